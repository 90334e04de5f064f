/** A broker in memory, and adapters just large enough for an OLT, an ONU and a vOMCI function. */
import { MANAGER } from "./netconf.js";

export class MemoryBroker {
  isUp = true;
  buses = new Set();

  open = async ({ topics }, onRecord) => {
    if (!this.isUp) throw new Error("the broker is down");
    const { promise: closed, resolve } = deferred();
    const bus = {
      closed,
      hear: (topic, value) => topics.includes(topic) && onRecord(value, topic),
      send: async (topic, _key, value) => this.publish(topic, value),
      close: (reason) => this.buses.delete(bus) && resolve(reason),
    };
    this.buses.add(bus);
    return bus;
  };

  publish(topic, value) {
    setImmediate(() => this.buses.forEach((bus) => bus.hear(topic, value)));
  }

  stop() {
    this.isUp = false;
    this.buses.forEach((bus) => bus.close("the broker is down"));
  }
}

function deferred() {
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
    module(
      "onu",
      "urn:onu",
      `container ports { list port { key name; ${leaves("name", "description")} leaf speed { type uint16; }
         leaf-list tag { type string; ordered-by user; } action reset { input { ${leaves("how")} } } } }`,
    ),
    module(
      "ietf-hardware",
      "urn:ietf:params:xml:ns:yang:ietf-hardware",
      `container hardware { list component { key name; ${leaves("name")} leaf is-fru { type boolean; config false; } } }`,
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
      "container vomci { leaf message-timeout { type uint16; } }",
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

export const ONU_MANAGEMENT = `<device-management>
  <type>ONU</type><interface-version>1.0</interface-version><model>standard</model><vendor>BBF</vendor>
  <device-connection><connection-model>mediated-session</connection-model><mediated-protocol>vomci</mediated-protocol></device-connection>
  <onu-config-info xmlns="urn:bbf:yang:obbaa:onu-management">
    <expected-serial-number>ABCD12345678</expected-serial-number>
    <vomci-onu-management><vomci-function>f</vomci-function></vomci-onu-management>
  </onu-config-info></device-management>`;

export const presence = (state) =>
  `<onu-state-change xmlns="urn:bbf:yang:bbf-xpon-onu-states"><detected-serial-number>ABCD12345678</detected-serial-number>
   <channel-termination-ref>CT_1</channel-termination-ref><onu-id>7</onu-id>
   <onu-state xmlns:t="urn:bbf:yang:bbf-xpon-onu-types">t:${state}</onu-state></onu-state-change>`;
