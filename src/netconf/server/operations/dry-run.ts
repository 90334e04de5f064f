/** The `dry-run` parameter of module trunkline. */
import type { Core } from "../../../core/core.js";
import { preview } from "../../../core/preview.js";
import type { Principal } from "../../../core/principal.js";
import type { TreeChange } from "../../../core/undo.js";
import { build } from "../../../data/plain.js";
import { writeChildren } from "../../../data/xml-encoder.js";
import { NETCONF, TRUNKLINE } from "../../../protocol/namespaces.js";
import { invalidParameter, type Parameters } from "../../../protocol/parameters.js";
import { OK } from "../../../protocol/rpc.js";
import type { XmlContent } from "../../../xml/writer.js";

/** The name for `Parameters`, if the server's schema has it. */
export function dryRunParameter({ backend }: Core): string[] {
  return backend.schema.moduleWithNamespace(TRUNKLINE)?.implemented ? [`dry-run ${TRUNKLINE}`] : [];
}

export function isDryRun(parameters: Parameters): boolean {
  const text = parameters.text("dry-run");
  if (text) throw invalidParameter("dry-run", text, "empty");
  return text !== undefined;
}

export async function dryRunReply(
  operation: "edit-config" | "commit",
  changes: readonly TreeChange[],
  principal: Principal,
  { backend, access }: Core,
): Promise<XmlContent> {
  const output = backend.schema.root.operations.find(
    ({ name, module }) => name === operation && module.namespace === NETCONF,
  )?.output;
  if (!output || changes.length === 0) return OK;
  const reply = build(
    output,
    await preview(changes, backend, output, { rights: access.rightsOf(principal), budget: principal.budget }),
  );
  return reply.isEmpty ? OK : (out) => writeChildren(out, reply);
}
