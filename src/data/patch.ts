/** Applies differences to a tree, and merges and prunes trees. */
import type { Work } from "../support/work.js";
import type { DataNode } from "../yang/schema.js";
import type { Difference } from "./diff.js";
import { BranchDraft } from "./draft.js";
import { Branch, hasEntries, isNonPresence, type Entries, type Instance } from "./tree.js";

/**
 * Patching `a` with `diff(a, b)` gives `b`. Any other tree keeps what the differences do not touch; where
 * both have changed the same node, the differences win.
 */
export function* patch(tree: Branch, differences: readonly Difference[]): Work<Branch> {
  const draft = new BranchDraft(tree);
  for (const { node, key, before, after, children, position } of differences) {
    const existing = draft.get(node, key) ?? (isNonPresence(node) ? new Branch(node) : undefined);
    if (after === undefined) {
      draft.delete(node, key);
    } else if (existing instanceof Branch && after instanceof Branch) {
      const patched =
        before === undefined ? yield* overlay(existing, after) : yield* patch(existing, children);
      draft.set(node, key, patched, position);
    } else {
      draft.set(node, key, after, position);
    }
    yield;
  }
  return draft.done();
}

/**
 * Merges `top` into `base`; `top` wins where both have a node. Entries that both have take the order of
 * `top`.
 */
export function* overlay(base: Branch, top: Branch): Work<Branch> {
  if (base === top || base.isEmpty) return top;
  const draft = new BranchDraft(base);
  for (const [node, member] of top.members()) {
    if (!hasEntries(node)) {
      draft.set(node, undefined, yield* merged(draft.get(node), member as Instance));
      continue;
    }
    const old = base.get(node);
    const reorder = node.orderedByUser && old && !endsInOrder(old, member as Entries);
    for (const [key, entry] of member as Entries) {
      draft.set(node, key, yield* merged(draft.get(node, key), entry), reorder ? "last" : undefined);
      yield;
    }
  }
  return draft.done();
}

function* merged(base: Instance | undefined, top: Instance): Work<Instance> {
  return base instanceof Branch && top instanceof Branch ? yield* overlay(base, top) : top;
}

/** Whether appending the missing entries to `old` puts those of `wanted` in their order. */
function endsInOrder(old: Entries, wanted: Entries): boolean {
  let previous: string | undefined;
  let appending = false;
  for (const key of wanted.keys()) {
    if (old.get(key) === undefined) appending = true;
    else if (appending || (previous !== undefined && old.compare(previous, key) > 0)) return false;
    previous = key;
  }
  return true;
}

/** The part of `tree` whose instances also exist in `other`. Values and order are those of `tree`. */
export function* intersection(tree: Branch, other: Branch): Work<Branch> {
  const draft = new BranchDraft(tree);
  for (const [node, key, instance] of tree.instances()) {
    const counterpart = other.instance(node, key);
    if (counterpart === undefined) draft.delete(node, key);
    else if (instance instanceof Branch && instance !== counterpart)
      draft.set(node, key, yield* intersection(instance, counterpart as Branch));
    yield;
  }
  return draft.done();
}

/** The nodes that pass the test, each within ancestors that keep their keys. */
export function* prune(
  branch: Branch,
  actionFor: (node: DataNode) => "keep" | "drop" | "search",
): Work<Branch | undefined> {
  const keyCount = branch.schema.kind === "list" ? branch.schema.keys.length : 0;
  const draft = new BranchDraft(new Branch(branch.schema, branch.slots.slice(0, keyCount)));
  let found = false;
  for (const [node, member] of branch.members().slice(keyCount)) {
    const action = actionFor(node);
    if (action === "drop") continue;
    const instances = hasEntries(node) ? (member as Entries) : [[undefined, member as Instance] as const];
    for (const [key, instance] of instances) {
      const kept =
        action === "keep"
          ? instance
          : instance instanceof Branch
            ? yield* prune(instance, actionFor)
            : undefined;
      if (kept !== undefined) draft.set(node, key, kept);
      found ||= kept !== undefined;
      yield;
    }
  }
  return found ? draft.done() : undefined;
}

/** The state data of a tree. */
export function* stateOf(tree: Branch): Work<Branch> {
  return (yield* prune(tree, (node) => (node.config ? "search" : "keep"))) ?? new Branch(tree.schema);
}
