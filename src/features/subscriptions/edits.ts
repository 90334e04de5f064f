/** RFC 8641 §3.5.2: the differences of two trees, and of what is mounted in them, as the edits of a YANG Patch. */
import { anchorOf, diff, type Difference } from "../../data/diff.js";
import { BranchDraft } from "../../data/draft.js";
import { mountPointsIn } from "../../data/mounts.js";
import { Branch, instanceAt, stepTo, type Instance } from "../../data/tree.js";
import type { Work } from "../../support/work.js";
import type { InstancePath } from "../../yang/instance-path.js";
import type { DataNode } from "../../yang/schema.js";
import { textOfValue } from "../../yang/types/value.js";

export interface Edit {
  readonly operation: "create" | "delete" | "insert" | "move" | "replace";
  readonly target: string;
  readonly point?: string | undefined;
  readonly where?: string | undefined;
  /** The target's parent, with nothing but the target in it. */
  readonly value?: Branch | undefined;
}

export function* editsBetween(before: Branch, after: Branch): Work<Edit[]> {
  const edits: Edit[] = [];
  yield* addEdits(yield* diff(before, after), [], edits);
  for (const mountPoint of yield* mountPointsIn(after)) {
    // What is mounted in a new entry is part of that entry's value.
    if (!instanceAt(before, mountPoint.slice(0, -1))) continue;
    const [was, is] = [mountedAt(before, mountPoint), mountedAt(after, mountPoint)];
    const schema = (is ?? was)?.schema;
    if (!schema) continue;
    if (was && was.schema !== schema) {
      const root = instanceAt(after, mountPoint) as Branch;
      const value = valueOf(root.schema as DataNode, undefined, root);
      edits.push({ operation: "replace", target: resourcePath(mountPoint), value });
    } else
      yield* addEdits(yield* diff(was ?? new Branch(schema), is ?? new Branch(schema)), mountPoint, edits);
  }
  return edits;
}

/**
 * RFC 8641 §3.3: of the changes of a node within a dampening period only the last is sent, even if that brings back
 * the first value. Edits that place an entry stay, since others may be placed beside it.
 */
export function* withoutSuperseded(edits: readonly Edit[]): Work<Edit[]> {
  const settled = new Set<string>();
  const kept: Edit[] = [];
  for (const edit of edits.toReversed()) {
    const { target, where } = edit;
    let isSuperseded = !where && settled.has(target);
    for (let end = target.length; !isSuperseded && (end = target.lastIndexOf("/", end - 1)) > 0;)
      isSuperseded = settled.has(target.slice(0, end));
    if (!isSuperseded) kept.push(edit);
    if (!where) settled.add(target);
    yield;
  }
  return kept.reverse();
}

function mountedAt(tree: Branch, mountPoint: InstancePath): Branch | undefined {
  return (instanceAt(tree, mountPoint) as Branch | undefined)?.mounted?.find(
    (part) => part instanceof Branch,
  );
}

function* addEdits(differences: readonly Difference[], parent: InstancePath, edits: Edit[]): Work {
  for (const difference of differences) {
    const { node, key, before, after, children, position } = difference;
    const path = [...parent, stepTo(node, key)];
    const anchor = anchorOf(difference);
    const placed = position && {
      where: typeof position === "string" ? position : Object.keys(position)[0],
      point: anchor === undefined ? undefined : resourcePath([...parent, stepTo(node, anchor)]),
    };
    const add = (operation: Edit["operation"], more: Partial<Edit> = {}) =>
      edits.push({ operation, target: resourcePath(path), ...more });
    if (after === undefined) add("delete");
    else if (before === undefined)
      add(placed ? "insert" : "create", { ...placed, value: valueOf(node, key, after) });
    else {
      if (placed) add("move", placed);
      if (after instanceof Branch) yield* addEdits(children, path, edits);
      else if (!placed) add("replace", { value: valueOf(node, key, after) });
    }
    yield;
  }
}

function valueOf(node: DataNode, key: string | undefined, instance: Instance): Branch {
  const draft = new BranchDraft(new Branch(node.dataParent));
  draft.set(node, key, instance);
  return draft.done();
}

/** RFC 8040 §3.5.3. */
function resourcePath(path: InstancePath): string {
  const segments = path.map(({ node, keys }, depth) => {
    const module = node.module === path[depth - 1]?.node.module ? "" : `${node.module.name}:`;
    const values = keys?.map((key) => encodeURIComponent(textOfValue(key)));
    return `/${module}${node.name}${values ? `=${values.join()}` : ""}`;
  });
  return segments.join("");
}
