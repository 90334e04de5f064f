import { assert } from "chai";
import { Cursor } from "../../../src/data/cursor.js";
import { revise } from "../../../src/core/revision.js";
import { finish } from "../../../src/support/work.js";
import { parseXmlFragment } from "../../../src/xml/reader.js";
import { evaluate } from "../../../src/yang/xpath/evaluate.js";
import { xpathOf } from "../../support/xpath.js";
import { schemaOf, treeOf } from "../../support/yang.js";

const moduleOf = (body) => `module m { yang-version 1.1; namespace "urn:m"; prefix m; ${body} }`;

describe("rules that read a whole list", () => {
  const schema = schemaOf(
    moduleOf(`list group { key id; leaf id { type uint8; }
      list item { key id; leaf id { type uint16; } leaf ref { type string; } leaf tag { type string; default d; } } }`),
  );
  const item = (id, ref) => `<item><id>${id}</id><ref>${ref}</ref>${id ? `<tag>t${id}</tag>` : ""}</item>`;
  const many = Array.from({ length: 200 }, (_, id) => item(id, ["199", "t7", "d", "07"][id] ?? "x")).join("");
  const tree = treeOf(
    schema,
    `<group xmlns="urn:m"><id>1</id>${many}</group><group xmlns="urn:m"><id>2</id>${item(900, "199")}</group>`,
  );
  /** At the first four items of the long group, then at the only item of the other. */
  const cases = [
    ["ref = /group/item/id", [true, false, false, false, true], 60],
    ["../item/id = ref", [true, false, false, false, false], 60],
    ["current()/ref = /group/item/id", [true, false, false, false, true], 60],
    ["nothing = /group/item/id", [false, false, false, false, false], 60],
    ["ref = ../item/tag", [false, true, true, false, false]],
    ["id = ../item[2]/id", [false, true, false, false, false]],
    ["number(ref) = ../item/id", [true, false, false, true, false]],
    ["count(../item)", [200, 200, 200, 200, 1], 10],
    ["sum(/group/item[id > 198]/id)", [1099, 1099, 1099, 1099, 1099], 10],
    ["count(../item[id < current()/id])", [0, 1, 2, 3, 0]],
    ["count(../item[../id = current()/../id])", [200, 200, 200, 200, 1], 20],
    ["count(../item[ref != current()/ref])", [199, 199, 199, 199, 0]],
    ["count(../item[count(. | current()) = 1][id = 1])", [0, 1, 0, 0, 0]],
    ["count(../item[id = current()/id][count(../item) = 200])", [1, 1, 1, 1, 0], 60],
    ["count(../item[id = current()/id or id = current()/ref])", [2, 1, 1, 1, 1], 60],
    ["count(../item[id = current()/id or ref = current()/tag])", [2, 1, 1, 1, 1]],
    ["not(../item[ref = 'x'])", [false, false, false, false, true], 20],
    ["../item[id > 100] and ../item/id > 199", [false, false, false, false, true], 30],
    ["../item[id = 0 or id = 1]/ref = /group/item/id", [true, true, true, true, false]],
    ["* = /group/item/id", [true, true, true, true, true], 90],
    ["ref = (/group/id | /group/item/id)", [true, false, false, false, true], 90],
  ];
  for (const [text, want, maxSteps] of cases) {
    it(text, () => {
      const xpath = xpathOf(text, schema);
      const [long, short] = Cursor.root(tree).children();
      const items = [...long.children().slice(1, 5), short.children()[1]];
      const got = items.map((at, index) =>
        evaluate(xpath, at, { configOnly: true, maxSteps: index ? maxSteps : undefined }),
      );
      assert.deepEqual(got, want);
    });
  }

  describe("in a when", () => {
    const falseWhensIn = (when, size) => {
      const guarded = schemaOf(
        moduleOf(
          `list item { key id; leaf id { type uint16; } leaf kind { type uint8; } leaf x { when "${when}"; type uint8; } }`,
        ),
      );
      const entry = (_, id) =>
        `<item xmlns="urn:m"><id>${id}</id><kind>${id % 3 ? 1 : 0}</kind><x>${id}</x></item>`;
      const root = Cursor.root(treeOf(guarded, Array.from({ length: size }, entry).join("")));
      const { childrenOf } = root;
      let scans = 0;
      root.childrenOf = (...args) => (scans++, childrenOf.apply(root, args));
      const items = childrenOf.call(root, guarded.root.dataChildren[0]);
      const refused = items.filter((at) => at.falseWhenOf(at.schema.dataChildren[2]));
      return { refused: refused.map(({ key }) => Number(key)), scans };
    };

    it("reads the list once for each value of current()", () => {
      const { refused, scans } = falseWhensIn("count(../../item[kind = current()/../kind]) > 30", 60);
      assert.deepEqual([refused, scans], [Array.from({ length: 20 }, (_, index) => index * 3), 2]);
    });

    it("reads it once for a bare path", () => {
      assert.deepEqual(falseWhensIn("/item[kind = 1]", 60), { refused: [], scans: 1 });
    });

    it("shares nothing that read the guarded node, which RFC 7950 §7.21.5 hides from its own when", () => {
      assert.deepEqual(falseWhensIn("../../item[*[3] = 7]", 60).refused, [7]);
    });
  });

  for (const must of [
    "not(preceding-sibling::rule[name = current()/precedes])",
    "not(precedes) or (. | ../rule[name = current()/precedes])[1]/name = name",
  ]) {
    it(`refuses a move that breaks ${must}`, () => {
      const rules = schemaOf(
        moduleOf(`list rule { key name; ordered-by user; must "${must}";
          leaf name { type string; } leaf precedes { type string; } }`),
      );
      const rule = (name, more = "", insert = "") =>
        `<rule xmlns="urn:m" xmlns:y="urn:ietf:params:xml:ns:yang:1" ${insert}><name>${name}</name>${more}</rule>`;
      const start = treeOf(rules, rule("a", "<precedes>b</precedes>") + rule("b") + rule("c") + rule("d"));
      const move = (name, to) => () =>
        finish(
          revise(start, [
            { config: parseXmlFragment(rule(name, "", `y:insert="${to}"`)), operation: "merge" },
          ]),
        );
      assert.doesNotThrow(move("b", "last"));
      assert.throws(move("b", "first"), /must/);
      assert.throws(move("a", "last"), /must/);
    });
  }
});
