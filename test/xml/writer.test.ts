import { assert } from "chai";
import fc from "fast-check";
import { attributeOf } from "../../src/xml/element.js";
import { parseXml } from "../../src/xml/reader.js";
import { xmlText, XmlWriter } from "../../src/xml/writer.js";

describe("XML writer", () => {
  const cases = [
    ["an empty element", (out) => out.leaf("a"), "<a/>"],
    ["markup in text, §2.4", (out) => out.leaf("a", "AT&T; <]]>\r"), "<a>AT&amp;T; &lt;]]&gt;&#13;</a>"],
    [
      "white space in an attribute, §3.3.3",
      (out) => out.open("a").attribute("b", '"\t\n\r').close(),
      '<a b="&quot;&#9;&#10;&#13;"/>',
    ],
    ["what XML cannot hold, §2.2", (out) => out.leaf("a", "\0\x1b\uffff"), "<a>\ufffd\ufffd\ufffd</a>"],
    [
      "a namespace only where it changes",
      (out) => out.open("a", "u").leaf("b", "", "u").leaf("c", "", "v").leaf("d").leaf("e", "", "").close(),
      '<a xmlns="u"><b/><c xmlns="v"/><d/><e xmlns=""/></a>',
    ],
    [
      "distinct prefixes for namespaces that prefer the same",
      (out) =>
        out
          .open("a")
          .text(["u", "v", "u"].map((each) => out.prefix(each, "p")).join())
          .close(),
      '<a xmlns:p="u" xmlns:p2="v">p,p2,p</a>',
    ],
    [
      "no reserved prefix",
      (out) => out.open("a").text(out.prefix("u", "xml")).close(),
      '<a xmlns:_xml="u">_xml</a>',
    ],
  ];
  for (const [name, content, want] of cases) {
    it(`writes ${name}`, () => assert.equal(xmlText(content), want));
  }

  it("writes any text so that it is read back unchanged, and never ends a message", () => {
    const awkward = fc.constantFrom(
      "]]>",
      "&amp;",
      "&",
      "<",
      '"',
      "'",
      "\r",
      "\n",
      "\t",
      " ",
      "\u0085",
      "\u2028",
    );
    const text = fc.string({ unit: fc.oneof(awkward, fc.string({ unit: "grapheme", maxLength: 2 })) });
    const roundTrip = fc.property(text, (value) => {
      const xml = xmlText((out) => out.open("a").attribute("b", value).text(value).close());
      const root = parseXml(xml);
      assert.deepEqual([root.text, attributeOf(root, "b")], [value, value]);
      assert.notInclude(xml, "]]>");
    });
    fc.assert(roundTrip, { seed: 1, numRuns: 500 });
  });

  it("copies an element with the prefixes that its values use", () => {
    const source =
      '<r xmlns:p="u" xmlns:q="v" xmlns:n="w"><p:a n:x="q:k" xml:lang="en"><p:b>q:id</p:b></p:a></r>';
    const copy = parseXml(xmlText((out) => out.element(parseXml(source).children[0])));
    assert.deepEqual([copy.namespace, attributeOf(copy, "x", "w"), copy.scope.q], ["u", "q:k", "v"]);
    assert.equal(attributeOf(copy, "lang", "http://www.w3.org/XML/1998/namespace"), "en");
    assert.deepEqual([copy.children[0].text, copy.children[0].scope.q], ["q:id", "v"]);
  });

  it("indents elements, but not mixed content", () => {
    const root = parseXml("<a><b><c>1</c></b><p>x<i><u/></i></p><d/></a>");
    const want = "<a>\n  <b>\n    <c>1</c>\n  </b>\n  <p>x<i><u/></i></p>\n  <d/>\n</a>";
    assert.equal(
      xmlText((out) => out.element(root), { indent: "  " }),
      want,
    );
  });

  it("can be emptied in the middle of a start tag", () => {
    const out = new XmlWriter();
    const first = out.open("a").take();
    assert.equal(out.size, 0);
    assert.equal(first + out.attribute("b", "1").text("x").close().take(), '<a b="1">x</a>');
  });
});
