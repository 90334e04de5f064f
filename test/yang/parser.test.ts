import { assert } from "chai";
import fc from "fast-check";
import { parseYang, parseYangString, YangSyntaxError } from "../../src/yang/parser.js";
import { parseYin } from "../../src/yang/yin-parser.js";

const outline = ({ keyword, argument, children }) => [keyword, argument, ...children.map(outline)];

describe("YANG strings, RFC 7950 §6.1.3", () => {
  const cases = [
    ["unquoted", "hello", "hello"],
    ["joined", `"hel" /* + */ +\n 'lo'`, "hello"],
    ["ended by a comment", "a/b// c", "a/b"],
    ["with a comment inside", '"a // b /* c */"', "a // b /* c */"],
    ["with escapes", String.raw`"\n\t\"\\"`, '\n\t"\\'],
    ["with an escaped backslash before n", String.raw`"\\n"`, "\\n"],
    ["single-quoted, as written", "'a \\n \n  b'", "a \\n \n  b"],
    [
      "unindented to the quote's column",
      '  "first line\n     second\n third"',
      "first line\n  second\nthird",
    ],
    ["without blanks before a line break", '"a \t\n\n b "', "a\n\nb "],
    ["with an escaped tab before a line break", '"a\\t\n b"', "a\t\nb"],
    ["with a tab counted as eight spaces", '  "a\n\tb"', "a\n     b"],
    ["with CRLF", '"a\r\n b"', "a\nb"],
  ];
  for (const [name, text, value] of cases) it(name, () => assert.equal(parseYangString(text), value));

  for (const text of ['"open', '"a" + b', '"a" "b"', String.raw`"\d"`]) {
    it(`refuses ${text}`, () => assert.throws(() => parseYangString(text), YangSyntaxError));
  }
});

describe("YANG statements, RFC 7950 §6.3", () => {
  it("nests them and knows their lines", () => {
    const { statement } = parseYang('// top\nmodule m {\n  x:y "a\nb";\n  input{}\n}', "m.yang");
    assert.deepEqual(outline(statement), ["module", "m", ["x:y", "a\nb"], ["input", undefined]]);
    assert.deepEqual(
      [statement, ...statement.children].map(({ line }) => line),
      [2, 3, 5],
    );
  });

  it("keeps the backslash of an unknown escape in YANG 1.0, with a warning", () => {
    const { statement, diagnostics } = parseYang('module m {\n pattern "\\S+"; }', "m.yang");
    assert.equal(statement.children[0].argument, "\\S+");
    assert.lengthOf(diagnostics, 1);
    assert.include(diagnostics[0], { severity: "warning", line: 2 });
  });

  const faults = [
    ["", 1, /empty/],
    ["module m {\n leaf x\n}", 3, /expected ";" or "{"/],
    ["module m {\n leaf x {\n", 3, /close the "leaf" of line 2/],
    ['module m {\n description "a;\n}', 2, /no closing quote/],
    ["module m {\n /* a\n}", 2, /no closing/],
    ["module m { }\n}", 2, /end of the file/],
    ['module m {\n units"a"; }', 2, /expected a space/],
    ['module m {\n units "\x01"; }', 2, /U\+0001/],
    ["a {".repeat(100_000), 1, /nested more than/],
  ];
  for (const [text, line, message] of faults) {
    it(`reports ${message.source}`, () => {
      const [diagnostic] = parseYang(text, "m.yang").diagnostics;
      assert.include(diagnostic, { severity: "error", file: "m.yang", line });
      assert.match(diagnostic.message, message);
    });
  }

  it("answers any text with a statement or an error", () => {
    const pieces = fc.constantFrom(..."{};\"'\\+/* \t\n\ra", "module", "//", "/*");
    const property = fc.property(fc.string({ unit: pieces, maxLength: 30 }), (text) => {
      const { statement, diagnostics } = parseYang(text, "m.yang");
      assert.isTrue(statement !== undefined || diagnostics.length > 0);
    });
    fc.assert(property, { seed: 6020, numRuns: 5000 });
  });
});

describe("YIN, RFC 7950 §13", () => {
  const yin = (body) =>
    `<module name="m" xmlns="urn:ietf:params:xml:ns:yang:yin:1" xmlns:m="urn:m"><prefix value="m"/>\n${body}</module>`;

  it("finds arguments in attributes and in elements", () => {
    const body = '<description><text>a\n b</text></description><m:e v="1"/><m:f><m:t>2</m:t><m:g/></m:f>';
    assert.deepEqual(outline(parseYin(yin(body), "m.yin").statement).slice(3), [
      ["description", "a\n b"],
      ["m:e", "1"],
      ["m:f", "2", ["m:g", undefined]],
    ]);
  });

  for (const [body, message] of [
    ['<leaf nom="x"/>', /no attribute "nom"/],
    ["<description>a</description>", /cannot hold text/],
    ['<e xmlns="urn:other"/>', /namespace of <e>/],
    ["<leaf>", /close tag/],
  ]) {
    it(`refuses ${body}`, () => {
      const [diagnostic] = parseYin(yin(body), "m.yin").diagnostics;
      assert.equal(diagnostic.line, 2);
      assert.match(diagnostic.message, message);
    });
  }
});
