import { assert } from "chai";
import { attributeOf, childOf, childrenOf, prefixesUsed, textOf } from "../../src/xml/element.js";
import { parseXml, parseXmlFragment, XmlError, XmlReader } from "../../src/xml/reader.js";

describe("XML reader", () => {
  const texts = [
    ["predefined entities, §4.6", "<a>&lt;&gt;&amp;&quot;&apos;</a>", `<>&"'`],
    ["character references, §4.1", "<a>&#65;&#x20AC;&#x1F600;&#13;</a>", "A€😀\r"],
    ["CDATA, §2.7", "<a>x<![CDATA[<b>&amp;]]>y</a>", "x<b>&amp;y"],
    ["line ends, §2.11", "<a>1\r\n2\r3</a>", "1\n2\n3"],
    ["comments and instructions, §2.5, §2.6", "<a>x<!-- c -->y<?p q?>z</a>", "xyz"],
    ["white space in a leaf", "<a> \n</a>", " \n"],
    ["layout between children", "<a>\n <b/>\n</a>", ""],
    ["a byte-order mark and blank lines", "\ufeff\r\n\n<?xml version='1.0'?><a>x</a>\n", "x"],
  ];
  for (const [name, xml, want] of texts) {
    it(`reads ${name}, wherever the text is cut`, () => {
      for (let at = 0; at <= xml.length; at++) {
        const reader = new XmlReader();
        reader.write(xml.slice(0, at));
        reader.write(xml.slice(at));
        assert.equal(reader.end()[0].text, want);
      }
    });
  }

  const faults = [
    ["a mismatched tag", "<a></b>", /close tag/],
    ["an unclosed tag", "<a><b/>", /unclosed/],
    ["two roots", "<a/><b/>", /one root/],
    ["nothing", " ", /root element/],
    ["text after the root", "<a/>x", /outside/],
    ["a document type", '<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', /document type/],
    ["an unknown entity", "<a>&nbsp;</a>", /entity/],
    ["an unbound prefix", "<p:a/>", /unbound/],
    ["an attribute given twice", '<a xmlns:p="u" xmlns:q="u" p:x="1" q:x="2"/>', /duplicate/],
    ["an attribute with an unbound prefix", '<a p:x="1"/>', /unbound/],
    ["a prefix that has gone out of scope", '<a><b xmlns:p="u"/><p:c/></a>', /unbound/],
    ["a prefix declared twice", '<a xmlns:p="u" xmlns:p="v"/>', /duplicate/],
    ["a prefix that is undeclared", '<a xmlns:p=""/>', /empty namespace/],
    ...["a:b:c", ":a", "a:", "a:1"].map((name) => [
      `the name ${name}`,
      `<${name} xmlns:a="u"/>`,
      /malformed name/,
    ]),
    ["an element with the prefix xmlns", "<xmlns:a/>", /unbound/],
    ["a declaration of xmlns", '<a xmlns:xmlns="u"/>', /cannot be declared/],
    ["the namespace of xmlns", '<a xmlns="http://www.w3.org/2000/xmlns/"/>', /cannot be declared/],
    ["another namespace for xml", '<a xmlns:xml="u"/>', /only to each other/],
    ["another prefix for xml", '<a xmlns:p="http://www.w3.org/XML/1998/namespace"/>', /only to each other/],
    ["a colon in an instruction's target", "<a><?p:q?></a>", /colon/],
    ["a control character, even in XML 1.1", '<?xml version="1.1"?><a>&#1;</a>', /character/],
    ["deep nesting", "<a>".repeat(100_000), /nested more than 256/],
  ];
  for (const [name, xml, reason] of faults) {
    it(`refuses ${name}`, () => assert.throws(() => parseXml(xml), XmlError, reason));
  }

  it("gives the line of a fault, and the root so far", () => {
    const error = assert.throws(() => parseXml('<rpc id="7">\n<a>\n</b>'));
    assert.equal(error.line, 3);
    assert.equal(attributeOf(error.partial, "id"), "7");
  });

  it("counts the blank lines before a document", () => {
    assert.equal(parseXml("\n\r\n<?xml version='1.0'?>\n<a/>").line, 4);
    assert.equal(assert.throws(() => parseXml("\n\n<a></b>")).line, 3);
    assert.equal(parseXmlFragment("\n<?xml version='1.0'?>\n<a/>")[0].line, 3);
  });

  it("finds elements and attributes by namespace, not by prefix", () => {
    const root = parseXml(
      '<p:a xmlns:p="u" xmlns="v" p:x="1" x="2"><b>v</b><p:b> u </p:b><b xmlns=""/></p:a>',
    );
    assert.equal(textOf(root, "b"), "u");
    assert.equal(textOf(root, "b", "v"), "v");
    assert.lengthOf(childrenOf(root, "b", ""), 1);
    assert.deepEqual([attributeOf(root, "x", "u"), attributeOf(root, "x")], ["1", "2"]);
    assert.lengthOf(root.attributes, 2);
  });

  it("keeps the prefixes in scope, the innermost first", () => {
    const root = parseXml('<a xmlns:p="u" xmlns:q="v" xmlns:__proto__="x"><b xmlns:p="w"/></a>');
    const { scope } = childOf(root, "b");
    assert.deepEqual(Object.fromEntries(prefixesUsed("/p:x/q:y[r:z]/constructor:c", scope)), {
      p: "w",
      q: "v",
    });
    assert.deepEqual(prefixesUsed("__proto__:y", scope), [["__proto__", "x"]]);
  });

  it("keeps mixed content in order, with the spaces between its elements", () => {
    const parts = (xml) => parseXml(xml).mixed.map((part) => part.name ?? part);
    assert.deepEqual(parts("<p>x<b/> <i/>y</p>"), ["x", "b", " ", "i", "y"]);
    assert.deepEqual(parts("<p><b/>y</p>"), ["b", "y"]);
  });

  it("reads any number of top-level elements as a fragment", () => {
    assert.lengthOf(parseXmlFragment('<?xml version="1.0"?>\n<a/>\n<b/>'), 2);
    assert.lengthOf(parseXmlFragment("\n"), 0);
    assert.throws(() => parseXmlFragment("<a/>x<b/>"), XmlError, /outside/);
    assert.throws(() => parseXmlFragment("<a/>x"), XmlError, /outside/);
  });

  const encodings = [
    ["UTF-8 with a mark", Buffer.from("\ufeff<a>é</a>")],
    ["UTF-16LE with a mark", Buffer.from("\ufeff<a>é</a>", "utf16le")],
    ["UTF-16BE", Buffer.from('<?xml version="1.0" encoding="UTF-16"?><a>é</a>', "utf16le").swap16()],
    ["declared Latin-1", Buffer.from('<?xml version="1.0" encoding="ISO-8859-1"?><a>é</a>', "latin1")],
  ];
  for (const [name, bytes] of encodings) {
    it(`decodes ${name}, §4.3.3`, () => assert.equal(parseXml(bytes).text, "é"));
  }

  it("does not guess at an undeclared encoding", () => {
    assert.throws(() => parseXml(Buffer.from("<a>é</a>", "latin1")), XmlError, /UTF-8/);
  });
});
