import { decodeOperation, type Operation } from "../data/operation.js";
import { RpcFailure } from "../data/rpc-error.js";
import { paced } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import type { Schema } from "../yang/schema.js";

/** Reads the content of a request. An unknown action gets OB-BAA's error; an unknown parameter keeps its own. */
export async function decodeInput(schema: Schema, content: XmlElement): Promise<Operation> {
  try {
    return await paced(decodeOperation(schema, [content], "input"));
  } catch (thrown) {
    const [error] = thrown instanceof RpcFailure ? thrown.errors : [];
    if (error?.tag !== "unknown-element" || error.path?.some(({ node }) => node.kind === "input"))
      throw thrown;
    throw new RpcFailure({
      ...error,
      type: "protocol",
      tag: "bad-element",
      message: `No matched action: ${error.message}`,
    });
  }
}
