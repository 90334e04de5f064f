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
