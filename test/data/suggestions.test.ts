import { assert } from "chai";
import { decodeJson } from "../../src/data/json-decoder.js";
import { parseJson } from "../../src/data/json.js";
import { decodeXml } from "../../src/data/xml-decoder.js";
import { closestTo } from "../../src/support/text.js";
import { finish } from "../../src/support/work.js";
import { parseXmlFragment } from "../../src/xml/reader.js";
import { compileSchema } from "../../src/yang/compiler/compile.js";

describe("the closest name", () => {
  for (const [word, candidates, expected] of [
    ["mut", ["name", "mtu"], "mtu"],
    ["UP", ["down", "up"], "up"],
    ["up", ["UP", "up"], "up"],
    ["interfce", ["interfaces", "interface"], "interface"],
    ["x", ["y"], undefined],
    ["enabled", ["name"], undefined],
    ["a".repeat(1e6), [`${"a".repeat(1e6)}b`], undefined],
  ])
    it(`to ${word.slice(0, 10)} is ${expected}`, () => assert.equal(closestTo(word, candidates), expected));

  it("ends on endless candidates", () => {
    function* endless() {
      for (;;) yield "other";
    }
    assert.isUndefined(closestTo("word", endless()));
  });
});

describe("an error for a misspelt name", () => {
  const modules = {
    m: `identity kind; identity copper { base kind; } identity unrelated;
      container box { leaf mode { type enumeration { enum fast; enum slow; } }
        leaf flags { type bits { bit early; bit late; } } leaf kind { type identityref { base kind; } } }`,
    n: "import m { prefix m; } identity fibre { base m:kind; } augment /m:box { leaf colour { type string; } }",
  };
  const implement = Object.entries(modules).map(([name, body]) => ({
    path: `${name}.yang`,
    content: `module ${name} { namespace urn:${name}; prefix ${name}; ${body} }`,
  }));
  const { root } = finish(compileSchema({ implement })).schema;

  for (const [content, expected] of [
    ["<mdoe/>", '"mode"'],
    ["<color/>", '"colour" with xmlns="urn:n"'],
    ["<nothing/>", undefined],
    ["<mode>Fast</mode>", '"fast"'],
    ["<flags>late erly</flags>", '"early"'],
    ['<kind xmlns:p="urn:m">p:coper</kind>', '"p:copper"'],
    ["<kind>fibre</kind>", '"fibre", with a prefix for "urn:n"'],
    ["<kind>unrelatd</kind>", undefined],
    ['"mdoe": 1', '"mode"'],
    ['"color": 1', '"n:colour"'],
    ['"kind": "fiber"', '"n:fibre"'],
  ])
    it(`suggests ${expected} for ${content}`, () => {
      const decoding = content.startsWith("<")
        ? decodeXml(root, parseXmlFragment(`<box xmlns="urn:m">${content}</box>`))
        : decodeJson(root, parseJson(`{"m:box": {${content}}}`));
      const { message } = assert.throws(() => finish(decoding));
      assert.equal(/did you mean (.*)\?$/.exec(message)?.[1], expected);
    });
});
