import { assert } from "chai";
import { diff } from "../../../src/data/diff.js";
import { decodeXml } from "../../../src/data/xml-decoder.js";
import {
  applyWhens,
  validateChange,
  validateOperation,
  validateTree,
} from "../../../src/data/validation/validate.js";
import { finish } from "../../../src/support/work.js";
import { parseXmlFragment } from "../../../src/xml/reader.js";
import { formatPath } from "../../../src/yang/instance-path.js";
import { errorsOf } from "../../support/random-edits.js";
import { schemaOf, treeOf } from "../../support/yang.js";

const schemaWith = (body) =>
  schemaOf(`module m { yang-version 1.1; namespace "urn:m"; prefix m; container top { ${body} } }`);
/** In the XML of these tables, "</>" closes the open element. */
function closed(xml) {
  const open = [];
  return xml.replace(/<\/>|<([\w-]+)[^>]*?(\/?)>/g, (tag, name, isEmpty) => {
    if (!name) return `</${open.pop()}>`;
    if (!isEmpty) open.push(name);
    return tag;
  });
}
const top = (schema, xml) => treeOf(schema, closed(`<top xmlns="urn:m" xmlns:m="urn:m">${xml}</>`));
const short = (path) => formatPath(path).replace("/m:top", "").replaceAll('"', "'");
const brief = ({ tag, appTag, path }) => [tag, appTag, short(path)].filter(Boolean).join(" ");

