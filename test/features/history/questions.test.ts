import { assert } from "chai";
import { readFileSync } from "node:fs";
import { deny, GUEST, nacm, users, WRITE_PERMIT } from "../../support/access.js";
import { run, trunkline } from "../../support/command.js";
import { commits, held, lines, mountPair, numbers, TL } from "../../support/history.js";
import { ethernet, interfaceNames, interfaces, system, without } from "../../support/lab.js";
import { device, devices, find, management, mounted, plain, refused, texts } from "../../support/netconf.js";
import { released } from "../../support/released.js";
import { resources } from "../../support/resources.js";
import { about, adapterFiles, TEST } from "../../support/rig.js";

let north;
const rpc = (name, input, session = north) => session.rpc(`<${name} ${TL}>${input}</${name}>`);
const latest = async () => (await numbers(north, "<limit>1</limit>"))[0];
const commit = async (config) => (await north.edit(config), latest());
const edit = (name, content) => commit(mounted(name, content));
const create = (name) => commit(devices(device(name, management(1))));
const remove = (name) => commit(devices(device(name, "", ' nc:operation="delete"')));
const numberIn = (reply) => Number(texts(reply, "commit")[0]);
const revert = async (number, more = "") =>
  numberIn(await rpc("revert", `<number>${number}</number>${more}`));
const rollback = (number, more = "") => rpc("rollback", `<number>${number}</number>${more}`);
const rename = async (name, to) =>
  numberIn(await rpc("rename-device", `<device>${name}</device><new-name>${to}</new-name>`));
const blame = async (name, path = "/", session = north) =>
  find(await rpc("blame", `<device>${name}</device><path>${path}</path>`, session), "leaf").map(
    ({ children }) => children.map(({ name, text }) => text.split("/").at(-1) || name).join(" "),
  );
const rootOf = async (name) => plain(await about(north, name).root());
const everything = async () => plain(await north.getConfig());
const host = (name) => system(`<hostname>${name}</hostname>`);
const described = (name, text) => interfaces(ethernet(name, `<description>${text}</description>`));
const search = (...items) =>
  system(
    `<dns-resolver xmlns:y="urn:ietf:params:xml:ns:yang:1">${items
      .map(([name, attribute = ""]) => `<search ${attribute}>${name}</search>`)
      .join("")}</dns-resolver>`,
  );

