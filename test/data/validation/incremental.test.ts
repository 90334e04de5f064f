import { assert } from "chai";
import { BranchDraft } from "../../../src/data/draft.js";
import { Entries } from "../../../src/data/tree.js";
import { isValidAsItIs, applyWhens, validateChange } from "../../../src/data/validation/validate.js";
import { finish } from "../../../src/support/work.js";
import { compileSchema } from "../../../src/yang/compiler/compile.js";
import { compiledAndUnpacked } from "../../support/packed.js";
import { compareWithFullValidation } from "../../support/random-edits.js";
import { schemaOf, treeOf } from "../../support/yang.js";

const moduleOf = (body) => `module m { yang-version 1.1; namespace "urn:m"; prefix m;
  typedef word { type string { pattern "[a-z][0-9]*"; } }
  container top { ${body} } }`;
const repeat = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join("");

/** Each is small, so that random edits meet its constraints often. */
const models = {
  "references and lookups": {
    body: `
      list card {
        key name;
        leaf name { type word; }
        leaf kind { type enumeration { enum line; enum fabric; } default line; }
        leaf-list lane { type uint8; default 1; }
        container alias { leaf name { when "../../kind = 'line'"; type word; default b; } }
      }
      list port {
        key name;
        leaf name { type word; }
        leaf card { type leafref { path "/top/card/name"; } must "/top/card[name = current()]/kind = 'line'"; }
        leaf lane { type leafref { path "../../card[name = current()/../card]/lane"; } }
        leaf loose { type word; must "not(/top/card[name = current()]/kind = 'fabric')"; }
        leaf spare { type word; default c; must "count(../../card[alias/name = current()]) < 2"; }
        leaf fast { when "deref(../card)/../lane = 2"; type empty; }
        list sub {
          key id;
          leaf id { type uint8; }
          leaf peer { type leafref { path "/top/port/name"; } must "count(/top/port/sub[peer = current()]) < 2"; }
          leaf-list via { type union { type leafref { path "/top/card/alias/name"; } type uint8; } }
        }
      }
      leaf pointer { type instance-identifier; must "not(deref(.) = 'fabric')"; }`,
    data: `<card><name>a</name><lane>2</lane></card><card><name>b</name></card>
      <port><name>a</name><card>a</card><lane>2</lane><fast/><sub><id>1</id><peer>b</peer><via>b</via></sub></port>
      <port><name>b</name><card>b</card><lane>1</lane><loose>c</loose></port>
      <port><name>c</name><sub><id>1</id><peer>a</peer></sub></port>`,
  },
  "defaults, choices and whens": {
    body: `
      leaf mode { type uint8; default 1; }
      leaf first { when "../mode = 1"; type uint8; default 2; }
      leaf second { when "../first = 2"; type uint8; default 3; must "not(../item/size = .)"; }
      leaf unless { when "not(../second) or ../mode = 1"; type uint8; }
      grouping extras {
        container limits { must "most >= count(../item)"; leaf most { type uint8; default 3; } }
        leaf-list marks { type word; default a; default b; max-elements 2; }
      }
      uses extras { when "mode != 3"; }
      leaf mark { type leafref { path "../marks"; } }
      list item {
        key name;
        unique "size shape/round/round/radius";
        leaf name { type word; }
        leaf size { type uint8; }
        choice shape {
          default round;
          case round { container round { leaf radius { when "/top/first"; type uint8; default 1; } } }
          case square {
            when "size != 2";
            leaf side { type uint8; }
            leaf corner { type uint8; default 2; must "not(/top/unless = .)"; }
            choice fill { mandatory true; when "/top/mode = 2"; leaf solid { type empty; } leaf hollow { type empty; } }
          }
        }
        container needs { when "../size = 0"; container deep { leaf it { when "/top/second"; type uint8; mandatory true; } } }
        container pool { presence "on"; leaf-list member { when "not(../../side)"; type uint8; min-elements 1; } }
      }
      leaf radius { type leafref { path "../item/round/radius"; } }`,
    data: `<unless>1</unless><mark>a</mark><radius>1</radius>
      <item><name>a</name><size>1</size><side>1</side></item><item><name>b</name><size>2</size></item>`,
  },
  "order and odd axes": {
    body: `
      list rule {
        key name;
        ordered-by user;
        must "not(preceding-sibling::rule[1]/cost > cost + 1)";
        leaf name { type word; }
        leaf cost { type uint8; }
        leaf head { when "../../rule[1]/name = ../name"; type empty; }
        leaf-list tag { type word; ordered-by user; must "ancestor::top/banned != . or not(/top/banned)"; }
        leaf lead { type word; must "string(../tag) != ."; }
      }
      leaf banned { type word; }
      leaf last { type word; must "../rule[cost][last()]/name = ."; }
      leaf total { type uint8; must "sum(//cost) >= ."; }
      leaf costly { type empty; must "../rule/head/../name | ../banned"; }
      container box { must "not(contains(., '3'))"; leaf-list thing { type uint8; } }
      leaf crowd { type uint8; must "count(../*) > . + 3"; }`,
    data: `<rule><name>a</name><cost>1</cost><head/><tag>a</tag><tag>b</tag><lead>b</lead></rule>
      <rule><name>b</name><cost>2</cost></rule><last>b</last><total>2</total><costly/><crowd>3</crowd>`,
  },
  "lists long enough for an index": {
    body: `
      list pool { key name; leaf name { type word; } leaf open { type boolean; default true; } }
      list host {
        key "name unit";
        unique "address link/port";
        leaf name { type word; }
        leaf unit { type uint8; }
        leaf address { type word; default a; }
        container link { leaf port { type uint8; default 1; } }
        leaf pool { type leafref { path "/top/pool/name"; } default a; must "deref(.)/../open = 'true'"; }
        leaf twin { type leafref { path "../../host[unit = current()/../unit]/name"; } }
        list route { key to; leaf to { type leafref { path "/top/host/address"; } } }
      }`,
    data:
      repeat(3, (index) => `<pool><name>${"abc"[index]}</name></pool>`) +
      repeat(
        24,
        (index) => `<host><name>h${index}</name><unit>1</unit><address>h${index}</address>
          ${index === 5 ? "<pool>b</pool>" : ""}${index % 3 ? "" : `<twin>h${index + 1}</twin><route><to>h${index + 2}</to></route>`}</host>`,
      ),
  },
};

