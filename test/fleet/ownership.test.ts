import { assert } from "chai";
import { join } from "node:path";
import { Aligner } from "../../src/fleet/alignment/aligner.js";
import { openSqliteStorage } from "../../src/storage/sqlite/storage.js";
import { commits, lines, numbers, TL } from "../support/history.js";
import {
  device,
  devices,
  eventually,
  find,
  management,
  MANAGER,
  plain,
  mounted,
  refused,
  texts,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { about, c, rig, TEST } from "../support/rig.js";
import { rpcError } from "../support/scripted-device.js";

const MODEL = `container c {
  leaf name { type string; }
  leaf contact { type string; }
  container login { list user { key name; leaf name { type string; } leaf role { type string; } } }
  container ssh { presence "on"; leaf port { type uint16; } }
  list vlan { key id; leaf id { type uint16; } leaf note { type string; } leaf mtu { type uint16; } }
  list rule { key name; ordered-by user; leaf name { type string; } }
  leaf-list server { type string; ordered-by user; }
  choice address { leaf dhcp { type empty; } container fixed { leaf ip { type string; } } }
}`;
const vlan = (id, more = "") => `<vlan><id>${id}</id>${more}</vlan>`;
const noVlan = (id) => `<vlan nc:operation="delete"><id>${id}</id></vlan>`;
const users = (...names) =>
  `<login>${names.map((name) => `<user><name>${name}</name></user>`).join("")}</login>`;
const rules = (...names) => names.map((name) => `<rule><name>${name}</name></rule>`).join("");
const placed = (name, where, anchor) =>
  `<rule yang:insert="${where}"${anchor ? ` yang:key="[t:name='${anchor}']"` : ""}><name>${name}</name></rule>`;
const order = (r) => Array.from(r.has().matchAll(/<rule><name>(.*?)</g), ([, name]) => name).join();
const onDrift = (value) => `<on-drift ${TL}>${value}</on-drift>`;
const NO_PUSH = "<push-pma-configuration-to-device>false</push-pma-configuration-to-device>";

describe("what is ours on a device", () => {
  const use = resources();

  describe("a forced align", () => {
    it("replaces the lists and leaves that the store holds or once held, and leaves their siblings", async () => {
      const r = await rig(use, MODEL, {
        byHand: c(`<contact>noc</contact>${users("admin", "bob")}<ssh/>${vlan(9)}`),
      });
      await r.edit(c(`<name>n</name>${vlan(1)}`));
      await r.edit(c('<name nc:operation="delete"/>'));
      await r.box.edit(c(`<name>theirs</name>${vlan(1, "<note>x</note>")}`));
      const foreseen = await r.drift();
      await r.force();
      assert.equal(r.has(), `<contact>noc</contact>${users("admin", "bob")}<ssh/>${vlan(1)}`);
      assert.deepEqual(foreseen, [
        "create /t:c/name theirs",
        "create /t:c/vlan[id='1']/note x",
        "create /t:c/vlan[id='9']",
      ]);
      assert.deepEqual(await r.repairs(), [foreseen.map((line) => line.replace("create", "delete"))]);
    });

    it("never deletes the account that we log in with, or anything in it", async () => {
      const admin = "<user><name>admin</name><role>root</role></user>";
      const r = await rig(use, MODEL, { byHand: c(`<login>${admin}</login>${users("bob")}`) });
      await r.edit(c(users("ours")));
      await r.force();
      assert.equal(r.has(), `<login>${admin}<user><name>ours</name></user></login>`);
    });

    it("is not left armed by a repair that says it failed", async () => {
      const r = await rig(use, MODEL, { byHand: c(vlan(9)) });
      await r.edit(c(vlan(1)));
      r.box.refuse({ times: 1 });
      await refused(r.action("repair-drift", "<delete-additions/>"));
      await r.reconnect();
      assert.equal(r.has(), vlan(1) + vlan(9));
    });

    it("does not count a list as ours for an edit that the device refused", async () => {
      const r = await rig(use, MODEL, { byHand: c(vlan(9)) });
      r.box.refuse({ times: 1 });
      await refused(r.edit(c(vlan(1))));
      await r.force();
      assert.equal(r.has(), vlan(9));
    });
  });

  it("does not compare a device after an edit beside an addition, and sees when an edit ends the drift", async () => {
    const r = await rig(use, MODEL, { byHand: c(vlan(9)) });
    const setMtu = (mtu) => r.edit(c(vlan(1, `<mtu>${mtu}</mtu>`)));
    await setMtu(1);
    assert.deepEqual(await r.drift(), ["create /t:c/vlan[id='9']"]);
    const { checkDriftSoon } = Aligner.prototype;
    let checks = 0;
    Aligner.prototype.checkDriftSoon = () => void checks++;
    r.sent();
    await setMtu(2).finally(() => (Aligner.prototype.checkDriftSoon = checkDriftSoon));
    const wideReads = r.sent("get-config").filter((request) => !request.includes("<id>1</id><mtu/>"));
    assert.deepEqual([checks, wideReads, (await r.state()).drifted], [0, [], true]);
    await r.edit(c(vlan(9)));
    await r.until({ drifted: false });
  });

  it("keeps our account if it was deleted while the device was away, and says so", async () => {
    const r = await rig(use, MODEL);
    await r.edit(c(users("admin", "bob")));
    const { reason } = await r.whileDown(() => r.edit(c('<login nc:operation="delete"/>')));
    assert.equal(r.has(), users("admin"));
    assert.match(reason, /not deleted.*user\[name='admin'\]/);
  });

  describe("an edit that is taken back", () => {
    const theirs = vlan(9, "<note>theirs</note>");

    it("leaves an entry that was there before, when the device refuses it half-way", async () => {
      const r = await rig(use, MODEL, { byHand: c(theirs) });
      r.script = async ({ name }, forward) => {
        if (name !== "edit-config") return undefined;
        r.script = undefined;
        return forward().then(() => rpcError("operation-failed", "half done"));
      };
      await refused(r.edit(c(vlan(1) + vlan(9, "<note>ours</note><mtu>9</mtu>"))));
      assert.deepEqual([r.has(), (await r.state()).alignment], [theirs, "Aligned"]);
    });

    it("puts back the order, the values and the additions that the device had", async () => {
      const r = await rig(use, MODEL, { entry: onDrift("hold") });
      await r.edit(c(`<name>n</name>${vlan(1)}${rules("a")}`));
      await r.box.edit(c(`<name>hand</name>${vlan(1, "<mtu>9</mtu>")}${rules("deny-all")}`));
      const before = r.has();
      r.script = async ({ name }, forward) => {
        if (name !== "edit-config") return undefined;
        r.script = undefined;
        return forward().then(() => rpcError("operation-failed", "half done"));
      };
      await refused(r.edit(c(`<name>m</name>${noVlan(1)}<rule nc:operation="delete"><name>a</name></rule>`)));
      assert.equal(r.has(), before);
    });

    it("leaves it too when another device refuses", async () => {
      const r = await rig(use, MODEL, {
        byHand: c(theirs),
        standard: ["writable-running:1.0", "rollback-on-error:1.0"],
      });
      const other = await use.simulator();
      await r.north.edit(devices(device("o", management(other.ports[0]))));
      await eventually(() => assert.isDefined(r.trunkline.statusOf("o").connection));
      other.devices[0].refuse({ operation: "commit" });
      const system = '<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><contact>x</contact></system>';
      await refused(r.north.edit(mounted("r", c(vlan(9, "<note>ours</note>"))) + mounted("o", system)));
      assert.deepEqual([r.has(), r.sent("edit-config").length], [theirs, 2]);
    });
  });

  describe("an entry that the device had before we wrote in it", () => {
    const THEIRS = `${users("admin")}<ssh/>${vlan(9, "<mtu>1400</mtu>")}`;
    const INTO = `<login><user><name>admin</name><role>r</role></user></login><ssh><port>1</port></ssh>${vlan(1)}${vlan(9, "<note>n</note>")}`;
    const rollback = (r) => r.north.rpc(`<rollback ${TL}><number>1</number></rollback>`);
    const write = (r) => r.edit(c(INTO));

    for (const [title, story, push] of [
      ["a rollback", async (r) => (await write(r), rollback(r))],
      [
        "a rollback with --push async",
        async (r) => (await write(r), await r.aligned(), rollback(r)),
        "async",
      ],
      ["a rollback while it is away", async (r) => (await write(r), r.whileDown(() => rollback(r)))],
      [
        "a rollback of what it got by alignment",
        async (r) => (await r.whileDown(() => write(r)), rollback(r)),
      ],
      ["a rollback of what it never got", (r) => r.whileDown(async () => (await write(r), rollback(r)))],
      [
        "a rollback after a restart",
        async (r) => (await write(r), await r.restart(), await r.aligned(), rollback(r)),
      ],
      ["a replace of root", async (r) => (await write(r), r.set('<root nc:operation="replace"/>'))],
      [
        "a commit that is not confirmed",
        async (r) => {
          await r.north.edit(mounted("r", c(INTO)), { target: "candidate" });
          await r.north.rpc("<commit><confirmed/></commit>");
          await r.north.rpc("<cancel-commit/>");
        },
      ],
    ]) {
      it(`loses only what we wrote by ${title}`, async () => {
        const r = await rig(use, MODEL, { byHand: c(THEIRS), server: { push, dataDir: use.folder() } });
        await story(r);
        await r.aligned();
        assert.equal(r.has(), THEIRS);
      });
    }

    for (const isAway of [false, true]) {
      it(`goes if it is deleted by name${isAway ? " while the device is away" : ""}`, async () => {
        const r = await rig(use, MODEL, { byHand: c(vlan(9, "<mtu>1400</mtu>")) });
        await r.edit(c(vlan(9, "<note>n</note>")));
        const remove = () => r.edit(c(noVlan(9)));
        await (isAway ? r.whileDown(remove) : remove());
        assert.equal(r.has(), "");
      });
    }
  });

  it("keeps our imported account when root is replaced", async () => {
    const r = await rig(use, MODEL, { byHand: c(users("admin", "bob")), more: NO_PUSH });
    await r.set('<root nc:operation="replace"/>');
    assert.equal(r.has(), users("admin"));
    assert.match((await r.state()).reason, /not deleted/);
  });

  it("keeps one edit on disk for the hundreds that an absent device misses, and sends their sum", async () => {
    const dataDir = use.folder();
    const r = await rig(use, MODEL, { byHand: c(vlan(300)), server: { dataDir } });
    await r.edit(c(vlan(1)));
    await r.whileDown(async () => {
      for (let id = 1; id <= 300; id++) await r.edit(c(noVlan(id) + vlan(id + 1)));
      assert.equal((await r.state()).alignment, "300 Edit(s) Pending");
      await r.trunkline.stop();
      const storage = await openSqliteStorage(join(dataDir, "trunkline.db"));
      assert.isBelow((await storage.read("alignment").finally(() => storage.close())).length, 60);
      await r.restart();
    });
    assert.equal(r.has(), vlan(300) + vlan(301));
  });

  describe("in a user-ordered list", () => {
    it("a connected device with permit-b, deny-all gets permit-a before them", async () => {
      const r = await rig(use, MODEL, { byHand: c(rules("permit-b", "deny-all")) });
      await r.edit(c(rules("permit-a", "permit-b", "permit-c")));
      assert.equal(order(r), "permit-a,permit-b,permit-c,deny-all");
    });

    it("entries that replace all of ours take their place", async () => {
      const r = await rig(use, MODEL);
      await r.edit(c(rules("a")));
      await r.box.edit(c(rules("deny-all")));
      await r.edit(c(`<rule nc:operation="delete"><name>a</name></rule>${rules("b", "c")}`));
      assert.equal(order(r), "b,c,deny-all");
    });

    for (const [has, stored, wanted] of [
      ["permit-b,deny-all", "permit-a,permit-b", "permit-a,permit-b,deny-all"],
      ["a,deny-all", "a,b", "a,b,deny-all"],
      ["first,b,deny-all", "a,b,c", "first,a,b,c,deny-all"],
      ["b,deny-all,a", "a,b", "a,b,deny-all"],
      ["c,deny-all,a,b", "a,b,c", "a,b,c,deny-all"],
      ["a,x,b,y", "a,b", "a,x,b,y"],
    ]) {
      it(`${has} and our ${stored} become ${wanted}`, async () => {
        const r = await rig(use, MODEL, { byHand: c(rules(...has.split(","))) });
        await r.whileDown(() => r.edit(c(rules(...stored.split(",")))));
        assert.equal(order(r), wanted);
      });
    }

    it("an edit puts an entry beside ours, not at an end of the device's list", async () => {
      const r = await rig(use, MODEL, { byHand: c(rules("management")) });
      await r.edit(c(rules("b")));
      await r.box.edit(c(rules("deny-all")));
      await r.edit(c(rules("c") + placed("a", "first")));
      assert.equal(order(r), "management,a,b,c,deny-all");
    });

    it("an edit succeeds though the entry beside it was deleted by hand", async () => {
      const r = await rig(use, MODEL);
      await r.edit(c(rules("a", "b")));
      await r.box.edit(c('<rule nc:operation="delete"><name>b</name></rule>'));
      await r.edit(c(rules("c")));
      assert.equal(order(r), "a,c");
    });

    it("a device that refuses anchors gets new entries at the ends, and is not sent another", async () => {
      const hasAnchor = (element) =>
        element.attributes.some(({ name }) => name === "key") || element.children.some(hasAnchor);
      const script = (request) => (hasAnchor(request) ? rpcError("bad-attribute", "no anchors") : undefined);
      const r = await rig(use, MODEL, { script });
      await r.edit(c(rules("c")));
      await r.edit(c(placed("b", "first") + placed("a", "first") + rules("d")));
      r.sent();
      await r.edit(c(rules("e")));
      assert.deepEqual([order(r), r.sent("edit-config").length], ["a,b,c,d,e", 1]);
      assert.match((await refused(r.edit(c(placed("x", "after", "a"))))).message, /no anchors/);
    });

    it("a leaf-list is repaired in the same way", async () => {
      const r = await rig(use, MODEL, { byHand: c("<server>b</server><server>z</server>") });
      await r.whileDown(() => r.edit(c("<server>a</server><server>b</server>")));
      assert.equal(r.has(), "<server>a</server><server>b</server><server>z</server>");
    });

    // RFC 7950 §14: key-predicate-expr has a quoted-string, and no function.
    const both = (text) => `it's "${text}"`;
    for (const [title, present, edit, wanted] of [
      ["the one before", [both("x"), "z"], placed("new", "before", "z"), [both("x"), "new", "z"]],
      [
        "both neighbours",
        [both("x"), "m", both("y")],
        `<rule nc:operation="delete"><name>m</name></rule>`,
        [both("x"), both("y")],
      ],
      ["the last", [both("x")], rules("new"), [both("x"), "new"]],
      ["the first", [both("x")], placed("new", "first"), ["new", both("x")]],
    ]) {
      it(`no anchor has concat() if the key of ${title} has both kinds of quote`, async () => {
        const r = await rig(use, MODEL);
        await r.edit(c(rules(...present)));
        await r.edit(c(edit));
        assert.equal(order(r), wanted.join());
        for (const xml of r.sent("edit-config")) assert.notInclude(xml, "concat");
      });
    }
  });

  describe("a change made by hand while the device was away", () => {
    const BEFORE = `<name>ours</name>${vlan(1, "<note>one</note>")}${vlan(2)}`;
    const FIXED = `<name>fixed</name>${vlan(1, "<note>one</note>")}`;
    async function fixed(entry, meanwhile = async () => undefined, server = {}) {
      const r = await rig(use, MODEL, { entry, server });
      await r.edit(c(BEFORE));
      await r.aligned();
      await r.whileDown(async () => {
        await r.box.edit(c(`<name>fixed</name>${noVlan(2)}`));
        await meanwhile(r);
      });
      return r;
    }
    const renote = (r) => r.edit(c(vlan(1, "<note>new</note>")));

    it("is repaired by default, and the history tells what it was, even after a restart", async () => {
      const r = await fixed("", renote, { dataDir: use.folder() });
      assert.equal(r.has(), BEFORE.replace("one", "new"));
      await r.restart();
      await r.aligned();
      assert.deepEqual(await r.repairs(), [["change /t:c/name fixed ours", "create /t:c/vlan[id='2']"]]);
      assert.lengthOf(await numbers(r.north), 3);
    });

    it("is in the history too where a pending edit overwrites it", async () => {
      const r = await fixed(onDrift("hold"), (it) => it.edit(c("<name>newer</name>")));
      assert.deepEqual(await r.repairs(), [["change /t:c/name fixed newer"]]);
    });

    it("is not in the history if the device refuses the repair", async () => {
      const r = await fixed("", async (it) => it.box.refuse());
      assert.deepEqual([(await r.state()).alignment.slice(0, 8), await r.repairs()], ["In Error", []]);
    });

    it("stays with on-drift hold, while pending and later edits are sent", async () => {
      const r = await fixed(onDrift("hold"), renote, { dataDir: use.folder() });
      await r.edit(c(vlan(3)));
      await r.restart();
      await r.until({ connected: true, alignment: "Alignment Unknown", drifted: true });
      assert.deepEqual([r.has(), await r.repairs()], [FIXED.replace("one", "new") + vlan(3), []]);

      await r.action("repair-drift");
      assert.equal(r.has(), BEFORE.replace("one", "new") + vlan(3));
      assert.include(await r.state(), { alignment: "Aligned", drifted: false });
    });

    it("is repaired once hold is lifted", async () => {
      const r = await fixed(onDrift("hold"));
      await r.set(onDrift("repair"));
      await r.aligned();
      assert.equal(r.has(), BEFORE);
    });

    for (const push of ["sync", "async"]) {
      it(`is committed with on-drift adopt, beside the pending edits (--push ${push})`, async () => {
        const r = await fixed(onDrift("adopt"), renote, { push });
        await r.aligned();
        assert.deepEqual([r.has(), await r.stored()], Array(2).fill(FIXED.replace("one", "new")));
        assert.deepEqual(lines((await commits(r.north, "<diff/>"))[0]), [
          "change /t:c/name ours fixed",
          "delete /t:c/vlan[id='2']",
        ]);
      });
    }

    it("is not adopted if it is the loss of everything", async () => {
      const r = await fixed(onDrift("adopt"), (it) =>
        it.box
          .reboot({ empty: true })
          .then(() => (it.script = async ({ name }) => (name === "get-config" ? "<data/>" : undefined))),
      );
      await r.until({ reason: /held, not adopted: it has lost all/ });
      assert.equal(await r.stored(), BEFORE);
    });

    it("to another case of a choice is recorded when it is repaired", async () => {
      const r = await rig(use, MODEL);
      await r.edit(c("<dhcp/>"));
      await r.whileDown(() => r.box.edit(c("<fixed><ip>x</ip></fixed>")));
      assert.deepEqual([r.has(), (await r.repairs())[0].length], ["<dhcp/>", 2]);
    });
  });

  describe("what a device held before it was added", () => {
    const HELD = `<contact>noc</contact>${users("admin")}${vlan(9)}`;

    it("is no drift, but is shown with all, and can be read live", async () => {
      const r = await rig(use, MODEL, { byHand: c(HELD) });
      assert.deepEqual(await r.drift(), []);
      assert.deepEqual(await r.drift("<all/>"), [
        "create /t:c/contact noc",
        "create /t:c/login/user[name='admin']",
        "create /t:c/vlan[id='9']",
      ]);
      assert.deepEqual(texts(await r.action("get-live-config"), "contact"), ["noc"]);
      const part = await r.action("get-live-config", `<filter>${c("<vlan/>")}</filter>`);
      assert.deepEqual([texts(part, "contact"), texts(part, "vlan/id"), await r.stored()], [[], ["9"], ""]);
    });

    it("is imported at any time, is not sent back, and outlasts a rollback", async () => {
      const r = await rig(use, MODEL, { byHand: c(HELD) });
      await r.edit(c("<name>n</name>"));
      r.sent();
      await r.action("adopt-drift", "<all/>");
      assert.deepEqual([await r.stored(), r.sent("edit-config")], [`<name>n</name>${HELD}`, []]);
      await r.north.rpc(`<rollback ${TL}><number>1</number></rollback>`);
      assert.equal(r.has(), HELD);
    });

    it("outlasts a rollback to before the device was deleted and imported", async () => {
      const r = await rig(use, MODEL, { byHand: c(HELD) });
      await r.edit(c("<name>n</name>"));
      await r.north.edit(devices(device("r", "", ' nc:operation="delete"')));
      await r.set(management(r.port, TEST, { more: NO_PUSH }));
      await r.aligned();
      await r.north.rpc(`<rollback ${TL}><number>2</number></rollback>`);
      await r.aligned();
      assert.equal(r.has(), `<name>n</name>${HELD}`);
    });

    it("is shown only to a user with that right, and never confirms a guess of what is hidden", async () => {
      const r = await rig(use, MODEL, { byHand: c(HELD) });
      await r.north.edit(
        `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><authentication><user><name>guest</name><password>$0$guest</password></user></authentication></system>`,
      );
      const guest = about(await use.session(r.trunkline.port, { username: "guest", password: "guest" }), "r");
      for (const request of [["get-live-config"], ["check-drift", "<all/>"], ["adopt-drift", "<all/>"]])
        assert.equal((await refused(guest.action(...request))).tag, "access-denied");

      await r.north.edit(`<nacm xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-acm">
        <groups><group><name>g</name><user-name>guest</user-name></group></groups><rule-list><name>l</name><group>g</group>
        <rule><name>hide</name><path xmlns:m="${MANAGER}" xmlns:t="urn:t">/m:network-manager/m:managed-devices/m:device/m:root/t:c/t:contact</path><action>deny</action></rule>
        <rule><name>run</name><access-operations>exec</access-operations><action>permit</action></rule></rule-list></nacm>`);
      const live = async (filter) =>
        plain(await guest.action("get-live-config", `<filter>${c(filter)}</filter>`));
      assert.deepEqual(
        [await live("<contact>noc</contact><vlan/>"), await live("<contact/><vlan/>")],
        ["<data/>", `<data><c>${vlan(9)}</c></data>`],
      );
    });

    it("is uploaded when push-pma-configuration-to-device turns false on an existing device", async () => {
      const r = await rig(use, MODEL, { byHand: c(HELD) });
      await r.edit(c("<name>ours</name>"));
      await r.box.edit(c("<name>theirs</name>"));
      await r.set(`<device-management>${NO_PUSH}</device-management>`);
      await eventually(async () =>
        assert.deepEqual(texts(await r.north.getConfig(), "push-pma-configuration-to-device"), ["true"]),
      );
      assert.deepEqual([await r.stored(), r.has()], Array(2).fill(`<name>theirs</name>${HELD}`));
    });

    it("is uploaded once a lock on running is gone, without an error meanwhile", async () => {
      const r = await rig(use, MODEL, { byHand: c(HELD) });
      await r.north.rpc("<lock><target><running/></target></lock>");
      await r.set(`<device-management>${NO_PUSH}</device-management>`);
      await r.until({ alignment: "Aligned", reason: /upload waits: running is locked/ });
      await r.north.rpc("<unlock><target><running/></target></unlock>");
      await eventually(async () => assert.equal(await r.stored(), HELD));
    });

    it("is uploaded without the nodes that are invalid, which are reported", async () => {
      const model = (
        strict,
      ) => `container c { leaf mode { type string; } container w { ${strict ? `when "../mode = 'on'";` : ""} leaf v { type uint8; } }
        leaf size { type uint8 ${strict ? "{ range 1..9; }" : ";"} }
        list p { key k; leaf k { type string; } leaf m { type string; mandatory ${strict}; } } }`;
      const byHand = c(
        "<mode>off</mode><w><v>1</v></w><size>99</size><p><k>a</k></p><p><k>b</k><m>x</m></p>",
      );
      const r = await rig(use, model(true), { deviceModel: model(false), byHand, more: NO_PUSH });
      const { reason, alignment } = await r.state();
      assert.deepEqual([await r.stored(), alignment], ["<mode>off</mode><p><k>b</k><m>x</m></p>", "Aligned"]);
      assert.match(reason, /left out of the upload, as invalid: .*c\/size.*c\/w.*c\/p$/);
      assert.include(r.has(), "<w><v>1</v></w><size>99</size>");
    });
  });

  describe("a rollback across the device's deletion", () => {
    for (const scope of ["", "<device>r</device>"]) {
      it(`takes from the device what was written after its commit ${scope}`, async () => {
        const r = await rig(use, MODEL, { byHand: c(vlan(9)) });
        await r.edit(c(vlan(1)));
        await r.edit(c(`<name>later</name>${vlan(1, "<note>later</note>")}${vlan(2)}`));
        await r.north.edit(devices(device("r", "", ' nc:operation="delete"')));
        await r.north.rpc(`<rollback ${TL}><number>2</number>${scope}</rollback>`);
        await r.aligned();
        assert.equal(r.has(), vlan(1) + vlan(9));
      });
    }

    it("does so too if the device was created again meanwhile", async () => {
      const r = await rig(use, MODEL);
      await r.edit(c(vlan(1)));
      await r.north.edit(devices(device("r", "", ' nc:operation="delete"')));
      await r.set(management(r.port, TEST));
      await r.aligned();
      await r.north.rpc(`<rollback ${TL}><number>1</number></rollback>`);
      await r.aligned();
      assert.deepEqual([r.has(), find(await r.root(), "vlan")], ["", []]);
    });
  });
});
