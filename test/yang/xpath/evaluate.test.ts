import { assert } from "chai";
import { Cursor } from "../../../src/data/cursor.js";
import { evaluate } from "../../../src/yang/xpath/evaluate.js";
import { evaluatePausing } from "../../../src/yang/xpath/pausing.js";
import { finish } from "../../../src/support/work.js";
import { XPathError } from "../../../src/yang/xpath/expression.js";
import { xpathOf } from "../../support/xpath.js";
import { schemaOf, treeOf } from "../../support/yang.js";

const MODULE = `module m { yang-version 1.1; namespace "urn:m"; prefix m;
  identity medium; identity wired { base medium; } identity fibre { base wired; }
  container top {
    list port {
      key name;
      ordered-by user;
      leaf name { type string; }
      leaf speed { type uint32; default 10; }
      leaf-list tag { type string; }
    }
    leaf carrier { type identityref { base medium; } }
    leaf level { type enumeration { enum low { value 3; } enum high; } }
    leaf flags { type bits { bit up; bit upper; } }
    leaf ratio { type decimal64 { fraction-digits 2; } }
    leaf uplink { type leafref { path "../port/name"; } }
    leaf pointer { type instance-identifier; }
  }
}`;
const DATA = `<top xmlns="urn:m" xmlns:x="urn:m">
  <port><name>c</name><speed>100</speed><tag>x</tag><tag>y</tag></port>
  <port><name>a</name></port>
  <port><name>d</name><speed>9</speed><tag>y</tag></port>
  <port><name>b</name><speed>100</speed></port>
  <carrier>x:fibre</carrier><level>high</level><flags>upper</flags><ratio>1.50</ratio><uplink>d</uplink>
  <pointer>/x:top/x:port[x:name='c']/x:speed</pointer></top>`;

