import { assert } from "chai";
import { ALARM_LIST, listed } from "../../support/alarms.js";
import {
  device,
  devices,
  eventually,
  mounted,
  refused,
  texts,
  untilAligned,
  untilState,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import {
  deferred,
  interfaces,
  networkFunction,
  presence,
  subInterface,
  uni,
  USABLE,
  VomciLab,
} from "../../support/vomci.js";

const REMOVE = { "ietf-netconf:operation": "remove" };
const ports = (content) => mounted("ont", `<ports xmlns="urn:onu">${content}</ports>`);
const port = (name, content = "") => ports(`<port><name>${name}</name>${content}</port>`);
const PORT_A = port("a", "<speed>10</speed><tag>x</tag>");
const hardware = (name = "hardware") =>
  mounted("ont", `<${name} xmlns="urn:ietf:params:xml:ns:yang:ietf-hardware"/>`);
const action = (content) => `<action xmlns="urn:ietf:params:xml:ns:yang:1">${content}</action>`;
const vomciRoot = (content) =>
  networkFunction(`<root><vomci xmlns="urn:bbf:yang:bbf-vomci-function">${content}</vomci></root>`);

let lab;
const actions = () => lab.sent("action").map((each) => each["bbf-vomci-function:vomci"]?.["managed-onus"]);
const untilReason = (pattern) =>
  eventually(() => assert.match(lab.server.statusOf("ont").reason ?? "", pattern));

describe("the vOLTMF, with a function that keeps to TR-451", () => {
  const use = resources();
  beforeEach(async () => (lab = await new VomciLab(use, { quirks: false }).start(PORT_A)));

  it("creates an ONU, says where it is, replaces its configuration, and says when it has gone", async () => {
    await lab.olt.notify(presence("onu-not-present"));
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
    assert.deepEqual(lab.sent("replaceConfig"), [
      { "onu:ports": { port: [{ name: "a", speed: 10, tag: ["x"] }] } },
    ]);
  });

  it("sends nothing to an ONU in maintenance, and its edits afterwards", async () => {
    const state = (value) =>
      devices(device("ont", `<admin-state xmlns="urn:trunkline:yang:trunkline">${value}</admin-state>`));
    await lab.north.edit(state("maintenance"));
    await lab.north.edit(port("held"));
    await untilReason(/in maintenance/);
    const sent = () => JSON.stringify([lab.sent("replaceConfig"), lab.sent("updateConfig")]);
    assert.notInclude(sent(), "held");
    await lab.north.edit(state("in-service"));
    await untilAligned(lab.north, "ont");
    assert.include(sent(), "held");
  });

  it("sends edits as deltas, a new order as a replacement, and actions as they are", async () => {
    await lab.north.edit(
      port("a", '<speed nc:operation="delete"/><tag nc:operation="delete">x</tag><tag>y</tag>'),
    );
    await lab.north.edit(
      ports('<port nc:operation="delete"><name>a</name></port><port><name>b</name><tag>1</tag></port>'),
    );
    assert.deepEqual(
      lab.sent("updateConfig").map((delta) => delta["onu:ports"].port),
      [
        [{ name: "a", speed: 10, "@speed": REMOVE, tag: ["x", "y"], "@tag": [REMOVE, null] }],
        [
          { name: "a", "@": REMOVE },
          { name: "b", tag: ["1"] },
        ],
      ],
    );
    await lab.north.edit(port("b", '<tag xmlns:y="urn:ietf:params:xml:ns:yang:1" y:insert="first">0</tag>'));
    assert.deepEqual(lab.sent("replaceConfig").at(-1), {
      "onu:ports": { port: [{ name: "b", tag: ["0", "1"] }] },
    });
    await lab.north.rpc(
      `<action xmlns="urn:ietf:params:xml:ns:yang:1">${port("b", "<reset><how>hard</how></reset>")}</action>`,
    );
    assert.deepEqual(lab.sent("action").at(-1), {
      "onu:ports": { port: [{ name: "b", reset: { how: "hard" } }] },
    });
  });

  it("reads hardware from a function that refuses the name by which BBF's knows it", async () => {
    lab.refuses = ({ payload }) => (payload.includes("hardware-state") ? "unknown element" : undefined);
    assert.deepEqual(texts(await lab.north.get(hardware()), "is-fru"), ["false"]);
  });

  it("does not take a reply of another kind for success", async () => {
    lab.rewrite((message) =>
      message.body.response?.updateConfig ? { ...message, body: { response: { hello: {} } } } : message,
    );
    assert.match((await refused(lab.north.edit(port("b")))).message, /f refused update-config/);
  });
});

describe("requests to a function that has the quirks of BBF's", () => {
  const use = resources(after);
  before(async () => (lab = await new VomciLab(use).start(PORT_A, uni("uni"))));
  beforeEach(() => Object.assign(lab, { requests: [], onWork: () => undefined }));

  it("reads hardware that comes in two modules, with booleans as strings", async () => {
    const { north } = lab;
    const data = await north.get(hardware());
    assert.sameMembers(texts(data, "component/name"), ["ont", "ont-software", "uni-port"]);
    assert.deepEqual(texts(data, "is-fru"), ["false"]);
    assert.deepEqual(texts(await north.get(hardware("hardware-state")), "mfg-name"), ["trunkline"]);
    await eventually(async () =>
      assert.deepEqual(texts(await north.get(), "software-image/is-active"), ["true"]),
    );
  });

  it("asks nothing that the function would leave unanswered", async () => {
    const { north } = lab;
    assert.deepEqual(texts(await north.get(ports("")), "speed"), ["10"]);
    const { tag } = await refused(north.rpc(action(port("a", "<reset/>"))));
    assert.equal(tag, "operation-not-supported");
    const ping = networkFunction('<root><ping xmlns="urn:bbf:yang:bbf-vomci-function"/></root>');
    assert.equal((await refused(north.rpc(action(ping)))).tag, "operation-not-supported");
    assert.isUndefined(lab.server.statusOf("ont").reason);
  });

  it("sends the function its remote-nf only whole", async () => {
    await lab.north.edit(vomciRoot("<remote-nf><client>a</client><server>b</server></remote-nf>"));
    await lab.north.edit(vomciRoot("<remote-nf><server>c</server></remote-nf>"));
    assert.deepEqual(lab.sent("replaceConfig").at(-1), {
      "bbf-vomci-function:vomci": { "remote-nf": { client: "a", server: "c" } },
    });
  });

  it("sends one request at a time for each ONU, and holds up no other ONU", async () => {
    const { north, use } = lab;
    await lab.addOnu("other", "ABCD00000002", uni("uni", "other"));
    const [reader, subscriber] = await Promise.all([1, 2].map(() => use.session(lab.server.port)));
    const [started, work] = [deferred(), deferred()];
    lab.onWork = ({ kind, onu }) =>
      kind === "updateConfig" && onu === "ont" ? (started.resolve(), work.promise) : undefined;
    const edit = north.edit(interfaces(subInterface("a", 10)));
    await started.promise;
    const heard = lab.requests.length;
    const subscribe = vomciRoot(
      "<managed-onus><managed-onu><name>ont</name><subscribe/></managed-onu></managed-onus>",
    );
    const waiting = [reader.get(hardware()), subscriber.rpc(action(subscribe))];
    await (await use.session(lab.server.port)).edit(interfaces(subInterface("b", 20), "other"));
    assert.isEmpty(lab.requests.slice(heard).filter(({ onu }) => onu !== "other"));
    work.resolve();
    const [data] = await Promise.all([...waiting, edit]);
    assert.deepEqual(texts(data, "is-fru"), ["false"]);
    assert.equal(lab.server.statusOf("ont").alignment, "Aligned");
  });

  it("tells of records that cannot be read, and keeps its ONUs", async () => {
    lab.broker.buses.forEach((bus) => bus.onUnreadable("records were lost"));
    assert.deepEqual(texts(await lab.north.get(networkFunction()), "reason"), ["records were lost"]);
    await lab.north.edit(interfaces(subInterface("c", 30)));
    assert.equal(lab.server.statusOf("ont").alignment, "Aligned");
  });

  it("fails a read that is not answered, and keeps the ONU connected", async () => {
    const work = deferred();
    lab.onWork = ({ payload }) => (payload.includes("interfaces-state") ? work.promise : undefined);
    const read = () => lab.north.get(mounted("ont", '<interfaces-state xmlns="urn:if"/>'));
    const { since } = lab.server.statusOf("ont").connection;
    assert.match((await refused(read())).message, /interfaces-state cannot be read: f did not answer/);
    await untilReason(/^ietf-interfaces:interfaces-state cannot be read/);
    work.resolve();
    assert.deepEqual(texts(await read(), "oper-status"), ["up"]);
    assert.isUndefined(lab.server.statusOf("ont").reason);
    assert.equal(lab.server.statusOf("ont").connection.since, since);
  });

  it("stops asking for a subtree after two silences in a row", async () => {
    const read = () => refused(lab.north.get(mounted("ont", '<interfaces-state xmlns="urn:if"/>')));
    for (const work of [deferred(), deferred()]) {
      lab.onWork = ({ payload }) => (payload.includes("interfaces-state") ? work.promise : undefined);
      await read();
      work.resolve();
    }
    assert.match((await read()).message, /interfaces-state cannot be read/);
    assert.lengthOf(
      lab.requests.filter(({ payload }) => payload.includes("interfaces-state")),
      2,
    );
  });
});

describe("the vOLTMF, with a function that has the quirks of BBF's", () => {
  const use = resources();
  beforeEach(async () => (lab = await new VomciLab(use).start(PORT_A, uni("uni"))));

  it("takes a reply without a body as a refusal, and stores nothing", async () => {
    lab.refuses = ({ kind }) => (kind === "updateConfig" ? "no" : undefined);
    assert.match(
      (await refused(lab.north.edit(port("b", "<speed>1</speed>")))).message,
      /f refused update-config: it gave no reason/,
    );
    assert.deepEqual(texts(await lab.north.getConfig(), "port/name"), ["a"]);
    await untilAligned(lab.north, "ont");
  });

  it("keeps an edit pending while it is unanswered, and sends nothing until its late reply", async () => {
    const work = deferred();
    lab.onWork = ({ kind }) => (kind === "updateConfig" ? work.promise : undefined);
    await lab.north.edit(interfaces(subInterface("a", 10)));
    await untilState(lab.north, "ont", false, "1 Edit(s) Pending");
    await untilReason(/f did not answer update-config/);
    assert.equal(lab.requests.at(-1).kind, "updateConfig");
    work.resolve();
    await untilAligned(lab.north, "ont");
    assert.lengthOf(lab.onu().mib.subInterfaces, 1);
  });

  it("does not believe 'aligned' of an ONU whose replacement was cut short, even after a restart", async () => {
    const [started, work] = [deferred(), deferred()];
    lab.onWork = ({ kind }) => (kind === "replaceConfig" ? (started.resolve(), work.promise) : undefined);
    await lab.olt.notify(presence("onu-not-present"));
    await eventually(() => assert.isFalse(lab.onu().isAvailable));
    await lab.olt.notify(presence(USABLE));
    await started.promise;
    await lab.server.stop();
    // The function has reset the ONU, failed, and taken back the rest.
    lab.onWork = () => undefined;
    lab.onu().isAligned = true;
    lab.onu().mib.ports = [];
    await lab.startServer();
    await untilAligned(lab.north, "olt");
    await lab.olt.notify(presence(USABLE));
    await untilAligned(lab.north, "ont");
    assert.deepEqual(lab.onu().mib.ports, ["uni"]);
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
        const raised = (await listed(lab.north, ALARM_LIST)).filter(
          (each) => texts(each, "is-cleared")[0] !== "true",
        );
        assert.deepEqual(
          raised.map((each) => texts(each, "alarm-text")[0]),
          wanted,
        );
      });
    lab.broker.publish("vomci1-notification", Buffer.from("no message"));
    lab.onu().alarms = [alarm("one")];
    await lab.vomci.notify("f", "ont", { "ietf-alarms:alarm-notification": alarm("one") });
    await untilRaised("one");
    lab.onu().alarms = [alarm("two")];
    await lab.vomci.notify("f", "ont", {
      "bbf-vomci-function:onu-alarm-misalignment": { "onu-name": "ont" },
    });
    await untilRaised("two");
  });

  it("aligns again when the function says so, even one that has forgotten the ONU", async () => {
    lab.vomci.functionNamed("f").onus.clear();
    const result = { "onu-name": "ont", "alignment-state": "unaligned" };
    await lab.vomci.notify("f", "ont", { "bbf-vomci-function:onu-alignment-result": result });
    await eventually(() => assert.isTrue(lab.onu()?.isAligned));
  });

  it("keeps edits pending while the function is silent, and brings them when it returns", async () => {
    await lab.vomci.stop();
    await lab.north.edit(port("b", "<speed>1</speed>"));
    await untilState(lab.north, "ont", false, "1 Edit(s) Pending");
    await untilReason(/network function f is not connected/);
    await lab.startFunction();
    await untilAligned(lab.north, "ont");
    assert.lengthOf(lab.sent("replaceConfig").at(-1)["onu:ports"].port, 2);
  });

  it("does not reset an aligned ONU after a restart", async () => {
    await lab.server.stop();
    await lab.startServer();
    await untilAligned(lab.north, "olt");
    await lab.olt.notify(presence(USABLE));
    await untilAligned(lab.north, "ont");
    assert.lengthOf(lab.sent("replaceConfig"), 1);
  });

  it("makes up for what an absent broker missed, even after a restart", async () => {
    lab.broker.stop();
    await untilReason(/network function f is not connected: the broker is down/);
    await lab.north.edit(devices(device("ont", "", ' nc:operation="delete"')));
    await lab.north.edit(vomciRoot("<message-timeout>30</message-timeout>"));
    await lab.server.stop();
    await lab.startServer();
    await eventually(async () =>
      assert.match(texts(await lab.north.get(networkFunction()), "reason")[0], /the broker is down/),
    );
    lab.broker.isUp = true;
    await eventually(() => assert.isEmpty(lab.vomci.functionNamed("f").onus));
    await eventually(() =>
      assert.deepEqual(lab.sent("replaceConfig").at(-1), {
        "bbf-vomci-function:vomci": { "message-timeout": 30 },
      }),
    );
  });
});
