/** The mount points (RFC 8528) that a tree has instances of. */
import { remembered } from "../support/maps.js";
import type { Work } from "../support/work.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { ContainerNode, DataNode, ListNode, ParentNode, SchemaNode } from "../yang/schema.js";
import type { Difference } from "./diff.js";
import { BranchDraft } from "./draft.js";
import { Branch, isNonPresence, stepTo, type Forest } from "./tree.js";

const ways = new WeakMap<ParentNode, readonly (ContainerNode | ListNode)[]>();

export function isMountPoint(node: DataNode): node is ContainerNode & { mountPoint: string } {
  return node.kind === "container" && node.mountPoint !== undefined;
}

/** Whether it is a mount point, or has one below it. */
export function leadsToMount(node: SchemaNode): boolean {
  return (
    (node.kind === "container" || node.kind === "list") &&
    (isMountPoint(node) || waysToMounts(node).length > 0)
  );
}

/** The children that are mount points, or lead to one. */
function waysToMounts(parent: ParentNode): readonly (ContainerNode | ListNode)[] {
  if (parent.summary?.definingModules.includes("ietf-yang-schema-mount") === false) return [];
  return remembered(ways, parent, () =>
    parent.dataChildren
      .filter((node) => node.kind === "container" || node.kind === "list")
      .filter(leadsToMount),
  );
}

export function* mountPointsIn(tree: Branch, path: InstancePath = []): Work<InstancePath[]> {
  const found: InstancePath[] = [];
  yield* graftMounts(tree, (mountPoint) => void found.push(mountPoint), path);
  return found;
}

/** The tree with data at each mount point for which there is some. */
export function* graftMounts(
  branch: Branch,
  mounted: (mountPoint: InstancePath) => Forest | undefined,
  path: InstancePath = [],
): Work<Branch> {
  const draft = new BranchDraft(branch);
  for (const node of waysToMounts(branch.schema)) {
    if (node.kind === "list") {
      for (const [key, entry] of branch.get(node) ?? []) {
        const grafted = yield* graftMounts(entry, mounted, [...path, stepTo(node, key)]);
        if (grafted !== entry) draft.set(node, key, grafted);
        yield;
      }
      continue;
    }
    const container = branch.get(node) ?? (isNonPresence(node) ? new Branch(node) : undefined);
    const inner = [...path, { node }];
    const forest = container && isMountPoint(node) ? mounted(inner) : undefined;
    if (forest) draft.set(node, undefined, new Branch(node, [], undefined, forest));
    else if (container) draft.set(node, undefined, yield* graftMounts(container, mounted, inner));
  }
  return draft.done();
}

export function* mountPointsDeletedBy(
  differences: readonly Difference[],
  parent: InstancePath = [],
): Work<InstancePath[]> {
  const found: InstancePath[] = [];
  for (const { node, key, before, after, children } of differences) {
    if (!(before instanceof Branch) || waysToMounts(before.schema).length === 0) continue;
    const path = [...parent, stepTo(node, key)];
    const work = after === undefined ? mountPointsIn(before, path) : mountPointsDeletedBy(children, path);
    for (const mountPoint of yield* work) found.push(mountPoint);
    yield;
  }
  return found;
}
