import { assert } from "chai";
import fc from "fast-check";
import { XPathError } from "../../../src/yang/xpath/expression.js";
import { parseXPath } from "../../../src/yang/xpath/parser.js";

const parse = (text) => parseXPath(text, (prefix) => (prefix === "p" ? "urn:p" : undefined));

describe("XPath parser", () => {
  describe("reads abbreviations (XPath 1.0 §2.5), precedence (§3.4) and names (§3.7)", () => {
    const cases = [
      ["//a", "/descendant-or-self::node()/child::a"],
      ["../@p:b", "parent::node()/attribute::p:b"],
      [".//*", "self::node()/descendant-or-self::node()/child::*"],
      ["1 or 2 and 3 = 4 < 5 + 6 * -a | b", "1 or (2 and (3 = (4 < (5 + (6 * (-(a | b)))))))"],
      ["3 > 2 > 1", "(3 > 2) > 1"],
      ["div div div", "(child::div) div (child::div)"],
      ["* * *", "(child::*) * (child::*)"],
      ["a-b - c", "(child::a-b) - (c)"],
      ["text | text ( )", "child::text | child::text()"],
      ["\n/p:a\t/p:* [ .5 = 1. ] ", "/p:a/p:*[0.5=1]"],
    ];
    for (const [short, long] of cases) it(short.trim(), () => assert.deepEqual(parse(short), parse(long)));
  });

  describe("names the fault", () => {
    const cases = [
      ["", /expected an expression but found the end/],
      ["/a[", /expected an expression but found the end at character 4/],
      ["a b", /expected an operator or the end but found "b"/],
      ["a/", /expected a node name/],
      ["'a", /closing quote/],
      ["q:a", /unknown prefix "q"/],
      ["constructor()", /unknown function "constructor"/],
      ["count()", /count\(\) takes 1 argument, not 0/],
      ["substring(1, 2, 3, 4)", /takes 2 or 3 arguments/],
      ["$a", /variable/],
      ["up::a", /expected an axis/],
      ["(".repeat(100_000), /nesting/],
      ["-".repeat(100_000), /operators/],
      [`${"1+".repeat(100_000)}1`, /operators/],
    ];
    for (const [text, message] of cases) {
      it(JSON.stringify(text.slice(0, 24)), () => assert.throws(() => parse(text), XPathError, message));
    }
  });

  it("answers any input with an expression or an XPathError", () => {
    const token = fc.constantFrom(
      ..."/ // . .. @ :: : ( ) [ ] , | - * = ' \" $ 1 a p:a or child text count é".split(" "),
      " ",
    );
    const property = fc.property(
      fc.oneof(fc.string({ unit: token }), fc.string({ unit: "binary" })),
      (text) => {
        try {
          assert.property(parse(text), "kind");
        } catch (error) {
          assert.instanceOf(error, XPathError);
        }
      },
    );
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });
});