describe("revert, blame and the search of the history", () => {
  const use = resources(after);
  let server,
    count = 0;
  const fresh = async () => (await create(`d${++count}`), `d${count}`);
  before(async () => {
    server = await use.trunkline();
    north = await use.session(server.port);
  });

  const gone = 'nc:operation="delete"';
  const cases = [
    {
      name: "keeps a later change beside it",
      start: host("0"),
      undone: host("1"),
      later: system("<contact>c</contact>"),
      want: system("<hostname>0</hostname><contact>c</contact>"),
    },
    {
      name: "brings back an entry",
      start: described("e", "x"),
      undone: interfaces(without("e")),
      later: described("f", "y"),
      want: interfaces(
        ethernet("e", "<description>x</description>") + ethernet("f", "<description>y</description>"),
      ),
    },
    {
      name: "puts an entry back before one that was appended",
      start: search(["a"], ["b"]),
      undone: search(["b", gone]),
      later: search(["c"]),
      want: search(["a"], ["b"], ["c"]),
    },
    {
      name: "does without a neighbour that is gone",
      start: search(["a"], ["b"], ["c"], ["d"]),
      undone: search(["c", gone]),
      later: search(["b", gone]),
      want: search(["a"], ["c"], ["d"]),
    },
    {
      name: "undoes a move",
      start: search(["a"], ["b"], ["c"]),
      undone: search(["c", 'y:insert="first"']),
      later: search(["d"]),
      want: search(["a"], ["b"], ["c"], ["d"]),
    },
    {
      name: "refuses the same leaf",
      start: host("0"),
      undone: host("1"),
      later: host("2"),
      conflict: "/ietf-system:system/hostname",
    },
    {
      name: "refuses to delete a later change",
      start: host("0"),
      undone: interfaces(ethernet("e")),
      later: described("e", "x"),
      conflict: "[name='e']/description",
    },
    {
      name: "refuses if the entry is gone",
      start: described("e", "x"),
      undone: described("e", "y"),
      later: interfaces(without("e")),
      conflict: "[name='e']",
    },
    {
      name: "refuses to displace another case",
      start: system("<clock><timezone-name>UTC</timezone-name></clock>"),
      undone: system(`<clock ${gone}/>`),
      later: system("<clock><timezone-utc-offset>60</timezone-utc-offset></clock>"),
      conflict: "timezone-utc-offset",
    },
  ];
  for (const { name, start, undone, later, want, conflict } of cases)
    it(name, async () => {
      const a = await fresh();
      await edit(a, start);
      const first = await rootOf(a);
      const [number, next] = [await edit(a, undone), await edit(a, later)];
      const last = await rootOf(a);
      if (conflict) {
        const { message } = await refused(revert(number));
        assert.match(message, new RegExp(`^commit ${number} cannot be reverted: commit ${next} has since`));
        assert.include(message, `${conflict} of device ${a}`);
        assert.equal(await latest(), next);
        await revert(next);
        await revert(number);
        return assert.equal(await rootOf(a), first);
      }
      const made = await revert(number);
      const model = await fresh();
      await edit(model, want);
      assert.equal(await rootOf(a), await rootOf(model));
      await revert(made);
      assert.equal(await rootOf(a), last);
    });

  it("reverts the creation and the deletion of a device, and names a login", async () => {
    const created = await create("born");
    const edited = await edit("born", host("h"));
    assert.include((await refused(revert(created))).message, `commit ${edited} has since`);
    const before = await everything();
    const deleted = await remove("born");
    assert.include((await refused(revert(edited))).message, `commit ${deleted} has since`);
    await revert(deleted);
    assert.equal(await everything(), before);
    const changed = await commit(devices(device("born", management(1, undefined, { password: "other" }))));
    assert.match(texts(await rpc("revert", `<number>${changed}</number>`), "changed-login")[0], /password$/);
    await revert(edited);
    assert.deepEqual(texts(await rpc("revert", `<number>${created}</number>`), "deleted-device"), ["born"]);
  });

  it("finds and blames a leaf beyond the lines that a commit keeps", async () => {
    const a = await fresh();
    const many = Array.from({ length: 400 }, (_, at) => ethernet(`e${at}`, "<description>x</description>"));
    const big = await edit(a, interfaces(many.join("") + ethernet("z/1", "<description>x</description>")));
    const small = await edit(a, described("z/1", "y"));
    await edit(a, host("h"));
    const path = "/interfaces/interface[name=z/1]";
    assert.deepEqual(await numbers(north, `<path>${path}/description</path>`), [small, big]);
    assert.deepEqual(await numbers(north, `<device>${a}</device><path>${path}/type</path>`), [big]);
    assert.lengthOf(lines((await commits(north, `<path>${path}/type</path><diff/>`))[0]), 1);
    assert.deepEqual(await blame(a, path), [`description y ${small}`, `type trunkline-lab:ethernet ${big}`]);
    await remove(a);
    assert.deepEqual(await numbers(north, `<path>${path}/type</path>`), [await latest(), big]);
    assert.include(
      (await refused(numbers(north, "<path>/system/hostnme</path>"))).message,
      'no node "hostnme"',
    );
  });

  it("tells a user nothing that they may not read", async () => {
    const a = await fresh();
    const number = await edit(a, system("<hostname>h</hostname><contact>c</contact>"));
    await edit(a, system("<contact>d</contact>"));
    const hidden = "/nm:network-manager/nm:managed-devices/nm:device/nm:root/sys:system/sys:contact";
    await north.edit(users("guest") + nacm([deny("read", hidden)], WRITE_PERMIT));
    const guest = await use.session(server.port, GUEST);
    assert.deepEqual(await blame(a, "/system", guest), [`hostname h ${number}`]);
    assert.deepEqual(await numbers(guest, `<device>${a}</device><path>/system/contact</path>`), []);
    assert.match(
      (await refused(rpc("revert", `<number>${number}</number>`, guest))).message,
      /^access is denied[^/]*$/,
    );
    await guest.edit(mounted(a, host("g")));
    assert.deepEqual(await numbers(north, "<user>guest</user>"), [await latest()]);
  });

  it("serves the commands, with comments", async () => {
    const a = await fresh();
    const number = await edit(a, host("h"));
    const env = { XDG_CONFIG_HOME: use.folder(), TRUNKLINE_PASSWORD: "admin" };
    const port = ["--port", String(server.port)];
    const command = async (...args) => (await trunkline([...args, ...port], { env })).stdout;
    const made = await revert(number);
    assert.include(await command("revert", String(made), "-m", "after all"), `Commit ${made + 1}.`);
    const parent = `import { renameCommand } from "./dist/cli/operator/rename.js";
      await renameCommand.parseAsync(process.argv.slice(1), { from: "user" });`;
    const renamed = await run(process.execPath, ["--input-type=module", "-e", parent, a, "new", ...port], {
      env,
    });
    assert.match(renamed.stdout, new RegExp(`name.*${a}.*new`));
    assert.match(
      await command("blame", "new", "/system"),
      new RegExp(`hostname +h +${made + 1} .* admin +after all`),
    );
    assert.match(
      await command("history", "new", "--path", "/system", "--by", "admin"),
      /COMMENT\n.*after all/,
    );
  });
});

