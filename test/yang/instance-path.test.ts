import { assert } from "chai";
import fc from "fast-check";
import {
  formatPath,
  formatXmlPath,
  parseInstancePath,
  parseKeyPredicates,
} from "../../src/yang/instance-path.js";
import { InvalidValue } from "../../src/yang/types/value.js";
import { schemaOf } from "../support/yang.js";

const MODULES = [
  `module base {
    yang-version 1.1; namespace "urn:base"; prefix b;
    identity kind; identity copper { base kind; }
    container top {
      list route { key "table name"; leaf name { type string; } leaf table { type uint8; } }
      list port { key kind; leaf kind { type identityref { base kind; } } }
      list link { key to; leaf to { type instance-identifier; } }
      list sample { config false; leaf value { type int8; } }
      choice form { leaf-list tag { type int8; } }
      action reset { output { leaf done { type empty; } } }
    }
  }`,
  `module extra {
    namespace "urn:extra"; prefix e; import base { prefix b; }
    augment "/b:top/b:route" { container more { leaf cost { type int8; } } }
  }`,
];

describe("instance paths, RFC 7950 §9.13 and RFC 7951 §6.11", () => {
  let schema, xml, json;
  const bind = (module) => module.prefix;
  before(() => {
    schema = schemaOf(...MODULES);
    xml = {
      schema,
      format: "xml",
      moduleOf: (prefix) => schema.modules.find((module) => module.prefix === prefix),
    };
    json = { schema, format: "json", moduleOf: (name) => schema.moduleNamed(name) };
  });

  const forms = [
    ["/b:top", "/base:top"],
    [
      "/b:top/b:route[b:table='1'][b:name='a]/b']/e:more/e:cost",
      "/base:top/route[table='1'][name='a]/b']/extra:more/cost",
    ],
    [`/b:top/b:route[b:table='1'][b:name="it's"]`, `/base:top/route[table='1'][name="it's"]`],
    [
      `/b:top/b:route[b:table='1'][b:name=concat('a',"'",'"b')]`,
      `/base:top/route[table='1'][name=concat('a',"'",'"b')]`,
    ],
    ["/b:top/b:port[b:kind='b:copper']", "/base:top/port[kind='base:copper']"],
    [`/b:top/b:link[b:to="/b:top/b:tag[.='1']"]`, `/base:top/link[to="/base:top/tag[.='1']"]`],
    ["/b:top/b:sample[12]/b:value", "/base:top/sample[12]/value"],
    ["/b:top/b:reset/b:done", "/base:top/reset/done"],
  ];
  for (const [inXml, inJson] of forms) {
    it(`converts ${inJson}`, () => {
      assert.equal(formatPath(parseInstancePath(inXml, xml)), inJson);
      assert.equal(formatXmlPath(parseInstancePath(inJson, json), bind), inXml);
    });
  }

  it("puts keys in order and in canonical form", () => {
    const keysOf = (text, context) => parseInstancePath(text, context).at(-1).keys;
    assert.deepEqual(keysOf(`/b:top/b:route[ b:name = " x" ][b:table='+01']`, xml), ["1", " x"]);
    assert.deepEqual(keysOf("/base:top/port[kind='copper']", json), ["base:copper"]);
  });

  const faults = [
    ["", 'expected "/"'],
    ["/[", "expected a node name"],
    ["/b:top/", "expected a node name"],
    ["/b:top/tag", 'expected a prefix on "tag"'],
    ["/z:top", 'the prefix "z"'],
    ["/e:top", 'no node "extra:top"'],
    ["/b:top[1]", 'unexpected "[1]"'],
    ["/b:top/b:route[b:name='a']", 'the key "table"'],
    ["/b:top/b:route[b:name='a'][b:name='a']", "twice"],
    ["/b:top/b:route[e:name='a']", "is not a key"],
    ["/b:top/b:route[b:table='256']", "0..255"],
    ["/b:top/b:route[b:name='a]", "a value in quotes"],
    ["/b:top/b:sample[0]", "position"],
    ["/b:top/b:tag", "[.='value']"],
    ["/b:top/b:tag[.='1']/b:x", 'no node "base:x" in "tag"'],
  ];
  for (const [text, message] of faults) {
    it(`refuses "${text}"`, () => assert.include(parseInstancePath(text, xml).message, message));
  }

  it("wants a module name in JSON exactly where the module changes", () => {
    for (const text of ["/top", "/base:top/base:tag[.='1']", "/base:top/route[table='1'][name='']/more"]) {
      assert.instanceOf(parseInstancePath(text, json), InvalidValue, text);
    }
  });

  it("reads the key attribute with or without prefixes, RFC 7950 §7.8.6", () => {
    const route = schema.root.dataChildren[0].dataChildrenByName.get("route")[0];
    assert.deepEqual(parseKeyPredicates(route, "[name='a'][b:table='02']", xml), ["2", "a"]);
    assert.include(parseKeyPredicates(route, "[name='a']", xml).message, 'the key "table"');
  });

  it("writes a path across a mount point, a whole list, and a key that is not valid", () => {
    const [top] = schema.root.dataChildren;
    const [mounted] = schemaOf(...MODULES).root.dataChildren;
    const port = mounted.dataChildrenByName.get("port")[0];
    const path = [{ node: top }, { node: mounted }, { node: port }];
    assert.equal(formatPath(path), "/base:top/top/port");
    assert.equal(formatXmlPath([{ node: port, keys: ["?"] }], bind), "/b:port[b:kind='?']");
    assert.equal(formatPath([]), "/");
  });

  it("reads back any key that it wrote", () => {
    const [top] = schema.root.dataChildren;
    const route = top.dataChildrenByName.get("route")[0];
    fc.assert(
      fc.property(fc.string({ unit: fc.constantFrom(..."'\"[]/, a$&") }), (name) => {
        const text = formatPath([{ node: top }, { node: route, keys: ["1", name] }]);
        assert.deepEqual(parseInstancePath(text, json)[1].keys, ["1", name]);
      }),
      { seed: 1 },
    );
  });
});
