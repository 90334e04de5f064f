import { assert } from "chai";
import fc from "fast-check";
import { diff } from "../../src/data/diff.js";
import { applyEdit } from "../../src/data/edit.js";
import { decodeEdit } from "../../src/data/xml-edit.js";
import { decodeJson } from "../../src/data/json-decoder.js";
import { jsonText } from "../../src/data/json-encoder.js";
import { formatJson, JsonError, parseJson } from "../../src/data/json.js";
import { overlay, patch } from "../../src/data/patch.js";
import { writeChildren, writeEdit } from "../../src/data/xml-encoder.js";
import { applyDelta, encodeDelta } from "../../src/storage/delta.js";
import { finish } from "../../src/support/work.js";
import { parseXmlFragment } from "../../src/xml/reader.js";
import { xmlText } from "../../src/xml/writer.js";
import { schemaOf, treeOf } from "../support/yang.js";

const schema = schemaOf(
  `module a { yang-version 1.1; namespace "urn:a"; prefix p;
    identity base; identity one { base base; }
    container top {
      leaf text { type string; }
      leaf big { type uint64; }
      leaf money { type decimal64 { fraction-digits 2; } }
      leaf flag { type empty; }
      leaf either { type union { type int8; type boolean; type string; } }
      leaf kind { type identityref { base base; } }
      leaf pointer { type instance-identifier { require-instance false; } }
      container on { presence on; leaf level { type uint8; } }
      choice way { leaf left { type string; } case other { leaf right { type string; } leaf-list more { type uint8; } } }
      leaf-list order { type string; ordered-by user; }
      list rule {
        key "id kind"; ordered-by user;
        leaf id { type string; } leaf kind { type identityref { base base; } }
        container inner { list sorted { key n; leaf n { type uint8; } leaf text { type string; } } }
      }
    } }`,
  `module b { yang-version 1.1; namespace "urn:b"; prefix p; import a { prefix a; }
    identity two { base a:base; }
    augment /a:top { leaf text { type string; } } }`,
);

const text = fc.string({ unit: fc.constantFrom(..."ab <>&\"'\t\n\r]é😀\\"), maxLength: 6 });
const kind = fc.constantFrom("a:one", "b:two");
const some = (members) => fc.record(members, { requiredKeys: [], noNullPrototype: true });
const listOf = (entry, selector) => fc.uniqueArray(entry, { minLength: 1, maxLength: 7, selector });

const sorted = listOf(fc.record({ n: fc.nat(12), text }), ({ n }) => n).map((entries) =>
  entries.sort((x, y) => x.n - y.n),
);
const rule = fc.record(
  { id: fc.constantFrom("x", "y", "it's", ""), kind, inner: fc.record({ sorted }) },
  { requiredKeys: ["id", "kind"] },
);
const way = fc.oneof(
  some({ left: text }),
  some({ right: text, more: fc.subarray([1, 2, 10], { minLength: 1 }) }),
);
const plain = some({
  text,
  "b:text": text,
  big: fc.bigInt(0n, 2n ** 64n - 1n).map(String),
  money: fc.constantFrom("0.0", "-92233720368547758.08", "1.25"),
  flag: fc.constant([null]),
  either: fc.constantFrom(5, true, "five"),
  kind,
  pointer: fc.constantFrom("/a:top/b:text", "/a:top/rule[id='x'][kind='b:two']/inner"),
  on: some({ level: fc.nat(3) }),
  order: listOf(fc.constantFrom(..."abcdefg")),
  rule: listOf(rule, ({ id, kind }) => id + kind),
});
/** A JSON document in canonical form. */
const documents = fc
  .tuple(plain, way)
  .map(([x, y]) =>
    JSON.parse(JSON.stringify(Object.keys({ ...x, ...y }).length > 0 ? { "a:top": { ...x, ...y } } : {})),
  );

const fromJson = (document) => finish(decodeJson(schema.root, parseJson(JSON.stringify(document))));
const toJson = (tree) => JSON.parse(jsonText(tree));
const holds = (...args) => fc.assert(fc.property(...args), { seed: 7951, numRuns: 300 });

describe("round trips", () => {
  it("JSON to a tree and back", () =>
    holds(documents, (document) => assert.deepEqual(toJson(fromJson(document)), document)));

  it("JSON through XML and back", () =>
    holds(documents, fc.constantFrom("", "  "), (document, indent) => {
      const xml = xmlText((out) => writeChildren(out, fromJson(document)), { indent });
      assert.deepEqual(toJson(treeOf(schema, xml)), document);
    }));

  const appliers = {
    "as differences": (a, differences) => patch(a, differences),
    "as a stored delta": (a, differences) => applyDelta(a, finish(encodeDelta(differences))),
    "as an edit-config": (a, differences) =>
      applyEdit(
        a,
        finish(
          decodeEdit(a.schema, {
            config: parseXmlFragment(xmlText((out) => writeEdit(out, differences, "delete"))),
            operation: "merge",
          }),
        ),
      ),
  };
  for (const [name, apply] of Object.entries(appliers)) {
    it(`diff(a, b) applied to a ${name} gives b`, () =>
      holds(documents, documents, (first, second) => {
        const [a, b] = [fromJson(first), fromJson(second)];
        assert.deepEqual(toJson(finish(apply(a, finish(diff(a, b))))), second);
        // Two versions that share structure take other paths through the diff.
        const related = finish(overlay(a, b));
        assert.deepEqual(toJson(finish(apply(a, finish(diff(a, related))))), toJson(related));
        assert.deepEqual(toJson(finish(apply(related, finish(diff(related, a))))), first);
      }));
  }

  it("equal trees have no differences", () =>
    holds(documents, (document) => assert.isEmpty(finish(diff(fromJson(document), fromJson(document))))));
});

describe("the JSON parser", () => {
  it("agrees with JSON.parse on damaged documents", () =>
    holds(
      fc.json({ maxDepth: 3 }),
      fc.nat(),
      fc.constantFrom("", ...'"\\{}[],:0-e. n\n'),
      (json, at, insert) => {
        const source = json.slice(0, at % json.length) + insert + json.slice((at % json.length) + (at % 2));
        let expected;
        try {
          expected = JSON.parse(source);
        } catch {
          return void assert.throws(() => parseJson(source), JsonError);
        }
        assert.deepEqual(JSON.parse(formatJson(parseJson(source))), expected);
      },
    ));

  it("refuses endless nesting, with the line", () =>
    assert.throws(() => parseJson("\n" + "[".repeat(1e5)), /line 2: .*nested/));
});
