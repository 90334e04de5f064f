import { assert } from "chai";
import fc from "fast-check";
import { finish } from "../../src/support/work.js";
import { compileSchema } from "../../src/yang/compiler/compile.js";
import { Pattern, PatternError } from "../../src/yang/types/pattern.js";
import { XPathError } from "../../src/yang/xpath/expression.js";
import { parseXPath } from "../../src/yang/xpath/parser.js";

const YANG = String.raw`module m { yang-version 1.1; namespace "urn:m"; prefix m; // a comment
  revision 2020-01-01; feature f; identity i; extension e { argument a { yin-element true; } }
  typedef t { type decimal64 { fraction-digits 2; range "min..1.5 | 7"; } default 7; }
  grouping g { leaf k { type string { length 1..9; pattern '[a-z]\d*' + "\\.?"; } } /* another */ }
  list l { key k; unique v; uses g { refine k { m:e "x"; } } leaf v { if-feature "not (f or f)"; type t; } }
  augment /m:l { when "k != 'a'"; leaf r { type leafref { path "/l[k = current()/../k]/k"; } } }
}`;

const YIN = `<?xml version="1.0"?>
<module name="m" xmlns="urn:ietf:params:xml:ns:yang:yin:1" xmlns:m="urn:m">
  <namespace uri="urn:m"/><prefix value="m"/><!-- a comment -->
  <extension name="e"><argument name="a"><yin-element value="true"/></argument></extension>
  <list name="l"><key value="k"/><m:e><m:a>x</m:a></m:e>
    <must condition="k &lt; 5"><error-message><value><![CDATA[no]]></value></error-message></must>
    <leaf name="k"><type name="int8"><range value="1..9"/></type><description><text>a</text></description></leaf>
  </list>
</module>`;

/** The text with a few short stretches replaced, by noise or by other stretches of itself. */
function damaged(text) {
  const offset = fc.nat(text.length);
  const stretch = fc.tuple(offset, fc.nat(30)).map(([start, length]) => text.slice(start, start + length));
  const noise = fc.oneof(fc.string({ maxLength: 2 }), fc.string({ unit: "binary", maxLength: 1 }));
  return fc
    .array(fc.tuple(offset, fc.nat(6), fc.oneof(noise, stretch)), { minLength: 1, maxLength: 3 })
    .map((edits) =>
      edits.reduce(
        (rest, [start, cut, added]) => rest.slice(0, start) + added + rest.slice(start + cut),
        text,
      ),
    );
}

function compileText(content) {
  const { schema, diagnostics } = finish(compileSchema({ implement: [{ path: "m.yang", content }] }));
  return {
    loaded: schema.modules.length > 0,
    errors: diagnostics.filter(({ severity }) => severity === "error"),
  };
}

describe("damaged input", () => {
  for (const [name, valid, texts] of [
    ["YANG", YANG, damaged(YANG)],
    ["YIN", YIN, damaged(YIN)],
    [
      "random markup",
      YIN,
      fc
        .string({ unit: fc.constantFrom(...'<>/="&; a:!?', "<module", "</module>") })
        .map((text) => `<${text}`),
    ],
    ["random bytes", Buffer.from(YANG), fc.uint8Array()],
  ]) {
    it(`in ${name} gives either a module or an error with its line`, () => {
      assert.deepEqual(compileText(valid), { loaded: true, errors: [] });
      const property = fc.property(texts, (text) => {
        const { loaded, errors } = compileText(text);
        assert.equal(loaded, errors.length === 0);
        for (const { line } of errors) assert.isAtLeast(line, 1);
      });
      fc.assert(property, { seed: 7950, numRuns: 1500 });
    });
  }

  for (const [name, valid, read, Fault] of [
    [
      "XPath",
      "count(//p:a[b = current()/../c][2] | ancestor-or-self::*/@d) * -1.5 >= 2 or not(re-match(., 'a'))",
      (text) =>
        assert.property(
          parseXPath(text, () => "urn:p"),
          "kind",
        ),
      XPathError,
    ],
    [
      "a pattern",
      String.raw`(?i)(([0-9]|1\d{2})\.){0,3}(%[\p{N}\p{IsGreek}-[^a-f]]+)?|(?:\x41|[[:alpha:]])*?`,
      (text) => assert.isBoolean(new Pattern(text).matches("1.123.%α")),
      PatternError,
    ],
  ]) {
    it(`in ${name} gives a result or its own kind of error`, () => {
      read(valid);
      const property = fc.property(damaged(valid), (text) => {
        try {
          read(text);
        } catch (error) {
          if (!(error instanceof Fault)) throw error;
        }
      });
      fc.assert(property, { seed: 7950, numRuns: 3000 });
    });
  }
});
