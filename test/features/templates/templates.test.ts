import { assert } from "chai";
import fc from "fast-check";
import { xmlText } from "../../../src/xml/writer.js";
import { deny, GUEST, nacm, permit, users } from "../../support/access.js";
import { labelled, labels, net, NET_ADAPTER, netOf, noTemplate, template } from "../../support/fleet.js";
import { lines, numbers, TL } from "../../support/history.js";
import {
  device,
  devices,
  eventually,
  find,
  management,
  mounted,
  refused,
  texts,
  untilAligned,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";

const vlan = (id, more = "", attributes = "") => `<vlan${attributes}><id>${id}</id>${more}</vlan>`;
const rules = (...names) => names.map((name) => `<rule><name>${name}</name></rule>`).join("");
const priority = (number) => `<priority>${number}</priority>`;
const DELETE = ' nc:operation="delete"';
const FIRST = ' xmlns:y="urn:ietf:params:xml:ns:yang:1" y:insert="first"';

describe("templates", () => {
  const use = resources(after);
  let adapter, dataDir, server, north;
  async function start() {
    server = await use.trunkline({ dataDir, adapters: [adapter] });
    north = await use.session(server.port);
  }
  const restart = () => server.stop().then(start);
  const edit = (name, content, options = {}) => north.edit(mounted(name, net(content)), options);
  const label = (name, pairs) => north.edit(devices(device(name, labels(pairs))));
  const has = (name) => netOf(north, name);
  const latest = async () => (await numbers(north, "<limit>1</limit>"))[0];
  const reset = () =>
    north
      .edit(
        `<templates ${TL} nc:operation="remove"/>` +
          devices("").replace("<managed-devices", '$& nc:operation="remove"'),
      )
      .then(() =>
        north.edit(
          labelled("a", { site: "n", vlan: 7 }) + labelled("b", { site: "n" }) + labelled("c", { site: "s" }),
        ),
      );

  before(async () => {
    [adapter, dataDir] = [use.folder(NET_ADAPTER), use.folder()];
    await start();
  });
  beforeEach(reset);

  it("give to the devices that they select, those that come later too, and take back only their own", async () => {
    await edit("a", `<mtu>100</mtu><ntp>x</ntp>${vlan(1)}`);
    await north.edit(
      template(
        "t",
        "site=n",
        `<host>{{name}}.{{ label.site }}</host><mtu>200</mtu><ntp>x</ntp><ntp>y</ntp>${vlan(1, "<name>one</name>")}`,
      ),
    );
    assert.equal(
      await has("a"),
      `<host>a.n</host><mtu>100</mtu><ntp>x</ntp><ntp>y</ntp>${vlan(1, "<name>one</name>")}`,
    );
    assert.equal(await has("c"), "");
    await north.edit(labelled("d", { site: "n" }));
    assert.include(await has("d"), "<host>d.n</host><mtu>200</mtu>");
    await edit("b", "<mtu>200</mtu>");
    await restart();
    await label("a", { site: "s" });
    await north.edit(noTemplate("t"));
    assert.deepEqual(
      [await has("a"), await has("b"), await has("d")],
      [`<mtu>100</mtu><ntp>x</ntp>${vlan(1)}`, "<mtu>200</mtu>", ""],
    );
  });

  it("reach a connected device, and are refused with it", async () => {
    const simulator = await use.simulator({ yangDir: adapter });
    const [box] = simulator.devices;
    await north.edit(labelled("live", { site: "n" }, simulator.ports[0]));
    await untilAligned(north, "live");
    await north.edit(template("t", "site=n", vlan(5)));
    assert.include(box.configuration(), "<id>5<");
    box.refuse({ operation: "edit-config", times: 1 });
    await refused(north.edit(template("t", "site=n", vlan(6))));
    assert.equal(await has("a"), vlan(5));
    await label("live", {});
    assert.notInclude(box.configuration(), "vlan");

    // While the device keeps a change of the template waiting, another device joins its selector.
    await label("live", { site: "n" });
    box.clearRequests();
    box.silence({ operation: "edit-config" });
    const waiting = refused((await use.session(server.port)).edit(template("t", "site=n", vlan(6))));
    await eventually(() =>
      assert.include(
        box.requests.map(({ operation }) => operation),
        "edit-config",
      ),
    );
    await label("c", { site: "n" });
    box.clearFaults();
    assert.equal((await waiting).tag, "in-use");
    assert.deepEqual([await has("a"), await has("c")], [vlan(5), vlan(5)]);
  });

  it("let the higher priority win, and put its entries first", async () => {
    await north.edit(
      template("low", "", `<mtu>100</mtu><dhcp/>${rules("z")}`) +
        template("high", "site=n", `<mtu>200</mtu><fixed>f</fixed>${rules("y", "x")}`, priority(1)),
    );
    await edit("a", rules("own"));
    assert.equal(await has("a"), `<mtu>200</mtu><fixed>f</fixed>${rules("y", "x", "z", "own")}`);
    assert.equal(await has("c"), `<mtu>100</mtu><dhcp/>${rules("z")}`);
  });

  for (const [name, request, message] of [
    [
      "a value that does not fit",
      template("t", "site=n", "<mtu>{{label.vlan}}</mtu>"),
      /template "t" is invalid for device a: .*64\.\.9000/,
    ],
    [
      "a missing label",
      template("t", "site=n", vlan("{{label.vlan}}")),
      /template "t" is invalid for device b: it needs the label "vlan"/,
    ],
    ["a false when", template("t", "site=s", "<jumbo>j</jumbo>"), /template "t" .*jumbo/],
    [
      "other values",
      template("t", "site", "<mtu>100</mtu>") + template("u", "site=s", "<mtu>200</mtu>"),
      /"t" and "u" .* device c on \/net:net\/mtu/,
    ],
    [
      "other cases",
      template("t", "site", "<dhcp/>") + template("u", "site=s", "<fixed>f</fixed>"),
      /"t" and "u" .* device c/,
    ],
    [
      "other orders",
      template("t", "site", rules("x", "y")) + template("u", "site=s", rules("y", "x")),
      /"t" and "u" .* device c/,
    ],
    ["a bad selector", template("t", "site==n,", ""), /template "t" is invalid: the selector/],
    ["an unknown placeholder", template("t", "none", "<host>{{nmae}}</host>"), /<host> has a placeholder/],
    ["an operation", template("t", "none", vlan(1, "", DELETE)), /<vlan> has the attribute "operation"/],
  ]) {
    it(`are refused for ${name}`, async () => {
      const before = await latest();
      assert.match((await refused(north.edit(request))).message, message);
      assert.equal(await latest(), before);
    });
  }

  describe("that give a device something", () => {
    const GIVEN = `<mtu>2000</mtu><jumbo>j</jumbo><dhcp/><ntp>x</ntp>${vlan(1, "<name>one</name>")}${rules("x", "y")}`;
    beforeEach(() => north.edit(template("t", "site=n", GIVEN)));

    for (const [name, content] of [
      ["the deletion of a leaf", `<mtu${DELETE}/>`],
      ["the removal of an entry", vlan(1, "", ' nc:operation="remove"')],
      ["the deletion of a value", `<ntp${DELETE}>x</ntp>`],
      ["a value that makes a when false", "<mtu>100</mtu>"],
      ["an entry before theirs", `<rule${FIRST}><name>own</name></rule>`],
      ["a move", `<rule${FIRST}><name>y</name></rule>`],
    ]) {
      it(`refuse ${name} by name, also through the candidate`, async () => {
        assert.include((await refused(edit("a", content))).message, 'template "t" gives /net:net/');
        await edit("a", content, { target: "candidate" });
        assert.include((await refused(north.rpc("<commit/>"))).message, 'template "t"');
        await north.rpc("<discard-changes/>");
        assert.equal(await has("a"), GIVEN);
      });
    }

    it("refuse the deletion of what holds it, and stay through a replace", async () => {
      await edit("a", "<host>h</host>");
      assert.include(
        (await refused(north.edit(mounted("a", net().replace(">", `${DELETE}>`))))).message,
        'template "t"',
      );
      await edit("a", "", { options: "<default-operation>replace</default-operation>" });
      assert.equal(await has("a"), GIVEN);
    });

    it("show again when what overrode them is deleted, and leave no entry behind", async () => {
      await edit(
        "a",
        `<fixed>f</fixed>${vlan(1, "<name>own</name>")}<rule><name>y</name><hits>1</hits></rule>`,
      );
      assert.match(await has("a"), /<fixed>f<.*<name>own<.*<name>x<.*<name>y<\/name><hits>/);
      await edit(
        "a",
        `<fixed${DELETE}/>${vlan(1, `<name${DELETE}/>`)}<rule><name>y</name><hits${DELETE}/></rule>`,
      );
      assert.equal(await has("a"), GIVEN);
      await label("a", {});
      assert.equal(await has("a"), "");
    });

    it("stay in force through the rollback of a device, and return with that of the fleet", async () => {
      await edit("a", "<host>old</host>");
      const number = await latest();
      await north.edit(template("t", "site=n", "<ntp>new</ntp>") + mounted("a", net("<host>new</host>")));
      await north.rpc(`<rollback ${TL}><number>${number}</number><device>a</device></rollback>`);
      assert.equal(await has("a"), "<host>old</host><ntp>new</ntp>");
      await north.edit(devices(device("a", "", DELETE)));
      await north.rpc(`<rollback ${TL}><number>${number}</number></rollback>`);
      assert.deepEqual([await has("a"), await has("b")], [`<host>old</host>${GIVEN}`, GIVEN]);
      await north.edit(noTemplate("t"));
      assert.equal(await has("a"), "<host>old</host>");
    });

    it("are kept apart from what was written directly in a backup", async () => {
      await edit("a", "<mtu>2000</mtu>");
      const backup = await north.rpc(`<backup ${TL}/>`);
      await reset();
      await north.rpc(`<restore ${TL}>${xmlText((out) => out.contentOf(backup))}</restore>`);
      assert.deepEqual([await has("a"), await has("b")], [GIVEN, GIVEN]);
      await north.edit(noTemplate("t"));
      assert.deepEqual([await has("a"), await has("b")], ["<mtu>2000</mtu>", ""]);
    });

    it("let nobody write what they could not write directly", async () => {
      const root = "/nm:network-manager/nm:managed-devices/nm:device";
      await edit("b", "<mtu>3000</mtu>");
      await north.edit(
        users("guest") +
          nacm([
            deny("update", `${root}/nm:root/net/mtu`),
            deny("create delete", `${root}[nm:name='b']/nm:root/net/mtu`),
            permit("*", "/tl:templates"),
            permit("*", `${root}[nm:name='b']/nm:root`),
          ]),
      );
      await label("a", {});
      const guest = await use.session(server.port, GUEST);
      await guest.edit(template("t", "site=n", `${GIVEN}<host>h</host>`));
      for (const request of [
        template("u", "site=s", "<host>h</host>"),
        template("t", "site=n", GIVEN.replace("2000", "4000")),
      ])
        assert.equal((await refused(guest.edit(request))).tag, "access-denied");
      // It would change nothing today, but keep the value when the template goes.
      await label("a", { site: "n" });
      assert.equal((await refused(guest.edit(mounted("a", net("<ntp>x</ntp>"))))).tag, "access-denied");
    });
  });

  it("wait for a device's adapter to be learned", async () => {
    const simulator = await use.simulator({ yangDir: adapter });
    await north.edit(template("t", "site=x", "<host>{{name}}</host>"));
    await north.edit(devices(device("new", management(simulator.ports[0], null) + labels({ site: "x" }))));
    await eventually(() => assert.include(simulator.devices[0].configuration(), "<host>new<"));
  });

  it("only report, if they are for audit", async () => {
    await edit("a", "<mtu>100</mtu>");
    await edit("b", "<mtu>200</mtu><host>b</host>");
    await north.edit(
      template("t", "site=n", "<mtu>200</mtu>", "<audit>true</audit>") +
        template("u", "site=s", vlan("{{label.vlan}}"), "<audit>true</audit>"),
    );
    const [t, u] = find(await north.rpc(`<audit-templates ${TL}/>`), "template");
    assert.deepEqual(
      [texts(t, "selected"), texts(t, "device/name"), lines(t)],
      [["2"], ["a"], ["change /net:net/mtu 100 200"]],
    );
    assert.match(texts(u, "error")[0], /needs the label "vlan"/);
    assert.equal(await has("a"), "<mtu>100</mtu>");
  });

  it("take JSON, with identities and placeholders for numbers", async () => {
    const json = '{"net:net": {"medium": "net:fibre", "dhcp": [null], "vlan": [{"id": "{{label.vlan}}"}]}}';
    await north.rpc(
      `<edit-template ${TL}><name>t</name><selector>vlan</selector><json>${json}</json></edit-template>`,
    );
    await restart();
    assert.equal(await has("a"), `<medium>n:fibre</medium><dhcp/>${vlan(7)}`);
  });

  it("show in the history of a path", async () => {
    const first = await latest();
    await north.edit(template("t", "site=n", "<host>{{name}}</host>"));
    await edit("a", "<host>own</host>");
    await label("c", { site: "n" });
    await north.edit(template("t", "site=n", "<mtu>200</mtu>"));
    const found = async (input) =>
      (await numbers(north, `<path>/net/host</path>${input}`))
        .map((each) => each - first)
        .filter((each) => each > 0);
    assert.deepEqual(await found(""), [4, 3, 2, 1]);
    assert.deepEqual(await found("<device>a</device>"), [2, 1]);
    assert.deepEqual(await found("<device>c</device>"), [4, 3]);
  });

  it("need a selector when they are new", async () => {
    const { message } = await refused(north.rpc(`<edit-template ${TL}><name>x</name></edit-template>`));
    assert.equal(message, 'there is no template "x", and a new one needs a selector');
  });

  it("agree with a model of two maps, whatever is done in whatever order", async () => {
    const value = fc.constantFrom("p", "q");
    const action = fc.oneof(
      fc.record({ given: fc.dictionary(fc.constantFrom("1", "2", "3"), value) }),
      fc.record({ id: fc.constantFrom("1", "2", "3"), name: fc.option(value) }),
    );
    const xmlOf = (names) =>
      Object.entries(names)
        .map(([id, name]) => vlan(id, name ? `<name>${name}</name>` : ""))
        .join("");
    let [given, direct] = [{}, {}];
    for (const [index, step] of fc.sample(action, { seed: 17, numRuns: 150 }).entries()) {
      if (step.given) await north.edit(template("t", "vlan", xmlOf((given = step.given))));
      else if (step.name) await edit("a", xmlOf({ [step.id]: (direct[step.id] = step.name) }));
      else if (step.id in given && step.id in direct) await edit("a", vlan(step.id, `<name${DELETE}/>`));
      else if (step.id in direct) await edit("a", vlan(step.id, "", DELETE));
      else await refused(edit("a", vlan(step.id, "", DELETE)));
      if (step.name === null)
        direct = Object.fromEntries(Object.entries(direct).filter(([id]) => id !== step.id));
      if (index % 50 === 49) await restart();
      assert.equal(await has("a"), xmlOf({ ...given, ...direct }), `step ${index}`);
    }
  });
});
