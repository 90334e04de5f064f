import type { Work } from "../support/work.js";
import { XmlReader } from "../xml/reader.js";
import { XmlWriter } from "../xml/writer.js";
import type { Schema } from "../yang/schema.js";
import type { Branch } from "./tree.js";
import { validateTree } from "./validation/validate.js";
import { decodeXml } from "./xml-decoder.js";
import { writeChildren } from "./xml-encoder.js";

/** The same configuration under another schema. Throws RpcFailure if it is not valid there. */
export function* convert(tree: Branch, schema: Schema): Work<Branch> {
  const out = new XmlWriter();
  const reader = new XmlReader({ fragment: true });
  for (const writing = writeChildren(out, tree); !writing.next().done; yield) reader.write(out.take());
  reader.write(out.take());
  const converted = yield* decodeXml(schema.root, reader.end(), { configOnly: true });
  if (!converted.isEmpty) yield* validateTree(converted);
  return converted;
}
