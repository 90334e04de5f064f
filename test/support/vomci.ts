/** A broker in memory, adapters just large enough for an OLT, an ONU and a vOMCI function, and a lab of them. */
import { join } from "node:path";
import { startVomciSimulator } from "../../src/index.js";
import { loadCodec } from "../../src/protocol/tr451.js";
import { device, devices, management, MANAGER, mounted, untilAligned } from "./netconf.js";

export class MemoryBroker {
  isUp = true;
  buses = new Set();
  /** Gives the record to deliver in its place, or undefined to lose it. */
  intercept = (_topic, value) => value;

  open = async ({ topics }, onRecord, _signal, onUnreadable) => {
    if (!this.isUp) throw new Error("the broker is down");
    const { promise: closed, resolve } = deferred();
    const bus = {
      closed,
      onUnreadable,
      hear: (topic, value) => topics.includes(topic) && onRecord(value, topic),
      send: async (topic, _key, value) => this.publish(topic, value),
      close: (reason) => this.buses.delete(bus) && resolve(reason),
    };
    this.buses.add(bus);
    return bus;
  };

  publish(topic, value) {
    const record = this.intercept(topic, value);
    if (record) setImmediate(() => this.buses.forEach((bus) => bus.hear(topic, record)));
  }

  stop() {
    this.isUp = false;
    this.buses.forEach((bus) => bus.close("the broker is down"));
  }
}

export function deferred() {
  let resolve;
  return { promise: new Promise((it) => (resolve = it)), resolve };
}

const module = (name, namespace, body) =>
  `module ${name} { yang-version 1.1; namespace "${namespace}"; prefix p; revision 2020-01-01; ${body} }`;
const leaves = (...names) => names.map((name) => `leaf ${name} { type string; }`).join(" ");

const adapter = (type, version, ...modules) => ({
  [`${type}/model/device-adapter.xml`]:
    `<Adapter xmlns="http://www.bbf.org/obbaa/schemas/adapter/1.0" type="${type}" interfaceVersion="${version}"` +
    ` model="standard" vendor="BBF"/>`,
  ...Object.fromEntries(modules.map((text) => [`${type}/yang/${text.split(" ")[1]}.yang`, text])),
});

const ALARM = `${leaves("resource", "alarm-type-qualifier", "perceived-severity", "alarm-text")}
  leaf alarm-type-id { type identityref { base alarm-type-id; } }`;

const importing = (text, name, prefix) =>
  text.replace("revision", `import ${name} { prefix ${prefix}; } revision`);
const named = (list, body = "") => `list ${list} { key name; ${leaves("name")} ${body} }`;
const onInterface = (name, body) =>
  importing(
    module(name, `urn:${name}`, body.replace("AUGMENT", 'augment "/if:interfaces/if:interface"')),
    "ietf-interfaces",
    "if",
  );

/** The nodes of TR-383 and TR-385 that BBF's function reads. */
const SERVICE_MODULES = [
  module(
    "ietf-interfaces",
    "urn:if",
    `container interfaces { ${named("interface", leaves("type", "description"))} }
     container interfaces-state { config false; ${named("interface", leaves("oper-status"))} }`,
  ),
  onInterface("bbf-interface-port-reference", `AUGMENT { ${leaves("port-layer-if")} }`),
  onInterface(
    "bbf-qos-policies",
    `AUGMENT { ${leaves("ingress-qos-policy-profile")} }
     container qos-policy-profiles { ${named("policy-profile", leaves("policy"))} }`,
  ),
  onInterface(
    "bbf-sub-interfaces",
    `AUGMENT { container subif-lower-layer { ${leaves("interface")} }
       container inline-frame-processing { container ingress-rule { ${named(
         "rule",
         `container flexible-match { ${leaves("vlan-id", "pbit")} } container ingress-rewrite { ${leaves("vlan-id")} }`,
       )} } } }`,
  ),
  importing(
    module(
      "bbf-software-management",
      "urn:software",
      `augment "/hw:hardware/hw:component" { container software { config false; ${named("software")} } }`,
    ),
    "ietf-hardware",
    "hw",
  ),
  module(
    "bbf-xpongemtcont",
    "urn:gem",
    `container xpongemtcont { container tconts { ${named("tcont", leaves("alloc-id"))} }
       container gemports { ${named("gemport", leaves("tcont-ref"))} } }`,
  ),
];

