import { assert } from "chai";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { openAdapter } from "../../src/adapters/catalogue.js";
import { silentLogger } from "../../src/support/log.js";
import { generateHostKey } from "../../src/transport/ssh/host-key.js";
import { textOf } from "../../src/xml/element.js";
import { trunkline } from "../support/command.js";
import {
  device,
  devices,
  LAB,
  management,
  mounted,
  refused,
  texts,
  untilAligned,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { escaped, startScriptedDevice } from "../support/scripted-device.js";

const module = (name, body) => `module ${name} { namespace "urn:${name}"; prefix ${name}; ${body} }`;
const MODULES = {
  box: module(
    "box",
    `import kinds { prefix k; } include box-parts; revision 2020-01-01; feature on; feature off;
     container box { leaf a { if-feature on; type k:small; } leaf b { if-feature off; type string; }
                     leaf c { type string; } uses parts; }`,
  ),
  "box-parts":
    "submodule box-parts { belongs-to box { prefix box; } grouping parts { leaf d { type string; } } }",
  kinds: module("kinds", "typedef small { type uint8; } leaf stray { type string; }"),
  less: module("less", "import box { prefix b; } deviation /b:box/b:c { deviate not-supported; }"),
  faulty: module("faulty", "leaf x { type nonesuch; }"),
  garbled: "module garbled {",
  impostor: module("other", ""),
  "../../outside": module("../../outside", ""),
  dated: module("dated", 'revision "../../../outside";'),
};

const LIBRARY = 'xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library"';
const MONITORING = 'xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"';
const REFUSAL = `<rpc-error><error-type>application</error-type><error-tag>invalid-value</error-tag>
  <error-severity>error</error-severity><error-message>no such thing</error-message></rpc-error>`;
const BOX = "<name>box</name><revision>2020-01-01</revision><feature>on</feature>";
const HELLO = ["urn:box?module=box&revision=2020-01-01&features=on&deviations=less"];
const LIBRARY_2019 = `<yang-library ${LIBRARY}><module-set><module>${BOX}<deviation>less</deviation></module>
  <module><name>less</name></module><import-only-module><name>kinds</name><revision/></import-only-module>
  </module-set></yang-library>`;
const LIBRARY_2016 = `<modules-state ${LIBRARY}><module>${BOX}<deviation><name>less</name><revision/></deviation></module>
  <module><name>kinds</name><conformance-type>import</conformance-type></module></modules-state>`;
const SCHEMAS = `<netconf-state ${MONITORING}><schemas><schema><identifier>box</identifier><format>yang</format></schema>
  <schema><identifier>box-parts</identifier><format>yang</format></schema></schemas></netconf-state>`;
const LEARNED = { ...LAB, type: "BOX" };
const box = (content) => `<box xmlns="urn:box">${content}</box>`;

describe("learning an adapter", () => {
  const use = resources();
  const hostKeys = [generateHostKey()];

  async function startBox({ capabilities = [], state = "", modules = MODULES }) {
    const answer = (operation) => {
      if (operation.name === "get")
        return state.startsWith(`<${operation.children[0].children[0].name} `)
          ? `<data>${state}</data>`
          : REFUSAL;
      if (operation.name !== "get-schema") return undefined;
      const text = modules[textOf(operation, "identifier")];
      return text ? `<data ${MONITORING}>${escaped(text)}</data>` : REFUSAL;
    };
    return use.keep(await startScriptedDevice({ hostKeys, capabilities, answer }), (it) => it.stop());
  }
  const learnFrom = (north, input = "") =>
    north.rpc(
      `<action xmlns="urn:ietf:params:xml:ns:yang:1">${devices(
        device("d", `<learn-adapter xmlns="urn:trunkline:yang:trunkline">${input}</learn-adapter>`),
      )}</action>`,
    );
  async function mount(port, options = {}, adapter = LAB) {
    const server = await use.trunkline(options);
    const north = await use.session(server.port);
    await north.edit(devices(device("d", management(port, adapter))));
    return { server, north };
  }
  const learnByCommand = (port, output, more = []) =>
    trunkline(["adapter", "learn", "--port", String(port), "-o", output, ...more], {
      env: { TRUNKLINE_PASSWORD: "admin", XDG_CONFIG_HOME: use.folder() },
    });

  const sources = [
    ["the library of RFC 8525", { state: LIBRARY_2019 }, ["a", "d"]],
    ["the library of RFC 7895", { state: LIBRARY_2016 }, ["a", "d"]],
    ["the hello", { capabilities: HELLO }, ["a", "d"]],
    ["the list of schemas, which leaves all features on", { state: SCHEMAS }, ["a", "b", "c", "d"]],
  ];
  for (const [name, peer, leaves] of sources)
    it(`serves an offline device from ${name}`, async () => {
      const { north } = await mount((await startBox(peer)).port);
      assert.isEmpty(texts(await learnFrom(north, "<type>BOX</type>"), "not-learned"));
      await north.edit(devices(device("offline", management(undefined, LEARNED))));
      const takes = (content) =>
        north.edit(mounted("offline", content)).then(
          () => true,
          () => false,
        );
      for (const leaf of "abcd")
        assert.equal(await takes(box(`<${leaf}>1</${leaf}>`)), leaves.includes(leaf), leaf);
      assert.isFalse(await takes(box("<a>256</a>")));
      assert.isFalse(await takes('<stray xmlns="urn:kinds">1</stray>'));
    });

  it("names a deviation module that get-schema refuses, and asks only once", async () => {
    const peer = await startBox({ capabilities: HELLO, modules: { ...MODULES, less: undefined } });
    const { north } = await mount(peer.port);
    const expected = ["less: get-schema was refused: no such thing"];
    assert.deepEqual(texts(await learnFrom(north, "<type>BOX</type>"), "not-learned"), expected);
    assert.deepEqual(texts(await north.get(devices(device("d"))), "not-learned"), expected);
    assert.lengthOf(
      peer.requests.filter((each) => textOf(each, "identifier") === "less"),
      1,
    );
  });

  it("brings back a device whose adapter is missing, with its configuration", async () => {
    const [peer, dataDir] = [await startBox({ capabilities: HELLO }), use.folder()];
    const output = join(use.folder(), "box.zip");
    const { status, stderr } = await learnByCommand(peer.port, output, [
      "--type",
      "BOX",
      "--vendor",
      "trunkline",
    ]);
    assert.equal(status, 0, stderr);
    const first = await mount(peer.port, { dataDir, adapters: [output] }, LEARNED);
    await first.north.edit(mounted("d", box("<a>7</a>")));
    await first.server.stop();

    const north = await use.session((await use.trunkline({ dataDir })).port);
    assert.deepEqual(texts(await learnFrom(north), "adapter-archive"), ["trunkline-BOX-standard-1.0.zip"]);
    await untilAligned(north, "d");
    assert.deepEqual(texts(await north.getConfig(mounted("d", "")), "box/a"), ["7"]);
  });

  const failures = [
    ["names no module", {}, "names no YANG module"],
    [
      "gives no schema",
      { capabilities: [...HELLO, "urn:x?module=ietf-netconf"], modules: {} },
      "box@2020-01-01: get-schema was refused",
    ],
    ["is down", undefined, "not connected: connection refused"],
  ];
  for (const [name, options, message] of failures)
    it(`says so if the device ${name}`, async () => {
      const peer = await startBox(options ?? {});
      if (!options) await peer.stop();
      const { north } = await mount(peer.port);
      assert.include((await refused(learnFrom(north, "<type>BOX</type>"))).message, message);
    });

  it("writes a folder of the sound modules only, and never over another", async () => {
    const bad = ["faulty", "garbled", "impostor", "../../outside", "dated"];
    const peer = await startBox({ capabilities: [...HELLO, ...bad.map((name) => `urn:x?module=${name}`)] });
    const home = use.folder();
    const output = join(home, "box");
    const { status, stderr } = await learnByCommand(peer.port, output);
    assert.equal(status, 0, stderr);
    for (const name of bad) assert.include(stderr, `not learned: ${name}`);
    assert.sameMembers(
      readdirSync(home, { recursive: true }).filter((path) => path.endsWith(".yang")),
      ["box@2020-01-01", "box-parts", "less", "import-only/kinds"].map((stem) => `box/yang/${stem}.yang`),
    );
    assert.isEmpty((await (await openAdapter(output, silentLogger)).inspect()).diagnostics);
    assert.include((await learnByCommand(peer.port, output)).stderr, "exists already");
  });

  it("sends no password to a device with another key than --host-key", async () => {
    const [peer, output] = [await startBox({ capabilities: HELLO }), join(use.folder(), "box")];
    const { status, stderr } = await learnByCommand(peer.port, output, [
      "--host-key",
      `SHA256:${"A".repeat(43)}`,
    ]);
    assert.equal(status, 1);
    assert.include(stderr, "not one that is pinned");
    assert.isEmpty(peer.logins);
    assert.isFalse(existsSync(output));
  });
});
