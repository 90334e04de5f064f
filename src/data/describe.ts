/** Differences as lines for people to read. */
import type { Work } from "../support/work.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";
import type { DataNode } from "../yang/schema.js";
import { textOfValue } from "../yang/types/value.js";
import type { Difference } from "./diff.js";
import type { Plain } from "./plain.js";
import { hasSecretKey, isMasked, MASK } from "./secrets.js";
import { AnyContent, Branch, isNonPresence, stepTo, type Instance } from "./tree.js";

export interface DifferenceLine {
  readonly operation: "create" | "delete" | "change" | "move";
  readonly path: InstancePath;
  readonly before?: string | undefined;
  readonly after?: string | undefined;
}

/** One line for each leaf, entry and presence container that differs. Secrets are masked. */
export function* linesOf(
  differences: readonly Difference[],
  parent: InstancePath = [],
): Generator<DifferenceLine> {
  for (const { node, key, before, after, children, position } of differences) {
    if (before === undefined || after === undefined) {
      yield* linesOfWhole(
        before === undefined ? "create" : "delete",
        node,
        key,
        before ?? after ?? "",
        parent,
      );
    } else if (isOpaque(node)) {
      yield { operation: "change", path: [...parent, { node }], before: MASK, after: MASK };
    } else {
      const path = [...parent, stepTo(node, key)];
      if (position) yield { operation: "move", path };
      if (before instanceof Branch) yield* linesOf(children, path);
      else if (node.kind !== "leaf-list")
        yield { operation: "change", path, before: shown(before), after: shown(after) };
    }
  }
}

function* linesOfWhole(
  operation: "create" | "delete",
  node: DataNode,
  key: string | undefined,
  instance: Instance,
  parent: InstancePath,
): Generator<DifferenceLine, void, void> {
  const side = operation === "create" ? "after" : "before";
  if (isOpaque(node)) return yield { operation, path: [...parent, { node }], [side]: MASK };
  const path = [...parent, stepTo(node, key)];
  if (!isNonPresence(node))
    yield { operation, path, [side]: node.kind === "leaf-list" ? undefined : shown(instance) };
  if (!(instance instanceof Branch)) return;
  for (const [child, childKey, each] of instance.instances())
    if (child.kind !== "leaf" || !child.isKey) yield* linesOfWhole(operation, child, childKey, each, path);
}

function isOpaque(node: DataNode): boolean {
  return isMasked(node) || hasSecretKey(node);
}

function shown(instance: Instance): string | undefined {
  return instance instanceof Branch
    ? undefined
    : instance instanceof AnyContent
      ? "…"
      : textOfValue(instance);
}

/** The content of trunkline's grouping "differences", with at most `limit` lines. */
export function* describeDifferences(lines: Iterable<DifferenceLine>, limit = Infinity): Work<Plain> {
  const difference: Plain[] = [];
  let omitted = 0;
  for (const line of lines) {
    if (difference.length < limit) difference.push({ ...line, path: formatPath(line.path) });
    else omitted++;
    yield;
  }
  return { difference, omitted: omitted || undefined };
}
