import { assert } from "chai";
import { labelled, labels, net, NET_ADAPTER, netOf, template } from "../../support/fleet.js";
import { device, devices, LAB, management, mounted, plain, refused, texts } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { act, c, rig } from "../../support/rig.js";
import { CANDIDATE, lock, state, tagOf, tl, unlock } from "./support.js";

const host = (name) => net(`<host>${name}</host>`);
const confirmed = (more = "") => `<commit><confirmed/>${more}</commit>`;
const deletion = (name) => devices(device(name, "", ' nc:operation="delete"'));

describe("the locks of a device's own endpoint", () => {
  const [shared, use] = [resources(after), resources()];
  let server, fleet, a, b;
  const on = (name, port = server.port) => use.session(port, { username: `admin/${name}` });

  before(async () => {
    server = await shared.trunkline({ adapters: [shared.folder(NET_ADAPTER)] });
    const north = await shared.session(server.port);
    await north.edit(labelled("a", { site: "a" }));
    await north.edit(labelled("b", { site: "b" }));
    await north.edit(template("unused", "site=x", "<mtu>100</mtu>"));
  });
  beforeEach(async () => {
    [fleet, a, b] = await Promise.all([use.session(server.port), on("a"), on("b")]);
    for (const session of [a, b]) await session.edit(host("old"));
  });
  // Unlike a lost connection, <close-session> is answered only once the locks are free.
  afterEach(() => Promise.all([fleet, a, b].map((session) => session.close())));

  it("keep out every write that would change the device, and no other", async () => {
    await a.rpc(lock());
    const writes = {
      "an edit under root": () => fleet.edit(mounted("a", host("x"))),
      "another session's edit": async () => (await on("a")).edit(host("x")),
      "a rollback": () => fleet.rpc(tl("rollback", "<number>3</number>")),
      "an apply": () => fleet.rpc(tl("apply", `<selector>site</selector><config>${host("x")}</config>`)),
      "a template": () => fleet.edit(template("t", "site=a", "<mtu>200</mtu>")),
      "a label": () => fleet.edit(devices(device("a", labels({ site: "x" })))),
      "a deletion": () => fleet.edit(deletion("a")),
      "a renaming": () => fleet.rpc(tl("rename-device", "<device>a</device><new-name>z</new-name>")),
      "a repair": () => fleet.rpc(act("a", tl("repair-drift"))),
      "a commit": () => fleet.edit(mounted("a", host("x")), CANDIDATE).then(() => fleet.rpc("<commit/>")),
    };
    for (const [name, write] of Object.entries(writes)) {
      const { tag, message } = await refused(write());
      assert.equal(tag, "in-use", `${name}: ${message}`);
      assert.include(
        message,
        `running of device a is locked by session ${a.client.sessionId} of user admin`,
        name,
      );
    }
    await fleet.rpc("<discard-changes/>");
    assert.deepEqual([await netOf(fleet, "a"), await netOf(fleet, "b")], Array(2).fill("<host>old</host>"));
    await fleet.edit(mounted("b", host("x")));
    await fleet.edit(devices(device("a", tl("description", "no part of its configuration"))));
    await a.edit(host("own"));
  });

  it("keep a device without configuration from moving to another adapter", async () => {
    await a.edit("", { options: "<default-operation>replace</default-operation>" });
    await a.rpc(lock());
    assert.equal(await tagOf(fleet.edit(devices(device("a", management(0, LAB))))), "in-use");
  });

  for (const target of ["running", "candidate"])
    it(`agree with the fleet's on ${target}, in both directions`, async () => {
      await a.rpc(lock(target));
      await b.rpc(lock(target));
      assert.include(await refused(fleet.rpc(lock(target))), {
        tag: "lock-denied",
        sessionId: a.client.sessionId,
      });
      assert.equal(await tagOf(fleet.edit(mounted("a", host("x")), { target })), "in-use");
      for (const session of [a, b]) await session.rpc(unlock(target));

      await fleet.rpc(lock(target));
      assert.include(await refused(a.rpc(lock(target))), {
        tag: "lock-denied",
        sessionId: fleet.client.sessionId,
      });
      assert.equal(await tagOf(a.edit(host("x"), { target })), "in-use");
      assert.equal(await tagOf(a.rpc("<commit/>")), "in-use");
      assert.deepEqual(texts(await a.get(state("datastores")), "locked-by-session"), [
        `${fleet.client.sessionId}`,
      ]);
    });

  it("go with a candidate and a confirmed commit for each device", async () => {
    await fleet.edit(mounted("a", net("<mtu>99</mtu>")), CANDIDATE);
    for (const session of [a, b]) await session.edit(host("new"), CANDIDATE);
    await a.rpc(confirmed());
    assert.equal(await netOf(fleet, "b"), "<host>old</host>");
    await b.rpc(confirmed());
    assert.equal(await tagOf(fleet.rpc(lock())), "lock-denied");
    assert.equal(await tagOf(fleet.rpc("<commit/>")), "in-use");
    assert.equal(await tagOf(fleet.edit(deletion("a"))), "in-use");
    await fleet.rpc("<discard-changes/>");
    await fleet.edit(mounted("a", net("<mtu>98</mtu>")));
    await b.rpc("<commit/>");
    await a.rpc("<cancel-commit/>");
    assert.deepEqual(
      [await netOf(fleet, "a"), await netOf(fleet, "b")],
      ["<host>old</host>", "<host>new</host>"],
    );
  });

  it("wait for a confirmed commit of the fleet only on the devices that it covers", async () => {
    await fleet.edit(mounted("a", host("tried")), CANDIDATE);
    await fleet.rpc(confirmed());
    assert.equal(await tagOf(a.rpc(lock())), "lock-denied");
    assert.equal(await tagOf(a.rpc(confirmed())), "in-use");
    await b.rpc(lock());
    await b.edit(host("kept"), CANDIDATE);
    await b.rpc("<commit/>");
    await fleet.rpc("<cancel-commit/>");
    assert.deepEqual(
      [await netOf(fleet, "a"), await netOf(fleet, "b")],
      ["<host>old</host>", "<host>kept</host>"],
    );
  });

  it("take back an unconfirmed commit at a restart, RFC 6241 §8.4.1", async () => {
    const options = { adapters: [use.folder(NET_ADAPTER)], dataDir: use.folder() };
    const first = await use.trunkline(options);
    await (await use.session(first.port)).edit(labelled("a", {}));
    const own = await on("a", first.port);
    await own.edit(host("old"));
    await own.edit(host("new"), CANDIDATE);
    await own.rpc(confirmed("<persist>p</persist>"));
    await first.stop();
    const again = await on("a", (await use.trunkline(options)).port);
    assert.equal(plain(await again.getConfig()), "<net><host>old</host></net>");
  });

  it("wait for a slow device on its own endpoint alone", async () => {
    const it = await rig(use, "container c { leaf x { type string; } }", {
      adapters: [use.folder(NET_ADAPTER)],
    });
    await it.aligned();
    await it.north.edit(labelled("a", {}));
    const [slow, locker, other] = await Promise.all(
      ["r", "r", "a"].map((name) => on(name, it.trunkline.port)),
    );
    let answer;
    const isAsked = new Promise((asked) => {
      it.script = ({ name }) =>
        name === "edit-config" ? new Promise((resolve) => asked((answer = resolve))) : undefined;
    });
    await slow.edit(c("<x>1</x>"), CANDIDATE);
    const order = [];
    const committing = slow.rpc("<commit/>");
    await isAsked;
    const locking = locker.rpc(lock()).then(() => order.push("locked"));
    await other.rpc(lock());
    await other.edit(host("new"), CANDIDATE);
    await other.rpc("<commit/>");
    order.push("answered");
    answer(undefined);
    await Promise.all([committing, locking]);
    assert.deepEqual(order, ["answered", "locked"]);
    assert.equal(it.has(), "<x>1</x>");
  });
});