/** A node-set is given as the values of its nodes. */
const sections = {
  "location paths, XPath 1.0 §2": [
    ["port/name", ["c", "a", "d", "b"]],
    ["port[2]/name", ["a"]],
    ["port[last()]/name", ["b"]],
    ["port[speed = 100][2]/name", ["b"]],
    ["port[2][speed = 100]/name", []],
    ["port[position() > 2 and speed = 100]/name", ["b"]],
    ["port[2]/tag[. = 'y']", []],
    ["port/tag[1]", ["x", "y"]],
    ["(port/tag)[1]", ["x"]],
    ["port/tag[. = 'y']/../name", ["c", "d"]],
    ["port[name = 'd']/preceding-sibling::port[1]/name", ["a"]],
    ["port[name = 'd']/preceding-sibling::port/name", ["c", "a"]],
    ["port[name = 'a']/following-sibling::*[1]/name", ["d"]],
    ["port[name = 'a']/following::name", ["d", "b"]],
    ["port[name = 'a']/name/preceding::*[1]", ["y"]],
    ["count(port/tag/ancestor::*)", 3],
    ["count(//tag/ancestor-or-self::node())", 7],
    ["//m:level/text()", ["high"]],
    ["uplink | port[1]/name | uplink", ["c", "d"]],
    ["port[name = /top/port/name][speed != 10]/name", ["c", "d", "b"]],
    ["port[name = current()/uplink]/speed", ["9"]],
    ["port[speed = 10]/name", ["a"]],
    ["@name | namespace::* | comment() | /..", []],
  ],
  "comparisons, XPath 1.0 §3.4": [
    ["port/speed = 9 and port/speed != 9", true],
    ["nothing = nothing or nothing != nothing or nothing != 1", false],
    ["nothing = false()", true],
    ["port/name != port/name", true],
    ["uplink != uplink", false],
    ["port/speed < port/speed", true],
    ["port/speed > 100", false],
    ["10 > port/speed", true],
    ["'10' < '9'", false],
    ["'1.0' = 1", true],
    ["'1.0' = '1'", false],
    ["'false' = true()", true],
    ["3 > 2 > 1", false],
    ["0 div 0 = 0 div 0", false],
  ],
  "numbers, XPath 1.0 §3.5, §4.4": [
    ["5 mod -2", 1],
    ["-5 mod 2", -1],
    ["-1 div 0", -Infinity],
    ["number(' -.5 ')", -0.5],
    ["number('1e3')", NaN],
    ["number('')", NaN],
    ["round(2.5) + round(-2.5)", 1],
    ["floor(-1.5) * ceiling(1.2)", -4],
    ["sum(port/speed)", 219],
  ],
  "strings, XPath 1.0 §4.1 to §4.3": [
    ["string(port)", "c100xy"],
    ["string(1000000 * 1000000 * 1000000 * 1500)", "1500000000000000000000"],
    ["string(-0.00000012)", "-0.00000012"],
    ["concat(-0, 0 div 0, 1 div 0, true())", "0NaNInfinitytrue"],
    ["substring('12345', 1.5, 2.6)", "234"],
    ["substring('12345', 0, 3)", "12"],
    ["substring('12345', 1, 0 div 0)", ""],
    ["substring('12345', -42, 1 div 0)", "12345"],
    ["substring('12345', -1 div 0, 1 div 0)", ""],
    ["substring-before('1999/04/01', '/')", "1999"],
    ["substring-after('1999/04/01', '19')", "99/04/01"],
    ["translate('--aaa--', 'abc-', 'ABC')", "AAA"],
    ["translate('a', 'aa', 'bc')", "b"],
    ["string-length('a😀')", 2],
    ["normalize-space(' a \n b ')", "a b"],
    ["starts-with('ab', 'a') and contains('ab', '')", true],
    ["concat(local-name(), ' ', namespace-uri(port), local-name(/))", "top urn:m"],
    ["boolean('') or boolean(0 div 0) or lang('en') or id('a')", false],
  ],
  "YANG's additions, RFC 7950 §9.1, §10": [
    ["ratio = '01.500'", true],
    ["port[speed = '0100']/name", ["c", "b"]],
    ["carrier = 'm:fibre' and carrier = 'fibre' and carrier != 'wired'", true],
    ["derived-from(carrier, 'm:medium')", true],
    ["derived-from(carrier, 'm:fibre')", false],
    ["derived-from-or-self(*, 'm:fibre')", true],
    ["re-match('1.22.333', '\\d{1,3}\\.\\d{1,3}\\.\\d{1,3}')", true],
    ["re-match('aaax', 'a*')", false],
    ["deref(uplink)/../speed", ["9"]],
    ["deref(pointer)", ["100"]],
    ["deref(level)", []],
    ["enum-value(level)", 4],
    ["enum-value(ratio)", NaN],
    ["bit-is-set(flags, 'upper') and not(bit-is-set(flags, 'up'))", true],
  ],
};

describe("XPath evaluation", () => {
  let schema, top;
  before(() => {
    schema = schemaOf(MODULE);
    [top] = Cursor.root(treeOf(schema, DATA)).children();
  });

  for (const [section, cases] of Object.entries(sections)) {
    describe(section, () => {
      for (const [text, want] of cases) {
        it(text, () => {
          const result = evaluate(xpathOf(text, schema), top);
          const comparable = (value) =>
            typeof value === "object"
              ? value.map((node) => [node.depth, node.schema.name, node.key, node.parent?.key, node.value])
              : value;
          assert.deepEqual(
            comparable(finish(evaluatePausing(xpathOf(text, schema), top))),
            comparable(result),
          );
          assert.deepEqual(Array.isArray(result) ? result.map((node) => node.value) : result, want);
        });
      }
    });
  }

  for (const text of ["count(1)", "'a'/b", "1 | port", "(1)[1]", "re-match('a', '[')"]) {
    it(`refuses ${text}`, () => assert.throws(() => evaluate(xpathOf(text, schema), top), XPathError));
  }
});
