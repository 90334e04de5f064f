import { assert } from "chai";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { trunkline } from "../support/command.js";
import { held, mountPair, numbers, TL } from "../support/history.js";
import { ethernet, interfaces, system } from "../support/lab.js";
import {
  device,
  devices,
  LAB,
  management,
  mounted,
  plain,
  refused,
  texts,
  untilAligned,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";

describe("the commands backup and restore", function () {
  this.timeout(120_000);
  const use = resources();
  let port, north, simulator, home;

  beforeEach(async () => {
    ({ port } = await use.trunkline());
    [north, home] = [await use.session(port), use.folder()];
    simulator = await mountPair(use, north);
    await north.edit(mounted("a", interfaces(ethernet("e1"))));
  });
  const operate = (line, input = "", to = port) =>
    trunkline([...line.split(" "), "--port", String(to)], {
      env: { XDG_CONFIG_HOME: home, TRUNKLINE_PASSWORD: "admin" },
      input,
    });
  const addUser = () =>
    north.edit(
      system("<authentication><user><name>eve</name><password>$0$admin</password></user></authentication>"),
    );

  it("moves a fleet to an empty server, with its adapters, users and host keys, or changes nothing", async () => {
    const learn = devices(device("a", `<learn-adapter ${TL}><vendor>acme</vendor></learn-adapter>`));
    await north.rpc(`<action xmlns="urn:ietf:params:xml:ns:yang:1">${learn}</action>`);
    await north.edit(devices(device("c", management(undefined, { ...LAB, vendor: "acme" }))));
    await north.edit(mounted("c", interfaces(ethernet("e5"))));
    await addUser();
    const folder = use.folder({ "fleet.xml": "an earlier one" });
    const file = join(folder, "fleet.xml");
    assert.include((await operate(`backup ${file}`)).stdout, "3 devices and 1 adapter");
    assert.deepEqual([statSync(file).mode & 0o777, readdirSync(folder)], [0o600, ["fleet.xml"]]);

    const empty = await use.trunkline();
    const session = await use.session(empty.port);
    const backup = readFileSync(file, "utf8");
    for (const [damaged, status, cause] of [
      [backup.slice(0, -20), 2, "cannot read standard input"],
      ["<html/>", 2, "neither a backup nor"],
      [backup.replace("<version>1<", "<version>2<"), 1, "format version 2"],
      [backup.replace("<name>e5</name>", "<name>e5</name><bogus/>"), 1, "bogus"],
    ]) {
      const failed = await operate("restore -", damaged, empty.port);
      assert.equal(failed.status, status);
      assert.include(failed.stderr, cause);
    }
    const left = await session.rpc(`<backup ${TL}/>`);
    assert.deepEqual(
      left.children.map(({ name }) => name),
      ["version", "created", "config"],
    );
    assert.deepEqual(await numbers(session), []);

    // The key is the backup's, and not one that was learned anew.
    const forged = `SHA256:${"A".repeat(43)}`;
    const edited = backup.replace(/(<device>b<\/device>[^]*?<fingerprint>)[^<]*/, `$1${forged}`);
    assert.equal((await operate("restore -", edited, empty.port)).status, 0);
    assert.equal(plain(await session.getConfig()), plain(await north.getConfig()));
    assert.deepEqual(await numbers(session), [1]);
    await untilAligned(session, "a");
    assert.include(texts(await session.get(devices("")), "known-host-key"), forged);
    await use.session(empty.port, { username: "eve" });
  });

  it("takes a running server back, from a backup or from the reply to a get-config", async () => {
    const before = plain(await north.getConfig());
    const saved = [
      await operate("backup"),
      await operate("rpc", "<get-config><source><running/></source></get-config>"),
    ];
    for (const { stdout } of saved) {
      await north.edit(mounted("b", interfaces(ethernet("later"))));
      await north.edit(devices(device("c", management(undefined))));
      const restored = await operate("restore -", stdout);
      assert.equal(restored.status, 0);
      assert.match(
        restored.stdout,
        /^Restored 2 devices\.\n.*\ndevice b\n {2}- .*later.*\nDelivered to b\.\n$/s,
      );
      assert.deepEqual([plain(await north.getConfig()), held(simulator)], [before, ["e1", ""]]);
    }
  });

  it("sends a large backup in parts, from a file or a pipe", async () => {
    const text = "é".repeat(100);
    const ports = Array.from({ length: 400 }, (_, n) =>
      ethernet(`e${n}`, `<description>${text}</description>`),
    );
    const root = `<root>${interfaces(ports.join(""))}</root>`;
    for (let n = 0; n < 12; n++) await north.edit(devices(device(`d${n}`, management() + root)));
    const file = join(use.folder(), "fleet.xml");
    await operate(`backup ${file}`);
    const backup = readFileSync(file);
    const empty = await use.trunkline({ maxMessageBytes: backup.length * 0.6 });
    const session = await use.session(empty.port);

    assert.equal((await operate("restore -", backup.subarray(0, -20), empty.port)).status, 2);
    assert.include((await operate("restore - --dry-run", backup, empty.port)).stdout, "Would wait for");
    assert.deepEqual(await numbers(session), []);
    assert.match((await operate(`restore ${file}`, "", empty.port)).stdout, /^Restored 14 devices\.\n/);
    assert.equal(plain(await session.getConfig()), plain(await north.getConfig()));
    const again = await operate("restore -", Buffer.from(`\ufeff${backup}]]>]]>`, "utf16le"));
    assert.include(again.stdout, "The configuration was the same already");
  });

  it("is refused to a user who may not read everything", async () => {
    await addUser();
    const eve = await use.session(port, { username: "eve" });
    const rule = (name, what, action) => `<rule><name>${name}</name>${what}<action>${action}</action></rule>`;
    const allow = (rules) =>
      north.edit(`<nacm xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-acm" nc:operation="replace">
        <groups><group><name>g</name><user-name>eve</user-name></group></groups>
        <rule-list><name>l</name><group>g</group>${rules}</rule-list></nacm>`);
    const all = rule("all", "", "permit");
    for (const rules of [
      rule("run", "<rpc-name>backup</rpc-name>", "permit"),
      rule("hide", "<module-name>ietf-interfaces</module-name>", "deny") + all,
    ]) {
      await allow(rules);
      assert.include((await refused(eve.rpc(`<backup ${TL}/>`))).message, "would be partial");
    }
    await allow(all);
    assert.include(texts(await eve.rpc(`<backup ${TL}/>`), "password"), "admin");
  });
});
