import { assert } from "chai";
import { TL } from "../../support/history.js";
import { device, devices, find, management, mounted, plain, refused, texts } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { about, adapterFiles, c, TEST } from "../../support/rig.js";

const OLD = `container c { leaf name { type string; } leaf gone { type string; } container old { leaf x { type string; } }
  leaf speed { type enumeration { enum fast; } } list port { key id; leaf id { type uint8; } leaf legacy { type string; } } }`;
const NEW = `container c { leaf name { type string; } leaf speed { type enumeration { enum 100M; } }
  list port { key id; leaf id { type uint8; } leaf role { type string; mandatory true; } } }`;
const STORED =
  "<name>n</name><gone>g</gone><old><x>x</x></old><speed>fast</speed><port><id>1</id><legacy>l</legacy></port>";
const DELETE = 'nc:operation="delete"';
const DROPS = `<gone ${DELETE}/><old><x ${DELETE}/></old><port><id>1</id><legacy ${DELETE}/></port>`;
const SETS = "<speed>100M</speed><port><id>1</id><role>up</role></port>";
const RESULT = "<name>n</name><speed>100M</speed><port><id>1</id><role>up</role></port>";
const MOVE = "<device-management><interface-version>2.0</interface-version></device-management>";

describe("a device that moves to another adapter", () => {
  const use = resources();
  let north, r;
  const stored = async () => plain(await r.root()).replace(/<\/?c>/g, "");
  const moving = (content, attributes = "") =>
    devices(device("r", `${MOVE}<root${attributes}>${c(content)}</root>`));

  beforeEach(async () => {
    const adapters = [use.folder(adapterFiles(OLD)), use.folder(adapterFiles(NEW, "2.0"))];
    north = await use.session((await use.trunkline({ adapters })).port);
    r = about(north, "r");
    await r.set(`${management(undefined, TEST)}<root>${c(STORED)}</root>`);
  });

  it("drops what is gone and sets what is new in the same edit, which can be rolled back", async () => {
    await north.edit(moving(DROPS + SETS));
    assert.equal(await stored(), RESULT);
    await north.rpc(`<rollback ${TL}><number>1</number></rollback>`);
    assert.equal(await stored(), STORED);
  });

  it("may replace its whole root", async () => {
    await north.edit(moving(RESULT, ' nc:operation="replace"'));
    assert.equal(await stored(), RESULT);
  });

  for (const [title, content, cause] of [
    ["a node that is gone", DROPS.replace(`<gone ${DELETE}/>`, "") + SETS, /no node "gone"/],
    ["a value that is now invalid", DROPS + SETS.replace("<speed>100M</speed>", ""), /fast/],
    ["a new mandatory leaf", `${DROPS}<speed>100M</speed>`, /Missing mandatory node .*role/],
  ]) {
    it(`is refused for ${title} that the edit leaves, and loses nothing`, async () => {
      const { message } = await refused(north.edit(moving(content)));
      assert.match(message, /^r cannot move to adapter v-T-m-2.0/);
      assert.match(message, cause);
      assert.equal(await stored(), STORED);
    });
  }

  for (const [title, edits] of [
    ["in one edit", [moving(DROPS + SETS)]],
    [
      "deleting first",
      [mounted("r", c(`${DROPS}<speed ${DELETE}/>`)), devices(device("r", MOVE)), mounted("r", c(SETS))],
    ],
    ["moving first", [devices(device("r", MOVE)), mounted("r", c(SETS)), mounted("r", c(DROPS))]],
  ]) {
    it(`does so through the candidate, ${title}`, async () => {
      for (const edit of edits) await north.edit(edit, { target: "candidate" });
      await north.rpc("<commit/>");
      assert.equal(await stored(), RESULT);
    });
  }

  it("loses nothing unasked through the candidate", async () => {
    await north.edit(moving(SETS), { target: "candidate" });
    assert.match((await refused(north.rpc("<commit/>"))).message, /no node "gone"/);
  });

  it("has a preview of all that would be invalid", async () => {
    const reply = await r.action("check-adapter", "<adapter>v-T-m-2.0</adapter>");
    assert.deepEqual(texts(reply, "invalid/path"), [
      "/t:c/gone",
      "/t:c/old",
      "/t:c/speed",
      "/t:c/port[id='1']/legacy",
      "/t:c/port[id='1']",
    ]);
    assert.match(texts(reply, "invalid/reason")[4], /mandatory .*role/);
    assert.isEmpty(find(await r.action("check-adapter", "<adapter>v-T-m-1.0</adapter>"), "invalid"));
    assert.match(
      (await refused(r.action("check-adapter", "<adapter>x</adapter>"))).message,
      /not deployed.*v-T-m-2.0/,
    );
  });
});

