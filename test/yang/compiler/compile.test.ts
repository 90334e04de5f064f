import { assert } from "chai";
import { finish } from "../../../src/support/work.js";
import { compileSchema } from "../../../src/yang/compiler/compile.js";
import { filesOf, module, submodule } from "./verdicts.js";

const compile = (texts, options = {}) => finish(compileSchema({ implement: filesOf(texts), ...options }));

function schemaOf(texts, options = {}) {
  const { schema, diagnostics } = compile(texts, options);
  assert.deepEqual(diagnostics, []);
  return schema;
}

const at = (schema, path) =>
  path.split("/").reduce((node, name) => node.dataChildrenByName.get(name)[0], schema.root);
const names = (nodes) => nodes.map(({ name }) => name);
const implemented = (schema) => names(schema.modules.filter((each) => each.implemented));
const leaves = (...each) => each.map((name) => `leaf ${name} { type string; }`).join(" ");
const times = (count, text) => Array.from({ length: count }, (_, index) => text(index, index + 1)).join("\n");
const IMPORT = "import a { prefix a; }";

describe("the compiled tree", () => {
  it("puts keys first, then a node's own children, then augments by module, in any file order", () => {
    const texts = [
      module("a", `list l { key "k j"; ${leaves("v", "j")} choice c { ${leaves("w")} } ${leaves("k")} }`),
      module("z", `${IMPORT} augment /a:l { container z; }`),
      module(
        "b",
        `${IMPORT} import z { prefix z; } augment /a:l/z:z { ${leaves("deep")} } augment /a:l { ${leaves("b")} }`,
      ),
    ];
    for (const order of [texts, texts.toReversed()]) {
      const schema = schemaOf(order);
      const list = at(schema, "l");
      assert.deepEqual(names(list.dataChildren), ["k", "j", "v", "w", "b", "z"]);
      assert.deepEqual(
        list.dataChildren.map(({ slot }) => slot),
        [0, 1, 2, 3, 4, 5],
      );
      assert.deepEqual(names(list.keys), ["k", "j"]);
      assert.equal(at(schema, "l/w").parent.kind, "case");
      assert.equal(at(schema, "l/z/deep").module.name, "b");
    }
  });

  it("binds a grouping's nodes and unprefixed names to the module that uses it, RFC 7950 §7.13", () => {
    const schema = schemaOf([
      module(
        "a",
        'grouping g { leaf x { type int8; must "../y"; } leaf y { type leafref { path "../x"; } } container c; }',
      ),
      `${IMPORT} container top { config false; leaf on { type empty; }
         uses a:g { when "on"; refine x { default 0x10; must "1"; } refine c { presence p; } augment c { ${leaves("n")} } } }`,
    ]);
    const [x, y] = [at(schema, "top/x"), at(schema, "top/y")];
    assert.include(x, { default: "16", config: false, module: schema.moduleNamed("m") });
    assert.deepEqual(
      x.musts.map(({ xpath }) => [xpath.text, xpath.defaultNamespace]),
      [
        ["../y", "urn:m"],
        ["1", "urn:m"],
      ],
    );
    assert.equal(x.musts[0].xpath.moduleOf("").name, "a");
    assert.strictEqual(y.type.target, x);
    assert.strictEqual(x.whens[0], y.whens[0]);
    assert.equal(x.whens[0].context, "parent");
    assert.isTrue(at(schema, "top/c").presence);
    assert.isEmpty(at(schema, "top/c/n").whens);
  });

  it("augments choices, operations and notifications, RFC 7950 §7.17", () => {
    const schema = schemaOf([
      module("a", "container c { choice h; action go; notification n; }"),
      `${IMPORT} ${["h", "go/a:input", "go/a:output", "n"].map((path, index) => `augment /a:c/a:${path} { ${leaves(`x${index}`)} }`).join(" ")}`,
    ]);
    const { children, operations, notifications } = at(schema, "c");
    const parents = [children[0].cases[0], operations[0].input, operations[0].output, notifications[0]];
    assert.deepEqual(
      parents.map((parent) => names(parent.children)),
      [["x0"], ["x1"], ["x2"], ["x3"]],
    );
    assert.include(operations[0].input, { name: "go", dataParent: at(schema, "c"), config: false });
  });

  it("deviates what a submodule augments in, unless that is switched off, RFC 7950 §7.20.3", () => {
    const texts = [
      module("a", "container c;"),
      submodule("s", `${IMPORT} augment /a:c { leaf x { type string; units u; must "1"; } ${leaves("y")} }`),
      "include s;",
      module(
        "d",
        `${IMPORT} import m { prefix m; } deviation /a:c/m:y { deviate not-supported; }
        deviation /a:c/m:x { deviate replace { type int8; } deviate add { default 3; } deviate delete { units u; must "1"; } }`,
      ),
    ];
    const schema = schemaOf(texts);
    assert.deepEqual(names(at(schema, "c").dataChildren), ["x"]);
    assert.deepNestedInclude(at(schema, "c/x"), {
      "type.base": "int8",
      default: "3",
      units: undefined,
      musts: [],
    });
    assert.deepEqual(names(schema.moduleNamed("m").deviatedBy), ["d"]);
    const untouched = schemaOf(texts, { deviations: (by, target) => !(by === "d" && target === "m") });
    assert.deepEqual(names(at(untouched, "c").dataChildren), ["x", "y"]);
  });

  it("leaves out what disabled features guard, RFC 7950 §7.20.2", () => {
    const guarded = (name, condition) => `leaf ${name} { if-feature "${condition}"; type string; }`;
    const schema = schemaOf(
      `feature on; feature off; feature needy { if-feature off; } identity i { if-feature off; }
       ${guarded("a", "on or off and off")} ${guarded("b", "(on or off) and off")} ${guarded("c", "not needy")}
       container d { if-feature off; } augment /d { ${leaves("x")} }
       leaf e { type enumeration { enum x { if-feature off; } enum y; } }`,
      { features: (_module, feature) => feature !== "off" },
    );
    assert.deepEqual(names(schema.root.dataChildren), ["a", "c", "e"]);
    assert.deepEqual([...schema.moduleNamed("m").features.values()], [true, false, false]);
    assert.isEmpty(schema.moduleNamed("m").identities);
    assert.deepEqual([...at(schema, "e").type.enums], [["y", 1]]);
  });

  it("carries restrictions, defaults and units down a chain of typedefs, RFC 7950 §7.3", () => {
    const schema = schemaOf(`
      typedef t { type decimal64 { fraction-digits 2; range "1..5 | 7.5..9"; } default 2; units s; }
      typedef u { type t { range "min..2.25 | 8..max"; } }
      typedef b { type bits { bit p { position 4; } bit q; } }
      identity i; identity j { base i; } identity k; identity l { base j; base k; }
      leaf x { type u; } leaf y { type b { bit q; } } leaf z { type union { type u; type union { type b; type empty; } } }`);
    assert.deepNestedInclude(at(schema, "x"), {
      default: "2.0",
      units: "s",
      "type.typedefs": ["m:u", "m:t"],
      "type.range.parts": [
        { min: 100n, max: 225n },
        { min: 800n, max: 900n },
      ],
    });
    assert.deepEqual([...at(schema, "y").type.bits], [["q", 5]]);
    assert.deepEqual(
      at(schema, "z").type.members.map(({ base }) => base),
      ["decimal64", "bits", "empty"],
    );
    assert.sameMembers([...schema.moduleNamed("m").identities.get("l").ancestors], ["m:i", "m:j", "m:k"]);
  });

  it("knows annotations and mount points, RFC 7952 and RFC 8528", () => {
    const schema = schemaOf([
      module("ietf-yang-metadata", "extension annotation { argument name; }"),
      module("ietf-yang-schema-mount", "extension mount-point { argument label; }"),
      `import ietf-yang-metadata { prefix md; } import ietf-yang-schema-mount { prefix mnt; }
       md:annotation age { type uint8; } container c { mnt:mount-point root; }`,
    ]);
    assert.equal(schema.moduleNamed("m").annotations.get("age").type.base, "uint8");
    assert.equal(at(schema, "c").mountPoint, "root");
  });
});

