import { assert } from "chai";
import { HistoryLog } from "../../../src/features/history/log.js";
import { box, boxed, boxFiles } from "../../support/adapters.js";
import { serve } from "../../support/command.js";
import { Disk } from "../../support/disk.js";
import { commits, held, lines, mountPair, numbers, TL } from "../../support/history.js";
import { ethernet, interfaceNames, interfaces, system, without } from "../../support/lab.js";
import {
  device,
  devices,
  eventually,
  LAB,
  management,
  mounted,
  plain,
  refused,
  texts,
  untilAligned,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";

describe("history and rollback", () => {
  const use = resources();
  let server, north;

  async function start(options = {}) {
    server = await use.trunkline(options);
    north = await use.session(server.port);
  }
  const add = (name, port, session = north) => session.edit(mounted(name, interfaces(ethernet(port))));
  const create = (name, adapter = LAB, login = {}) =>
    north.edit(devices(device(name, management(1, adapter, login))));
  const remove = (name) => north.edit(devices(device(name, "", ' nc:operation="delete"')));
  const rollback = (number, name = "", session = north) =>
    session.rpc(`<rollback ${TL}><number>${number}</number>${name && `<device>${name}</device>`}</rollback>`);
  const everything = async () => plain(await north.getConfig());
  const entryOf = async (name) =>
    plain(await north.getConfig(devices(device(name, "<device-management/><root/>"))));
  const sent = (simulated) => simulated.requests.map(({ operation }) => operation);

  it("reads nothing of other devices to roll one back", async () => {
    const disk = new Disk();
    await start({ term: disk.term() });
    for (const name of ["a", "b", "c"]) await create(name);
    for (const round of [1, 2])
      await north.edit(
        ["a", "b", "c"].map((name) => mounted(name, interfaces(ethernet(`of-${name}${round}`)))).join(""),
      );
    let read = "";
    disk.onRead = (_table, _owner, rows) => (read += JSON.stringify(rows));
    await rollback(3, "b");
    assert.sameMembers([...new Set(read.match(/of-\w+/g))], ["of-b1", "of-b2"]);
    assert.deepEqual(interfaceNames(await north.getConfig()), ["of-a1", "of-a2", "of-c1", "of-c2"]);
  });

  it("rolls one device back over a commit that c357bae stored in one row", async () => {
    const disk = new Disk();
    await start({ term: disk.term() });
    for (const name of ["a", "b"]) await create(name);
    await north.edit(["a", "b"].map((name) => mounted(name, interfaces(ethernet(`of-${name}`)))).join(""));
    const place = { table: "history-details", owner: "3" };
    const rows = (await disk.rows.read(place.table, place.owner))
      .slice(1)
      .map(({ value }) => value.split("\n"));
    const value = [`[${rows.map(([, , tree]) => tree).join()}]`, ...rows.map(([, delta]) => delta)].join(
      "\n",
    );
    await disk.rows.write([
      { kind: "delete", ...place },
      { kind: "put", ...place, sequence: 0, value },
    ]);
    await rollback(2, "b");
    assert.deepEqual(interfaceNames(await north.getConfig()), ["of-a"]);
  });

  it("gives each commit a number, a time, a user and a diff", async () => {
    await start();
    await create("a");
    await create("b");
    const before = Date.now();
    await north.edit(mounted("a", system("<hostname>one</hostname>")));
    await north.edit(mounted("a", system("<hostname>two</hostname>")), { target: "candidate" });
    await north.rpc("<commit/>");
    await north.edit(mounted("a", system("<hostname>two</hostname>")));

    const [last] = await commits(north, "<diff/>");
    assert.deepEqual([texts(last, "user"), texts(last, "device/name")], [["admin"], ["a"]]);
    assert.isAtLeast(Date.parse(texts(last, "time")[0]), before);
    assert.deepEqual(lines(last), ["change /ietf-system:system/hostname one two"]);
    assert.deepEqual(await numbers(north), [4, 3, 2, 1]);
    assert.deepEqual(await numbers(north, "<device>a</device>"), [4, 3, 1]);
    assert.deepEqual(await numbers(north, "<device>b</device><limit>1</limit>"), [2]);
    assert.deepEqual(await numbers(north, "<number>3</number>"), [3]);
    assert.include((await refused(commits(north, "<device>c</device>"))).message, "c does not exist");
  });

  it("reads only a device's own commits to roll it back, each once and one at a time", async () => {
    await start();
    const both = (content) => north.edit(devices(["a", "b"].map((name) => device(name, content)).join("")));
    await both(management(1));
    const first = await entryOf("a");
    await both(`<root>${system("<hostname>one</hostname>")}</root>`);
    await add("b", "e1");
    await both(management(2));
    await both(`${management(3)}<root>${system("<hostname>two</hostname>")}</root>`);
    const other = await entryOf("b");

    const { detailsOf } = HistoryLog.prototype;
    const events = [];
    HistoryLog.prototype.detailsOf = async function (commit, isWanted) {
      events.push(commit.number);
      const details = await detailsOf.call(this, commit, isWanted);
      events.push(details.map((tree) => tree.device ?? "management").join());
      return details;
    };
    await rollback(1, "a").finally(() => (HistoryLog.prototype.detailsOf = detailsOf));
    assert.deepEqual(events, [2, "a", 4, "management", 5, "management,a"]);
    assert.deepEqual([await entryOf("a"), await entryOf("b")], [first, other]);
  });

  it("tells of one device nothing that happened to another in the same commit", async () => {
    await start();
    const both = ["alpha", "beta"].map((name) =>
      device(name, `${management(1)}<root>${system(`<hostname>${name}</hostname>`)}</root>`),
    );
    await north.edit(devices(both.join("")));
    const [commit] = await commits(north, "<device>alpha</device><diff/>");
    assert.include(lines(commit), "create /ietf-system:system/hostname alpha");
    assert.include(plain(commit), "management-port");
    assert.notInclude(plain(commit), "beta");
  });

  it("masks secrets, and still restores them", async () => {
    const user = (hash) =>
      mounted(
        "a",
        system(
          `<authentication><user><name>u</name><password>$1$salt$${hash.repeat(22)}</password></user></authentication>`,
        ),
      );
    await start();
    await create("a", LAB, { password: "first-secret" });
    await north.edit(user("x"));
    const then = await everything();
    await create("a", LAB, { password: "second-secret" });
    await north.edit(user("y"));
    await remove("a");
    await rollback(2);
    assert.equal(await everything(), then);
    assert.include(then, "first-secret");
    const told = (await commits(north, "<diff/>")).flatMap(lines).join("\n");
    assert.notMatch(told, /-secret|\$salt/);
    assert.lengthOf(told.match(/^change \S+password \*{8} \*{8}$/gm) ?? [], 2);
  });

  it("returns to every earlier state, for the fleet and for each device", async () => {
    const adapters = [
      use.folder(boxFiles("1.0")),
      use.folder(boxFiles("2.0", "leaf size { type uint8; } leaf colour { type string; }")),
    ];
    await start({ adapters });
    const steps = [
      () => create("a"),
      () => add("a", "e1"),
      () => create("b", box()),
      () => north.edit(mounted("b", boxed("<size>1</size><label>old</label>"))),
      () =>
        north.edit(
          mounted("b", boxed('<label nc:operation="delete"/>')) + mounted("a", interfaces(ethernet("e2"))),
        ),
      () => create("b", box("2.0")),
      () => north.edit(mounted("b", boxed("<colour>red</colour>"))),
      () => create("a", LAB, { password: "changed" }),
      () => remove("a"),
      () => create("a", box()),
      () => remove("b"),
    ];
    const state = async () => ({ a: await entryOf("a"), b: await entryOf("b") });
    const states = [await state()];
    for (const step of steps) states.push(await step().then(state));

    for (const number of [4, 7, 2, 8, 0, 10, 5, 11, 1, 6, 9, 3]) {
      await rollback(number);
      assert.deepEqual(await state(), states[number], `the fleet after ${number}`);
    }
    for (const [name, order] of Object.entries({ a: [8, 9, 5, 10, 2, 0, 1], b: [7, 4, 2, 6, 11, 5] })) {
      for (const number of order) {
        const expected = { ...(await state()), [name]: states[number][name] };
        await rollback(number, name);
        assert.deepEqual(await state(), expected, `${name} after ${number}`);
      }
    }
  });

  it("sends a rollback to the devices as a new commit, or to none if one refuses", async () => {
    await start();
    const simulator = await mountPair(use, north);
    await add("a", "e1");
    await north.edit(
      mounted("a", interfaces(without("e1") + ethernet("e2"))) + mounted("b", interfaces(ethernet("e3"))),
    );
    simulator.devices[1].refuse({ operation: "edit-config", times: 1 });
    await refused(rollback(2));
    assert.deepEqual(
      [held(simulator), await numbers(north)],
      [
        ["e2", "e3"],
        [3, 2, 1],
      ],
    );
    assert.deepEqual(texts(await rollback(2, "a"), "commit"), ["4"]);
    assert.deepEqual(held(simulator), ["e1", "e3"]);
    assert.deepEqual(texts(await rollback(2), "commit"), ["5"]);
    assert.deepEqual(held(simulator), ["e1", ""]);
    assert.equal(plain(await rollback(2)), "<ok/>");
  });

  it("leaves a device what was uploaded from it", async () => {
    await start();
    const simulator = await use.simulator();
    await (await use.session(simulator.ports[0])).edit(interfaces(ethernet("own")));
    const more = "<push-pma-configuration-to-device>false</push-pma-configuration-to-device>";
    await north.edit(devices(device("a", management(simulator.ports[0], LAB, { more }))));
    await eventually(async () => assert.deepEqual(await numbers(north), [2, 1]));
    await untilAligned(north, "a");
    for (const name of ["", "a"]) {
      await add("a", "e1");
      await rollback(1, name);
      assert.deepEqual([held(simulator), interfaceNames(await north.getConfig())], [["own"], ["own"]]);
    }
  });

  it("holds up no other device while one's rollback waits", async () => {
    await start();
    const simulator = await mountPair(use, north);
    await add("a", "e1");
    simulator.devices[0].clearRequests();
    simulator.devices[0].silence({ operation: "edit-config" });
    let isAnswered = false;
    const slow = rollback(1, "a").finally(() => (isAnswered = true));
    await eventually(() => assert.include(sent(simulator.devices[0]), "edit-config"));
    await add("b", "e2", await use.session(server.port));
    assert.isFalse(isAnswered);
    await simulator.stop();
    await slow;
    assert.deepEqual(await numbers(north), [4, 3, 2, 1]);
  });

  it("also undoes an edit that was under way when the rollback came", async () => {
    await start({ deviceTimeoutSeconds: 1 });
    const simulator = await mountPair(use, north);
    const other = await use.session(server.port);
    await add("a", "e1");
    simulator.devices[0].clearRequests();
    simulator.devices[0].silence({ operation: "edit-config" });
    const slow = add("a", "e2", other);
    await eventually(() => assert.include(sent(simulator.devices[0]), "edit-config"));
    simulator.devices[0].clearFaults();
    await Promise.all([slow, rollback(1, "a")]);
    assert.deepEqual(interfaceNames(await north.getConfig()), []);
  });

  it("honours another session's lock", async () => {
    await start();
    await create("a");
    await add("a", "e1");
    const other = await use.session(server.port);
    await other.rpc("<lock><target><running/></target></lock>");
    for (const name of ["", "a"]) assert.equal((await refused(rollback(1, name))).tag, "in-use");
    assert.deepEqual(texts(await rollback(1, "", other), "commit"), ["3"]);
  });

  it("records the taking back of a confirmed commit", async () => {
    await start();
    await create("a");
    await north.edit(mounted("a", interfaces(ethernet("e1"))), { target: "candidate" });
    await north.rpc("<commit><confirmed/></commit>");
    await north.rpc("<cancel-commit/>");
    assert.deepEqual(await numbers(north), [3, 2, 1]);
    await rollback(2);
    assert.deepEqual(interfaceNames(await north.getConfig()), ["e1"]);
  });

  it("keeps to its limit across a restart, and says why a number is out of reach", async () => {
    const options = { dataDir: use.folder(), historyLimit: 3 };
    await start(options);
    await create("a");
    for (let number = 2; number <= 40; number++)
      await north.edit(mounted("a", system(`<hostname>h${number}</hostname>`)));
    await server.stop();
    await start(options);
    assert.deepEqual(await numbers(north), [40, 39, 38]);
    const why = async (number, name = "") => (await refused(rollback(number, name))).message;
    assert.match(await why(36), /no longer kept.* 37$/);
    assert.match(await why(0), /no longer kept/);
    assert.match(await why(41), /the latest is 40/);
    assert.match(await why(39, "b"), /Device b exists neither/);
    await rollback(37);
    assert.deepEqual(texts(await north.getConfig(), "hostname"), ["h37"]);
    await server.stop();
    await start({ ...options, historyLimit: 1000 });
    assert.notInclude(await numbers(north), 30, "what is beyond the limit leaves the disk");
  });

  it("has a commit exactly when it has its change, after kill -9", async () => {
    const dataDir = use.folder();
    const first = use.keep(await serve(dataDir), (it) => it.stop());
    north = await use.session(first.port);
    const simulator = await mountPair(use, north);
    simulator.devices[1].refuse({ operation: "edit-config", times: 1 });
    await add("a", "e1");
    simulator.devices[0].delay(60_000, { operation: "edit-config" });
    const cut = add("a", "unanswered").catch(() => undefined);
    await eventually(() => assert.include(held(simulator)[0], "unanswered"));
    await refused(add("b", "refused", await use.session(first.port)));
    await first.stop("SIGKILL");
    await cut;
    simulator.devices[0].clearFaults();

    await start({ dataDir });
    await untilAligned(north, "a");
    assert.deepEqual(
      [held(simulator), await numbers(north)],
      [
        ["e1", ""],
        [2, 1],
      ],
    );
    await rollback(1);
    assert.deepEqual(
      [held(simulator), await numbers(north)],
      [
        ["", ""],
        [3, 2, 1],
      ],
    );
  });
});