describe("validation", () => {
  const cases = [
    {
      name: "mandatory, through non-presence containers alone (RFC 7950 §7.6.5)",
      body: `container p { presence "on"; container q { leaf a { type string; mandatory true; } } }`,
      valid: ["", "<p><q><a>1</></></>"],
      invalid: { "<p/>": "data-missing instance-required /p/q/a" },
    },
    {
      name: "mandatory under a when (§8.1)",
      body: `leaf on { type empty; } leaf other { type empty; } leaf a { when "../on"; type string; mandatory true; }`,
      valid: ["<other/>", "<on/><a>1</>"],
      invalid: { "<on/>": "data-missing instance-required /a" },
    },
    {
      name: "mandatory choice (§15.6), and what its cases require",
      body: `choice c { mandatory true; leaf a { type empty; } case b { leaf b { type empty; } leaf d { type empty; mandatory true; } } }`,
      valid: ["<a/>", "<d/>"],
      invalid: { "": "data-missing missing-choice", "<b/>": "data-missing instance-required /d" },
    },
    {
      name: "min-elements and max-elements (§15.2, §15.3)",
      body: "leaf-list a { type uint8; min-elements 1; max-elements 2; }",
      valid: ["<a>1</>", "<a>1</><a>2</>"],
      invalid: {
        "": "operation-failed too-few-elements /a",
        "<a>1</><a>2</><a>3</>": "operation-failed too-many-elements /a",
      },
    },
    {
      name: "unique, with defaults and absent leaves (§7.8.3, §15.1)",
      body: `list l { key k; unique "a c/b"; leaf k { type uint8; } leaf a { type uint8; } container c { leaf b { type uint8; default 5; } } }`,
      valid: [
        "<l><k>1</><a>1</></>",
        "<l><k>1</></><l><k>2</></>",
        "<l><k>1</><a>1</></><l><k>2</><a>1</><c><b>6</></></>",
      ],
      invalid: {
        "<l><k>1</><a>1</></><l><k>2</><a>1</><c><b>5</></></>": "operation-failed data-not-unique /l[k='2']",
      },
    },
    {
      name: "must, also on a default (§7.5.3, §15.4)",
      body: `leaf low { type uint8; } leaf high { type uint8; default 10; must "not(../low >= .)"; }`,
      valid: ["<low>9</>", "<low>10</><high>11</>"],
      invalid: { "<low>10</>": "operation-failed must-violation /high" },
    },
    {
      name: "leafref (§9.9, §15.5)",
      body: `leaf-list t { type uint8; } leaf r { type leafref { path "../t"; } }
        leaf loose { type leafref { path "../t"; require-instance false; } }`,
      valid: ["<t>1</><r>01</>", "<loose>1</>"],
      invalid: { "<t>2</><r>1</>": "data-missing instance-required /r" },
    },
    {
      name: "leafref in a union (§9.12.4)",
      body: `leaf t { type string; } leaf r { type union { type leafref { path "../t"; } type enumeration { enum any; } } }`,
      valid: ["<t>a</><r>a</>", "<r>any</>"],
      invalid: { "<r>a</>": "data-missing instance-required /r" },
    },
    {
      name: "instance-identifier (§9.13)",
      body: "leaf t { type string; } leaf r { type instance-identifier; }",
      valid: ["<t>a</><r>/m:top/m:t</>"],
      invalid: { "<r>/m:top/m:t</>": "data-missing instance-required /r" },
    },
  ];
  for (const { name, body, valid, invalid } of cases) {
    it(name, () => {
      const schema = schemaWith(body);
      for (const [xml, want] of [...valid.map((xml) => [xml, ""]), ...Object.entries(invalid)]) {
        const tree = top(schema, xml);
        assert.equal(errorsOf(validateTree(tree)).map(brief).join(), want, xml);
        for (const before of valid) {
          assert.equal(
            errorsOf(validateChange(top(schema, before), tree))
              .map(brief)
              .join(),
            want,
            `${before} to ${xml}`,
          );
        }
      }
    });
  }

  it("gives a must's own app-tag and message (§7.5.4)", () => {
    const schema = schemaWith(`must "false()" { error-app-tag never; error-message "Not so."; }`);
    assert.deepInclude(errorsOf(validateTree(top(schema, "")))[0], { appTag: "never", message: "Not so." });
  });

  it("names the leaves that are not unique (§15.1)", () => {
    const schema = schemaWith(
      "list l { key k; unique a; leaf k { type uint8; } leaf a { type uint8; default 1; } }",
    );
    const [error] = errorsOf(validateTree(top(schema, "<l><k>1</></><l><k>2</></>")));
    assert.deepEqual(error.nonUnique.map(short), ["/l[k='2']/a"]);
  });

  it("stops at 20 errors", () => {
    const schema = schemaWith(`leaf-list a { type uint8; must "false()"; }`);
    const xml = Array.from({ length: 50 }, (_, index) => `<a>${index}</>`).join("");
    assert.lengthOf(errorsOf(validateTree(top(schema, xml))), 20);
  });

  it("refuses data whose must cannot be evaluated", () => {
    const schema = schemaWith(`leaf a { type string; must "re-match('a', .)"; }`);
    const [error] = errorsOf(validateTree(top(schema, "<a>[</>")));
    assert.equal(error.tag, "operation-failed");
    assert.match(error.message, /cannot evaluate "re-match\('a', \.\)" at \/m:top\/a/);
  });

  it("checks state on request, and hides it from configuration (§6.4.1)", () => {
    const schema = schemaWith(`must "not(s)"; leaf s { config false; type uint8; default 1; must ". = 2"; }`);
    assert.isEmpty(errorsOf(validateTree(top(schema, ""))));
    assert.deepEqual(errorsOf(validateTree(top(schema, ""), { state: true })).map(brief), [
      "operation-failed must-violation /s",
    ]);
  });

  it("demands the absent top-level nodes of the given modules alone", () => {
    const tree = top(schemaWith("leaf a { type string; mandatory true; }"), "");
    assert.isEmpty(errorsOf(validateTree(tree, { modules: new Set() })));
    assert.lengthOf(errorsOf(validateTree(tree, { modules: new Set(tree.schema.schema.modules) })), 1);
  });

  describe("an action's input (§6.4.1)", () => {
    const body = `leaf-list target { type string; }
      list l { key k; leaf k { type string; }
        action go { input {
          must "../k != to and /top/l/go/speed = 5 or ../k = 'unstored'";
          leaf to { type leafref { path "/top/target"; } mandatory true; }
          leaf speed { type uint8; default 5; }
        } } }`;
    const inputs = [
      ["a", "<to>b</>", []],
      ["unstored", "<to>b</>", []],
      ["a", "<to>a</>", ["operation-failed must-violation /l[k='a']/go"]],
      ["a", "<to>c</>", ["data-missing instance-required /l[k='a']/go/to"]],
      ["unstored", "", ["data-missing instance-required /l[k='unstored']/go/to"]],
    ];
    for (const [key, xml, want] of inputs) {
      it(`${xml} on ${key}`, () => {
        const schema = schemaWith(body);
        const [container] = schema.root.dataChildren;
        const [list] = container.dataChildrenByName.get("l");
        const [{ children }] = parseXmlFragment(closed(`<go xmlns="urn:m">${xml}</>`));
        const input = finish(decodeXml(list.operations[0].input, children));
        const datastore = top(schema, "<target>a</><target>b</><l><k>a</></>");
        const path = [{ node: container }, { node: list, keys: [key] }];
        assert.deepEqual(errorsOf(validateOperation(input, path, datastore)).map(brief), want);
      });
    }
  });
});