describe("incremental validation", () => {
  const texts = [
    "a",
    "b",
    "c",
    "0",
    "1",
    "2",
    "3",
    "/m:top/card[name='b']/kind",
    "/m:top/card[name='a']/alias/name",
  ];
  for (const [name, { body, data }] of Object.entries(models)) {
    it(`agrees with full validation on ${name}`, () => {
      const tree = treeOf(schemaOf(moduleOf(body)), `<top xmlns="urn:m">${data}</top>`);
      const outcomes = compareWithFullValidation(tree, { seed: 7950, edits: 2000, texts });
      assert.isAbove(outcomes.valid, 100);
      assert.isAbove(outcomes["must-violation"], 10);
    });

    it(`judges edits alike with a packed schema of ${name}`, () => {
      const { compiled, unpacked } = compiledAndUnpacked({
        implement: [{ path: "m.yang", content: moduleOf(body) }],
      });
      const [expected, actual] = [compiled, unpacked].map(({ schema }) =>
        compareWithFullValidation(treeOf(schema, `<top xmlns="urn:m">${data}</top>`), {
          seed: 1,
          edits: 200,
          texts,
        }),
      );
      assert.deepEqual(actual, expected);
    });
  }

  // Each is loaded after other trees were validated, and is not itself validated.
  for (const [name, data] of [
    ["a list", "<outer><name>a</name></outer>"],
    ["a list in a list", "<other><name>a</name><inner><name>a</name></inner></other>"],
    ["an empty presence container", "<switch/>"],
  ]) {
    it(`checks the defaults below the first instance of ${name}`, () => {
      const limit = 'container limits { leaf most { type uint8; default 5; must ". >= /top/size"; } }';
      const list = (listName, content) =>
        `list ${listName} { key name; leaf name { type word; } ${content} }`;
      const schema = schemaOf(
        moduleOf(`leaf size { type uint8; } ${list("outer", limit)} ${list("other", list("inner", limit))}
          container switch { presence "on"; ${limit} }`),
      );
      const tree = (size, more = "") =>
        treeOf(schema, `<top xmlns="urn:m"><size>${size}</size>${more}</top>`);
      assert.isTrue(finish(isValidAsItIs(tree(1), tree(6))));
      const before = tree(1, data);
      const [top] = schema.root.dataChildren;
      const resized = (size) => before.with(top, before.get(top).with(top.dataChildren[0], size));
      assert.isTrue(finish(isValidAsItIs(before, resized("5"))));
      assert.isFalse(finish(isValidAsItIs(before, resized("6"))));
    });
  }

  it("agrees with full validation where whens are left to the device", () => {
    const content = moduleOf(`
      leaf mode { when "not(../limits)"; type uint8; default 1; }
      container limits { when "not(../mode)"; leaf most { type uint8; default 2; } leaf least { type uint8; mandatory true; } }
      leaf size { type uint8; must "not(../limits/most = .) and not(../mode = .)"; }
      leaf fast { when "../limits/most = 2"; type uint8; default 3; }
      choice shape { when "1 +"; mandatory true; default round; leaf round { type uint8; default 1; } leaf side { type uint8; } }
      leaf other { type uint8; must "not(../round = . or ../fast = .)"; }`);
    const { schema } = finish(compileSchema({ implement: [{ path: "m.yang", content }], tolerant: true }));
    const tree = treeOf(schema, '<top xmlns="urn:m"><size>2</size><other>3</other></top>');
    const outcomes = compareWithFullValidation(tree, { seed: 7950, edits: 2000, texts });
    assert.isAbove(outcomes.valid, 100);
    assert.isAbove(outcomes["must-violation"], 10);
  });

  describe("looks at as many entries in a long list as in a short one", () => {
    const entry = (name, content = "") => `<host><name>${name}</name>${content}</host>`;
    const body = `
      list pool { key name; leaf name { type word; } leaf open { type boolean; default true; } }
      list host {
        key name;
        unique "site address";
        leaf name { type word; }
        leaf site { type word; }
        leaf address { type word; }
        leaf pool { type leafref { path "/top/pool/name"; } must "deref(.)/../open = 'true'"; }
        leaf peer { type word; must "/top/host[name = current()]/site = ../site"; }
        leaf near { when "/top/host[name = current()/../peer]/address"; type empty; }
        list route { key to; leaf to { type leafref { path "/top/host/address"; } must "count(/top/host/route[to = current()]) = 1"; } }
      }`;
    const host = (index) =>
      entry(
        `h${index}`,
        `<site>s</site><address>a${index}</address><pool>p</pool><peer>h${index ^ 1}</peer><near/><route><to>a${index}</to></route>`,
      );
    const edits = [
      {
        name: "to add an entry",
        list: "host",
        key: "n",
        xml: entry("n", "<site>s</site><address>n</address><peer>h1</peer><near/>"),
      },
      {
        name: "to remove a node that a when reads",
        list: "host",
        key: "h3",
        xml: entry("h3", "<site>s</site>"),
      },
      { name: "to remove a target that none refers to", list: "pool", key: "q" },
    ];

    for (const { name, list, key, xml } of edits) {
      it(name, () => {
        const schema = schemaOf(moduleOf(body));
        const [top] = schema.root.dataChildren;
        const [node] = top.dataChildrenByName.get(list);
        const parse = (content) => treeOf(schema, `<top xmlns="urn:m">${content}</top>`);
        const cost = (size) => {
          const before = parse(`<pool><name>p</name></pool><pool><name>q</name></pool>${repeat(size, host)}`);
          const draft = new BranchDraft(before.get(top));
          if (xml) draft.set(node, key, parse(xml).get(top).instance(node, key));
          else draft.delete(node, key);
          const after = before.with(top, draft.done());
          return entriesTouched(() => {
            finish(isValidAsItIs(before, after));
            finish(validateChange(before, finish(applyWhens(before, after)).tree));
          });
        };
        // The first run may learn which leaf of the unique statement tells entries apart.
        cost(100);
        assert.equal(cost(1000), cost(100));
      });
    }
  });
});

/** How many entries are fetched, by key or by a scan. */
function entriesTouched(run) {
  const { prototype } = Entries;
  const originals = ["get", "keys", Symbol.iterator].map((method) => [method, prototype[method]]);
  let count = 0;
  for (const [method, original] of originals) {
    prototype[method] = function (...args) {
      count += method === "get" ? 1 : this.size;
      return original.apply(this, args);
    };
  }
  try {
    run();
  } finally {
    for (const [method, original] of originals) prototype[method] = original;
  }
  return count;
}
