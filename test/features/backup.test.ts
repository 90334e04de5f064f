import { assert } from "chai";
import { Disk } from "../support/disk.js";
import { held, mountPair, numbers, TL } from "../support/history.js";
import { ethernet, interfaceNames, interfaces, vlan } from "../support/lab.js";
import {
  device,
  devices,
  eventually,
  find,
  management,
  mounted,
  plain,
  refused,
  texts,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { parseXml } from "../../src/xml/reader.js";

const part = (which, config = "", more = "") =>
  `<restore ${TL}><version>1</version><config>${config}</config><part>${which}</part>${more}</restore>`;
const entries = (...names) => devices(names.map((name) => device(name, management())).join(""));
const having = (name, ...ports) => mounted(name, interfaces(ports.map((port) => ethernet(port)).join("")));
const portsOf = async (session, name) => interfaceNames(await session.getConfig(mounted(name, "")));

describe("a backup in parts", () => {
  const use = resources();

  it("is the document of the rpc without parts, at the moment of its first part", async () => {
    const { port } = await use.trunkline({ maxCachedNodes: 1 });
    const [session, other] = [await use.session(port), await use.session(port)];
    const many = Array.from({ length: 1500 }, (_, n) => `é${n}`);
    await other.edit(
      entries("a", "b", "c", "empty") + having("a", ...many) + having("b", "e1") + having("c", "e2"),
    );
    const whole = find(await session.rpc(`<backup ${TL}/>`), "config")[0];

    const pieces = [];
    const ask = async (which) =>
      texts(await session.rpc(`<backup ${TL}><part>${which}</part></backup>`), "data");
    pieces.push(...(await ask("first")));
    await other.edit(having("b", "later") + devices(device("c", "", ' nc:operation="delete"')));
    for (let more; (more = await ask("next")).length > 0;) pieces.push(...more);
    assert.isAbove(pieces.length, 1);
    const document = parseXml(Buffer.concat(pieces.map((piece) => Buffer.from(piece, "base64"))));
    assert.equal(plain(find(document, "config")[0]), plain(whole));
    assert.include((await refused(ask("next"))).message, "no backup is under way");
  });
});

describe("a restore in parts", () => {
  const use = resources();
  let disk, server, session, other;

  const start = async () => {
    server = await use.trunkline({ term: disk.term() });
    [session, other] = [await use.session(server.port), await use.session(server.port)];
  };
  const owners = async (table) => (await disk.rows.read(table)).map(({ owner }) => owner);
  const leftovers = async () => [
    ...(await owners("stored-ahead")),
    ...(await owners("configuration")).filter((owner) => owner === "device/new"),
  ];
  beforeEach(async () => {
    disk = new Disk();
    await start();
    await session.edit(
      entries("same", "changed", "gone") + having("same", "e1") + having("changed", "e1", "e2"),
    );
  });
  const begin = async (more = "") => {
    await session.rpc(part("first", entries("same", "changed", "new"), more));
    await session.rpc(part("next", having("same", "e1") + having("new", "e7")));
  };

  it("is one commit, which nobody sees before the last part, and which can be rolled back", async () => {
    const before = plain(await other.getConfig());
    await begin();
    assert.equal(plain(await other.getConfig()), before);
    assert.equal((await refused(other.edit(having("same", "e9")))).tag, "in-use");
    const preview = await session.rpc(part("last", having("changed", "e2", "e3"), "<dry-run/>"));
    assert.deepEqual([texts(preview, "deleted-device"), await numbers(other)], [["gone"], [1]]);
    const reply = await session.rpc(part("last", "", "<comment>back</comment>"));
    assert.sameMembers(texts(reply, "waiting/device"), ["changed", "new"]);

    assert.deepEqual([await numbers(other), await owners("stored-ahead")], [[2, 1], []]);
    await other.edit(having("new", "e8"));
    await start();
    const ports = await Promise.all(["same", "changed", "new"].map((name) => portsOf(other, name)));
    assert.deepEqual(ports, [["e1"], ["e2", "e3"], ["e7", "e8"]]);
    await other.rpc(`<rollback ${TL}><number>1</number></rollback>`);
    assert.equal(plain(await other.getConfig()), before);
  });

  const failures = {
    "an invalid device": [
      () => session.rpc(part("next", mounted("changed", interfaces(vlan("v", "none"))))),
      /none/,
    ],
    "a device that comes twice": [() => session.rpc(part("next", having("new", "e1"))), /two parts/],
    "a device that the first part lacks": [
      () => session.rpc(part("next", having("gone", "e1"))),
      /does not exist/,
    ],
    "management data in a later part": [() => session.rpc(part("last", entries("x"))), /only the first part/],
    "a full disk": [
      () => {
        disk.onWrite = (writes) => assert.isFalse(writes.some(({ table }) => table === "history"));
        return session.rpc(part("last")).finally(() => (disk.onWrite = undefined));
      },
      /./,
    ],
  };
  for (const [name, [fail, cause]] of Object.entries(failures))
    it(`leaves nothing after ${name}`, async () => {
      const before = plain(await other.getConfig());
      await begin();
      assert.lengthOf(await leftovers(), 2);
      assert.match((await refused(fail())).message, cause);
      assert.deepEqual([plain(await other.getConfig()), await leftovers()], [before, []]);
      assert.include((await refused(session.rpc(part("last")))).message, "no restore is under way");
      await other.edit(having("same", "e9"));
    });

  it("leaves nothing if its session ends, or the server crashes", async () => {
    await begin();
    session.client.abort("gone");
    await eventually(async () => assert.isEmpty(await leftovers()));
    session = await use.session(server.port);
    await begin();
    await start();
    assert.deepEqual([await leftovers(), await numbers(other)], [[], [1]]);
  });

  it("is refused if its own session has changed running meanwhile", async () => {
    await begin();
    await session.edit(devices(device("same", "", ' nc:operation="delete"')));
    assert.equal((await refused(session.rpc(part("last")))).tag, "in-use");
  });

  it("stores and locks nothing as a dry-run", async () => {
    await begin("<dry-run/>");
    await other.edit(having("same", "e9"));
    assert.isEmpty(await leftovers());
    assert.include((await refused(session.rpc(part("last")))).message, "must end as one");
  });

  it("validates a new device over its templates, and keeps the two apart", async () => {
    const template = (parent) => `<templates ${TL}><template><name>t</name><selector/>
      <config>${interfaces(vlan("v", parent))}</config></template></templates>`;
    await session.rpc(part("first", entries("new") + template("e9")));
    assert.match((await refused(session.rpc(part("last", having("new", "e7"))))).message, /e9/);
    await session.rpc(part("first", entries("new") + template("e7")));
    await session.rpc(part("last", having("new", "e7")));
    assert.deepEqual(await portsOf(other, "new"), ["e7", "v"]);
    await other.edit(`<templates ${TL} nc:operation="delete"/>`);
    assert.deepEqual(await portsOf(other, "new"), ["e7"]);
  });

  it("sends connected devices their changes", async () => {
    await session.edit(
      devices(["same", "changed", "gone"].map((name) => device(name, "", ' nc:operation="delete"')).join("")),
    );
    const simulator = await mountPair(use, session);
    await session.edit(having("a", "old") + devices(device("b", "", ' nc:operation="delete"')));
    const both = ["a", "b"].map((name, at) => device(name, management(simulator.ports[at])));
    await session.rpc(part("first", devices(both.join(""))));
    await session.rpc(part("last", having("a", "e1") + having("b", "e2")));
    assert.equal(held(simulator)[0], "e1");
    await eventually(() => assert.deepEqual(held(simulator), ["e1", "e2"]));
  });
});
