import { assert } from "chai";
import { setTimeout as sleep } from "node:timers/promises";
import { TL } from "../support/history.js";
import { device, devices, eventually, management, mounted, NC, refused, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { about, c, rig } from "../support/rig.js";
import { END, replyTo, rpcError } from "../support/scripted-device.js";

const model = (range = "{ range 64..9000; }") => `container c {
  leaf name { type string; }
  leaf other { type string; }
  leaf mode { type string; }
  container w { when "../mode = 'on'"; leaf v { type uint8; } }
  leaf mtu { type uint16 ${range} default 1500; }
  leaf at { type yang:date-and-time; }
  leaf path { type yang:xpath1.0; }
  leaf link { type inet:uri; }
  list event { key at; leaf at { type yang:date-and-time; } leaf what { type string; } }
  leaf secret { type string; }
  leaf pin { type string; }
  leaf banner { type string; }
  list vlan { key id; leaf id { type uint16; } }
}`;
const MODEL = model();
const CANDIDATE = ["candidate:1.0"];
const JUNOS = ["http://xml.juniper.net/netconf/junos/1.0"];
const vlan = (id, attributes = "") => `<vlan${attributes}><id>${id}</id></vlan>`;
const DELETE = ' nc:operation="delete"';

/** A script that answers one operation in its own way. */
const on = (operation, answer) => (request, forward, wire) =>
  request.name === operation ? answer(forward, wire, request) : undefined;
const reading = (change) => on("get-config", async (forward) => change(await forward()));

describe("a device in the field", () => {
  const use = resources();

  describe("whose reply", () => {
    const error = rpcError("operation-failed", "no room");
    const raw =
      (text) =>
      (_forward, { channel, id }) => (channel.write(text.replace("ID", id) + END), null);
    const prefixed = (content) => `<nc:rpc-reply xmlns:nc="${NC}" message-id="ID">${content}</nc:rpc-reply>`;
    const XNM = 'xmlns:xnm="http://xml.juniper.net/xnm/1.1/xnm"';

    for (const [title, answer, message, capabilities] of [
      ["has its error inside <commit-results>", () => `<commit-results>${error}</commit-results>`, /no room/],
      ["has an error deep down, beside <ok/>", () => `<a><b>${error}</b></a><ok/>`, /no room/],
      ["is prefixed, and has an error without a namespace", raw(prefixed(error)), /no room/],
      [
        "has a prefixed error whose parts are not",
        raw(prefixed(error.replace(/rpc-error/g, "nc:$&"))),
        /no room/,
      ],
      ["is empty", () => "", /neither <ok\/> nor an error, but nothing/],
      [
        "has something unknown",
        () => "<commit-results><commit-success/></commit-results>",
        /but <commit-results>/,
      ],
      [
        "has a warning and something unknown",
        () => `${rpcError("operation-failed", "hm", "warning")}<x/>`,
        /neither/,
      ],
      ["cannot be parsed", () => "<a></b>", /bad reply/],
      [
        "from Junos has an xnm:error",
        () =>
          `<commit-results><xnm:error ${XNM}><xnm:message>\nno room\n</xnm:message></xnm:error></commit-results>`,
        /^no room \(at/,
        JUNOS,
      ],
      ["from Junos has results that say nothing", () => "<commit-results/>", /neither/, JUNOS],
    ]) {
      it(`${title} has refused the commit`, async () => {
        const r = await rig(use, MODEL, { standard: CANDIDATE, capabilities });
        r.script = on("commit", answer);
        assert.match((await refused(r.edit(c("<name>n</name>")))).message, message);
        assert.deepEqual([await r.stored(), r.has()], ["", ""]);
      });
    }

    for (const [title, content, capabilities] of [
      ["has a warning alone", rpcError("operation-failed", "hm", "warning")],
      [
        "from Junos has <commit-success/>",
        "<commit-results><routing-engine><commit-success/></routing-engine></commit-results>",
        JUNOS,
      ],
      ["from Junos leaves <routing-engine> open", "<routing-engine><name>re0</name><ok/>", JUNOS],
    ]) {
      it(`${title} has taken the commit`, async () => {
        const r = await rig(use, MODEL, { standard: CANDIDATE, capabilities });
        r.script = on("commit", (forward) => forward().then(() => content));
        await r.edit(c("<name>n</name>"));
        assert.deepEqual([r.has(), (await r.state()).alignment], ["<name>n</name>", "Aligned"]);
      });
    }

    it("is unclear, though it made the edit, has the edit taken back", async () => {
      const r = await rig(use, MODEL, { standard: ["writable-running:1.0", "rollback-on-error:1.0"] });
      r.script = on("edit-config", (forward) => ((r.script = undefined), forward().then(() => "")));
      await refused(r.edit(c("<name>n</name>")));
      assert.deepEqual([r.has(), r.sent("edit-config").length], ["", 2]);
    });

    for (const [title, script, reason] of [
      ["has an error inside <data>", on("get-config", () => `<data>${error}</data>`), /no room/],
      ["has no <data>", on("get-config", () => ""), /has no <data>/],
      [
        "has data without its namespace",
        reading((xml) => xml.replace(' xmlns="urn:t"', "")),
        /lacks its module's namespace/,
      ],
    ]) {
      it(`${title} is not taken for an empty device`, async () => {
        const r = await rig(use, MODEL);
        await r.edit(c("<name>n</name>"));
        r.script = script;
        const state = await r.reconnect();
        assert.match(state.alignment, /^In Error/);
        assert.match(state.reason, reason);
      });
    }

    for (const [fault, bytes, read] of [
      ["the forbidden character 0x08", "a\bb", "a\ufffdb"],
      ["the forbidden character 0x1b", "a&#x1b;b", "a\ufffdb"],
      ["bytes that are not UTF-8", "Z\xfcrich \xc3\xa9", "Zürich é"],
      ['a bare "&"', "AT&T &amp; <![CDATA[&]]>", "AT&T & &"],
      ['a bare "<"', "1 < 2", "1 < 2"],
    ]) {
      it(`has ${fault} in a leaf that is not ours still gets our configuration`, async () => {
        const r = await rig(use, MODEL);
        r.script = on("get-config", (_forward, { channel, id }) => {
          const content = `<data><c xmlns="urn:t"><other>${bytes}</other></c></data>`;
          channel.write(Buffer.from(`\0${replyTo(id, content)}\0${END}`, "latin1"));
          return null;
        });
        const { alignment, reason } = await r.whileDown(() => r.edit(c("<name>n</name>")));
        assert.deepEqual([r.has(), alignment], ["<name>n</name>", "Aligned"]);
        assert.include(reason, fault);
        assert.deepEqual(texts(await r.action("get-live-config"), "other"), [read]);
      });
    }
  });

  describe("that is slow", () => {
    const server = { deviceTimeoutSeconds: 0.5 };

    it("connects while its reply keeps coming", async () => {
      const r = await rig(use, MODEL, { server });
      await r.edit(c("<name>n</name>"));
      r.script = on("get-config", async (forward, { channel, id }) => {
        const [head, ...tail] = (replyTo(id, await forward()) + END).match(/^.*?>|.{1,12}/gs);
        channel.write(head);
        for (const part of tail) await sleep(100).then(() => channel.write(part));
        assert.isAbove(tail.length * 100, 500);
        return null;
      });
      r.sent();
      assert.equal((await r.reconnect()).alignment, "Aligned");
      assert.deepEqual(r.sent(), ["get-config"]);
    });

    for (const [operation, standard] of [
      ["commit", CANDIDATE],
      ["edit-config", undefined],
    ]) {
      it(`has its late refusal of ${operation} passed on`, async () => {
        const r = await rig(use, MODEL, { server, standard });
        r.script = on(
          operation,
          () => ((r.script = undefined), sleep(900, rpcError("operation-failed", "late"))),
        );
        assert.match((await refused(r.edit(c("<name>n</name>")))).message, /^late/);
      });
    }

    it("is read, and not sent the edit again, after a commit that timed out and took effect", async () => {
      const r = await rig(use, MODEL, { server: { commitTimeoutSeconds: 0.3 } });
      r.script = on("edit-config", (forward) => forward().then(() => null));
      await r.edit(c("<name>n</name>"));
      await r.aligned();
      assert.lengthOf(r.sent("edit-config"), 1);
    });

    it("is not asked for ever for a save that it never answers", async () => {
      const standard = ["writable-running:1.0", "startup:1.0"];
      const r = await rig(use, MODEL, { standard, server: { commitTimeoutSeconds: 0.3 } });
      r.script = on("copy-config", () => null);
      await r.edit(c("<name>n</name>"));
      await r.until({ connected: true, reason: /not saved .* timed out/ });
      assert.lengthOf(r.sent("copy-config"), 2);
    });

    it("is not sent for ever an edit that it never answers", async () => {
      const r = await rig(use, MODEL, { server: { commitTimeoutSeconds: 0.3 } });
      r.script = on("edit-config", () => null);
      await r.edit(c("<name>n</name>"));
      await r.until({ connected: true, alignment: /^In Error/, reason: /timed out or hung up/ });
      assert.lengthOf(r.sent("edit-config"), 2);
      r.script = undefined;
      await r.action("repair-drift");
      assert.equal(r.has(), "<name>n</name>");
    });
  });

  for (const [operation, standard] of [
    ["lock", CANDIDATE],
    ["edit-config", undefined],
  ]) {
    it(`that denies ${operation} for a moment takes the edit`, async () => {
      const r = await rig(use, MODEL, { standard });
      let denials = 3;
      r.script = on(operation, () => (denials-- > 0 ? rpcError("lock-denied", "busy") : undefined));
      await r.edit(c("<name>n</name>"));
      assert.deepEqual([r.has(), denials], ["<name>n</name>", -1]);
    });
  }

  it("is sent a deleted leaf without its value", async () => {
    const r = await rig(use, MODEL);
    await r.edit(c("<name>old</name>"));
    await r.edit(c(`<name${DELETE}/>`));
    assert.match(r.sent("edit-config")[1], /<name [^>]*operation="delete"\/>/);
  });

  it("that offers :validate:1.0 validates before any device commits", async () => {
    const r = await rig(use, MODEL, { standard: [...CANDIDATE, "validate:1.0"] });
    const other = await use.simulator();
    await r.north.edit(devices(device("o", management(other.ports[0]))));
    await about(r.north, "o").aligned();
    r.script = on("validate", () => rpcError("operation-failed", "invalid"));
    const system = '<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><contact>x</contact></system>';
    await refused(r.north.edit(mounted("r", c("<name>n</name>")) + mounted("o", system)));
    assert.notInclude(
      other.devices[0].requests.map(({ operation }) => operation),
      "commit",
    );
  });

  for (const standard of [undefined, CANDIDATE]) {
    it(`that lacks what we delete takes the rest of the edit ${standard ? "in its candidate" : "in running"}`, async () => {
      const r = await rig(use, MODEL, { standard });
      await r.edit(c(vlan(1) + vlan(2) + vlan(3)));
      await r.box.edit(c(vlan(1, DELETE) + vlan(2, DELETE)));
      await r.edit(c(vlan(1, DELETE)));
      await r.edit(c(`${vlan(2, DELETE)}${vlan(3, DELETE)}<name>n</name>`));
      assert.deepEqual([r.has(), (await r.state()).alignment], ["<name>n</name>", "Aligned"]);
    });
  }

  describe("is left to remove a node whose when turns false (RFC 7950 §8.2)", () => {
    const ON = c("<mode>on</mode><w><v>1</v></w>");

    for (const isAway of [false, true]) {
      it(isAway ? "by an alignment" : "by an edit", async () => {
        const r = await rig(use, MODEL);
        await r.edit(ON);
        r.sent();
        const edit = () => r.edit(c("<mode>off</mode>"));
        await (isAway ? r.whileDown(edit) : edit());
        assert.equal(r.has(), "<mode>off</mode>");
        assert.notInclude(r.sent("edit-config").join(), "<w");
      });
    }

    it("and is told to afterwards if it does not", async () => {
      const r = await rig(use, MODEL, { deviceModel: MODEL.replace(/when ".*?";/, "") });
      await r.edit(ON);
      await r.edit(c("<mode>off</mode>"));
      assert.equal(r.has(), "<mode>off</mode>");
    });
  });

  describe("that spells a value in its own way", () => {
    for (const [ours, theirs] of [
      ["<at>2027-01-01T08:00:00Z</at>", "<at>2027-01-01T10:00:00+02:00</at>"],
      ["<at>2027-01-01T08:00:00.50Z</at>", "<at>2027-01-01T08:00:00.5-00:00</at>"],
      ["<path>/t:c/t:vlan[t:id='1']</path>", '<path xmlns:x="urn:t">/x:c/x:vlan[x:id = "1"]</path>'],
      ["<link>HTTP://Example.COM/%7euser</link>", "<link>http://example.com/~user</link>"],
      [
        "<event><at>2027-01-01T08:00:00Z</at><what>w</what></event>",
        "<event><at>2027-01-01T09:00:00+01:00</at><what>w</what></event>",
      ],
    ]) {
      it(`has not drifted with ${theirs}, and is sent nothing`, async () => {
        const r = await rig(use, MODEL, { byHand: c(theirs) });
        await r.whileDown(() => r.edit(c(ours)));
        assert.deepEqual([await r.drift(), r.sent("edit-config")], [[], []]);
      });
    }

    it("loses an entry that was deleted while it was away, under its own spelling of the key", async () => {
      const r = await rig(use, MODEL, {
        script: reading((xml) => xml.replace("08:00:00Z", "09:00:00+01:00")),
      });
      await r.edit(c("<name>n</name><event><at>2027-01-01T08:00:00Z</at></event>"));
      await r.whileDown(() => r.edit(c(`<event${DELETE}><at>2027-01-01T08:00:00Z</at></event>`)));
      assert.equal(r.has(), "<name>n</name>");
    });

    it("has drifted with another instant", async () => {
      const r = await rig(use, MODEL);
      await r.edit(c("<at>2027-01-01T08:00:00Z</at>"));
      await r.box.edit(c("<at>2027-01-01T08:00:00+02:00</at>"));
      assert.lengthOf(await r.drift(), 1);
    });
  });

  describe("that rewrites a value", () => {
    for (const [title, leaf, value, rewrite] of [
      ["hashes a secret", "secret", "clear", (text) => `<secret>$9$${text.length}</secret>`],
      ["hashes a leaf that nothing marks as secret", "pin", "1234", (text) => `<pin>#${text.length}</pin>`],
      [
        "pads a banner",
        "banner",
        "one\ntwo",
        (text) => `<banner>${text.replaceAll("\n", "  \n")}\n</banner>`,
      ],
    ]) {
      it(`and so ${title} has drifted only when what it returns changes`, async () => {
        const script = reading((xml) =>
          xml.replace(new RegExp(`<${leaf}>(.*)</${leaf}>`, "s"), (_, text) => rewrite(text)),
        );
        const r = await rig(use, MODEL, { script, server: { dataDir: use.folder() } });
        await r.edit(c(`<${leaf}>x</${leaf}>`));
        await r.edit(c(`<${leaf}>${value}</${leaf}>`));
        r.sent();
        await r.restart();
        await r.aligned();
        assert.deepEqual([await r.drift(), r.sent("edit-config"), await r.repairs()], [[], [], []]);

        await r.box.edit(c(`<${leaf}>by somebody else</${leaf}>`));
        assert.lengthOf(await r.drift(), 1);
        await r.action("repair-drift");
        assert.deepEqual([await r.drift(), r.has()], [[], `<${leaf}>${value}</${leaf}>`]);
      });
    }

    it("by hiding it has not drifted", async () => {
      const r = await rig(use, MODEL, { script: reading((xml) => xml.replace(/<secret>.*<\/secret>/, "")) });
      await r.edit(c("<secret>s</secret>"));
      assert.deepEqual(await r.drift(), []);
    });

    it("is not one that says <ok/> and keeps the old value", async () => {
      const r = await rig(use, MODEL);
      await r.edit(c("<name>old</name>"));
      await r.reconnect();
      r.script = on("edit-config", () => "<ok/>");
      await r.edit(c("<name>new</name>"));
      await r.until({ alignment: "Alignment Unknown" });
      assert.deepEqual(await r.drift(), ["change /t:c/name new old"]);
      assert.match((await refused(r.action("repair-drift"))).message, /still differs/);
    });
  });

  it("has drifted with a value that its YANG refuses, which is not adopted", async () => {
    const r = await rig(use, MODEL, { deviceModel: model(";") });
    await r.edit(c("<mtu>1500</mtu>"));
    await r.box.edit(c("<mtu>9216</mtu>"));
    assert.deepEqual(await r.drift(), ["change /t:c/mtu 1500 9216"]);
    assert.equal((await r.state()).alignment, "Alignment Unknown");
    assert.match((await refused(r.action("adopt-drift"))).message, /mtu.*9216/);
    await r.action("repair-drift");
    assert.deepEqual([r.has(), await r.repairs()], ["<mtu>1500</mtu>", [["change /t:c/mtu 9216 1500"]]]);
  });

  describe("that fails to save its startup", () => {
    async function deleting(fault, policy = "repair") {
      const simulator = await use.simulator({
        yangDir: use.folder({
          "t.yang": `module t { namespace "urn:t"; prefix t; container c { list vlan { key id; leaf id { type uint16; } } } }`,
        }),
      });
      const [box] = simulator.devices;
      const r = about(await use.session((await use.trunkline()).port), "r");
      await r.set(`${management(simulator.ports[0], null)}<on-drift ${TL}>${policy}</on-drift>`);
      await r.aligned();
      await r.edit(c(vlan(1) + vlan(2)));
      await eventually(() => assert.include(box.configuration("startup"), vlan(2)));
      fault(box);
      await r.edit(c(vlan(1, DELETE)));
      const isGone = () =>
        eventually(() =>
          ["running", "startup"].forEach((each) => assert.notInclude(box.configuration(each), vlan(1))),
        );
      return { r, box, isGone };
    }

    it("says so, and is asked again", async () => {
      const { r, box, isGone } = await deleting((it) =>
        it.refuse({ operation: "copy-config", message: "flash is busy" }),
      );
      assert.match((await r.state()).reason, /not saved .* flash is busy/);
      box.clearFaults();
      await isGone();
      await r.until({ reason: undefined });
    });

    for (const policy of ["repair", "hold", "adopt"]) {
      it(`loses a deleted entry again after a reboot, with on-drift ${policy}`, async () => {
        const { r, box, isGone } = await deleting((it) => it.refuse({ operation: "copy-config" }), policy);
        await r.edit(c(vlan(3)));
        await box.reboot();
        assert.include(box.configuration(), vlan(1));
        box.clearFaults();
        await isGone();
        assert.include(box.configuration(), vlan(3));
      });
    }

    it("holds a change by hand to what it has not saved", async () => {
      const { r, box } = await deleting((it) => it.refuse({ operation: "copy-config" }), "hold");
      await r.edit(c(vlan(3)));
      await box.edit(c(vlan(1)));
      await r.reconnect();
      assert.include(box.configuration(), vlan(1));
    });

    it("saves when it is back, if the link dropped at the save", async () => {
      await (await deleting((it) => it.dropAtEdit("before", { operation: "copy-config" }))).isGone();
    });
  });

  describe("with events", () => {
    const NOTIFICATION = "urn:ietf:params:xml:ns:netconf:notification:1.0";
    const notify = (channel, time) =>
      channel.write(
        `<notification xmlns="${NOTIFICATION}"><eventTime>${time.toISOString()}</eventTime><e xmlns="urn:t"/></notification>${END}`,
      );
    const ago = (minutes) => new Date(Date.now() - minutes * 60_000);
    const heard = (session) =>
      eventually(() => assert.isTrue(session.notifications.some((each) => texts(each, "root/e").length > 0)));
    async function subscribed(standard, server = {}) {
      const channels = [];
      const script = (request, _forward, { channel }) => {
        if (request.name === "create-subscription") return (channels.push(channel), "<ok/>");
        // RFC 5277 §6.
        return channels.includes(channel) && !standard.includes("interleave:1.0")
          ? rpcError("resource-denied", "no")
          : undefined;
      };
      const r = await rig(use, `${MODEL} notification e;`, {
        standard: ["writable-running:1.0", ...standard],
        script,
        server,
      });
      await eventually(() => assert.lengthOf(channels, 1));
      return { r, channels };
    }

    it("and no :interleave sends them over a second session, which is opened again if it ends", async () => {
      const { r, channels } = await subscribed(["notification:1.0"]);
      await r.north.rpc(`<create-subscription xmlns="${NOTIFICATION}"/>`);
      channels[0].close();
      await eventually(() => assert.lengthOf(channels, 2));
      notify(channels[1], new Date());
      await heard(r.north);
      await r.edit(c("<name>n</name>"));
    });

    for (const minutes of [60, -60]) {
      it(`and a clock that is an hour ${minutes > 0 ? "slow" : "fast"} has them replayed by when they came`, async () => {
        const { r, channels } = await subscribed(["notification:1.0", "interleave:1.0"], {
          dataDir: use.folder(),
        });
        await r.north.rpc(`<create-subscription xmlns="${NOTIFICATION}"/>`);
        notify(channels[0], ago(minutes));
        await heard(r.north);
        await r.restart();
        const period = `<startTime>${ago(10).toISOString()}</startTime><stopTime>${ago(0).toISOString()}</stopTime>`;
        await r.north.rpc(`<create-subscription xmlns="${NOTIFICATION}">${period}</create-subscription>`);
        await heard(r.north);
      });
    }
  });
});
