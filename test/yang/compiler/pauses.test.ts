import { assert } from "chai";
import { compileSchema } from "../../../src/yang/compiler/compile.js";
import { parsingYang } from "../../../src/yang/parser.js";

const moduleOf = (body) => `module m { namespace "urn:m"; prefix m; ${body} }`;
const containers = (count) => Array.from({ length: count }, (_, i) => `container c${i};`).join(" ");
const pausesOf = (work) => [...work].length;

describe("pauses in compiling", () => {
  it("come between the statements at the top of one file", () => {
    assert.isAtLeast(pausesOf(parsingYang(moduleOf(containers(200)), "m.yang")), 200);
  });

  it("come within one long statement", () => {
    const text = moduleOf(`container top { ${containers(10_000)} }`);
    assert.isAtLeast(pausesOf(parsingYang(text, "m.yang")), 20);
  });

  it("come within one top-level node", () => {
    const content = moduleOf(`container top { ${containers(200)} }`);
    assert.isAtLeast(pausesOf(compileSchema({ implement: [{ path: "m.yang", content }] })), 200);
  });
});