describe("settling whens, RFC 7950 §8.2, §8.3.2", () => {
  const body = `
    leaf mode { type string; }
    leaf unless { when "not(../a) or ../mode = 'on'"; type empty; }
    leaf a { when "../mode = 'on'"; type string; }
    container box { leaf b { when "../../a"; type string; } }
    list l { when "../mode = 'on'"; key k; leaf k { type string; } leaf v { type string; } }
    container fresh { presence "on"; leaf c { when "../../a"; type string; } }
    list ring { key k; leaf k { type string; } leaf x { when "count(../../ring/x) < 99"; type empty; } }`;
  const ring = Array.from({ length: 30 }, (_, index) => `<ring><k>${index}</><x/></>`).join("");
  const cases = [
    {
      name: "removes in a cascade, with the container that it empties",
      before: "<mode>on</><a>1</><box><b>1</></>",
      after: "<mode>off</><a>1</><box><b>1</></>",
      want: "<mode>off</>",
      removed: ["/a", "/box/b"],
    },
    {
      name: "evaluates first the whens that another depends on (§7.21.5)",
      before: "<mode>on</><unless/><a>1</>",
      after: "<unless/><a>1</>",
      want: "<unless/>",
      removed: ["/a"],
    },
    {
      name: "removes what the edit only deleted from",
      before: "<mode>on</><l><k>1</><v>1</></><l><k>2</></>",
      after: "<l><k>1</></><l><k>2</></>",
      want: "",
      removed: ["/l[k='1']", "/l[k='2']"],
    },
    { name: "ends for a when that depends on itself", before: "", after: ring, want: ring, removed: [] },
    { name: "refuses a new node", before: "", after: "<a>1</>", refused: "/a" },
    { name: "refuses a changed node", before: "<mode>on</><a>1</>", after: "<a>2</>", refused: "/a" },
    {
      name: "refuses a new entry",
      before: "<mode>on</><l><k>1</></>",
      after: "<l><k>1</></><l><k>2</></>",
      refused: "/l[k='2']",
    },
    { name: "refuses a node in a new subtree", before: "", after: "<fresh><c>1</></>", refused: "/fresh/c" },
  ];
  for (const { name, before, after, want, removed, refused } of cases) {
    it(name, () => {
      const schema = schemaWith(body);
      const work = applyWhens(top(schema, before), top(schema, after));
      if (refused)
        return assert.deepEqual(errorsOf(work).map(brief), [`unknown-element when-violation ${refused}`]);
      const settled = finish(work);
      assert.isEmpty(finish(diff(top(schema, want), settled.tree)));
      assert.sameMembers(settled.removed.map(short), removed);
    });
  }
});
