import { assert } from "chai";
import { join } from "node:path";
import { startVomciSimulator } from "../../src/index.js";
import { ALARM_LIST, listed } from "../support/alarms.js";
import {
  device,
  devices,
  eventually,
  management,
  mounted,
  refused,
  texts,
  untilAligned,
  untilState,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import {
  ADAPTERS,
  FUNCTION,
  MemoryBroker,
  networkFunction,
  ONU_MANAGEMENT,
  presence,
  SETTINGS,
} from "../support/vomci.js";

const USABLE = "onu-present-and-on-intended-channel-termination";
const REMOVE = { "ietf-netconf:operation": "remove" };
const ports = (content) => mounted("ont", `<ports xmlns="urn:onu">${content}</ports>`);
const port = (name, content = "") => ports(`<port><name>${name}</name>${content}</port>`);

describe("the vOLTMF, with a function that has the quirks of BBF's", () => {
  const use = resources();
  let broker, vomci, requests, refuses, options, server, north, olt;

  async function startFunction() {
    const onRequest = (request) => {
      if (request.kind !== "hello") requests.push(request);
      return refuses(request);
    };
    const started = await startVomciSimulator({
      kafkaBroker: "127.0.0.1",
      openBus: broker.open,
      quirks: true,
      onRequest,
    });
    vomci = use.keep(started, (it) => it.stop());
  }

  async function startServer() {
    server = await use.trunkline(options);
    north = await use.session(server.port);
  }

  const sent = (wanted) =>
    requests.filter(({ kind }) => kind === wanted).map(({ payload }) => JSON.parse(payload));
  const actions = () => sent("action").map((each) => each["bbf-vomci-function:vomci"]?.["managed-onus"]);
  const untilReason = (pattern) =>
    eventually(() => assert.match(server.statusOf("ont").reason ?? "", pattern));

  beforeEach(async () => {
    [broker, requests, refuses] = [new MemoryBroker(), [], () => undefined];
    const adapters = use.folder(ADAPTERS);
    options = { adapters: [adapters], dataDir: use.folder(), openBus: broker.open, deviceTimeoutSeconds: 2 };
    const simulator = await use.simulator({ yangDir: join(adapters, "OLT") });
    [olt] = simulator.devices;
    await startFunction();
    await startServer();
    const adapter = { type: "OLT", version: "1.0", model: "standard", vendor: "BBF" };
    await north.edit(
      devices(device("olt", management(simulator.ports[0], adapter)) + device("ont", ONU_MANAGEMENT)),
    );
    await north.edit(FUNCTION);
    await north.edit(SETTINGS);
    await north.edit(port("a", "<speed>10</speed><tag>x</tag>"));
    await untilAligned(north, "olt");
    await olt.notify(presence(USABLE));
    await untilAligned(north, "ont");
  });

  it("creates an ONU, says where it is, replaces its configuration, and says when it has gone", async () => {
    await olt.notify(presence("onu-not-present"));
    const communication = (isAvailable) => ({
      "managed-onu": [
        {
          name: "ont",
          "set-onu-communication": {
            "onu-communication-available": isAvailable,
            "voltmf-remote-endpoint": "north",
            "xpon-onu-type": "bbf-vomci-types:gpon",
            "onu-attachment-point": { "olt-name": "olt", "channel-termination-name": "CT_1", "onu-id": 7 },
          },
        },
      ],
    });
    const creation = { "create-onu": { name: "ont", "xpon-onu-type": "bbf-vomci-types:gpon" } };
    await eventually(() =>
      assert.deepEqual(actions(), [creation, communication(true), communication(false)]),
    );
    assert.deepEqual(sent("replaceConfig"), [
      { "onu:ports": { port: [{ name: "a", speed: 10, tag: ["x"] }] } },
    ]);
  });

  it("sends edits as deltas, a new order as a replacement, and actions as they are", async () => {
    await north.edit(
      port("a", '<speed nc:operation="delete"/><tag nc:operation="delete">x</tag><tag>y</tag>'),
    );
    await north.edit(
      ports('<port nc:operation="delete"><name>a</name></port><port><name>b</name><tag>1</tag></port>'),
    );
    assert.deepEqual(
      sent("updateConfig").map((delta) => delta["onu:ports"].port),
      [
        [{ name: "a", speed: 10, "@speed": REMOVE, tag: ["x", "y"], "@tag": [REMOVE, null] }],
        [
          { name: "a", "@": REMOVE },
          { name: "b", tag: ["1"] },
        ],
      ],
    );
    await north.edit(port("b", '<tag xmlns:y="urn:ietf:params:xml:ns:yang:1" y:insert="first">0</tag>'));
    assert.deepEqual(sent("replaceConfig").at(-1), {
      "onu:ports": { port: [{ name: "b", tag: ["0", "1"] }] },
    });
    await north.rpc(
      `<action xmlns="urn:ietf:params:xml:ns:yang:1">${port("b", "<reset><how>hard</how></reset>")}</action>`,
    );
    assert.deepEqual(sent("action").at(-1), {
      "onu:ports": { port: [{ name: "b", reset: { how: "hard" } }] },
    });
  });

  it("takes a delta that gets no reply as made, without resetting the ONU", async () => {
    await north.edit(port("a", "<description>hall</description>"));
    assert.equal(server.statusOf("ont").alignment, "Aligned");
    assert.lengthOf(sent("replaceConfig"), 1);
  });

  it("takes a reply without a body as a refusal, and stores nothing", async () => {
    refuses = ({ kind }) => (kind === "updateConfig" ? "no" : undefined);
    assert.match(
      (await refused(north.edit(port("b", "<speed>1</speed>")))).message,
      /f refused update-config/,
    );
    assert.deepEqual(texts(await north.getConfig(), "port/name"), ["a"]);
    await untilAligned(north, "ont");
  });

  it("reads hardware that comes in the wrong module, with booleans as strings", async () => {
    const filter = mounted("ont", '<hardware xmlns="urn:ietf:params:xml:ns:yang:ietf-hardware"/>');
    assert.deepEqual(texts(await north.get(filter), "is-fru"), ["false"]);
    await eventually(async () =>
      assert.deepEqual(texts(await north.get(), "software-image/is-active"), ["true"]),
    );
  });

  it("passes alarms on, and reads them again when some were lost", async () => {
    const alarm = (text) => ({
      resource: text,
      "alarm-type-id": "ietf-alarms:los",
      "alarm-type-qualifier": "",
      "perceived-severity": "major",
      "alarm-text": text,
    });
    const untilRaised = (...wanted) =>
      eventually(async () => {
        const raised = (await listed(north, ALARM_LIST)).filter(
          (each) => texts(each, "is-cleared")[0] !== "true",
        );
        assert.deepEqual(
          raised.map((each) => texts(each, "alarm-text")[0]),
          wanted,
        );
      });
    broker.publish("vomci1-notification", Buffer.from("no message"));
    vomci.functionNamed("f").onus.get("ont").alarms = [alarm("one")];
    await vomci.notify("f", "ont", { "ietf-alarms:alarm-notification": alarm("one") });
    await untilRaised("one");
    vomci.functionNamed("f").onus.get("ont").alarms = [alarm("two")];
    await vomci.notify("f", "ont", { "bbf-vomci-function:onu-alarm-misalignment": { "onu-name": "ont" } });
    await untilRaised("two");
  });

  it("aligns again when the function says so, even one that has forgotten the ONU", async () => {
    vomci.functionNamed("f").onus.clear();
    const result = { "onu-name": "ont", "alignment-state": "unaligned" };
    await vomci.notify("f", "ont", { "bbf-vomci-function:onu-alignment-result": result });
    await eventually(() => assert.isTrue(vomci.functionNamed("f").onus.get("ont")?.isAligned));
  });

  it("keeps edits pending while the function is silent, and brings them when it returns", async () => {
    await vomci.stop();
    await north.edit(port("b", "<speed>1</speed>"));
    await untilState(north, "ont", false, "1 Edit(s) Pending");
    await untilReason(/network function f is not connected/);
    await startFunction();
    await untilAligned(north, "ont");
    assert.lengthOf(sent("replaceConfig").at(-1)["onu:ports"].port, 2);
  });

  it("does not reset an aligned ONU after a restart", async () => {
    await server.stop();
    await startServer();
    await untilAligned(north, "olt");
    await olt.notify(presence(USABLE));
    await untilAligned(north, "ont");
    assert.lengthOf(sent("replaceConfig"), 1);
  });

  it("makes up for what an absent broker missed, even after a restart", async () => {
    const vomciRoot = (content) =>
      networkFunction(`<root><vomci xmlns="urn:bbf:yang:bbf-vomci-function">${content}</vomci></root>`);
    broker.stop();
    await untilReason(/network function f is not connected: the broker is down/);
    await north.edit(devices(device("ont", "", ' nc:operation="delete"')));
    await north.edit(vomciRoot("<message-timeout>30</message-timeout>"));
    await server.stop();
    await startServer();
    await eventually(async () =>
      assert.match(texts(await north.get(networkFunction()), "reason")[0], /the broker is down/),
    );
    broker.isUp = true;
    await eventually(() => assert.isEmpty(vomci.functionNamed("f").onus));
    await eventually(() =>
      assert.deepEqual(sent("replaceConfig").at(-1), {
        "bbf-vomci-function:vomci": { "message-timeout": 30 },
      }),
    );
  });
});
