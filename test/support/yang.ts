import { assert } from "chai";
import { decodeXml } from "../../src/data/xml-decoder.js";
import { finish } from "../../src/support/work.js";
import { parseXmlFragment } from "../../src/xml/reader.js";
import { compileSchema } from "../../src/yang/compiler/compile.js";

/** Compiles modules given as text, which must be free of errors. */
export function schemaOf(...texts) {
  const implement = texts.map((content, index) => ({ path: `module-${index}.yang`, content }));
  const { schema, diagnostics } = finish(compileSchema({ implement }));
  assert.deepEqual(
    diagnostics.filter(({ severity }) => severity === "error"),
    [],
  );
  return schema;
}

/** Decodes top-level elements, without validating constraints. */
export function treeOf(schema, xml, options = {}) {
  return finish(decodeXml(schema.root, parseXmlFragment(xml), options));
}
