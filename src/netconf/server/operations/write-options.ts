/** The parameters that module trunkline adds to the operations that write: its grouping "write-options". */
import type { Core } from "../../../core/core.js";
import type { WriteOptions } from "../../../core/datastores.js";
import { preview } from "../../../core/preview.js";
import type { Principal } from "../../../core/principal.js";
import { MAX_COMMENT_LENGTH } from "../../../core/transaction.js";
import type { TreeChange } from "../../../core/undo.js";
import { build } from "../../../data/plain.js";
import { refusal } from "../../../data/rpc-error.js";
import { writeChildren } from "../../../data/xml-encoder.js";
import { NETCONF, TRUNKLINE } from "../../../protocol/namespaces.js";
import { invalidParameter, type Parameters } from "../../../protocol/parameters.js";
import { OK } from "../../../protocol/rpc.js";
import type { XmlContent } from "../../../xml/writer.js";

const NAMES = ["dry-run", "comment", "require-delivery"].map((name) => `${name} ${TRUNKLINE}`);

/** The names for `Parameters`, if the server's schema has them. */
export function writeParameters({ backend }: Core): string[] {
  return backend.schema.moduleWithNamespace(TRUNKLINE)?.implemented ? NAMES : [];
}

export function writeOptionsIn(parameters: Parameters): WriteOptions {
  const has = (name: string): boolean => {
    const text = parameters.text(name);
    if (text) throw invalidParameter(name, text, "empty");
    return text !== undefined;
  };
  const comment = parameters.optional("comment")?.text;
  if (comment && Array.from(comment).length > MAX_COMMENT_LENGTH)
    throw refusal("invalid-value", `<comment> may have at most ${MAX_COMMENT_LENGTH} characters`, "protocol");
  return { testOnly: has("dry-run"), comment, requiresDelivery: has("require-delivery") };
}

/** All these operations have the output of <edit-config>. */
export async function dryRunReply(
  changes: readonly TreeChange[],
  principal: Principal,
  { backend, access }: Core,
): Promise<XmlContent> {
  const output = backend.schema.root.operations.find(
    ({ name, module }) => name === "edit-config" && module.namespace === NETCONF,
  )?.output;
  if (!output || changes.length === 0) return OK;
  const reply = build(
    output,
    await preview(changes, backend, output, { rights: access.rightsOf(principal), budget: principal.budget }),
  );
  return reply.isEmpty ? OK : (out) => writeChildren(out, reply);
}
