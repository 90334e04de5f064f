import { assert } from "chai";
import { withDefaults } from "../../src/data/defaults.js";
import { decodeJson } from "../../src/data/json-decoder.js";
import { jsonText, operationJsonText } from "../../src/data/json-encoder.js";
import { parseJson } from "../../src/data/json.js";
import { decodeOperation, writeOperation } from "../../src/data/operation.js";
import { writeChildren } from "../../src/data/xml-encoder.js";
import { finish } from "../../src/support/work.js";
import { parseXmlFragment } from "../../src/xml/reader.js";
import { xmlText } from "../../src/xml/writer.js";
import { errorsOf } from "../support/random-edits.js";
import { schemaOf, treeOf } from "../support/yang.js";

const schema = schemaOf(
  'module ietf-yang-metadata { namespace "urn:ietf:params:xml:ns:yang:ietf-yang-metadata"; prefix md; extension annotation { argument name; } }',
  `module m { yang-version 1.1; namespace "urn:m"; prefix m; import ietf-yang-metadata { prefix md; }
    md:annotation age { type uint8; }
    container c {
      leaf small { type int32; } leaf big { type int64; } leaf text { type string; }
      leaf either { type union { type uint8; type string; } }
      leaf mtu { type uint16; default 1500; }
      leaf-list tags { type string; }
      anydata data;
      list l { key k; leaf k { type uint8; } action reset { input { leaf at { type uint8; } } } }
    } }`,
);
const decoding = (json) => decodeJson(schema.root, parseJson(json));
const asXml = (tree) => xmlText((out) => writeChildren(out, tree));
const asJson = (tree) => JSON.parse(jsonText(tree));

describe("RFC 7951 and RFC 7952", () => {
  const pairs = [
    ["§6.1: 64 bits are a string", "<small>1</small><big>1</big>", { small: 1, big: "1" }],
    ["an annotated leaf", '<text xmlns:m="urn:m" m:age="3">t</text>', { text: "t", "@text": { "m:age": 3 } }],
    [
      "an annotated leaf-list",
      '<tags>a</tags><tags xmlns:m="urn:m" m:age="3">b</tags>',
      { tags: ["a", "b"], "@tags": [null, { "m:age": 3 }] },
    ],
    [
      "an annotated entry",
      '<l xmlns:m="urn:m" m:age="3"><k>1</k></l>',
      { l: [{ "@": { "m:age": 3 }, k: 1 }] },
    ],
    [
      "anydata that a module describes",
      "<data><c><small>1</small></c></data>",
      { data: { "m:c": { small: 1 } } },
    ],
    [
      "anydata that none does",
      '<data><x xmlns="urn:x"><y>1</y><y>2</y></x></data>',
      { data: { "urn:x:x": { y: ["1", "2"] } } },
    ],
  ];
  for (const [name, content, json] of pairs) {
    it(name, () => {
      const xml = `<c xmlns="urn:m">${content}</c>`;
      assert.deepEqual(asJson(treeOf(schema, xml)), { "m:c": json });
      assert.equal(asXml(finish(decoding(JSON.stringify({ "m:c": json })))), xml);
    });
  }

  it("§6.10: the kind of a JSON value picks the member of a union", () => {
    for (const either of [5, "05", "5"])
      assert.deepEqual(asJson(finish(decoding(JSON.stringify({ "m:c": { either } })))), {
        "m:c": { either },
      });
  });

  const faults = [
    ["§4: a top-level name without its module", '{"c": {}}', "unknown-element"],
    ["§6.1: a number in quotes", '{"m:c": {"small": "1"}}', "invalid-value"],
    ["§6.1: 64 bits as a number", '{"m:c": {"big": 1}}', "invalid-value"],
    ["§5.3: a leaf-list that is no array", '{"m:c": {"tags": "a"}}', "bad-element"],
    ["§7: a name that is repeated", '{"m:c": {"small": 1, "small": 2}}', "bad-element"],
    ["an entry without its key", '{"m:c": {"l": [{}]}}', "missing-element"],
    ["a character that no YANG string has", '{"m:c": {"text": "\\u0000"}}', "invalid-value"],
    ["an unknown annotation", '{"m:c": {"@": {"m:size": 1}}}', "unknown-attribute"],
  ];
  for (const [name, json, tag] of faults)
    it(`refuses ${name}`, () => assert.equal(errorsOf(decoding(json))[0]?.tag, tag));

  it("converts an action with its ancestors, both ways", () => {
    const xml = '<c xmlns="urn:m"><l><k>1</k><reset><at>2</at></reset></l></c>';
    const json = { "m:c": { l: [{ k: 1, reset: { at: 2 } }] } };
    assert.deepEqual(
      JSON.parse(operationJsonText(finish(decodeOperation(schema, parseXmlFragment(xml), "input")))),
      json,
    );
    const operation = finish(decodeOperation(schema, parseJson(JSON.stringify(json)), "input"));
    assert.equal(
      xmlText((out) => writeOperation(out, operation)),
      xml,
    );
  });
});

describe("default data, RFC 6243 §3", () => {
  const tag = { "@mtu": { "ietf-netconf-with-defaults:default": true } };
  const cases = [
    ["report-all", "", { "m:c": { mtu: 1500 } }],
    ["report-all-tagged", "", { "m:c": { mtu: 1500, ...tag } }],
    ["report-all-tagged", "<mtu>1500</mtu>", { "m:c": { mtu: 1500 } }],
    ["trim", "<mtu>1500</mtu>", {}],
    ["trim", "<mtu>9000</mtu>", { "m:c": { mtu: 9000 } }],
  ];
  for (const [mode, content, want] of cases) {
    it(`${mode} of "${content}"`, () =>
      assert.deepEqual(
        asJson(
          finish(withDefaults(treeOf(schema, `<c xmlns="urn:m">${content}</c>`), mode, { state: false })),
        ),
        want,
      ));
  }
});
