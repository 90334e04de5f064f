import type { Work } from "../support/work.js";
import { XmlReader } from "../xml/reader.js";
import { XmlWriter } from "../xml/writer.js";
import type { Schema } from "../yang/schema.js";
import type { RpcError } from "./rpc-error.js";
import type { Branch } from "./tree.js";
import { decodeXml } from "./xml-decoder.js";
import { writeChildren } from "./xml-encoder.js";

/**
 * Converts a configuration to another schema. A node or value that the new schema rejects throws RpcFailure,
 * or with `onLoss` is reported and left out. Constraints are not checked.
 */
export function* convert(tree: Branch, schema: Schema, onLoss?: (error: RpcError) => void): Work<Branch> {
  const out = new XmlWriter();
  const reader = new XmlReader({ fragment: true });
  for (const writing = writeChildren(out, tree); !writing.next().done; yield) reader.write(out.take());
  reader.write(out.take());
  return yield* decodeXml(schema.root, reader.end(), { configOnly: true, onError: onLoss });
}
