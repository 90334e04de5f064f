import { assert } from "chai";
import { RpcFailure } from "../../src/data/rpc-error.js";
import { filterSubtrees } from "../../src/data/subtree-filter.js";
import { writeChildren } from "../../src/data/xml-encoder.js";
import { revise } from "../../src/core/revision.js";
import { finish } from "../../src/support/work.js";
import { parseXmlFragment } from "../../src/xml/reader.js";
import { xmlText } from "../../src/xml/writer.js";
import { NC } from "../support/netconf.js";
import { schemaOf, treeOf } from "../support/yang.js";

const schema = schemaOf(`module m { yang-version 1.1; namespace "urn:m"; prefix m;
  container c {
    leaf a { type uint8; }
    leaf b { when "../a = 1"; type string; }
    list l { key k; leaf k { type uint8; } leaf v { type string; } leaf w { type string; } }
    leaf-list o { type string; ordered-by user; }
    container p { presence on; }
    choice x { leaf one { type empty; } leaf two { type empty; } }
    leaf s { config false; type string; }
  } }`);

/** "</>" closes the innermost element. */
function expand(shorthand) {
  const open = [];
  return `<c>${shorthand}</>`
    .replace(/<(\w+)[^>]*?(\/?)>|<\/>/g, (tag, name, empty) =>
      name ? (empty || open.push(name), tag) : `</${open.pop()}>`,
    )
    .replace(/ op=/g, " nc:operation=")
    .replace("<c>", `<c xmlns="urn:m" xmlns:nc="${NC}" xmlns:y="urn:ietf:params:xml:ns:yang:1">`);
}
const written = (tree) =>
  xmlText((out) => writeChildren(out, tree))
    .replace(/^<c [^>]*>|<\/c>$/g, "")
    .replace(/<\/\w+>/g, "</>");

describe("edit-config, RFC 6241 §7.2 and RFC 7950 §7", () => {
  const cases = [
    ["merges", "<l><k>1</><v>x</></>", "<l><k>01</><w>y</></>", "<l><k>1</><v>x</><w>y</></>"],
    ["replaces", "<l><k>1</><v>x</></>", '<l op="replace"><k>1</><w>y</></>', "<l><k>1</><w>y</></>"],
    ["creates only what is not there", "<a>1</>", '<a op="create">2</>', "data-exists"],
    ["deletes a leaf without its value", "<a>1</><p/>", '<a op="delete"/>', "<p/>"],
    ["deletes only what is there", "", '<l op="delete"><k>1</></>', "data-missing"],
    ["removes whatever is there", "<a>1</>", '<l op="remove"><k>1</></>', "<a>1</>"],
    [
      "works in document order",
      "<l><k>1</><v>x</></>",
      '<l op="delete"><k>1</></><l op="create"><k>1</></>',
      "<l><k>1</></>",
    ],
    ["needs the keys", "", "<l><v>x</></>", "missing-element"],
    ["deletes no key", "<l><k>1</></>", '<l><k op="delete">1</></>', "bad-attribute"],
    ["checks types", "", "<a>256</>", "invalid-value"],
    ["refuses state", "", "<s>x</>", "unknown-element"],
    [
      "does not take a misspelt delete for a merge",
      "<a>1</>",
      '<a operation="delete">1</>',
      "unknown-attribute",
    ],
    ["drops the other case", "<one/>", "<two/>", "<two/>"],
    ["refuses two cases", "", "<one/><two/>", "bad-element"],
    [
      "inserts",
      "<o>a</><o>b</>",
      '<o y:insert="before" y:value="b">c</><o y:insert="first">b</>',
      "<o>b</><o>a</><o>c</>",
    ],
    ["removes what loses its when", "<a>1</><b>x</>", "<a>2</>", "<a>2</>"],
    ["unless the request gives it", "<a>1</><b>x</>", "<a>2</><b>x</>", "unknown-element"],
  ];
  for (const [name, start, edit, want] of cases) {
    it(name, () => {
      let got;
      try {
        got = written(
          finish(
            revise(treeOf(schema, expand(start)), [
              { config: parseXmlFragment(expand(edit)), operation: "merge" },
            ]),
          ).after,
        );
      } catch (error) {
        if (!(error instanceof RpcFailure)) throw error;
        got = error.errors[0].tag;
      }
      assert.equal(got, want);
    });
  }
});

describe("subtree filters, RFC 6241 §6", () => {
  const [first, second] = ["<l><k>1</><v>x</><w>y</></>", "<l><k>2</><v>z</></>"];
  const tree = treeOf(schema, expand(`<a>1</>${first}${second}<o>p</><o>q</>`));
  const cases = [
    ["a selection node, §6.2.4", "<l/>", first + second],
    ["content matches alone select their siblings, §6.2.5", "<l><v> x </></>", first],
    ["with a selection node they select only that", "<l><k>1</><w/></>", "<l><k>1</><w>y</></>"],
    ["a failed match drops the whole set", "<a>2</><l/>", ""],
    ["a match on a leaf-list", "<o>q</><a/>", "<a>1</><o>q</>"],
    ["overlaps are merged, §6.1", "<l><k>1</><v/></><l><w/></>", first],
    ["an unknown name selects nothing", "<nothing/>", ""],
  ];
  for (const [name, filter, want] of cases) {
    it(name, () =>
      assert.equal(written(finish(filterSubtrees(tree, [parseXmlFragment(expand(filter))]))), want),
    );
  }
});
