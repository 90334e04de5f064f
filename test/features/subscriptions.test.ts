import { assert } from "chai";
import { mock } from "node:test";
import { openServices } from "../../src/app/services.js";
import { textAt } from "../../src/data/plain.js";
import { installSubscriptions } from "../../src/features/subscriptions/index.js";
import { Cleanup } from "../../src/support/cleanup.js";
import { element } from "../../src/xml/element.js";
import { parseXml } from "../../src/xml/reader.js";
import { xmlText } from "../../src/xml/writer.js";
import { deny, GUEST, nacm, permit, users } from "../support/access.js";
import { labelled, labels, net, NET_ADAPTER } from "../support/fleet.js";
import { TL } from "../support/history.js";
import { device, devices, eventually, find, mounted, plain, refused, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { c, rig } from "../support/rig.js";
import {
  datastore,
  establish,
  next,
  nextEdits,
  NO_SYNC,
  onChange,
  periodic,
  sn,
  yp,
} from "../support/subscriptions.js";

const STREAM = "<stream>NETCONF</stream>";
const ROOTS = devices("<device><root/></device>");
const STATES = devices(
  "<device><device-management><device-state><connection-state><connected/></connection-state></device-state></device-management></device>",
);
const xpath = (text) => `<stream-xpath-filter>${text}</stream-xpath-filter>`;
const CREATE = '<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>';
const listed = async (session) => texts(await session.get(sn("subscriptions", "")), "subscription/id");

describe("dynamic subscriptions over NETCONF", () => {
  const shared = resources(after);
  const use = resources();
  let server, admin, session;
  let count = 0;
  const publish = (name) => server.events.publish(element("urn:test", name));
  const edit = (name, content) => admin.edit(mounted(name, net(content)));
  async function newDevice(content = "<host>a</host>", site = "south") {
    const name = `d${++count}`;
    await admin.edit(labelled(name, { site }));
    await edit(name, content);
    return name;
  }

  before(async () => {
    server = await shared.trunkline({ adapters: [shared.folder(NET_ADAPTER)] });
    admin = await shared.session(server.port);
    await admin.edit(users("guest", "north"));
  });
  beforeEach(async () => (session = await use.session(server.port)));

  describe("refuses, as in RFC 8640 §7", () => {
    const [SN, YP] = ["ietf-subscribed-notifications", "ietf-yang-push"];
    const state = '<netconf-state xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"/>';
    const cases = [
      ["an unknown stream", "<stream>X</stream>", "invalid-value"],
      ["a broken XPath", STREAM + xpath("/a["), "invalid-value", `${SN}:filter-unsupported`],
      ["an unknown prefix", STREAM + xpath("/x:a"), "invalid-value", `${SN}:filter-unsupported`],
      ["JSON", `${STREAM}<encoding>encode-json</encoding>`, "invalid-value", `${SN}:encoding-unsupported`],
      ["a stop in the past", `${STREAM}<stop-time>2001-01-01T00:00:00Z</stop-time>`, "invalid-value"],
      [
        "a later start",
        `${STREAM}<replay-start-time>2999-01-01T00:00:00Z</replay-start-time>`,
        "invalid-value",
      ],
      ["a stream with a period", STREAM + periodic(100), "invalid-value"],
      ["no trigger", datastore("running"), "invalid-value"],
      ["a short period", datastore("running") + periodic(9), "invalid-value", `${YP}:period-unsupported`],
      ["startup", datastore("startup") + periodic(10), "invalid-value", `${YP}:datastore-not-subscribable`],
      [
        "no node-set",
        datastore("running", "/a = 1") + periodic(10),
        "invalid-value",
        `${SN}:filter-unsupported`,
      ],
      ...[datastore("candidate"), datastore("operational", ROOTS), datastore("operational", state)].map(
        (target, n) => [
          `changes unheard of (${n})`,
          target + onChange(),
          "operation-not-supported",
          `${YP}:on-change-unsupported`,
        ],
      ),
    ];
    for (const [name, content, tag, appTag] of cases)
      it(name, async () => {
        const error = await refused(establish(admin, content));
        assert.deepEqual([error.tag, error.appTag], [tag, appTag]);
      });

    it("a mix with create-subscription, in either order (§3)", async () => {
      const id = await establish(session, STREAM);
      assert.equal((await refused(session.rpc(CREATE))).tag, "operation-not-supported");
      await session.rpc(sn("delete-subscription", `<id>${id}</id>`));
      await session.rpc(CREATE);
      assert.equal((await refused(establish(session, STREAM))).tag, "operation-not-supported");
    });

    it("more than 256 for a user", async () => {
      await eventually(async () => assert.isEmpty(await listed(admin)));
      await Promise.all(Array.from({ length: 256 }, () => establish(session, STREAM)));
      assert.equal((await refused(establish(admin, STREAM))).appTag, `${SN}:insufficient-resources`);
      await session.close();
      await eventually(async () => assert.isEmpty(await listed(admin)));
    });

    it("a configured subscription", async () => {
      const config = sn("subscriptions", `<subscription><id>1</id>${STREAM}</subscription>`);
      assert.match((await refused(admin.edit(config))).message, /state|config/);
    });
  });

  it("filters a stream, and lets only its own session modify or delete it", async () => {
    const id = await establish(session, STREAM + xpath("/a"));
    ["b", "a"].forEach(publish);
    assert.equal((await next(session)).name, "a");
    const modify = sn(
      "modify-subscription",
      `<id>${id}</id><stream-subtree-filter><b xmlns="urn:test"/></stream-subtree-filter>`,
    );
    for (const request of [modify, sn("delete-subscription", `<id>${id}</id>`)])
      assert.match((await refused(admin.rpc(request))).appTag, /:no-such-subscription$/);
    await session.rpc(modify);
    ["a", "b"].forEach(publish);
    assert.equal((await next(session)).name, "b");
    const entry = await admin.get(sn("subscriptions", `<subscription><id>${id}</id></subscription>`));
    assert.deepEqual(
      [texts(entry, "sent-event-records"), texts(entry, "excluded-event-records")],
      [["2"], ["2"]],
    );
    await admin.rpc(sn("kill-subscription", `<id>${id}</id>`));
    assert.match(plain(await next(session)), /<reason>\w+:no-such-subscription</);
    assert.notInclude(await listed(admin), id);
  });

  it("replays, says where the log starts, and ends at the stop time", async () => {
    publish("old");
    const times = `<replay-start-time>2001-01-01T00:00:00Z</replay-start-time><stop-time>${new Date().toISOString()}</stop-time>`;
    const reply = await session.rpc(sn("establish-subscription", STREAM + xpath("/old") + times));
    const [created] = texts(await admin.get(sn("streams", "")), "replay-log-creation-time");
    assert.deepEqual(texts(reply, "replay-start-time-revision"), [created]);
    assert.deepEqual([(await next(session)).name, (await next(session)).name], ["old", "replay-completed"]);
    await eventually(async () => assert.notInclude(await listed(admin), texts(reply, "id")[0]));
  });

  it("follows a named filter, and ends with it", async () => {
    const filter = (content, more = "") =>
      sn("filters", `<stream-filter${more}><name>f</name>${content}</stream-filter>`);
    assert.equal((await refused(admin.edit(filter(xpath("/a["))))).tag, "invalid-value");
    await admin.edit(filter(xpath("/a")));
    await establish(session, `${STREAM}<stream-filter-name>f</stream-filter-name>`);
    await admin.edit(filter(xpath("/b")));
    assert.equal((await next(session)).name, "subscription-modified");
    ["a", "b"].forEach(publish);
    assert.equal((await next(session)).name, "b");
    await admin.edit(filter("", ' nc:operation="delete"'));
    assert.match(plain(await next(session)), /:filter-unavailable</);
  });

  it("leaves ietf-interfaces, which it only imports, for a plug-in to implement", async () => {
    const { aggregator, port } = await use.trunkline();
    const module = { name: "ietf-interfaces", revision: "2018-02-20" };
    const filter = `<modules-state><module><name>${module.name}</name></module></modules-state>`;
    const own = await use.session(port);
    const conformance = async () => texts(await own.get(filter), "conformance-type");
    assert.deepEqual(await conformance(), ["import"]);
    const namespace = "urn:ietf:params:xml:ns:yang:ietf-interfaces";
    aggregator.addProcessor([{ ...module, namespace }], { processRequest: () => [] });
    assert.deepEqual(await conformance(), ["implement"]);
  });

  describe("on change", () => {
    const rule = (name, more = "") =>
      `<rule xmlns:yang="urn:ietf:params:xml:ns:yang:1"${more}><name>${name}</name></rule>`;
    const cases = [
      ["a new leaf", "<mtu>99</mtu>", "create @/mtu <mtu>99</mtu>"],
      ["a new value", "<host>b</host>", "replace @/host <host>b</host>"],
      ["a deletion", '<host nc:operation="delete"/>', "delete @/host"],
      ["a key that needs escapes", "<ntp>a/b,c</ntp>", "create @/ntp=a%2Fb%2Cc <ntp>a/b,c</ntp>"],
      ["a move", rule("y", ' yang:insert="first"'), /^move \S+rule=(y first|x last)$/],
      [
        "an insertion",
        rule("z", ` yang:insert="after" yang:key="[name='x']"`),
        "insert @/rule=z @/rule=x after <rule><name>z</name></rule>",
      ],
    ];
    for (const [title, content, want] of cases)
      it(`reports ${title} under root`, async () => {
        const name = await newDevice(`<host>a</host>${rule("x")}${rule("y")}`);
        await establish(session, datastore("running", mounted(name, "")) + onChange(NO_SYNC));
        await edit(name, content);
        const edits = await nextEdits(session);
        if (want instanceof RegExp) assert.match(edits.join(), want);
        else assert.deepEqual(edits, [want.replaceAll("@", `${name}/root/net:net`)]);
      });

    for (const form of [
      "/network-manager/managed-devices/device[name='@']/root/net:net/host",
      "//device[name='@']//root//host",
    ])
      it(`syncs on start and on request, with ${form}`, async () => {
        const [name, other] = [await newDevice(), await newDevice()];
        const id = await establish(session, datastore("running", form.replace("@", name)) + onChange());
        assert.deepEqual(texts(await next(session), "host"), ["a"]);
        await edit(other, "<host>c</host>");
        await edit(name, "<host>b</host><mtu>99</mtu>");
        assert.deepEqual(await nextEdits(session), [`replace ${name}/root/net:net/host <host>b</host>`]);
        await session.rpc(yp("resync-subscription", `<id>${id}</id>`));
        const update = await next(session);
        assert.deepEqual([update.name, texts(update, "host")], ["push-update", ["b"]]);
      });

    it("reports each of many quick commits, but no excluded change", async () => {
      const name = await newDevice();
      const terms = onChange(`${NO_SYNC}<excluded-change>create</excluded-change>`);
      await establish(session, datastore("running", ROOTS) + terms);
      await Promise.all(
        ["<mtu>99</mtu>", ..."bab"].map((each) => edit(name, each[1] ? each : `<host>${each}</host>`)),
      );
      for (const host of "bab")
        assert.match((await nextEdits(session)).join(), new RegExp(`^replace \\S+ <host>${host}<`));
    });

    it("sends the last value after dampening, even if it is the first again (RFC 8641 §3.3)", async () => {
      const name = await newDevice();
      const target = datastore("running", mounted(name, ""));
      const dampened = (period) => onChange(`<dampening-period>${period}</dampening-period>`);
      const id = await establish(session, target + dampened(100_000));
      await next(session);
      for (const content of ["<host>b</host><mtu>99</mtu>", '<host>a</host><mtu nc:operation="delete"/>'])
        await edit(name, content);
      await session.get("<none/>");
      assert.isEmpty(session.notifications);
      await session.rpc(sn("modify-subscription", `<id>${id}</id>${datastore("running")}${dampened(1)}`));
      const at = `${name}/root/net:net`;
      assert.deepEqual(await nextEdits(session), [`replace ${at}/host <host>a</host>`, `delete ${at}/mtu`]);
    });

    it("lists only their own subscriptions even to a user who may read all data", async () => {
      await admin.edit(nacm([permit("read", "/")]));
      const guest = await use.session(server.port, GUEST);
      await establish(session, STREAM);
      const own = await establish(guest, STREAM);
      assert.deepEqual(await listed(guest), [own]);
    });

    it("shows a viewer only the devices of the grant, as they come and go, and no secret", async () => {
      await admin.rpc(
        `<edit-grant ${TL}><role>viewer</role><selector>site=north</selector><user-name>north</user-name></edit-grant>`,
      );
      const north = await use.session(server.port, { username: "north", password: "north" });
      const [others, own] = [
        await establish(session, STREAM),
        await establish(north, datastore("running", ROOTS) + onChange()),
      ];
      assert.isEmpty(find(await next(north), "device"));
      assert.deepEqual(await listed(north), [own]);
      assert.equal(
        (await refused(north.rpc(sn("kill-subscription", `<id>${others}</id>`)))).tag,
        "access-denied",
      );
      const name = await newDevice("<user><name>u</name><pin>1234</pin></user>");
      await admin.edit(devices(device(name, labels({ site: "north" }))));
      assert.deepEqual(await nextEdits(north), [
        `create ${name} <device><name>${name}</name><root><net><user><name>u</name></user></net></root></device>`,
      ]);
      await edit(name, "<user><name>u</name><pin>5678</pin></user>");
      await admin.edit(devices(device(name, "", ' nc:operation="delete"')));
      assert.deepEqual(await nextEdits(north), [`delete ${name}`]);
    });
  });

  describe("with a connected device", () => {
    const MODEL =
      "container c { leaf open { config false; type uint8; } leaf hidden { config false; type uint8; } }";

    it("reports its connection state on change", async () => {
      const it = await rig(use, MODEL);
      await establish(it.north, datastore("operational", STATES) + onChange());
      assert.deepEqual(texts(await next(it.north), "connected"), ["true"]);
      await it.whileDown(() => undefined);
      for (const value of [false, true])
        assert.deepEqual(await nextEdits(it.north), [
          `replace r/device-management/device-state/connection-state/connected <connected>${value}</connected>`,
        ]);
    });

    it("polls it once for many subscribers, each of whom sees what they may", async () => {
      const it = await rig(use, MODEL);
      let polls = 0;
      it.script = ({ name }) =>
        name === "get" ? `<data>${c(`<open>${++polls}</open><hidden>7</hidden>`)}</data>` : undefined;
      const path = "/nm:network-manager/nm:managed-devices/nm:device/nm:root/t:c/t:hidden";
      await it.north.edit(
        users("guest") + nacm([deny("read", path).replace("<path ", '<path xmlns:t="urn:t" ')]),
      );
      const guest = await use.session(it.trunkline.port, GUEST);
      const target = datastore("operational", mounted("r", c()));
      for (const [each, want] of [
        [guest, ""],
        [it.north, "<hidden>7</hidden>"],
        [guest, ""],
      ]) {
        await establish(each, target + periodic(100_000));
        assert.equal(plain(find(await next(each), "c")[0]), `<open>1</open>${want}`);
      }
      await establish(guest, target + periodic(10));
      const seen = [];
      while (seen.length < 3) seen.push(Number(texts(await next(guest), "open")[0]));
      assert.deepEqual(seen, [seen[0], seen[0] + 1, seen[0] + 2]);
    });
  });
});

describe("a subscriber that does not read", () => {
  const use = resources();
  const user = { username: "admin", sessionId: 0, web: { origin: "", encoding: "xml" } };
  let services, subscriptions;

  beforeEach(async () => {
    const cleanup = use.keep(new Cleanup(), (it) => it.run());
    services = await openServices({ maxQueuedNotificationBytes: 10_000 }, cleanup);
    subscriptions = installSubscriptions(services);
  });

  async function established(content) {
    const [output] = await services.core.invoke(user, parseXml(sn("establish-subscription", content)));
    return () => subscriptions.find(textAt(output, "uri").split("/").at(-1), user);
  }

  /** It takes nothing until `resume` is called. */
  async function stalled(content) {
    const got = [];
    let resume;
    const resumed = new Promise((resolve) => (resume = resolve));
    const send = (each) => (got.push(parseXml(each.text ?? xmlText(each.xml))), resumed);
    (await (await established(content))().connect({ send, close() {} }, user))();
    const names = (...want) =>
      eventually(() =>
        assert.deepEqual(
          got.map(({ name }) => name),
          want,
        ),
      );
    return { got, resume, names };
  }

  it("loses its subscription to a stream once its queue is full", async () => {
    const { names } = await stalled(STREAM + xpath("/e"));
    services.core.events.publish(element("urn:test", "e"));
    await names("e");
    for (let n = 0; n < 20; n++) services.core.events.publish(element("urn:test", "e", "x".repeat(1000)));
    await names("e", "subscription-suspended", "subscription-terminated");
  });

  it("is suspended from changes, and then gets what it has missed (RFC 8641 §3.11.1)", async () => {
    const { core, fleet } = services;
    const { got, resume, names } = await stalled(
      datastore("operational", STATES + sn("filters", "")) + onChange(),
    );
    await names("push-update");
    for (let n = 0; n <= 10_000; n++) fleet.events.emit("status", "any");
    const config = [parseXml(sn("filters", "<stream-filter><name>f</name></stream-filter>"))];
    await core.edit(user, "running", core.backend.plan({ config, operation: "merge" }));
    resume();
    await names("push-update", "subscription-suspended", "subscription-resumed", "push-change-update");
    assert.deepEqual(texts(got[3], "target"), ["/ietf-subscribed-notifications:filters/stream-filter=f"]);
  });

  it("is forgotten after a minute if it never comes for its uri", async () => {
    use.keep(mock.timers.enable({ apis: ["setTimeout"] }), () => mock.timers.reset());
    const find = await established(STREAM);
    for (const [ms, exists] of [
      [59_000, true],
      [1000, false],
    ]) {
      mock.timers.tick(ms);
      await Promise.resolve();
      assert.equal(find() !== undefined, exists);
    }
  });
});