export const ADAPTERS = {
  ...adapter(
    "OLT",
    "1.0",
    module(
      "bbf-xpon-onu-types",
      "urn:bbf:yang:bbf-xpon-onu-types",
      `identity state; identity onu-not-present { base state; }
       identity onu-present-and-on-intended-channel-termination { base state; }`,
    ),
    module(
      "bbf-xpon-onu-states",
      "urn:bbf:yang:bbf-xpon-onu-states",
      `notification onu-state-change { ${leaves("detected-serial-number", "channel-termination-ref", "onu-id")}
         leaf onu-state { type identityref { base t:state; } } }`,
    ).replace("revision", "import bbf-xpon-onu-types { prefix t; } revision"),
  ),
  ...adapter(
    "ONU",
    "1.0",
    ...SERVICE_MODULES,
    module(
      "onu",
      "urn:onu",
      `container ports { list port { key name; ${leaves("name", "description")} leaf speed { type uint16; }
         leaf-list tag { type string; ordered-by user; } action reset { input { ${leaves("how")} } } } }`,
    ),
    module(
      "ietf-hardware",
      "urn:ietf:params:xml:ns:yang:ietf-hardware",
      `container hardware { ${named("component", `${leaves("parent-rel-pos")} leaf is-fru { type boolean; config false; }`)} }
       container hardware-state { config false; ${named("component", leaves("mfg-name"))} }`,
    ),
    module(
      "ietf-alarms",
      "urn:ietf:params:xml:ns:yang:ietf-alarms",
      `identity alarm-type-id; identity los { base alarm-type-id; } notification alarm-notification { ${ALARM} }
       container alarms { container alarm-list { config false; leaf number-of-alarms { type uint32; }
         list alarm { key "resource alarm-type-id alarm-type-qualifier"; ${ALARM} } } }`,
    ),
  ),
  ...adapter(
    "nf-vomci",
    "2.0",
    module(
      "bbf-vomci-function",
      "urn:bbf:yang:bbf-vomci-function",
      `rpc ping; container vomci { leaf message-timeout { type uint16; } container remote-nf { ${leaves("client", "server")} }
         container managed-onus { config false; ${named("managed-onu", "action subscribe;")} } }`,
    ),
  ),
};

export const managed = (content) => `<network-manager xmlns="${MANAGER}">${content}</network-manager>`;

export const networkFunction = (content = "") =>
  managed(
    `<network-functions><network-function><name>f</name>${content}</network-function></network-functions>`,
  );

export const FUNCTION = networkFunction(
  `<type xmlns:t="urn:bbf:yang:bbf-network-function-types">t:vomci-function-type</type>` +
    "<remote-endpoint-name>e</remote-endpoint-name>",
);

const topic = (name, purpose) => `<topic><name>vomci1-${name}</name><purpose>${purpose}</purpose></topic>`;

export const SETTINGS = managed(
  `<network-functions-settings><nf-client><nf-initiate><remote-endpoints><remote-endpoint>
     <name>e</name><local-endpoint-name>north</local-endpoint-name>
     <kafka-agent><kafka-agent-parameters>
       <publication-parameters>${topic("request", "VOMCI_REQUEST")}</publication-parameters>
       <consumption-parameters>${topic("response", "VOMCI_RESPONSE")}${topic("notification", "VOMCI_NOTIFICATION")}</consumption-parameters>
     </kafka-agent-parameters></kafka-agent>
     <access-point><name>a</name><kafka-agent><kafka-agent-transport-parameters>
       <remote-address>127.0.0.1</remote-address>
     </kafka-agent-transport-parameters></kafka-agent></access-point>
   </remote-endpoint></remote-endpoints></nf-initiate></nf-client></network-functions-settings>`,
);

const onuManagement = (serial) => `<device-management>
  <type>ONU</type><interface-version>1.0</interface-version><model>standard</model><vendor>BBF</vendor>
  <device-connection><connection-model>mediated-session</connection-model><mediated-protocol>vomci</mediated-protocol></device-connection>
  <onu-config-info xmlns="urn:bbf:yang:obbaa:onu-management">
    <expected-serial-number>${serial}</expected-serial-number>
    <vomci-onu-management><vomci-function>f</vomci-function></vomci-onu-management>
  </onu-config-info></device-management>`;

export const USABLE = "onu-present-and-on-intended-channel-termination";

