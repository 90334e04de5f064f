import { setTimeout as sleep } from "node:timers/promises";
import { assert } from "chai";
import { Disk, gate } from "../support/disk.js";
import { DRY_RUN, held, mountPair, numbers, TL } from "../support/history.js";
import { ethernet, interfaceNames, interfaces } from "../support/lab.js";
import {
  device,
  devices,
  eventually,
  management,
  mounted,
  refused,
  stateOf,
  texts,
  untilAligned,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { about } from "../support/rig.js";

const port = (name, on, more = "") => mounted(on, interfaces(ethernet(name, more)));
const deletion = (name) => device(name, "", ' nc:operation="delete"');
const deletedPort = (name) => `<interface nc:operation="delete"><name>${name}</name></interface>`;
const onDrift = (name, value) => devices(device(name, `<on-drift ${TL}>${value}</on-drift>`));

describe("the commit pipeline", () => {
  const use = resources();
  let disk, server, north, simulator, a, b;

  async function start() {
    server = await use.trunkline({ term: disk.term(), deviceTimeoutSeconds: 600 });
    north = await use.session(server.port);
  }
  async function crash() {
    disk.crash();
    await server.stop();
    for (const each of simulator.devices) each.clearFaults();
    await start();
  }
  const other = () => use.session(server.port);
  const stored = async (name, source = "running") =>
    interfaceNames(await north.getConfig(mounted(name, ""), source)).join();
  const untilSent = (box, operation) =>
    eventually(() =>
      assert.include(
        box.requests.map((each) => each.operation),
        operation,
      ),
    );

  beforeEach(async () => {
    disk = new Disk();
    await start();
    simulator = await mountPair(use, north);
    [a, b] = simulator.devices;
    await north.edit(port("old", "a", "<description>old</description>") + port("old", "b"));
    for (const each of [a, b]) each.clearRequests();
  });

  describe("when the disk fills", () => {
    const edits = {
      "for two devices": () => port("new", "a") + port("new", "b"),
      "for one device": () => port("new", "b"),
      "with management data": () => port("new", "b") + devices(device("c", management())),
    };
    for (const [name, edit] of Object.entries(edits)) {
      it(`does not bring back a refused edit ${name}`, async () => {
        b.refuse({ operation: "edit-config", times: 1 });
        disk.onWrite = () =>
          b.requests.some(({ operation }) => operation === "edit-config") && (disk.fill(), disk.onWrite());
        await refused(north.edit(edit()));
        await crash();
        for (const name of ["a", "b"]) await untilAligned(north, name);
        assert.deepEqual(
          [await stored("a"), await stored("b"), ...held(simulator)],
          ["old", "old", "old", "old"],
        );
        assert.deepEqual(texts(await north.getConfig(devices("")), "device/name"), ["a", "b"]);
        assert.deepEqual(await numbers(north), [2, 1]);
      });
    }

    it("takes an edit back from the device that has accepted it, and sends no more until it can write", async () => {
      disk.fill();
      const change = () => north.edit(port("old", "a", "<description>new</description>"));
      assert.include((await refused(change())).message, "nothing was changed");
      assert.include(a.configuration(), "<description>old<");
      a.clearRequests();
      await refused(change());
      assert.notInclude(
        a.requests.map(({ operation }) => operation),
        "edit-config",
      );
      disk.onWrite = undefined;
      await change();
      assert.include(a.configuration(), "<description>new<");
      assert.deepEqual(await numbers(north), [3, 2, 1]);
    });
  });

  describe("after a crash between the device's change and ours", () => {
    async function crashDuring(edit, sign) {
      a.delay(600_000, { operation: "edit-config" });
      north.edit(edit).catch(() => undefined);
      await eventually(() => assert.include(a.configuration(), sign));
      await crash();
      await untilAligned(north, "a");
    }

    for (const policy of ["repair", "hold", "adopt"]) {
      it(`takes the edit back from the device, with on-drift ${policy}`, async () => {
        await north.edit(onDrift("a", policy));
        const before = a.configuration();
        await crashDuring(port("new", "a"), "<name>new<");
        await crashDuring(port("old", "a", "<description>new</description>"), "<description>new<");
        assert.equal(a.configuration(), before);
        assert.deepEqual(texts(await north.getConfig(mounted("a", "")), "description"), ["old"]);
      });
    }

    it("leaves an entry that the device had before the edit", async () => {
      await a.edit(interfaces(ethernet("theirs", "<enabled>false</enabled>")));
      await crashDuring(port("theirs", "a", "<description>ours</description>"), "<description>ours<");
      assert.match(a.configuration(), /<name>theirs<.*<enabled>false</);
      assert.notInclude(a.configuration(), "ours");
    });
  });

  describe("while one device is silent in an edit", () => {
    let waiting;
    const silent = async (edit) => {
      a.silence({ operation: "edit-config" });
      waiting = (await other()).edit(edit);
      waiting.catch(() => undefined);
      await untilSent(a, "edit-config");
    };

    const requests = {
      "a backup": async () => {
        const backup = await north.rpc(`<backup ${TL}/>`);
        assert.deepEqual(interfaceNames(backup), ["old", "old"]);
      },
      "a confirmed commit, and its cancellation": async () => {
        await north.edit(port("new", "b"), { target: "candidate" });
        await north.rpc("<commit><confirmed/></commit>");
        assert.equal(held(simulator)[1], "new,old");
        await north.rpc("<cancel-commit/>");
        assert.equal(held(simulator)[1], "old");
      },
      "a rollback of the fleet": async () => {
        await north.edit(port("new", "b"));
        await north.rpc(`<rollback ${TL}><number>2</number></rollback>`);
        assert.equal(held(simulator)[1], "old");
      },
      "a dry-run for that device": async () =>
        assert.deepEqual(texts(await north.edit(port("x", "a"), { options: DRY_RUN }), "device/name"), ["a"]),
      "an edit of another device, behind one that waits for both": async () => {
        await north.edit(devices(device("0", management())));
        (await other()).edit(port("both", "0") + port("both", "a")).catch(() => undefined);
        await north.getConfig();
        await north.edit(port("new", "0"));
        assert.equal(await stored("0"), "new");
      },
      "the deletion of that device": async () => {
        await north.edit(devices(deletion("a")));
        assert.deepEqual(texts(await north.getConfig(devices("")), "device/name"), ["b"]);
      },
    };
    for (const [name, request] of Object.entries(requests)) {
      it(`answers ${name}`, async () => {
        await silent(port("slow", "a"));
        await request();
      });
    }

    it("lets the inventory change, though that edit changes it too, and keeps both changes", async () => {
      await silent(port("slow", "a") + onDrift("a", "hold"));
      await north.edit(devices(device("c", management())));
      a.clearFaults();
      await waiting;
      const inventory = await north.getConfig(devices(""));
      assert.deepEqual(
        [texts(inventory, "device/name"), texts(inventory, "on-drift")],
        [["a", "b", "c"], ["hold"]],
      );
      assert.equal(await stored("a"), "old,slow");
    });

    it("takes that edit back if the inventory no longer admits it", async () => {
      await silent(
        port("slow", "a") + devices(device("c", management(undefined, undefined, { duid: "same" }))),
      );
      await north.edit(devices(device("d", management(undefined, undefined, { duid: "same" }))));
      a.clearFaults();
      assert.equal((await refused(waiting)).appTag, "data-not-unique");
      assert.deepEqual([await stored("a"), held(simulator)[0]], ["old", "old"]);
    });
  });

  describe("a confirmed commit that waits for a device", () => {
    const confirmed = (seconds) =>
      `<commit><confirmed/><confirm-timeout>${seconds}</confirm-timeout></commit>`;
    async function slowCommit() {
      await north.edit(port("slow", "a"), { target: "candidate" });
      a.silence({ operation: "edit-config" });
      const reply = north.rpc(confirmed(600));
      await untilSent(a, "edit-config");
      return { reply };
    }

    it("lets others edit the candidate, and leaves their edits there for the next commit", async () => {
      const rival = await other();
      const { reply } = await slowCommit();
      await rival.edit(port("later", "b") + mounted("a", interfaces(deletedPort("slow"))), {
        target: "candidate",
      });
      a.clearFaults();
      await reply;
      assert.deepEqual([await stored("a"), await stored("b")], ["old,slow", "old"]);
      await north.rpc("<commit/>");
      assert.deepEqual(held(simulator), ["old", "later,old"]);
      await rival.rpc("<lock><target><candidate/></target></lock>");
    });

    it("lets others discard the candidate, and does not take their next edit for its undoing", async () => {
      const rival = await other();
      const { reply } = await slowCommit();
      await rival.rpc("<discard-changes/>");
      await rival.edit(port("later", "a"), { target: "candidate" });
      a.clearFaults();
      await reply;
      assert.equal(await stored("a", "candidate"), "later,old,slow");
    });

    it("denies a lock on running that was asked for meanwhile, RFC 6241 §7.5", async () => {
      const rival = await other();
      const { reply } = await slowCommit();
      const lock = refused(rival.rpc("<lock><target><running/></target></lock>"));
      await eventually(async () => {
        const probe = (await other()).edit(port("old", "b"));
        assert.equal((await refused(probe)).tag, "in-use");
      });
      a.clearFaults();
      await reply;
      assert.equal((await lock).tag, "lock-denied");
      await north.rpc("<commit/>");
      assert.equal(await stored("a"), "old,slow");
    });

    it("extends an earlier one whose timeout passes meanwhile, RFC 6241 §8.4.1", async () => {
      await north.edit(port("new", "b"), { target: "candidate" });
      await north.rpc(confirmed(2));
      const { reply } = await slowCommit();
      await sleep(2100);
      a.clearFaults();
      await reply;
      await north.rpc("<commit/>");
      assert.deepEqual([await stored("a"), await stored("b")], ["old,slow", "new,old"]);
    });
  });

  describe("a device that is deleted and created in one edit", () => {
    const again = (root = "") => device("a", management() + root);
    const cases = [
      ["starts empty", () => devices(deletion("a") + again()), ""],
      [
        "has only what it is then given",
        () => devices(deletion("a") + again(`<root>${interfaces(ethernet("new"))}</root>`)),
        "new",
      ],
      ["loses what the edit gave it before", () => port("lost", "a") + devices(deletion("a") + again()), ""],
      [
        "starts empty if its whole list was deleted",
        () => devices("").replace("<managed-devices", '$& nc:operation="delete"') + devices(again()),
        "",
      ],
    ];
    for (const [name, edit, want] of cases) {
      for (const target of ["running", "candidate"]) {
        it(`${name}, in ${target}`, async () => {
          await north.edit(edit(), { target });
          if (target === "candidate") await north.rpc("<commit/>");
          assert.equal(await stored("a"), want);
          await crash();
          assert.equal(await stored("a"), want);
        });
      }
    }

    it("is a new device even if its entry is the same, and a rollback brings the old one back", async () => {
      await north.edit(devices(device("c", management())));
      await north.edit(port("old", "c"));
      await north.edit(devices(deletion("c") + device("c", management())));
      assert.equal(await stored("c"), "");
      await north.rpc(`<rollback ${TL}><number>4</number></rollback>`);
      assert.equal(await stored("c"), "old");
    });

    it("has its rows erased in the transaction that deletes it, or not at all", async () => {
      const rowsOfA = async () =>
        (
          await Promise.all(
            ["configuration", "alignment", "host-keys"].map((table) => disk.rows.read(table, "device/a")),
          )
        ).map((rows) => rows.length > 0);
      disk.fill();
      await refused(north.edit(devices(deletion("a"))));
      assert.deepEqual(await rowsOfA(), [true, true, true]);
      disk.onWrite = (writes) => void (writes.some(({ owner }) => owner === "management") && disk.fill());
      await north.edit(devices(deletion("a")));
      assert.deepEqual(await rowsOfA(), [false, false, false]);
    });
  });

  describe("a read", () => {
    const reads = {
      "of running": () => north.getConfig(),
      "of the candidate": () => north.getConfig(undefined, "candidate"),
      "with state": () => north.get(),
      "for a backup": () => north.rpc(`<backup ${TL}/>`),
    };
    for (const [name, read] of Object.entries(reads)) {
      it(`${name} shows no half of a transaction`, async () => {
        // The configuration of "a2", which is read between those of "a" and "b", must come from the disk.
        await north.edit(
          devices(
            device("a2", management()) +
              device("gone", `${management()}<root>${interfaces(ethernet("old"))}</root>`),
          ),
        );
        await crash();
        const [reached, release] = [gate(), gate()];
        disk.onRead = (_, owner) => owner === "device/a2" && (reached.open(), release.opened);
        const reading = read();
        await reached.opened;
        await (
          await other()
        )
          .edit(port("new", "a") + port("new", "b") + devices(deletion("gone")))
          .finally(release.open);
        assert.deepEqual(interfaceNames(await reading), ["old", "old", "old"]);
      });
    }
  });

  describe("commit numbers", () => {
    it("go to the edits in the order in which their devices answer", async () => {
      a.silence({ operation: "edit-config" });
      const slow = (await other()).edit(port("slow", "a"));
      await untilSent(a, "edit-config");
      await north.edit(port("quick", "b"));
      assert.deepEqual(await numbers(north), [3, 2, 1]);
      a.clearFaults();
      await slow;
      assert.deepEqual(await numbers(north, "<device>a</device>"), [4, 2, 1]);
    });

    it("become visible in order, even if the storage answers out of order", async () => {
      const [reached, release] = [gate(), gate()];
      const isCommit = (writes, number) =>
        writes.some(({ table, sequence }) => table === "history" && sequence === number);
      disk.onWrite = (writes) => isCommit(writes, 3) && (reached.open(), release.opened);
      const first = (await other()).edit(port("first", "a"));
      await reached.opened;
      const second = (await other()).edit(port("second", "b"));
      await eventually(() => assert.isTrue(disk.batches.some((writes) => isCommit(writes, 4))));
      const seen = await numbers(north).finally(release.open);
      await Promise.all([first, second]);
      assert.deepEqual(
        [seen, await numbers(north)],
        [
          [2, 1],
          [4, 3, 2, 1],
        ],
      );
    });
  });

  it("does not let adopt-drift undo an edit that comes while the device is read", async () => {
    await a.edit(interfaces(ethernet("old", "<description>by hand</description>")));
    a.clearRequests();
    a.silence({ operation: "get-config" });
    const adoption = about(await other(), "a").action("adopt-drift");
    await untilSent(a, "get-config");
    const edit = (await other()).edit(port("new", "a"));
    await north.getConfig();
    a.clearFaults();
    await Promise.all([adoption, edit]);
    const root = await north.getConfig(mounted("a", ""));
    assert.deepEqual(
      [interfaceNames(root), texts(root, "description"), held(simulator)[0]],
      [["new", "old"], ["by hand"], "new,old"],
    );
    assert.equal((await stateOf(north, "a")).alignment, "Aligned");
  });
});
