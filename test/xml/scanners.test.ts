import { assert } from "chai";
import fc from "fast-check";
import { ElementBuilder } from "../../src/xml/builder.js";
import { FullScanner } from "../../src/xml/full-scanner.js";
import { PlainScanner } from "../../src/xml/plain-scanner.js";
import { XmlError, XmlReader } from "../../src/xml/reader.js";

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>';
const MAX_DEPTH = 4;

function scopeOf(scope) {
  const all = {};
  for (const prefix in scope) all[prefix] = scope[prefix];
  return all;
}

const described = ({ scope, children, mixed, ...rest }) => ({
  ...rest,
  scope: scopeOf(scope),
  children: children.map(described),
  mixed: mixed?.map((part) => part.name ?? { part }),
});

function outcomeOf(read) {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    return { fault: error.message, root: error.partial?.name };
  }
}

function bySaxesAlone(pieces) {
  const builder = new ElementBuilder(MAX_DEPTH);
  const scanner = new FullScanner(builder, false, "");
  for (const piece of pieces) scanner.write(piece);
  scanner.end();
  return { elements: builder.end().map(described), encoding: scanner.declaredEncoding };
}

function byBoth(pieces) {
  const reader = new XmlReader({ maxDepth: MAX_DEPTH });
  for (const piece of pieces) reader.write(piece);
  return { elements: reader.end().map(described), encoding: reader.declaredEncoding };
}

describe("the plain XML scanner", () => {
  const { element } = fc.letrec((tie) => ({
    element: fc
      .tuple(
        fc.constantFrom("a", "b-1", "p:a", "_x.y"),
        fc.subarray([' xmlns="urn:d"', "\n  id='1'", ' p:at="a b"', ' q="\'é"', ' xmlns:q="urn:q"']),
        fc.array(fc.oneof({ maxDepth: 3 }, fc.constantFrom("x", "\n  ", "é > 1", "'\""), tie("element")), {
          maxLength: 3,
        }),
      )
      .map(([name, attributes, content]) => {
        const start = `<${name} xmlns:p="urn:p"${attributes.join("")}`;
        return content.length > 0 ? `${start}>${content.join("")}</${name}>` : `${start}/>`;
      }),
  }));
  // prettier-ignore
  const intruders = [
    "<", ">", "/", "'", '"', "=", ":", " ", "\t", "\n", "\r\n", "\0", "\uffff", "😀", "1", "?", "x", "]]>", "&", "&amp;",
    "<!--c-->", "<![CDATA[<]]>", "<?p?>", DECLARATION, "<a>", "</a>", "<a/>", "<z:a/>", " id='2'", ' xmlns:p=""',
  ];
  const spoiled = fc
    .tuple(
      fc.constantFrom("", DECLARATION, "<?xml version='1.0'?>\n"),
      element,
      fc.array(fc.tuple(fc.noBias(fc.nat()), fc.nat(2), fc.constantFrom("", ...intruders)), { maxLength: 2 }),
    )
    .map(([declaration, root, changes]) =>
      changes
        .reduce((xml, [where, removed, added]) => {
          const at = where % (xml.length + 1);
          return xml.slice(0, at) + added + xml.slice(at + removed);
        }, `${declaration}${root}\n`)
        .trimStart(),
    );

  it("changes neither the elements nor the errors that saxes gives, wherever it stops and the text is cut", () => {
    const verdicts = new Set();
    const agrees = fc.property(spoiled, fc.noBias(fc.nat()), (xml, where) => {
      const at = where % xml.length;
      const pieces = [xml.slice(0, at), xml.slice(at)];
      const expected = outcomeOf(() => bySaxesAlone(pieces));
      assert.deepEqual(
        outcomeOf(() => byBoth(pieces)),
        expected,
      );
      verdicts.add("fault" in expected);
    });
    fc.assert(agrees, { seed: 1, numRuns: 3000 });
    assert.equal(verdicts.size, 2);
  });

  it("leaves nothing of an ordinary request to saxes", () => {
    const xml = `${DECLARATION}\n<rpc xmlns="urn:n" message-id='1'>\n <a xmlns:p="urn:p" p:operation="merge">p:é</a><b /></rpc>\n`;
    for (let at = 0; at < xml.length; at++) {
      const scanner = new PlainScanner(new ElementBuilder(MAX_DEPTH));
      const left = [scanner.write(xml.slice(0, at)), scanner.write(xml.slice(at)), scanner.end()];
      assert.deepEqual(left, [undefined, undefined, undefined]);
    }
  });
});
