import { assert } from "chai";
import { shippedPath } from "../../src/yang/shipped.js";
import { deny, GUEST, nacm, permit, users } from "../support/access.js";
import { trunkline } from "../support/command.js";
import { TL } from "../support/history.js";
import {
  device,
  devices,
  eventually,
  LAB,
  management,
  plain,
  refused,
  texts,
  untilAligned,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { c, rig } from "../support/rig.js";

const ADAPTER = "trunkline-LAB-standard-1.0";
const CREDENTIAL = `<credentials ${TL}><credential><name>lab</name><user-name>u</user-name><password>hush</password></credential></credentials>`;

describe("the inventory as a table", () => {
  const use = resources(after);
  let north, port;
  const load = (content, session = north) =>
    session.rpc(
      `<import-devices ${TL}><file>${Buffer.from(content).toString("base64")}</file></import-devices>`,
    );
  const table = async (targets = "", session = north) =>
    texts(await session.rpc(`<select-devices ${TL}>${targets}<csv/></select-devices>`), "csv")[0];
  const faultsOf = (content) =>
    load(content).then(
      () => assert.fail("it was imported"),
      ({ errors }) => errors.map(({ message }) => message),
    );

  before(async () => {
    ({ port } = await use.trunkline({ adapters: [shippedPath("lab-adapter")] }));
    north = await use.session(port);
    await north.edit(CREDENTIAL);
  });
  afterEach(() => north.edit(devices("").replace("<managed-devices", '$& nc:operation="remove"')));

  const HEADER = "name,address,port,adapter,credential,site";
  const ROW = `a,127.0.0.1,1,${ADAPTER},lab,Köln €`;
  const CLEAN = `${HEADER}\n${ROW}\n`;
  const utf16 = (text) => Buffer.from(text, "utf16le");
  for (const [name, content] of Object.entries({
    "as it is": CLEAN,
    "with semicolons and CRLF": CLEAN.replaceAll(",", ";").replaceAll("\n", "\r\n"),
    "with a declared separator": `sep=#\n${CLEAN.replaceAll(",", "#")}`,
    "in UTF-16 with tabs": utf16(`\ufeff${CLEAN.replaceAll(",", "\t")}`),
    "in UTF-16, big end first": utf16(`\ufeff${CLEAN}`).swap16(),
    "in Windows-1252": Buffer.from(CLEAN.replace("€", "\x80"), "latin1"),
    "with a title, capitals and empty rows": `\ufeffName: "our fleet\nThe name and address of each\nName,,\n\n${HEADER.toUpperCase()}\n,,,,,\n${ROW}\n\n`,
    "with quotes and spaces": CLEAN.replace(/[^,\n]+/g, ' "$&" '),
    "with a decimal port and empty columns": `,${HEADER},\n,${ROW.replace(",1,", ",1.0,")},`,
  }))
    it(`is read ${name}`, async () => {
      await load(content);
      assert.equal(await table(), CLEAN);
      assert.isEmpty(texts(await load(content), "commit"));
    });

  it("names every bad row by its line, and writes nothing", async () => {
    await load("name,duid\nold,taken");
    const rows = [
      ['ok,127.0.0.1,1,,,,"two\r\nlines"'],
      ["a,127.0.0.256", /^line 5 \(a\): address: /],
      ["b,127.0.0.1,70000,,nobody", /^line 6 \(b\): the port "70000" .*; there is no credential "nobody"/],
      [`c,127.0.0.1,1,${ADAPTER}1`, /^line 7 .* did you mean "trunkline-LAB-standard-1.0"/],
      ["ok,127.0.0.1", /^line 8 \(ok\): line 3 has the same name/],
      [",127.0.0.1", /^line 9: it has no name/],
      ["d", /^line 10 \(d\): it has no address/],
      ["e,127.0.0.1,1,,,,x,y", /^line 11 \(e\): cell 8 has no heading/],
      ["f,,,,,taken", /^line 12 \(f\): another device has the same duid/],
      ["g,127.0.0.1,8.000", /^line 13 \(g\): the port/],
    ];
    const faults = await faultsOf(
      `Title\nname,address,port,adapter,credential,duid,note\n${rows.map(([row]) => row).join("\r\n")}`,
    );
    assert.lengthOf(faults, rows.length - 1);
    faults.forEach((fault, index) => assert.match(fault, rows[index + 1][1]));
    assert.notInclude(await table(), "ok");
  });

  for (const [content, fault] of [
    ["host,ip\na,127.0.0.1", /no header with a column "name"/],
    ["name,Site,site\n", /^line 1: the column "site" is there twice/],
    ["name,Enable Password\na,hush", /^line 1: the column "Enable Password" would become a label/],
    [
      `name,duid\n${"a,b\n".repeat(3000)}c,"d\n${"e,f\n".repeat(3000)}`,
      /^line 3002: a cell starts with a quote/,
    ],
    ["PK\x03\x04", /save the sheet as CSV/],
  ])
    it(`is refused with ${fault}`, async () => assert.match((await faultsOf(content))[0], fault));

  it("holds no formula and no secret, and goes back in unchanged", async () => {
    const values = ["=1+1", "+49", "-x", "@a", "'=b", "'c", " d ", "", 'e,"f"\ng', "\t=h", '="007"'];
    const labels = [
      ...values.map((value, index) => [`l${index}`, value]),
      ["Rack", "1"],
      ["port", "2"],
      ["=k", "3"],
    ]
      .map(([name, value]) => `<label><name>${name}</name><value>${value}</value></label>`)
      .join("");
    const over = (connection) => management(0).replace(/<connection-model>.*<\/duid>/, connection);
    await north.edit(
      devices(
        device("=own", `${management(1, LAB, { password: "hush" })}<labels ${TL}>${labels}</labels>`) +
          device(
            "caller",
            `${management(0)}<description ${TL}>-</description><admin-state ${TL}>maintenance</admin-state>`,
          ) +
          device(
            "onu",
            over(
              "<connection-model>mediated-session</connection-model><mediated-protocol>vomci</mediated-protocol>",
            ),
          ) +
          device(
            "snmp",
            over(`<connection-model>snmp</connection-model><snmp-auth><snmp-authentication><address>127.0.0.1</address>
              <agent-port>1</agent-port><snmp-version>v2c</snmp-version><community-string>hush</community-string>
              </snmp-authentication></snmp-auth>`),
          ),
      ),
    );
    const written = await table();
    assert.notMatch(written, /hush|(^|,)"?[=+\-@\t]/m);
    assert.isEmpty(texts(await load(written), "commit"));
    await north.rpc(`<edit-devices ${TL}><selector/><delete/></edit-devices>`);
    await load(written);
    assert.equal(await table(), written);
    assert.includeMembers(texts(await north.getConfig(devices("")), "label/value"), values);
  });

  it("changes only its columns, and puts a credential in place of a login", async () => {
    await north.edit(devices(device("a", management(1))));
    await load("name,site,rack\na,north,7");
    await load("name,credential,rack\na,lab,");
    assert.equal(await table(), `${HEADER}\na,127.0.0.1,1,${ADAPTER},lab,north\n`);
    assert.notInclude(plain(await north.getConfig(devices(""))), "user-name");
  });

  it("obeys access rules", async () => {
    await load("name,duid,site\nmine,1,north\nhidden,2,north");
    const entry = "/nm:network-manager/nm:managed-devices/nm:device";
    await north.edit(
      users("guest") + nacm([deny("*", `${entry}[nm:name='hidden']`), permit("*", `${entry}/tl:labels`)]),
    );
    const guest = await use.session(port, GUEST);
    const own = await table("<selector>site=north</selector>", guest);
    assert.notInclude(own + (await table("", guest)), "hidden");
    await load(own.replace("north", "south"), guest);
    assert.include(await table("<selector>site=south</selector>"), "mine");
    for (const content of ["name,duid\nmine,3", "name,duid,site\nhidden,2,north", "name,duid\nnew,4"])
      assert.equal((await refused(load(content, guest))).tag, "access-denied", content);
  });
});

describe("maintenance", () => {
  const use = resources();
  const state = (value) => `<admin-state ${TL}>${value}</admin-state>`;

  it("holds edits back, shows them, and sends them when it ends", async () => {
    const r = await rig(use, "container c { leaf name { type string; } }");
    const env = {
      XDG_CONFIG_HOME: use.folder(),
      TRUNKLINE_PASSWORD: "admin",
      TRUNKLINE_PORT: String(r.trunkline.port),
    };
    const operate = async (line) => (await trunkline(line.split(" "), { env })).stdout;
    await r.edit(c("<name>old</name>"));
    r.sent();
    await r.set(`${state("maintenance")}<root>${c("<name>new</name>")}</root>`);
    await r.action("reconnect");
    await operate("device label r site=north");
    assert.match(
      await operate("devices -l site=north"),
      /^r .* 1 Edit\(s\) Pending +maintenance +site=north .*in maintenance/m,
    );
    assert.match(await operate("device maintenance"), /waiting:\ndevice r\n {2}~ \/t:c\/name: old -> new\n$/);
    assert.isEmpty(r.sent().filter((name) => name !== "close-session"));
    assert.match(
      await operate("device maintenance -l site=north off"),
      /old -> new\n[^]*Delivered to r\.\n$/,
    );
    assert.equal(r.has(), "<name>new</name>");
  });
});

describe("device accept-host-key", () => {
  const use = resources();

  it("trusts a new key only if it is told which", async () => {
    const server = await use.trunkline({ adapters: [shippedPath("lab-adapter")] });
    const [north, first] = [await use.session(server.port), await use.simulator()];
    const env = {
      XDG_CONFIG_HOME: use.folder(),
      TRUNKLINE_PASSWORD: "admin",
      TRUNKLINE_PORT: String(server.port),
    };
    const accept = (...more) => trunkline(["device", "accept-host-key", "a", ...more], { env });
    await north.edit(devices(device("a", management(first.ports[0]))));
    await untilAligned(north, "a");
    await first.stop();
    await use.simulator({ port: first.ports[0], dataDir: use.folder() });
    await eventually(() => assert.exists(server.statusOf("a").hostKeys.offered));
    const { status, stderr } = await accept();
    assert.equal(status, 2);
    assert.equal((await accept(/offers (\S+)\./.exec(stderr)[1])).status, 0);
    await untilAligned(north, "a");
  });
});
