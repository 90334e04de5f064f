import { assert } from "chai";
import { DispatchError, element, parseXml } from "../../src/index.js";
import { NOTIFICATION } from "../../src/protocol/namespaces.js";
import { deny, GUEST, nacm, users } from "../support/access.js";
import { ethernet, interfaceNames, interfaces } from "../support/lab.js";
import {
  device,
  devices,
  eventually,
  find,
  management,
  mounted,
  NC,
  plain,
  refused,
  texts,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { adapterFiles, TEST } from "../support/rig.js";
import { END, replyTo, startScriptedDevice } from "../support/scripted-device.js";
import { hostKey } from "../support/wire.js";

const moduleIn = (name) => ({ name, namespace: `urn:${name}`, revision: "2026-01-01" });
const answering = (text) => ({ processRequest: () => [element("urn:x", "x", text)] });
const X = '<x xmlns="urn:x"/>';

describe("the aggregator's interface", () => {
  const use = resources();
  let dataDir, trunkline, aggregator, port, north;

  beforeEach(async () => {
    dataDir = use.folder();
    ({ aggregator, port } = trunkline = await use.trunkline({ dataDir }));
    north = await use.session(port);
    await north.edit(devices(device("a", management())));
  });
  const dispatch = async (operation) =>
    parseXml(
      await aggregator.dispatchRequest(
        { username: "admin" },
        `<rpc xmlns="${NC}" message-id="7">${operation}</rpc>`,
      ),
    );
  const editOf = (config) =>
    `<edit-config><target><running/></target><config>${config}</config></edit-config>`;

  it("dispatches a request as a session's, locks included", async () => {
    const reply = await dispatch(editOf(mounted("a", interfaces(ethernet("e0")))));
    assert.deepEqual([plain(reply), reply.attributes[0].value], ["<ok/>", "7"]);
    assert.deepEqual(interfaceNames(await north.getConfig()), ["e0"]);
    await north.rpc("<lock><target><running/></target></lock>");
    assert.deepEqual(texts(await dispatch(editOf(mounted("a", ""))), "error-tag"), ["in-use"]);
    assert.deepEqual(texts(await dispatch("<close-session/>"), "error-tag"), ["operation-not-supported"]);
    assert.deepEqual(texts(await dispatch("<get>"), "error-tag"), ["malformed-message"]);
  });

  it("routes by namespace, advertises the module, and forgets it on removal", async () => {
    const processor = answering("top");
    aggregator.addProcessor([moduleIn("x")], processor);
    const data = await north.get(X + devices(""));
    assert.deepEqual([texts(data, "x"), texts(data, "device/name")], [["top"], ["a"]]);
    assert.include([...aggregator.getSystemCapabilities()], "urn:x?module=x&revision=2026-01-01");
    assert.includeMembers(
      Array.from(aggregator.getModuleIdentifiers(), ({ name }) => name),
      ["x", "bbf-obbaa-network-manager"],
    );
    aggregator.removeProcessor(processor);
    assert.isEmpty((await north.get(X)).children);
    assert.notInclude([...aggregator.getSystemCapabilities()].join(), "urn:x?");
  });

  it("routes by device type, unwraps the request and wraps the reply", async () => {
    const seen = [];
    const processor = {
      processRequest: (name, request) => (
        seen.push([name, request.filter[0].name]),
        [element("urn:x", "x", "lab")]
      ),
    };
    aggregator.addProcessor("LAB", [moduleIn("x")], processor);
    aggregator.addProcessor("OLT", [moduleIn("x")], answering("olt"));
    assert.deepEqual(texts(await north.get(mounted("a", X)), "device/root/x"), ["lab"]);
    assert.deepEqual(seen, [["a", "x"]]);
    assert.deepInclude([...aggregator.getProcessorCapabilities()], {
      deviceType: "LAB",
      modules: [moduleIn("x")],
    });
    aggregator.removeProcessor("LAB", [moduleIn("x")], processor);
    assert.isEmpty(texts(await north.get(mounted("a", X)), "x"));
  });

  it("fails only the request whose processor throws, and stores nothing of it", async () => {
    aggregator.addProcessor([moduleIn("x")], { processRequest: () => assert.fail("a fault in a plug-in") });
    aggregator.addProcessor({ publishNotification: () => Promise.reject(new Error("another")) });
    assert.equal(
      (await refused(north.edit(mounted("a", interfaces(ethernet("lost"))) + X))).tag,
      "operation-failed",
    );
    await north.edit(mounted("a", interfaces(ethernet("kept"))));
    assert.deepEqual(interfaceNames(await north.getConfig(mounted("a", ""))), ["kept"]);
  });

  it("publishes notifications, a device's inside its root", () => {
    const heard = [];
    const listener = { publishNotification: (text) => void heard.push(parseXml(text)) };
    aggregator.addProcessor(listener);
    aggregator.publishNotification(
      `<notification xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"><eventTime>2026-01-01T00:00:00Z</eventTime>${X}</notification>`,
    );
    aggregator.publishNotification("a", X);
    assert.throws(
      () => aggregator.publishNotification("nobody", X),
      DispatchError,
      "Device nobody does not exist",
    );
    aggregator.removeProcessor(listener);
    aggregator.publishNotification(X);
    assert.lengthOf(heard, 2);
    assert.equal(plain(heard[0]), "<eventTime>2026-01-01T00:00:00Z</eventTime><x/>");
    assert.equal(
      plain(find(heard[1], "managed-devices")[0]),
      "<device><name>a</name><root><x/></root></device>",
    );
  });

  it("takes at most 100 processors of each kind", () => {
    for (let count = 0; count < 100; count++) aggregator.addProcessor({ publishNotification() {} });
    assert.throws(() => aggregator.addProcessor({ publishNotification() {} }), DispatchError, "at most 100");
    assert.throws(() => {
      for (let count = 0; count <= 100; count++)
        aggregator.addProcessor("LAB", [moduleIn(`m${count}`)], answering(""));
    }, "at most 100");
  });

  it("lets another device manager take over", async () => {
    aggregator.unregisterDeviceManager();
    assert.include(
      (await refused(north.edit(devices(device("z"))))).message,
      "no processor serves <network-manager>",
    );
    const operations = [];
    aggregator.registerDeviceManager({
      getDeviceTypeByDeviceName: (name) => (name === "z" ? "TOY" : undefined),
      processRequest: (_client, { operation }) => (
        operations.push(operation),
        operation === "get" ? [parseXml(devices(device("z")))] : []
      ),
    });
    aggregator.addProcessor("TOY", [moduleIn("x")], answering("toy"));
    await north.edit(devices(device("z")));
    assert.deepEqual(texts(await north.get(devices("")), "device/name"), ["z"]);
    assert.deepEqual(operations, ["edit-config", "get"]);
    assert.deepEqual(texts(await north.get(mounted("z", X)), "device/root/x"), ["toy"]);
    assert.deepEqual(
      texts(
        await north.rpc(`<action xmlns="urn:ietf:params:xml:ns:yang:1">${mounted("z", X)}</action>`),
        "x",
      ),
      ["toy"],
    );
  });

  it("keeps the users, their rules and the stored devices while another device manager serves", async () => {
    await north.edit(users("guest") + nacm([deny("exec", "<rpc-name>get</rpc-name>")]));
    aggregator.registerDeviceManager({
      getDeviceTypeByDeviceName: () => undefined,
      processRequest: () => [],
    });
    const [admin, guest] = [await use.session(port), await use.session(port, GUEST)];
    assert.equal((await refused(guest.get())).tag, "access-denied");
    await admin.edit(users("new"), { options: "<default-operation>replace</default-operation>" });
    const data = await admin.getConfig();
    assert.deepEqual([texts(data, "user/name"), texts(data, "device/name")], [["new"], []]);
    await use.session(port, { username: "new", password: "new" });

    await trunkline.stop();
    const restarted = await use.session((await use.trunkline({ dataDir })).port);
    assert.deepEqual(texts(await restarted.getConfig(), "device/name"), ["a"]);
  });
});

describe("a device's notification, while its adapter is not compiled", () => {
  const use = resources();
  const files = adapterFiles(`import ietf-netconf-acm { prefix nacm; }
    notification login { leaf user { type string; } leaf pin { nacm:default-deny-all; type string; } }`);
  const LOGIN = '<login xmlns="urn:t"><user>u</user><pin>1234</pin></login>';

  async function restarted(entry, options = {}) {
    const settings = { dataDir: use.folder(), adapters: [use.folder(files)], ...options };
    const first = await use.trunkline(settings);
    await (await use.session(first.port)).edit(devices(device("a", entry)));
    await first.stop();
    const { aggregator } = await use.trunkline(settings);
    const heard = [];
    aggregator.addProcessor({
      publishNotification: (text) => void heard.push(...find(parseXml(text), "login").map(plain)),
    });
    return { aggregator, heard };
  }

  it("has no secret if a plug-in publishes it", async () => {
    const { aggregator, heard } = await restarted(management(undefined, TEST));
    for (const user of ["first", "second"])
      aggregator.publishNotification("a", LOGIN.replace(">u<", `>${user}<`));
    await eventually(() => assert.lengthOf(heard, 2));
    assert.deepEqual(heard, ["<user>first</user>", "<user>second</user>"]);
  });

  it("has none if the device sends it as soon as it is subscribed to", async () => {
    const answer = ({ name }, { channel, id }) => {
      if (name !== "create-subscription") return undefined;
      const time = "<eventTime>2026-01-01T00:00:00Z</eventTime>";
      channel.write(
        `${replyTo(id, "<ok/>")}${END}<notification xmlns="${NOTIFICATION}">${time}${LOGIN}</notification>${END}`,
      );
      return null;
    };
    const standard = ["writable-running:1.0", "notification:1.0", "interleave:1.0"];
    const box = use.keep(await startScriptedDevice({ hostKeys: [hostKey], standard, answer }), (it) =>
      it.stop(),
    );
    const { heard } = await restarted(management(box.port, TEST));
    await eventually(() => assert.deepEqual(heard, ["<user>u</user>"]));
  });
});
