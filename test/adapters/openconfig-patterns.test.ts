/** The expected values are those of POSIX.1 §9.4, as `grep -Ex` gives them, and of RFC 7950 §9.4.5. */
import { assert } from "chai";
import { Adapter, folderFiles } from "../../src/adapters/adapter.js";
import { RpcFailure } from "../../src/data/rpc-error.js";
import { silentLogger } from "../../src/support/log.js";
import { finish } from "../../src/support/work.js";
import { compileSchema } from "../../src/yang/compiler/compile.js";
import { Pattern } from "../../src/yang/types/pattern.js";
import { boxFiles } from "../support/adapters.js";
import { resources } from "../support/resources.js";
import { treeOf } from "../support/yang.js";

const VERSION = String.raw`'^[0-9]+\.[0-9]+$'`;
const TYPE = `type string { pattern ${VERSION}; }`;
const OC = "import openconfig-extensions { prefix oc; }";
const moduleOf = (name, body) => `module ${name} { namespace "urn:${name}"; prefix ${name}; ${body} }`;
const submoduleOf = (body) => `submodule part { belongs-to m { prefix m; } ${body} }`;
const EXTENSIONS = moduleOf(
  "openconfig-extensions",
  "extension regexp-posix; extension posix-pattern { argument p; } extension openconfig-version { argument v; }",
);

describe("OpenConfig's patterns in an adapter", () => {
  const use = resources();
  const adapterOf = (texts) => {
    const modules = [EXTENSIONS, ...texts].map((text) => [`yang/${text.split(" ")[1]}.yang`, text]);
    return new Adapter(
      folderFiles(use.folder({ ...boxFiles(), ...Object.fromEntries(modules) })),
      silentLogger,
    );
  };
  const takenBy = ({ schema, diagnostics }) => {
    assert.isEmpty(diagnostics);
    return ["1.2", "^1.2$", "1.2.3", "x"].filter((value) => {
      try {
        return treeOf(schema, `<x xmlns="urn:m">${value}</x>`);
      } catch (error) {
        if (error instanceof RpcFailure) return false;
        throw error;
      }
    });
  };
  const posix = moduleOf("m", `${OC} oc:regexp-posix; leaf x { ${TYPE} }`);

  // prettier-ignore
  const cases = [
    ["are POSIX with regexp-posix", [posix], "1.2"],
    ["are POSIX with openconfig-version alone", [moduleOf("m", `${OC} oc:openconfig-version 0.3.1; leaf x { ${TYPE} }`)], "1.2"],
    ["are POSIX in a submodule of such a module", [moduleOf("m", `${OC} include part; oc:regexp-posix;`), submoduleOf(`leaf x { ${TYPE} }`)], "1.2"],
    ["are POSIX in a submodule that says so", [moduleOf("m", "include part;"), submoduleOf(`${OC} oc:regexp-posix; leaf x { ${TYPE} }`)], "1.2"],
    ["are POSIX in a typedef that another module uses", [moduleOf("t", `${OC} oc:regexp-posix; typedef v { ${TYPE} }`), moduleOf("m", "import t { prefix t; } leaf x { type t:v; }")], "1.2"],
    ["are POSIX in a deviation of such a module", [moduleOf("m", `${OC} oc:regexp-posix; leaf x { type int8; }`), moduleOf("d", `import m { prefix m; } deviation /m:x { deviate replace { ${TYPE} } }`)], "1.2"],
    ["are POSIX in a posix-pattern", [moduleOf("m", `${OC} leaf x { type string { oc:posix-pattern ${VERSION}; } }`)], "1.2"],
    ["prefer a pattern to a posix-pattern", [moduleOf("m", `${OC} leaf x { type string { pattern x; oc:posix-pattern ${VERSION}; } }`)], "x"],
    ["are XSD in a module that only imports the extensions", [moduleOf("m", `${OC} leaf x { ${TYPE} }`)], "^1.2$"],
    ["are XSD in another module's typedef", [moduleOf("t", `typedef v { ${TYPE} }`), moduleOf("m", `${OC} import t { prefix t; } oc:regexp-posix; leaf y { ${TYPE} } leaf x { type t:v; }`)], "^1.2$"],
  ];
  for (const [name, texts, value] of cases)
    it(name, async () => assert.deepEqual(takenBy(await adapterOf(texts).compiled()), [value]));

  it("are XSD for a strict compilation", () => {
    assert.deepEqual(takenBy(finish(compileSchema(adapterOf([posix]).sources))), ["^1.2$"]);
  });

  it("are refused without the hint that XSD has no anchors", async () => {
    const { schema } = await adapterOf([posix]).compiled();
    assert.throws(() => treeOf(schema, '<x xmlns="urn:m">x</x>'), /matches the pattern '\S+'$/);
  });
});

describe("a POSIX pattern", () => {
  for (const [source, matching, others] of [
    ["^(a+)|b$", ["aa", "b"], ["^a", "b$", "ab"]],
    ["(^a$)|(^b$)", ["a", "b"], ["", "ab"]],
    ["^$", [""], ["^$"]],
    ["[a-c]+", ["abc"], ["abcd"]],
    [String.raw`^\^[$^]\$$`, ["^$$", "^^$"], ["$"]],
    ["^[]a]+]$", ["]a]"], ["a"]],
    ["^[^]a][[:digit:]]$", ["b1"], ["]1", "a1"]],
  ]) {
    it(`matches as ${source} says`, () => {
      const pattern = new Pattern(source, "posix");
      assert.deepEqual(
        [...matching, ...others].filter((text) => pattern.matches(text)),
        matching,
      );
    });
  }
});
