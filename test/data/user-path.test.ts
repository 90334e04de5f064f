import { assert } from "chai";
import fc from "fast-check";
import { exactPath, patternOf, shortPath, splitPath, typedValue } from "../../src/data/user-path.js";
import { formatPath } from "../../src/yang/instance-path.js";
import { schemaOf } from "../support/yang.js";

describe("a typed path", () => {
  const { root } = schemaOf(
    `module a { yang-version 1.1; namespace "urn:a"; prefix pa;
       identity kind; identity red { base kind; } identity twin { base kind; }
       container c {
         list l { key "x y"; leaf x { type string; } leaf y { type string; } leaf-list v { type string; } }
         list n { key id; leaf id { type uint8; } }
         list s { config false; leaf z { type string; } }
         leaf both { type string; }
       }
       leaf top { type string; } }`,
    `module b { yang-version 1.1; namespace "urn:b"; prefix pb; import a { prefix a; }
       identity twin { base a:kind; }
       augment /a:c { leaf both { type string; } }
       leaf top { type string; } }`,
    `module ietf-yang-types { namespace "urn:y"; prefix y; typedef xpath1.0 { type string; } leaf select { type xpath1.0; } }`,
    `module d { yang-version 1.1; namespace "urn:d"; prefix d; import a { prefix a; }
       list i { key k; leaf k { type identityref { base a:kind; } } } }`,
  );
  const read = (text) => formatPath(exactPath(patternOf(splitPath(text), root)));

  for (const [text, want] of [
    ["", "/"],
    ["c/n[007]/", "/a:c/n[id='7']"],
    ["/c/l[y=a b][x=ge-0/0/1]", "/a:c/l[x='ge-0/0/1'][y='a b']"],
    [`/c/l[ x = it's ][y= " ]/" ]`, `/a:c/l[x="it's"][y=' ]/']`],
    ["/c/l[x=a=b][y='']/v[q]", "/a:c/l[x='a=b'][y='']/v[.='q']"],
    ["/c/both", "/a:c/both"],
    ["/pa:c/pb:both", "/a:c/b:both"],
    ["/c/s[2]/z", "/a:c/s[2]/z"],
    ["/i[red]", "/d:i[k='a:red']"],
  ])
    it(`reads ${text}`, () => assert.equal(read(text), want));

  for (const [text, why] of [
    ["/top", "write a:top or b:top"],
    ["/i[twin]", "write a:twin or b:twin"],
    ["/c/bath", 'did you mean "both"'],
    ["/c/l[x=1]/v", "say which entry: l[x=…][y=…]"],
    ["/c/l[x=1][x=2]", "given twice"],
    ["/c/l[z=1]", "its keys are x, y"],
    ["/c/l[x='a][y=b]", "cannot be read"],
    ["/c/l[x=][y=b]", "cannot be read"],
    ["/c/n[id=1", "cannot be read"],
    ["/c//n", "cannot be read"],
    ["/c/n[256]", "0..255"],
    ["/c".repeat(9000), "16384 characters"],
  ])
    it(`refuses ${text.slice(0, 20)}`, () => assert.throws(() => read(text), why));

  it("binds the module names in an XPath value, as RFC 7951 writes one", () => {
    const [{ node }] = patternOf(splitPath("/select"), root);
    assert.deepEqual(typedValue(node, "/a:c", []), { text: "/a:c", prefixes: [["a", "urn:a"]] });
  });

  it("is read back from each form that is printed", () => {
    const pieces = ["/", "'", '"', " ", "[", "]", "=", ",", ")", "concat(", "a", ".", ":", "\n", "é"];
    const key = fc.string({ unit: fc.constantFrom(...pieces) });
    const [c, l, v] = patternOf(splitPath("/c/l/v"), root).map(({ node }) => node);
    fc.assert(
      fc.property(key, key, key, (x, y, value) => {
        const path = [{ node: c }, { node: l, keys: [x, y] }, { node: v, keys: [value] }];
        for (const text of [formatPath(path), shortPath(path)])
          assert.deepEqual(
            patternOf(splitPath(text), root).flatMap(({ keys }) => keys),
            [x, y, value],
            text,
          );
      }),
      { seed: 17, numRuns: 2000 },
    );
  });
});
