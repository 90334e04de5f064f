/** Each module has a fault as some vendor's does. What it takes follows from RFC 7950. */
import { assert } from "chai";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Adapter, folderFiles } from "../../src/adapters/adapter.js";
import { writeArchive } from "../../src/adapters/archive.js";
import { RpcFailure } from "../../src/data/rpc-error.js";
import { revise } from "../../src/core/revision.js";
import { silentLogger } from "../../src/support/log.js";
import { finish } from "../../src/support/work.js";
import { parseXmlFragment } from "../../src/xml/reader.js";
import { compileSchema } from "../../src/yang/compiler/compile.js";
import { adapterAction, box, boxed, boxFiles } from "../support/adapters.js";
import { trunkline } from "../support/command.js";
import { device, devices, management, mounted, refused, texts, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";

const moduleOf = (name, body) => `module ${name} { namespace "urn:${name}"; prefix ${name};\n${body} }`;
const leaf = (name, rest = "") => `leaf ${name} { type uint8; ${rest} }`;
const ref = (name, path, rest = "") => `leaf ${name} { type leafref { path "${path}"; ${rest} } }`;
const deviation = (path, how) =>
  `deviation /b:box/${path.replace(/[\w-]+/g, "b:$&")} { deviate ${how}${how.endsWith("}") ? "" : ";"} }`;
const gone = (path) => deviation(path, "not-supported");
const toState = (path) => deviation(path, "add { config false; }");
const LIST = `list l { key k; ${leaf("k")} ${leaf("v")} }`;
const ENTRY = "<l><k>1</k><v>2</v></l>";

interface Case {
  /** The content of the container "box". */
  readonly body: string;
  /** The body of a module that imports it. */
  readonly other?: string;
  /** The module is valid for RFC 7950. With "openconfig", it says that it is one of OpenConfig's. */
  readonly valid?: true | "openconfig";
  readonly takes: readonly string[];
  readonly refuses?: readonly string[];
}

// prettier-ignore
const CASES: Record<string, Case> = {
  "whens that refer to each other": {
    body: leaf("x", 'when "not(../y)";') + leaf("y", 'when "not(../x)";') + leaf("z", 'when "../x = 1";'),
    takes: ["<x>1</x><z>1</z>", "<y>1</y>", "<x>1</x><y>1</y>"],
    refuses: ["<x>256</x>", "<x>2</x><z>1</z>"],
  },
  "a circle of three whens": {
    body: leaf("x", 'when "../y";') + leaf("y", 'when "../z";') + leaf("z", 'when "../x";'),
    takes: ["<x>1</x>", "<y>1</y>", "<z>1</z>"],
  },
  "a circle of whens on nodes that would be required": {
    body: `${leaf("x", 'when "not(../c)"; mandatory true;')} ${leaf("free")}
      container c { when "not(../x)"; must "m"; ${leaf("m", "mandatory true;")} ${leaf("d", 'default 1; must "../m";')}
        leaf-list n { type uint8; min-elements 1; } choice h { mandatory true; ${leaf("i")} } }`,
    takes: ["<free>1</free>", "<x>1</x>", "<c><m>1</m><n>1</n><i>1</i></c>"],
    refuses: ["<c><m>1</m></c>"],
  },
  "a when on its own value": { body: leaf("x", 'when ". = 1";'), takes: ["<x>1</x>"] },
  "a when on its own child": { body: `container c { when "x = 1"; ${leaf("x")} }`, takes: ["<c><x>1</x></c>"] },
  "a when of a uses on what it brings": {
    body: `grouping g { ${leaf("x")} ${leaf("y")} } uses g { when "x = 1"; }`,
    takes: ["<x>1</x><y>1</y>"],
  },
  "a when and a must that are no XPath": {
    body: leaf("x", 'when "count(..[y]) = 1"; mandatory true;') + leaf("y", 'must "1 +";'),
    takes: ["<y>1</y>", "<x>1</x><y>1</y>"],
  },
  "a key that a deviation makes state": { body: LIST, other: toState("l/k"), takes: [ENTRY], refuses: ["<l><v>2</v></l>"] },
  "a key that a deviation removes": { body: LIST, other: gone("l/k"), takes: [ENTRY] },
  "a key of type empty in YANG 1.0": { body: "list l { key k; leaf k { type empty; } }", takes: ["<l><k/></l>"] },
  "a leafref to a leaf that a deviation removes": {
    body: leaf("t") + ref("x", "../t"),
    other: gone("t"),
    takes: ["<x>1</x>"],
    refuses: ["<x>256</x>", "<t>1</t>"],
  },
  "leafrefs in a union, through a choice and a list that a deviation removes": {
    body: `choice c { list l { key k; ${ref("k", "../config/k")} container config { ${leaf("k")} } } }
      leaf x { type union { type leafref { path "/box/l/k"; } type boolean; } }`,
    other: gone("c/l/l"),
    takes: ["<x>1</x>", "<x>true</x>"],
    refuses: ["<x>256</x>"],
  },
  "a leafref whose predicate names a leaf that a deviation removes": {
    body: LIST + leaf("n") + ref("x", "../l[k = current()/../n]/v"),
    other: gone("n"),
    takes: ["<x>1</x>"],
  },
  "a leafref to a leaf that a deviation makes state": {
    body: leaf("t") + ref("x", "../t"),
    other: toState("t"),
    takes: ["<x>1</x>"],
    refuses: ["<x>256</x>"],
  },
  "a leafref to nowhere": { body: ref("x", "../none"), takes: ["<x>any text</x>"] },
  "leafrefs in a circle": { body: ref("x", "../y") + ref("y", "../x"), takes: ["<x>1</x><y>1</y>"] },
  "a typedef whose path has no prefixes, used by another module": {
    body: leaf("t"),
    other: 'augment /b:box { leaf x { type b:t-ref; } }',
    takes: ['<x xmlns="urn:other">1</x>'],
    refuses: ['<x xmlns="urn:other">256</x>'],
  },
  "require-instance of a leafref in YANG 1.0": { body: leaf("t") + ref("x", "../t", "require-instance false;"), takes: ["<x>1</x>"] },
  "an augment that adds a mandatory leaf": {
    body: leaf("x"),
    other: `augment /b:box { container c { ${leaf("m", "mandatory true;")} } }`,
    takes: ["<x>1</x>", '<c xmlns="urn:other"><m>1</m></c>'],
  },
  "an augment of nothing": { body: leaf("x"), other: `augment /b:none { ${leaf("y")} } ${gone("x")}`, takes: [""], refuses: ["<x>1</x>"] },
  "a deviation of nothing": { body: leaf("x"), other: gone("none") + gone("x"), takes: [""], refuses: ["<x>1</x>"] },
  "a deviation without a deviate": { body: leaf("x"), other: "deviation /b:box/b:x;", takes: ["<x>1</x>"] },
  "a deviation that adds what is there": {
    body: "leaf-list x { type uint8; max-elements 9; }",
    other: deviation("x", "add { max-elements 1; }"),
    takes: ["<x>1</x>"],
    refuses: ["<x>1</x><x>2</x>"],
  },
  "a deviated type that refuses the default": {
    body: leaf("x", "default 1;"),
    other: deviation("x", "replace { type boolean; }"),
    takes: ["<x>true</x>"],
    refuses: ["<x>1</x>"],
  },
  "a mandatory leaf with a default": { body: leaf("x", "mandatory true; default 1;") + leaf("y"), takes: ["<y>1</y>", "<x>2</x>"] },
  "configuration inside what a deviation makes state": {
    body: `container c { ${leaf("x", "config true;")} } ${leaf("y")}`,
    other: toState("c"),
    takes: ["<y>1</y>"],
    refuses: ["<c><x>1</x></c>"],
  },
  "a current leafref to an obsolete leaf": {
    body: leaf("t", "status obsolete;") + ref("x", "../t"),
    takes: ["<t>1</t><x>1</x>"],
    refuses: ["<x>1</x>"],
  },
  "a pattern and a range that cannot be read": {
    body: "leaf x { type string { pattern '[a'; } } leaf y { type uint8 { range 1..x; } }",
    takes: ["<x>b</x><y>0</y>"],
    refuses: ["<y>256</y>"],
  },
  "a unique that names a container": { body: `list l { key k; unique c; ${leaf("k")} container c; }`, takes: ["<l><k>1</k></l><l><k>2</k></l>"] },
  "an rpc that is defined twice": { body: leaf("x"), other: "rpc r; rpc r;", takes: ["<x>1</x>"] },
  "defaults that are invalid in an empty configuration": {
    valid: true,
    body: `${LIST} leaf x { type leafref { path "../l/k"; } default 1; } ${leaf("y", 'default 1; must "../z";')} ${leaf("z")} ${leaf("free")}`,
    takes: ["<free>1</free>", `${ENTRY}<x>1</x>`],
    refuses: ["<x>1</x>", "<y>1</y>"],
  },
  "a mandatory leaf at the top of an OpenConfig module": {
    valid: "openconfig",
    body: `container c { ${leaf("m", "mandatory true;")} } ${leaf("x")}`,
    other: leaf("free"),
    takes: ['</box><free xmlns="urn:other">1</free><box xmlns="urn:box">', "<c><m>1</m></c>"],
    refuses: ["<x>1</x>"],
  },
  "OpenConfig's whens and musts that are never true": {
    valid: "openconfig",
    body: `${leaf("s", "config false;")} ${leaf("t")} ${leaf("x", 'when "../s = 1";')} ${leaf("y", 'when "../t = 1 or current()/../t = 2";')}
      ${leaf("m", 'must "../t";')} ${leaf("sound", 'when "../t = 1 or ../x = 1";')} ${leaf("open", 'when "not(../t) and ../x = 1";')}`,
    other: gone("t"),
    takes: ["<x>1</x><sound>1</sound><open>1</open>", "<y>1</y>", "<m>1</m>"],
    refuses: ["<sound>1</sound>", "<open>1</open>"],
  },
  "an identity without its prefix in a when of OpenConfig's": {
    valid: "openconfig",
    body: "leaf kind { type identityref { base kind; } }",
    other: `augment /b:box { when "b:kind = 'fast'"; ${leaf("x")} } augment /b:box { when "b:kind = 'b:fast'"; ${leaf("y")} }`,
    takes: ['<kind>fast</kind><x xmlns="urn:other">1</x><y xmlns="urn:other">1</y>'],
    refuses: ['<y xmlns="urn:other">1</y>'],
  },
  "an undefined extension": { body: leaf("x", "b:secret;"), takes: ["<x>1</x>"] },
};

function filesOf(body, other = "", isOpenConfig = false) {
  const header = isOpenConfig
    ? "import openconfig-extensions { prefix oc; } oc:openconfig-version 1.0.0;"
    : "";
  return {
    ...boxFiles(),
    "yang/box.yang": `module box { namespace "urn:box"; prefix b; ${header} identity kind; identity fast { base kind; }
      typedef t-ref { type leafref { path "/box/t"; } }\ncontainer box { ${body} } }`,
    "yang/import-only/openconfig-extensions.yang": moduleOf(
      "openconfig-extensions",
      "extension openconfig-version { argument v; }",
    ),
    "yang/other.yang": moduleOf("other", `import box { prefix b; } ${other}`),
  };
}

describe("a fault that an adapter confines to its node", () => {
  const use = resources();
  const severities = ({ diagnostics }) => [...new Set(diagnostics.map(({ severity }) => severity))];

  for (const [name, { body, other, valid, takes, refuses = [] }] of Object.entries(CASES)) {
    it(name, async () => {
      const adapter = new Adapter(
        folderFiles(use.folder(filesOf(body, other, valid === "openconfig"))),
        silentLogger,
      );
      const compiled = await adapter.compiled();
      assert.deepEqual(severities(compiled), ["warning"]);
      assert.deepEqual(severities(finish(compileSchema(adapter.sources))), valid ? [] : ["error"]);

      const edit = (xml) => {
        const config = parseXmlFragment(boxed(xml));
        return finish(revise(compiled.defaultConfiguration, [{ config, operation: "merge" }]));
      };
      for (const xml of takes) edit(xml);
      for (const xml of refuses) assert.throws(() => edit(xml), RpcFailure, undefined, xml);
    });
  }

  it("is not one of a valid module that is not OpenConfig's", async () => {
    const body = `${leaf("m", "mandatory true;")} ${leaf("s", "config false;")} ${leaf("x", 'when "../s = 1";')}`;
    const adapter = new Adapter(folderFiles(use.folder(filesOf(body, leaf("free")))), silentLogger);
    const { diagnostics, defaultConfiguration } = await adapter.compiled();
    assert.isEmpty(diagnostics);
    const edit = (xml) => () =>
      finish(revise(defaultConfiguration, [{ config: parseXmlFragment(xml), operation: "merge" }]));
    assert.throws(edit('<free xmlns="urn:other">1</free>'), /Missing mandatory/);
    assert.throws(edit(boxed("<m>1</m><x>1</x>")), /allowed only when/);
  });

  const files = filesOf(
    `${leaf("x", 'when "not(../y)";')} ${leaf("y", 'when "not(../x)";')} ${LIST}
     list p { key kind; ${ref("kind", "../config/kind")} container config { leaf kind { type identityref { base kind; } } } }`,
    toState("l/k") + gone("p/config"),
  );

  it("passes `adapter check` with its place, and fails `yang`", async () => {
    const cwd = use.folder(files);
    const checked = await trunkline(["adapter", "check", "."], { cwd });
    assert.equal(checked.status, 0);
    assert.match(checked.stdout, /2 modules, .* 0 errors, 3 warnings/);
    assert.match(checked.stderr, /box.yang:3: warning: .* each other; that check is left to the device/);
    assert.equal((await trunkline(["yang", "yang/box.yang", "yang/other.yang"], { cwd })).status, 1);
  });

  it("is deployed, and its data reaches the device and outlasts a restart", async () => {
    const dataDir = use.folder();
    const server = await use.trunkline({ dataDir });
    const north = await use.session(server.port);
    writeFileSync(join(dataDir, "staging/box.zip"), await writeArchive(new Map(Object.entries(files))));
    await north.rpc(adapterAction("deploy", "box.zip"));
    const { ports } = await use.simulator({ yangDir: use.folder(files) });
    await north.edit(devices(device("d", management(ports[0], box()))));
    await untilAligned(north, "d");
    await north.edit(mounted("d", boxed(`<y>3</y>${ENTRY}<p><kind xmlns:z="urn:box">z:fast</kind></p>`)));
    await refused(north.edit(mounted("d", boxed("<p><kind>slow</kind></p>"))));
    await server.stop();

    const restarted = await use.session((await use.trunkline({ dataDir })).port);
    const onDevice = await (await use.session(ports[0])).getConfig();
    for (const data of [await restarted.getConfig(mounted("d", "")), onDevice]) {
      const values = ["box/y", "l/k", "l/v", "p/kind"].flatMap((path) => texts(data, path));
      assert.match(values.join(), /^3,1,2,(\w+:)?fast$/);
    }
  });
});