describe("the choice of modules, RFC 7950 §5.6.5", () => {
  it("implements the newest revision, and lends an older one to who asks for it", () => {
    const schema = schemaOf([
      module("a", "revision 2019-01-01; typedef t { type int8; } container old;"),
      module("a", "revision 2020-01-01; typedef t { type int16; } container new;"),
      "import a { prefix a; revision-date 2019-01-01; } import a { prefix b; } leaf x { type a:t; } leaf y { type b:t; }",
    ]);
    assert.deepEqual(names(schema.root.dataChildren), ["new", "x", "y"]);
    assert.deepEqual([at(schema, "x").type.base, at(schema, "y").type.base], ["int8", "int16"]);
    assert.equal(schema.moduleWithNamespace("urn:a").revision, "2020-01-01");
  });

  const importable = [
    ...filesOf(["b", "c", "d"].map((name) => module(name, `container ${name} { ${leaves("x")} }`))),
    { path: "misnamed.yang", content: module("a", "container a;") },
    { path: "unneeded.yang", content: "}" },
  ];
  const user = `${["a", "b", "c", "d"].map((name) => `import ${name} { prefix ${name}; }`).join(" ")}
    grouping unused { leaf x { type leafref { path "/d:d/d:x"; } } }
    augment /a:a { leaf x { when "/c:c"; type leafref { path "/b:b/b:x"; } } }`;
  for (const [implementImports, expected] of [
    [undefined, "abm"],
    ["referenced", "abcm"],
    ["all", "abcdm"],
  ]) {
    it(`implements ${expected} with implementImports ${implementImports}`, () => {
      assert.deepEqual(implemented(schemaOf(user, { importable, implementImports })), [...expected]);
    });
  }

  it("turns off the features of a module that is only imported, as yanglint does", () => {
    const importable = filesOf(module("a", "feature f;"));
    const text = `${IMPORT} leaf x { if-feature a:f; type string; } ${leaves("y")}`;
    const leavesWith = (options) => names(schemaOf(text, { importable, ...options }).root.dataChildren);
    assert.deepEqual(leavesWith({}), ["y"]);
    assert.deepEqual(leavesWith({ implementImports: "all" }), ["x", "y"]);
    assert.deepEqual(leavesWith({ features: () => true }), ["x", "y"]);
  });

  it("warns of a module that is there twice", () => {
    const implement = ["1/m.yang", "2/m.yang"].map((path) => ({ path, content: module("m", "") }));
    const { schema, diagnostics } = compile([], { implement });
    assert.deepEqual(implemented(schema), ["m"]);
    assert.deepEqual(
      diagnostics.map(({ severity, file }) => [severity, file]),
      [["warning", "2/m.yang"]],
    );
  });

  const text = module("m", 'leaf x { type string; units "°C"; }');
  for (const [name, content] of Object.entries({
    "a byte-order mark and CRLF": Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`),
    "UTF-16": Buffer.from(`\ufeff${text}`, "utf16le"),
    "Latin-1": Buffer.from(text, "latin1"),
  })) {
    it(`loads a file with ${name}`, () => {
      assert.equal(at(schemaOf([], { implement: [{ path: "m.yang", content }] }), "x").units, "°C");
    });
  }
});

describe("untidy modules", () => {
  const cases = [
    ["an unused typedef of no type", "typedef t { type nothing; }", /no typedef/],
    ["a bad default in an unused grouping", "grouping g { leaf x { type int8; default z; } }", /is invalid/],
    ["a lookahead", "leaf x { type string { pattern '(?!a).*'; } default a; }", /not enforced/],
    [
      "circular includes",
      [submodule("s", "include u;"), submodule("u", "include s;"), "include s; include u;"],
      /circle/,
    ],
    [
      "not-supported and more",
      `${leaves("x")} deviation /x { deviate not-supported; deviate add { units u; } }`,
      /combined/,
    ],
  ];
  for (const [name, texts, warning] of cases) {
    it(`load with one warning despite ${name}`, () => {
      const { schema, diagnostics } = compile(texts);
      assert.include(implemented(schema), "m");
      assert.deepEqual(
        diagnostics.map(({ severity }) => severity),
        ["warning"],
      );
      assert.match(diagnostics[0].message, warning);
    });
  }

  it("include none where two submodules include a third", () => {
    schemaOf([
      submodule("s", "include v;"),
      submodule("u", "include v; include s;"),
      submodule("v", ""),
      "include u; include s; include v;",
    ]);
  });
});

describe("faulty modules", () => {
  it("have all their errors reported, and leave no trace in the rest", () => {
    const implement = [
      { path: "empty.yang", content: "" },
      ...filesOf([
        module("a", `${times(300, (index) => `feature f${index};`)} container c { ${leaves("x")} }`),
        `${IMPORT} lief x;\nleaf y { type nothing; }\nleaf z { type int8; when ". = 1"; }
         augment /a:c { ${leaves("y")} } deviation /a:c/a:x { deviate not-supported; }`,
        module("user", "import m { prefix m; }"),
      ]),
    ];
    const { schema, diagnostics } = compile([], { implement });
    assert.deepEqual(
      diagnostics.map(({ file, line }) => `${file}:${line}`),
      ["empty.yang:1", "m.yang:2", "m.yang:3", "m.yang:4", "user.yang:2"],
    );
    assert.deepEqual(names(schema.modules), ["a"]);
    assert.deepEqual(names(at(schema, "c").dataChildren), ["x"]);
  });

  for (const [kind, link] of [
    ["submodule", "include gone;"],
    ["module", "import gone { prefix gone; }"],
  ]) {
    it(`have one error for a missing ${kind}, which names all that is left out`, () => {
      const uses = times(20, (index) => `leaf r${index} { type leafref { path "/c/x"; } }`);
      const { schema, diagnostics } = compile([
        submodule("s", link),
        `${link} include s; container c { uses ${kind === "module" ? "gone:" : ""}g; } ${uses}`,
        module("user", `import m { prefix m; } augment /m:c/m:inner { ${leaves("y")} }`),
        module("other", leaves("z")),
      ]);
      assert.deepEqual(
        diagnostics.map(({ file, line, message }) => `${file}:${line}: ${message}`),
        [`m.yang:2: cannot find the ${kind} "gone", which leaves out "m", "user"`],
      );
      assert.deepEqual(names(schema.modules), ["other"]);
    });
  }

  it("are those that misuse a grouping or deviate a node, not those that define it", () => {
    const { schema } = compile([
      module(
        "a",
        `grouping g { leaf r { type leafref { path "../t"; } } } ${leaves("x")} leaf y { type leafref { path "/x"; } }`,
      ),
      module("user", `${IMPORT} uses a:g;`),
      module("deviator", `${IMPORT} deviation /a:x { deviate not-supported; }`),
    ]);
    assert.deepEqual(names(schema.modules), ["a"]);
  });

  for (const [name, deviation] of Object.entries({
    "state around configuration": "deviation /a:c { deviate add { config false; } }",
    "an augment mandatory": "deviation /a:c/b:d/b:y { deviate add { mandatory true; } }",
  })) {
    it(`are the deviations that make ${name}`, () => {
      const { schema } = compile([
        module("a", "container c { leaf x { type string; config true; } }"),
        module("b", `${IMPORT} augment /a:c { container d { ${leaves("y")} } }`),
        `${IMPORT} import b { prefix b; } ${deviation}`,
      ]);
      assert.deepEqual(names(schema.modules), ["a", "b"]);
    });
  }

  const N = 5000;
  for (const [name, texts] of Object.entries({
    "groupings that double": `${times(40, (i, next) => `grouping g${i} { container a { uses g${next}; } container b { uses g${next}; } }`)} grouping g40; uses g0;`,
    "empty groupings that double": `${times(40, (i, next) => `grouping g${i} { uses g${next}; uses g${next}; }`)} grouping g40; uses g0;`,
    "a chain of groupings": `${times(N, (i, next) => `grouping g${i} { container c { uses g${next}; } }`)} grouping g${N}; uses g0;`,
    "a chain of groupings, from its end": `grouping g0; ${times(N, (i, next) => `grouping g${next} { container c { uses g${i}; } }`)} uses g${N};`,
    "a chain of typedefs": `${times(N, (i, next) => `typedef t${i} { type t${next}; }`)} typedef t${N} { type string; } leaf x { type t0; }`,
    "a chain of nested unions": `${times(150, (i, next) => `typedef t${i} { ${"type union { ".repeat(150)} type t${next}; ${"}".repeat(150)} }`)} typedef t150 { type string; } leaf x { type t0; }`,
    "a chain of identities": `${times(N, (i, next) => `identity i${i} { base i${next}; }`)} identity i${N};`,
    "a chain of features": `${times(N, (i, next) => `feature f${i} { if-feature f${next}; }`)} feature f${N};`,
    "a chain of nested conditions": `${times(150, (i, next) => `feature f${i} { if-feature "${"(".repeat(150)}f${next}${")".repeat(150)}"; }`)} feature f150;`,
    "a chain of leafrefs": `${times(N, (i, next) => `leaf l${i} { type leafref { path "/l${next}"; } }`)} ${leaves(`l${N}`)}`,
    "a chain of augments": `container c; ${times(300, (_, next) => `augment ${"/c".repeat(next)} { container c; }`)}`,
  })) {
    it(`include one with ${name}`, () => {
      const { schema, diagnostics } = compile(texts);
      assert.isEmpty(schema.modules);
      assert.isTrue(diagnostics.some(({ message }) => /more than \d+/.test(message)));
    });
  }
});