export const presence = (state, serial = "ABCD12345678") =>
  `<onu-state-change xmlns="urn:bbf:yang:bbf-xpon-onu-states"><detected-serial-number>${serial}</detected-serial-number>
   <channel-termination-ref>CT_1</channel-termination-ref><onu-id>7</onu-id>
   <onu-state xmlns:t="urn:bbf:yang:bbf-xpon-onu-types">t:${state}</onu-state></onu-state-change>`;

export const interfaces = (content, onu = "ont") =>
  mounted(onu, `<interfaces xmlns="urn:if">${content}</interfaces>`);

export const uni = (name, onu = "ont") =>
  mounted(
    onu,
    `<hardware xmlns="urn:ietf:params:xml:ns:yang:ietf-hardware">
       <component><name>${name}-port</name><parent-rel-pos>1</parent-rel-pos></component></hardware>
     <interfaces xmlns="urn:if"><interface><name>${name}</name><type>iana-if-type:ethernetCsmacd</type>
       <port-layer-if xmlns="urn:bbf-interface-port-reference">${name}-port</port-layer-if></interface></interfaces>`,
  );

export const rule = (content) =>
  `<inline-frame-processing xmlns="urn:bbf-sub-interfaces"><ingress-rule><rule><name>r</name>${content}</rule>
   </ingress-rule></inline-frame-processing>`;

export const subInterface = (name, vlan) =>
  `<interface><name>${name}</name><type>bbf-if-type:vlan-sub-interface</type>
   <ingress-qos-policy-profile xmlns="urn:bbf-qos-policies">gold</ingress-qos-policy-profile>
   <subif-lower-layer xmlns="urn:bbf-sub-interfaces"><interface>uni</interface></subif-lower-layer>
   ${rule(`<flexible-match><vlan-id>1</vlan-id><pbit>any</pbit></flexible-match>
           <ingress-rewrite><vlan-id>${vlan}</vlan-id></ingress-rewrite>`)}</interface>`;

/** A server with an OLT, the function "f", and the ONU "ont", which is aligned with the configuration given. */
export class VomciLab {
  broker = new MemoryBroker();
  /** All but the hellos. */
  requests = [];
  refuses = () => undefined;
  onWork = () => undefined;

  constructor(use, { quirks = true, timeout = 2 } = {}) {
    Object.assign(this, { use, quirks, timeout });
  }

  async start(...configuration) {
    const { use, broker } = this;
    const adapters = use.folder(ADAPTERS);
    this.codec = await loadCodec();
    this.options = {
      adapters: [adapters],
      dataDir: use.folder(),
      openBus: broker.open,
      deviceTimeoutSeconds: this.timeout,
    };
    const simulator = await use.simulator({ yangDir: join(adapters, "OLT") });
    [this.olt] = simulator.devices;
    await this.startFunction();
    await this.startServer();
    const adapter = { type: "OLT", version: "1.0", model: "standard", vendor: "BBF" };
    await this.north.edit(devices(device("olt", management(simulator.ports[0], adapter))));
    await this.north.edit(FUNCTION);
    await this.north.edit(SETTINGS);
    await this.addOnu("ont", "ABCD12345678", ...configuration);
    return this;
  }

  async addOnu(name, serial, ...configuration) {
    await this.north.edit(devices(device(name, onuManagement(serial))));
    for (const each of configuration) await this.north.edit(each);
    await untilAligned(this.north, "olt");
    await this.olt.notify(presence(USABLE, serial));
    await untilAligned(this.north, name);
  }

  async startFunction() {
    const started = await startVomciSimulator({
      kafkaBroker: "127.0.0.1",
      openBus: this.broker.open,
      quirks: this.quirks,
      onWork: (request) => this.onWork(request),
      onRequest: (request) => {
        if (request.kind !== "hello") this.requests.push(request);
        return this.refuses(request);
      },
    });
    this.vomci = this.use.keep(started, (it) => it.stop());
  }

  async startServer() {
    this.server = await this.use.trunkline(this.options);
    this.north = await this.use.session(this.server.port);
  }

  /** The ONU as the function has it. */
  onu(name = "ont") {
    return this.vomci.functionNamed("f").onus.get(name);
  }

  sent(wanted) {
    return this.requests.filter(({ kind }) => kind === wanted).map(({ payload }) => JSON.parse(payload));
  }

  /** Passes each message on the broker through a function, which may change it, or lose it by giving undefined. */
  rewrite(change) {
    this.broker.intercept = (_topic, value) => {
      const message = change(this.codec.decode(value));
      return message && this.codec.encode(message);
    };
  }
}