describe("renaming a device", () => {
  const use = resources();
  const start = async (options) => {
    const server = await use.trunkline(options);
    north = await use.session(server.port);
    return server;
  };

  it("keeps pending edits across a restart, and sends nothing", async () => {
    const dataDir = use.folder();
    const server = await start({ dataDir });
    const simulator = await mountPair(use, north);
    const [box] = simulator.devices;
    await edit("a", interfaces(ethernet("kept") + ethernet("dropped")));
    const edits = () => box.requests.filter(({ operation }) => operation === "edit-config").length;
    const sent = edits();
    await rename("a", "b2");
    await about(north, "b2").aligned();
    assert.equal(edits(), sent);

    await about(north, "b2").set(management(simulator.ports[0], undefined, { password: "wrong" }));
    await edit("b2", interfaces(without("dropped")));
    await rename("b2", "c");
    await server.stop();
    await start({ dataDir });
    assert.equal((await about(north, "c").state()).alignment, "1 Edit(s) Pending");
    await about(north, "c").set(management(simulator.ports[0]));
    await about(north, "c").aligned();
    assert.equal(held(simulator)[0], "kept");
  });

  it("keeps the history, which a new device of the former name does not get", async () => {
    await start();
    await create("a");
    await edit("a", host("one"));
    await edit("a", system("<contact>c</contact>"));
    const before = await everything();
    assert.equal(await rename("a", "b"), 4);
    assert.match(lines((await commits(north, "<diff/>"))[0]).join(), /^change \S+name a b$/);
    await create("a");
    await edit("a", host("other"));
    await edit("b", host("two"));
    const after = await everything();
    assert.deepEqual(await numbers(north, "<device>b</device>"), [7, 4, 3, 2, 1]);
    assert.deepEqual(await numbers(north, "<device>a</device>"), [6, 5]);
    assert.deepEqual(await numbers(north, "<device>b</device><path>/system/hostname</path>"), [7, 2]);
    assert.deepEqual(await blame("b"), ["contact c 3", "hostname two 7"]);
    assert.include((await refused(revert(4))).message, "commit 5 has since");
    assert.include((await refused(rename("a", "b"))).message, "exists already");

    await rollback(3);
    assert.equal(await everything(), before);
    assert.deepEqual(await numbers(north, "<device>a</device>"), [8, 7, 4, 3, 2, 1]);
    await revert(8);
    assert.equal(await everything(), after);
    await rollback(8);
    assert.equal(await everything(), before);
    await rollback(7);
    assert.equal(await everything(), after);
    await revert(3);
    assert.deepEqual(await blame("b", "/system/contact"), []);
    await rollback(2, "<device>b</device>");
    assert.deepEqual(
      [texts(await about(north, "b").root(), "hostname"), texts(await about(north, "a").root(), "hostname")],
      [["one"], ["other"]],
    );
  });

  it("goes back across a swap of names, a deletion and a revert", async () => {
    await start();
    for (const name of ["a", "b"]) await create(name).then(() => edit(name, host(name)));
    const before = await everything();
    for (const [name, to] of ["at", "ba", "tb"]) await rename(name, to);
    const swapped = await everything();
    await rollback(4);
    assert.equal(await everything(), before);
    await revert(8);
    assert.equal(await everything(), swapped);
    await remove("b");
    await rollback(4);
    assert.equal(await everything(), before);
    const number = await rename("a", "c");
    await edit("c", interfaces(ethernet("later")));
    await revert(number);
    assert.deepEqual(interfaceNames(await about(north, "a").root()), ["later"]);
  });

  it("changes the OLT of the ONUs that name it", async () => {
    const adapter = { ...TEST, type: "ONU" };
    const files = Object.entries(adapterFiles("leaf x { type string; }")).map(([file, text]) => [
      file,
      text.replace('type="T"', 'type="ONU"'),
    ]);
    await start({ adapters: [use.folder(Object.fromEntries(files))] });
    await create("olt");
    const more = `<onu-config-info xmlns="urn:bbf:yang:obbaa:onu-management"><expected-attachment-points>
      <expected-attachment-point><name>p</name><olt-name>olt</olt-name></expected-attachment-point>
      </expected-attachment-points></onu-config-info>`;
    await north.edit(devices(device("onu", management(undefined, adapter, { more }))));
    const olts = async () => texts(await north.getConfig(), "olt-name");
    const number = await rename("olt", "new");
    await rollback(2, "<device>onu</device>");
    assert.deepEqual(await olts(), ["new"]);
    await revert(number);
    assert.deepEqual(await olts(), ["olt"]);
  });

  it("waits for a confirmed commit, whose timeout would lose the configuration", async () => {
    await start();
    await create("a");
    await north.edit(mounted("a", host("h")), { target: "candidate" });
    await north.rpc("<commit><confirmed/></commit>");
    assert.include((await refused(rename("a", "b"))).message, "confirmed commit");
  });
});

describe("a history that is short or old", () => {
  const use = resources();

  it("says that a leaf is older than the history", async () => {
    north = await use.session((await use.trunkline({ historyLimit: 1 })).port);
    await create("a");
    await edit("a", host("h"));
    await edit("a", system("<contact>c</contact>"));
    assert.deepEqual(await blame("a"), ["contact c 3", "hostname h older-than-history"]);
  });

  it("blames and reverts what release c357bae stored, and keeps an upload", async () => {
    const files = ["trunkline.db", "secret.key"].map((file) => [file, readFileSync(released(file))]);
    const dataDir = use.folder(Object.fromEntries(files));
    // The ports in the fixture may be anybody's now.
    north = await use.session((await use.trunkline({ dataDir, deviceNetworks: ["127.0.0.2/32"] })).port);
    assert.deepEqual(await blame("a", "/interfaces/interface/description"), ["description new 5"]);
    assert.include((await refused(revert(2))).message, "commit 5 has since");
    await revert(5);
    assert.deepEqual(interfaceNames(await about(north, "a").root()), ["dropped", "kept"]);
    await revert(4);
    assert.deepEqual(interfaceNames(await about(north, "uploaded").root()), ["theirs"]);
  });
});