describe("a device that names no adapter", () => {
  const use = resources();
  const modules = (leaf, revision = "revision 2026-01-01;") =>
    use.folder({
      "t.yang": `module t { namespace "urn:t"; prefix t; ${revision} container c { leaf ${leaf} { type string; } } }`,
    });
  const modelOf = async (north, name) => texts(await north.getConfig(devices(device(name))), "model")[0];
  async function add(north, name, port) {
    const r = about(north, name);
    await r.set(management(port, null));
    await r.aligned();
    return r;
  }

  it("gets a learned one, shared with the devices that have the same modules, for good", async () => {
    const dataDir = use.folder();
    const first = await use.trunkline({ dataDir });
    let north = await use.session(first.port);
    const twins = await use.simulator({ yangDir: modules("a"), count: 2 });
    const newer = await use.simulator({ yangDir: modules("b", "revision 2026-02-02;") });
    const ports = [...twins.ports, ...newer.ports];
    for (const [at, name] of ["x", "y", "z"].entries()) await add(north, name, ports[at]);
    const [x, y, z] = await Promise.all(["x", "y", "z"].map((name) => modelOf(north, name)));
    assert.deepEqual([x === y, x === z], [true, false]);
    assert.notInclude(
      twins.devices[1].requests.map(({ operation }) => operation),
      "get-schema",
    );

    await first.stop();
    north = await use.session((await use.trunkline({ dataDir })).port);
    await about(north, "y").aligned();
    await about(north, "y").edit(c("<a>1</a>"));
    assert.include(twins.devices[1].configuration(), "<a>1</a>");
  });

  it("does not share one on the strength of a module without a revision", async () => {
    const north = await use.session((await use.trunkline()).port);
    for (const leaf of ["a", "b"]) {
      const r = await add(north, leaf, (await use.simulator({ yangDir: modules(leaf, "") })).ports[0]);
      await r.edit(c(`<${leaf}>1</${leaf}>`));
    }
    assert.notEqual(await modelOf(north, "a"), await modelOf(north, "b"));
  });

  it("keeps it when its entry is replaced as it was first sent, and over a rollback", async () => {
    const north = await use.session((await use.trunkline()).port);
    const {
      ports,
      devices: [box],
    } = await use.simulator({ yangDir: modules("a") });
    const r = await add(north, "r", ports[0]);
    await r.edit(c("<a>1</a>"));
    await north.edit(devices(device("r", management(ports[0], null), ' nc:operation="replace"')));
    assert.deepEqual(texts(await r.root(), "a"), ["1"]);
    await north.rpc(`<rollback ${TL}><number>1</number></rollback>`);
    await r.aligned();
    assert.equal(box.configuration(), "");
  });

  it("says why it has none, takes no configuration, and is not asked again and again", async () => {
    const north = await use.session((await use.trunkline()).port);
    const {
      ports,
      devices: [box],
    } = await use.simulator({ yangDir: modules("a") });
    box.refuse({ operation: "get-schema", message: "not for you" });
    const r = about(north, "r");
    await r.set(management(ports[0], null));
    await r.until({ connected: false, reason: /no adapter can be learned .*not for you/ });
    assert.match((await refused(r.edit(c("<a>1</a>")))).message, /^r has no adapter until one is learned/);
    assert.lengthOf(new Set(box.requests.map(({ sessionId }) => sessionId)), 1);
    box.clearFaults();
    assert.equal((await r.reconnect()).alignment, "Aligned");
  });
});
