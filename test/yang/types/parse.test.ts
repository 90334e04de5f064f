import { readFileSync } from "node:fs";
import { assert } from "chai";
import fc from "fast-check";
import { concreteTypeOf, formatXmlValue, mayHavePrefixes } from "../../../src/yang/types/format.js";
import { parseValue } from "../../../src/yang/types/parse.js";
import { InvalidValue, textOfValue } from "../../../src/yang/types/value.js";
import { schemaOf } from "../../support/yang.js";

const shipped = (name) =>
  readFileSync(new URL(`../../../yang/standard/${name}@2013-07-15.yang`, import.meta.url), "utf8");

/** Compiles a leaf of the type, and gives a function that reads its values. */
function leafOf(statement) {
  const schema = schemaOf(
    shipped("ietf-inet-types"),
    shipped("ietf-yang-types"),
    `module main {
      yang-version 1.1; namespace "urn:main"; prefix m;
      import ietf-inet-types { prefix inet; }
      import ietf-yang-types { prefix yang; }
      identity medium; identity fast;
      identity wired { base medium; }
      identity fibre { base wired; base fast; }
      leaf target { type union { type int8; type identityref { base medium; } } }
      leaf tested { type ${statement}${statement.endsWith("}") ? "" : ";"} }
    }`,
  );
  const { type } = schema.root.dataChildrenByName.get("tested")[0];
  const read = (text, { format = "xml", jsonKind = undefined } = {}) => {
    const prefixes = ["", format === "json" ? "main" : "p"];
    const moduleOf = (prefix) => (prefixes.includes(prefix) ? schema.moduleNamed("main") : undefined);
    return parseValue(type, text, { schema, format, jsonKind, moduleOf });
  };
  return { schema, type, read };
}

/** A row is a type, texts that are canonical or pairs of a text and its canonical form, and bad texts. */
function table(rows, options = {}) {
  for (const [statement, good, bad] of rows) {
    it(statement, () => {
      const { read } = leafOf(statement);
      for (const row of good) {
        const [text, canonical] = typeof row === "string" ? [row, row] : row;
        assert.deepEqual(read(text, options), canonical);
      }
      for (const text of bad) assert.instanceOf(read(text, options), InvalidValue, text);
    });
  }
}

