import { assert } from "chai";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { users } from "../../support/access.js";
import { trunkline } from "../../support/command.js";
import { labelled, net, NET_ADAPTER, netOf, noTemplate, template } from "../../support/fleet.js";
import { numbers, TL } from "../../support/history.js";
import { device, devices, mounted, NC, refused, texts, untilAligned } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";

describe("roll-outs and exports", () => {
  const use = resources(after);
  const NAMES = ["a", "b", "c", "d"];
  let north, simulator, env;
  const operate = (line, input = "") => trunkline(line.split(" "), { env, input });
  const all = () => Promise.all(NAMES.map((name) => netOf(north, name)));

  before(async () => {
    const adapter = use.folder(NET_ADAPTER);
    const { port } = await use.trunkline({ adapters: [adapter] });
    [north, simulator] = [await use.session(port), await use.simulator({ yangDir: adapter, count: 3 })];
    await north.edit(
      NAMES.map((name, at) => labelled(name, { site: "n" }, simulator.ports[at])).join("") +
        labelled("../e f", {}),
    );
    for (const name of NAMES.slice(0, 3)) await untilAligned(north, name);
    env = { XDG_CONFIG_HOME: use.folder(), TRUNKLINE_PASSWORD: "admin", TRUNKLINE_PORT: port };
  });

  it("apply JSON to a selector as one transaction, and show equal diffs once", async () => {
    const json = '\ufeff{"net:net": {"ntp": ["x"]}}';
    simulator.devices[2].refuse({ operation: "edit-config", times: 1, message: "not now" });
    assert.match((await operate("apply - -l site=n", json)).stderr, /trunkline: device c: not now\n/);
    assert.deepEqual(await all(), ["", "", "", ""]);
    const { stdout } = await operate("apply - -l site=n --comment ntp", json);
    assert.match(
      stdout,
      /^4 devices \(a, b, c, d\)\n {2}\+ \/net:net\/ntp\[\.='x'\]\nCommit \d+\.\nDelivered to a, b, c\.\nWaiting for d: not connected/,
    );
  });

  it("say so if a file is neither XML nor JSON", async () =>
    assert.include((await operate("apply - --all", "// mine\n{}")).stderr, 'it starts neither with "<"'));

  it("go in waves, stop at a refusal, and go on, even with a deletion", async () => {
    const file = net(`<ntp xmlns:nc="${NC}" nc:operation="delete">x</ntp>`);
    const [before] = await numbers(north);
    simulator.devices[2].refuse({ operation: "edit-config", times: 1 });
    const first = await operate("apply - -l site=n --batch 2", file);
    assert.equal(first.status, 1);
    assert.include(first.stdout, `Wave 1: commit ${before + 1}, 2 devices; 2 to go.`);
    assert.include(first.stderr, "Wave 2 failed, after 2 devices in 1 wave.");
    assert.deepEqual(await all(), ["", "", "<ntp>x</ntp>", "<ntp>x</ntp>"]);
    assert.include(
      (await operate("apply - -l site=n --batch 2", file)).stdout,
      "Changed 2 devices in 1 wave.",
    );
    assert.deepEqual(await all(), ["", "", "", ""]);
  });

  for (const [input, message] of [
    ["<selector>site=x</selector><config/>", /selects no device/],
    ["<config/>", /name a device/],
    ["<device>z</device><config/>", /Device z does not exist/],
    ["<device>a</device>", /nothing to apply/],
    ["<device>a</device><json>[]</json>", /must be an object/],
    ['<device>a</device><json>{"net:net": {"mtu": 1}}</json>', /64\.\.9000/],
  ])
    it(`refuse ${input}`, async () =>
      assert.match((await refused(north.rpc(`<apply ${TL}>${input}</apply>`))).message, message));

  it("export stable files without secrets, and put one back with its secrets and its template in force", async () => {
    const user = (name, more) => `<user><name>${name}</name>${more}</user>`;
    const secrets = "<password>SECRET1</password><pin>SECRET2</pin>";
    await north.edit(
      template("t", "site=n", "<mtu>100</mtu>") +
        mounted("a", net(`<host>h</host>${user("u", `<role>r</role>${secrets}`)}`)),
    );
    const folder = use.folder({ "notes.xml": "<mine/>" });
    const original = await netOf(north, "a");
    assert.include((await operate(`export ${folder}`)).stdout, "Exported 5 devices");
    assert.sameMembers(readdirSync(folder), [
      "%2E.%2Fe f.xml",
      "a.xml",
      "b.xml",
      "c.xml",
      "d.xml",
      "notes.xml",
    ]);
    const text = readFileSync(join(folder, "a.xml"), "utf8");
    assert.match(text, /<mtu>100<.*<role>r</s);
    assert.notInclude(text, "SECRET");

    await north.edit(
      mounted("a", net(`<host>other</host><mtu>200</mtu>${user("v", secrets)}`)) +
        devices(device("../e f", "", ' nc:operation="delete"')),
    );
    writeFileSync(join(folder, "a.xml"), text.replaceAll("\n", "\r\n"));
    assert.equal((await operate(`apply --replace --device a ${join(folder, "a.xml")}`)).status, 0);
    assert.equal(await netOf(north, "a"), original);
    const again = JSON.parse((await operate(`export ${folder} --json`)).stdout);
    assert.deepEqual(again, { exported: 4, changed: [], deleted: ["%2E.%2Fe f.xml"], failed: [] });
    await north.edit(noTemplate("t"));
    assert.notInclude(await netOf(north, "a"), "mtu");
  });

  it("keep templates from the command line", async () => {
    const set = await operate(
      "template set hosts - -l site=n --priority -5",
      net("<ntp>n</ntp><fixed>{{name}}.example</fixed>"),
    );
    assert.include(set.stdout, "4 devices (a, b, c, d)\n  + /net:net/fixed: {{name}}.example");
    await north.edit(mounted("b", net("<fixed>own</fixed>")));
    assert.match((await operate("template")).stdout, /hosts +site=n +-5 +in force +4/);
    assert.include((await operate("template show hosts")).stdout, "<fixed>{{name}}.example</fixed>");
    const audit = await operate("template audit --exit-code");
    assert.equal(audit.status, 4);
    assert.include(audit.stdout, "device b\n  ~ /net:net/fixed: own -> b.example");
    await operate("device rename a z");
    assert.match((await operate("blame z /net/fixed")).stdout, /z\.example.*hosts/);
    await untilAligned(north, "z");
    assert.include(simulator.devices[0].configuration(), "z.example");
    await north.edit(users("guest"));
    assert.include((await operate("history --user guest")).stderr, "No commits.");
    await operate("template remove hosts");
    assert.deepEqual(texts(await north.getConfig(), "fixed"), ["own"]);
  });
});
