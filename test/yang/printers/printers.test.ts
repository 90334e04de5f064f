import { assert } from "chai";
import fc from "fast-check";
import { parseYang } from "../../../src/yang/parser.js";
import { printTree } from "../../../src/yang/printers/tree.js";
import { printYang } from "../../../src/yang/printers/yang.js";
import { printYin } from "../../../src/yang/printers/yin.js";
import { parseYin } from "../../../src/yang/yin-parser.js";
import { schemaOf } from "../../support/yang.js";
import { outlineOf } from "./outline.js";

const moduleText = (body, name = "m") =>
  `module ${name} { yang-version 1.1; namespace "urn:${name}"; prefix ${name}; ${body} }`;

describe("printing YANG and YIN", () => {
  const schema = schemaOf(
    moduleText(`extension e { argument text { yin-element true; } } extension a { argument name; }
      container c { m:e "x < y"; m:a b; }`),
  );
  const module = schema.moduleNamed("m");

  it("puts an extension's argument where its definition says, RFC 7950 §13.1", () => {
    const text = printYin(module, schema).replace(/>\s+</g, "><");
    assert.include(text, 'xmlns:m="urn:m"');
    assert.include(text, '<m:e><m:text>x &lt; y</m:text></m:e><m:a name="b"/>');
  });

  it("keeps any argument", () => {
    const text = fc.string({ unit: fc.constantFrom(..." \t\n\"'\\n;{}/*+<&]>é"), size: "medium" });
    const keyword = fc.constantFrom("description", "default", "leaf", "m:a");
    const property = fc.property(keyword, text, (keyword, argument) => {
      const statement = {
        ...module.statement,
        children: [...module.statement.children, { keyword, argument, children: [] }],
      };
      const source = { ...module, statement };
      const yin = printYin(source, { ...schema, modules: [source] });
      assert.deepEqual(outlineOf(parseYang(printYang(source), "").statement), outlineOf(statement));
      assert.deepEqual(outlineOf(parseYin(yin, "").statement), outlineOf(statement));
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});

describe("tree diagrams, RFC 8340", () => {
  const structures = moduleText(
    "extension structure { argument name; } extension augment-structure { argument path; }",
    "ietf-yang-structure-ext",
  );
  const list = "feature f; container c { list l { if-feature f; key k; leaf k { type string; } } }";
  const cases = [
    {
      name: "marks status, access and multiplicity, §2.6",
      body: `container c { presence p; leaf a { type int8; status deprecated; }
        leaf-list bb { type string; config false; } choice h { mandatory true; anydata d; } }`,
      want: `
  +--rw c!
     x--rw a?     int8
     +--ro bb*    string
     +--rw (h)
        +--:(d)
           +--rw d?   anydata`,
    },
    {
      name: "has a section for rpcs, §2",
      body: "rpc r { input { leaf a { type int8; mandatory true; } } }",
      want: `

  rpcs:
    +---x r
       +---w input
          +---w a    int8`,
    },
    {
      name: "gives the keys and features of a list on the way to a node, §2.6",
      body: list,
      options: ({ root }) => ({ path: root.children[0].children[0], singleNode: true }),
      want: `
  +--rw c
     +--rw l* [k] {f}?`,
    },
    {
      name: "expands groupings in a structure, RFC 8791 §3",
      body: `import ietf-yang-structure-ext { prefix sx; } grouping g { leaf a { type int8; } }
        sx:structure s { uses g; } sx:augment-structure /m:s { leaf b { type int8; } }`,
      want: `

  structure s:
    +-- a?   int8

  augment-structure /m:s:
    +-- b?   int8`,
    },
  ];

  for (const { name, body, options, want } of cases) {
    it(name, () => {
      const schema = schemaOf(moduleText(body), structures);
      assert.equal(printTree(schema.moduleNamed("m"), schema, options?.(schema)), `module: m${want}\n`);
    });
  }
});