describe("values", () => {
  describe("built-in types, RFC 7950 §9", () =>
    table([
      ["int8", ["-128", "127", "0"], ["-129", "128", "", "-", "0x10", "1.0", "1e1", "1 2", "٣", "\u00A01"]],
      [
        "int32",
        [
          ["+7", "7"],
          ["010", "10"],
          ["-0", "0"],
          ["\n 5\t", "5"],
          ["0".repeat(99), "0"],
        ],
        ["+-1"],
      ],
      ["int64", ["-9223372036854775808", "9223372036854775807"], ["9223372036854775808", "9".repeat(99)]],
      ["uint64", ["18446744073709551615"], ["18446744073709551616", "-1"]],
      ['uint64 { range "1..3 | 9007199254740993"; }', ["3", "9007199254740993"], ["4", "9007199254740992"]],
      [
        'decimal64 { fraction-digits 2; range "-10.5..1000"; }',
        ["-10.5", "-0.05", ["+01.50", "1.5"], ["3", "3.0"], ["-0.00", "0.0"], [" 1.2500 ", "1.25"]],
        ["1.234", "-10.51", "1000.01", "1e2", "1.", ".5", ""],
      ],
      ["decimal64 { fraction-digits 18; }", ["-9.223372036854775808"], ["9.223372036854775808"]],
      ["string", ["", "  two  spaces ", "007"], []],
      ['string { length "2..3"; }', ["ab", "😀😀😀"], ["😀", "abcd"]],
      ["string { pattern '[a-z]+'; pattern 'sys.*' { modifier invert-match; } }", ["asys"], ["system", "A"]],
      ["boolean", ["true", "false"], ["1", "True", "", " true"]],
      ['enumeration { enum red; enum "light blue"; }', ["red", "light blue"], ["Red", "0", "light"]],
      [
        "bits { bit late { position 9; } bit early { position 1; } }",
        ["", "late", [" late\n early", "early late"]],
        ["early never", "late late"],
      ],
      [
        'binary { length "1..4"; }',
        ["AA==", ["AQID\nBA==", "AQIDBA=="]],
        ["AQIDBAU=", "", "!!!!", "AA", "A==="],
      ],
      ["empty", [""], ["true"]],
      [
        "union { type uint8 { range 1..50; } type string { pattern '0[0-9]{2}'; } }",
        [["007", "7"], "077"],
        ["51"],
      ],
      [
        "identityref { base medium; }",
        [
          ["p:wired", "main:wired"],
          [" fibre\n", "main:fibre"],
        ],
        ["p:medium", "p:fast", "q:wired", "main:wired", ":wired", ""],
      ],
      ["identityref { base medium; base fast; }", [["fibre", "main:fibre"]], ["wired"]],
      [
        'leafref { path "/target"; }',
        [
          ["+1", "1"],
          ["p:wired", "main:wired"],
        ],
        ["128"],
      ],
      ["instance-identifier", [[" /p:target ", "/main:target"]], ["/p:none", "target", ""]],
    ]));

  describe("default statements, RFC 7950 §9.2.1", () =>
    table([["int16", ["10", "0", ["0xfF", "255"], ["-0x10", "-16"], ["052", "42"]], ["08", "0x"]]], {
      format: "yang",
    }));

  describe("typedefs, RFC 6991 and RFC 5952", () =>
    table([
      [
        "inet:ipv6-address",
        [
          "::",
          "2001:db8:0:1:1:1:1:1",
          ["2001:0DB8:0:0:0:0:2:1", "2001:db8::2:1"],
          ["2001:db8::1:1:1:1:1", "2001:db8:0:1:1:1:1:1"],
          ["2001:0:0:1:0:0:0:1", "2001:0:0:1::1"],
          ["2001:db8:0:0:1:0:0:1", "2001:db8::1:0:0:1"],
          ["FE80:0::1%Eth0", "fe80::1%Eth0"],
          ["::FFFF:c000:201", "::ffff:192.0.2.1"],
          ["2001:db8::192.0.2.1", "2001:db8::c000:201"],
        ],
        ["1::2::3", "12345::"],
      ],
      ["inet:ipv6-address-no-zone", [["0::01", "::1"]], ["::1%a"]],
      [
        "inet:ipv4-prefix",
        ["192.0.2.1/32", ["192.0.2.255/25", "192.0.2.128/25"], ["1.2.3.4/0", "0.0.0.0/0"]],
        [],
      ],
      ["inet:ip-prefix", [["2001:DB8:ffff::1/33", "2001:db8:8000::/33"], "::1/128"], ["::/129"]],
      ["inet:host", ["192.0.2.1", ["::0A", "::a"], ["Example.COM", "example.com"]], ["a b"]],
      ["yang:mac-address", [["00:1A:2b:3C:4d:5E", "00:1a:2b:3c:4d:5e"]], ["00:1a"]],
      ["yang:hex-string { pattern '[A-F:]*'; }", ["AB:CD"], ["ab"]],
      ["yang:date-and-time", ["2026-01-02T03:04:05-00:00", "2026-01-02T03:04:05.60+01:00"], ["2026-01-02"]],
    ]));

  describe("JSON, RFC 7951 §6", () => {
    const kinds = [
      ["uint32", "1", "number"],
      ["int64", "1", "string"],
      ["decimal64 { fraction-digits 1; }", "1.5", "string"],
      ["boolean", "true", "boolean"],
      ["string", "true", "string"],
      ["empty", "", "empty"],
    ];
    for (const [statement, text, kind] of kinds) {
      it(`takes ${statement} only as ${kind}`, () => {
        const { read } = leafOf(statement);
        const accepted = (jsonKind) => read(text, { format: "json", jsonKind }) === text;
        assert.deepEqual(["string", "number", "boolean", "empty"].filter(accepted), [kind]);
      });
    }
    table([["uint8", [["1e2", "100"]], ["1e-1", "1e99"]]], { format: "json", jsonKind: "number" });
    table([["string", ["😀\t"], ["\0", "\uD800", "\uFFFF"]]], { format: "json", jsonKind: "string" });
  });

  describe("members of a union", () => {
    const rows = [
      ["13", {}, "int8", "13"],
      ["13", { format: "json", jsonKind: "string" }, "string", "13"],
      ["p:wired", {}, "identityref", "x:wired"],
      ["main:wired", {}, "string", "main:wired"],
      ["main:wired", { format: "json", jsonKind: "string" }, "identityref", "x:wired"],
      ["/p:target", {}, "instance-identifier", "/x:target"],
    ] as const;
    for (const [text, options, base, xml] of rows) {
      it(`keeps ${text} as ${base}`, () => {
        const { schema, type, read } = leafOf(
          'union { type leafref { path "/target"; } type instance-identifier; type string; }',
        );
        const value = read(text, options);
        assert.equal(concreteTypeOf(type, value, schema).base, base);
        assert.equal(
          formatXmlValue(type, value, schema, () => "x"),
          xml,
        );
      });
    }
  });

  it("knows which types may have prefixes", () => {
    const types = ["inet:host", "int8", 'leafref { path "/target"; }', "instance-identifier"];
    assert.deepEqual(
      types.map((type) => mayHavePrefixes(leafOf(type).type)),
      [false, false, true, true],
    );
  });

  it("refuses an identity of a module that is only imported, RFC 7950 §9.10.2", () => {
    const schema = schemaOf(`module a { namespace a; prefix a; identity top; identity sub { base top; }
      leaf tested { type identityref { base top; } } }`);
    const module = { ...schema.moduleNamed("a"), implemented: false, identities: new Map() };
    module.identities.set("sub", { ...schema.moduleNamed("a").identities.get("sub"), module });
    const read = (format) =>
      parseValue(schema.root.dataChildren[0].type, "sub", { schema, format, moduleOf: () => module });
    assert.include(read("xml").message, "not implemented");
    assert.equal(read("yang"), "a:sub");
  });

  describe("messages", () => {
    const rows = [
      ['uint8 { range "1..9 | 20"; }', "10", 'Invalid value "10": expected an integer in 1..9 | 20'],
      ["decimal64 { fraction-digits 2; range 0..1.5; }", "0.001", "0.0..1.5 with at most 2 fraction digits"],
      ["string { length 1; }", "x".repeat(500), 'x…": expected a length of 1, not 500'],
      ["string { pattern '^[A-F]{2}$'; }", "AB", "XSD patterns have no anchors"],
      ["enumeration { enum up; enum down; }", "left", 'one of "up", "down"'],
      ["identityref { base medium; }", "q:wired", 'the prefix "q"'],
      ["identityref { base medium; }", "fast", "derived from main:medium"],
      ["union { type boolean; type uint8; }", "x", '"true" or "false"; or expected an integer in 0..255'],
    ];
    for (const [statement, text, message] of rows) {
      it(message, () => assert.include(leafOf(statement).read(text).message, message));
    }

    it("are the model's own where its restriction failed, RFC 7950 §8.3.1", () => {
      const { read } = leafOf('uint8 { range 1..9 { error-message "One digit"; error-app-tag digit; } }');
      assert.deepEqual(read("10"), new InvalidValue("One digit", "digit", "One digit"));
      assert.isUndefined(read("ten").appTag);
    });
  });

  it("reads every canonical form as itself", () => {
    const unit = fc.constantFrom(..."0019aF+-.:/= ", "::", "1.2.3.4");
    for (const statement of [
      "int64",
      "decimal64 { fraction-digits 3; }",
      "binary",
      "inet:host",
      "inet:ip-prefix",
    ]) {
      const { read } = leafOf(statement);
      fc.assert(
        fc.property(fc.string({ unit, maxLength: 6 }), (text) => {
          const value = read(text);
          return value instanceof InvalidValue || read(textOfValue(value)) === textOfValue(value);
        }),
        { seed: 1, numRuns: 2000 },
      );
    }
  });
});
