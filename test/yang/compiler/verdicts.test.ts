import { assert } from "chai";
import fc from "fast-check";
import { finish } from "../../../src/support/work.js";
import { compileSchema } from "../../../src/yang/compiler/compile.js";
import { filesOf, VERDICTS } from "./verdicts.js";

function compile(implement) {
  const { schema, diagnostics } = finish(compileSchema({ implement }));
  const errors = diagnostics.filter(({ severity }) => severity === "error").map(({ message }) => message);
  return { schema, errors };
}

for (const [topic, verdicts] of Object.entries(VERDICTS)) {
  describe(`the compiler on ${topic}`, () => {
    for (const [name, texts, error] of verdicts) {
      it(`${error ? "refuses" : "accepts"} ${name}`, () => {
        const { schema, errors } = compile(filesOf(texts));
        if (error) assert.match(errors.join("\n"), error);
        else assert.deepEqual(errors, []);
        assert.equal(schema.moduleNamed("m") === undefined, error !== undefined);
      });
    }
  });
}

describe("the compiler on damaged modules", () => {
  it("either keeps a module or says why not", () => {
    const samples = Object.values(VERDICTS).flatMap((verdicts) =>
      verdicts.map(([, texts]) => filesOf(texts)),
    );
    const tokensOf = (text) => text.match(/"[^"]*"|[{};]|[^\s{};]+/g);
    const words = [...new Set(samples.flat().flatMap(({ content }) => tokensOf(content)))];
    const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom(...words)), { minLength: 1, maxLength: 3 });
    const property = fc.property(fc.constantFrom(...samples), edits, (files, changes) => {
      const last = files.at(-1);
      const tokens = tokensOf(last.content);
      // Most edits spare the punctuation, so that they get past the parser.
      const places = tokens.flatMap((token, index) => (/[{};]/.test(token) ? [] : index));
      for (const [place, word] of changes) tokens[places[place % places.length]] = word;
      const { schema, errors } = compile([...files.slice(0, -1), { ...last, content: tokens.join(" ") }]);
      assert.isTrue(errors.length > 0 || schema.modules.length > 0 || tokens[0] === "submodule");
    });
    fc.assert(property, { seed: 7950, numRuns: 2000 });
  });
});
