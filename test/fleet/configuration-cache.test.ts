import { assert } from "chai";
import { setImmediate as nextTurn } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { Disk } from "../support/disk.js";
import { held, mountPair, TL } from "../support/history.js";
import { ethernet, interfaceNames, interfaces, without } from "../support/lab.js";
import {
  device,
  devices,
  eventually,
  management,
  mounted,
  plain,
  refused,
  texts,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";

setFlagsFromString("--expose-gc");
const gc = runInNewContext("gc");
const collect = () => nextTurn().then(gc);

const NAMES = Array.from({ length: 70 }, (_, n) => `d${String(n).padStart(2, "0")}`);
/** The list entry, its name and its type. */
const NODES_PER_PORT = 3;
const ports = (...names) => interfaces(names.map((name) => ethernet(name)).join(""));
const xpath = (select) =>
  `<get-config><source><running/></source><filter type="xpath" select="${select}"/></get-config>`;

describe("the cache of configurations", () => {
  const use = resources();
  let loads;

  /** Each device has a port "e", and the odd ones also a port "odd". */
  async function fleet(options) {
    const disk = new Disk();
    const session = await use.session((await use.trunkline({ term: disk.term(), ...options })).port);
    for (const [n, name] of NAMES.entries())
      await session.edit(
        devices(device(name, `${management()}<root>${n % 2 ? ports("e", "odd") : ports("e")}</root>`)),
      );
    disk.onRead = (table, owner) => table === "configuration" && loads.push(owner.slice("device/".length));
    return session;
  }
  const loadsOf = async (request) => {
    await collect();
    loads = [];
    await request();
    return loads;
  };

  it("keeps what was used last, and no read of the fleet evicts that", async () => {
    const session = await fleet({ maxCachedNodes: 6 * NODES_PER_PORT });
    const read = (name) => () => session.getConfig(mounted(name, ""));
    assert.deepEqual(await loadsOf(read("d69")), []);
    assert.deepEqual(await loadsOf(read("d00")), ["d00"]);
    for (const sweep of [
      () => session.getConfig(),
      () => session.getConfig(devices(`<device><root>${ports("odd")}</root></device>`)),
      () => session.rpc(`<find ${TL}><path>/interfaces/interface/name</path></find>`),
    ]) {
      assert.includeMembers(await loadsOf(sweep), NAMES.slice(1, 60));
      assert.deepEqual(await loadsOf(read("d00")), []);
    }
  });

  it("loses no edit of a device that is evicted between edits, or while they are under way", async () => {
    const session = await fleet({ maxCachedNodes: 1 });
    await session.edit(mounted("d00", ports("waiting")), { target: "candidate" });
    for (const round of [1, 2, 3]) {
      await Promise.all([
        collect(),
        ...NAMES.slice(0, 3).map((name) => session.edit(mounted(name, ports(`r${round}`)))),
      ]);
    }
    await session.rpc("<commit/>");
    await session.getConfig(mounted("d01", ""));
    assert.deepEqual(await loadsOf(() => session.edit(mounted("d02", interfaces(without("r2"))))), ["d02"]);
    const names = async (name) => interfaceNames(await session.getConfig(mounted(name, "")));
    assert.deepEqual(
      [await names("d00"), await names("d02")],
      [
        ["e", "r1", "r2", "r3", "waiting"],
        ["e", "r1", "r3"],
      ],
    );
  });

  it("does not keep what an aligned device has, with --push async", async () => {
    const disk = new Disk();
    const { port } = await use.trunkline({ term: disk.term(), maxCachedNodes: 1, push: "async" });
    const session = await use.session(port);
    const simulator = await mountPair(use, session);
    await session.edit(mounted("a", ports("e1")));
    await session.edit(mounted("b", ports("e1")));
    disk.onRead = (table, owner) => table === "configuration" && loads.push(owner);
    await eventually(async () => {
      await session.getConfig(mounted("b", ""));
      assert.isNotEmpty(await loadsOf(() => session.getConfig(mounted("a", ""))));
    });
    await session.edit(mounted("b", interfaces(without("e1") + ethernet("e2"))));
    await eventually(() => assert.deepEqual(held(simulator), ["e1", "e2"]));
  });

  it("refuses a request that needs too much at once, but lets XPath search a few devices at a time", async () => {
    const session = await fleet({ maxRequestNodes: 60 * NODES_PER_PORT });
    const all = "/network-manager/managed-devices/device";
    const odd = NAMES.filter((_, n) => n % 2);
    for (const [select, expected] of [
      [`${all}/root/interfaces/interface[name='odd']`, odd],
      [`${all}[not(root/interfaces/interface/name='odd')]/name`, NAMES.filter((name) => !odd.includes(name))],
      ["//root//interface[2]", odd],
    ])
      assert.deepEqual(texts(await session.rpc(xpath(select)), "device/name"), expected, select);

    const before = plain(await session.getConfig(devices("<device><name/></device>")));
    for (const request of [
      () => session.getConfig(),
      // Which entry is the last depends on all others.
      () => session.rpc(xpath(`${all}[root/interfaces/interface/name='odd'][last()]/name`)),
      () => session.edit(devices(NAMES.map((name) => device(name, "", ' nc:operation="delete"')).join(""))),
      () => session.edit(NAMES.map((name) => mounted(name, ports("more"))).join("")),
    ])
      assert.include((await refused(request())).message, "--max-request-nodes");
    assert.equal(plain(await session.getConfig(devices("<device><name/></device>"))), before);
  });
});
