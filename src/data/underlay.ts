/** One tree over another. All of it takes time in proportion to the lower tree, or to a change, and never to the upper. */
import type { Work } from "../support/work.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { DataNode } from "../yang/schema.js";
import { deletes, type Difference } from "./diff.js";
import { BranchDraft, nodesInOtherCases } from "./draft.js";
import type { Position } from "./entry-order.js";
import { Branch, hasEntries, stepTo, type Entries, type Instance } from "./tree.js";

/**
 * `upper` with the nodes of `lower` that it lacks, unless it has another case of their choice. Its entries keep their
 * order. Each added entry follows the one before it in `lower`, and the first of them goes to `start`.
 */
export function* underlay(upper: Branch, lower: Branch, start: "first" | "last" = "first"): Work<Branch> {
  if (upper.isEmpty && !lower.isEmpty) return lower;
  let result = upper;
  for (const [node, member] of lower.members()) {
    const own = upper.get(node);
    if (own === undefined && !hasOtherCase(upper, node)) result = result.with(node, member);
    else if (own instanceof Branch) result = result.with(node, yield* underlay(own, member as Branch, start));
    else if (own !== undefined && hasEntries(node))
      result = result.with(node, yield* underlayEntries(own as Entries, member as Entries, start));
  }
  return result;
}

function* underlayEntries(upper: Entries, lower: Entries, start: Position): Work<Entries> {
  const draft = upper.draft();
  let position = start;
  for (const [key, entry] of lower) {
    const own = upper.get(key);
    if (own === undefined) draft.set(key, entry, position);
    else if (own instanceof Branch)
      draft.set(key, yield* underlay(own, entry as Branch, start === "last" ? "last" : "first"));
    position = { after: key };
    yield;
  }
  return draft.done();
}

export function hasOtherCase(branch: Branch, node: DataNode): boolean {
  return (
    node.parent.kind === "case" && nodesInOtherCases(node).some((rival) => branch.get(rival) !== undefined)
  );
}

/** Makes in `upper` the differences that led to `whole`, which is it over `lower`. It takes in no more of `lower` than keys. */
export function* patchUpper(
  upper: Branch,
  differences: readonly Difference[],
  whole: Branch,
  lower: Branch,
): Work<Branch> {
  const draft = new BranchDraft(upper);
  for (const { node, key, before, after, children, position } of differences) {
    const [own, base] = [draft.get(node, key), lower.instance(node, key)];
    let next = after;
    if (before instanceof Branch && after instanceof Branch && base instanceof Branch) {
      const patched = yield* patchUpper((own as Branch | undefined) ?? keysOf(after), children, after, base);
      // An entry that only held the way to what is now deleted must go when `lower` does.
      next = isBare(patched) && deletes(children) ? undefined : patched;
    }
    if (next === undefined) draft.delete(node, key);
    else if (!hasEntries(node) || !node.orderedByUser || (own !== undefined && !position))
      draft.set(node, key, next);
    else {
      const entries = whole.get(node);
      let previous = entries?.previous(key ?? "");
      while (previous !== undefined && draft.get(node, previous) === undefined)
        previous = entries?.previous(previous);
      draft.set(node, key, next, previous === undefined ? "first" : { after: previous });
    }
    yield;
  }
  return draft.done();
}

function keysOf({ schema, slots }: Branch): Branch {
  return new Branch(schema, slots.slice(0, schema.kind === "list" ? schema.keys.length : 0));
}

function isBare(branch: Branch): boolean {
  return branch.members().every(([node]) => node.kind === "leaf" && node.isKey);
}

/** False if, with these differences, the tree is still what `underlay` gives. */
export function disturbs(differences: readonly Difference[], lower: Branch): boolean {
  return differences.some(({ node, key, before, after, children, position }) => {
    const base = lower.instance(node, key);
    if (position && lower.get(node) !== undefined) return true;
    if (before === undefined || after === undefined) return base !== undefined || node.parent.kind === "case";
    return base instanceof Branch && disturbs(children, base);
  });
}

/** The paths and the former values of the instances of `lower` that the differences delete, other than for another case. */
export function* deletedFrom(
  lower: Branch,
  differences: readonly Difference[],
  whole: Branch,
  above: InstancePath = [],
): Generator<[InstancePath, Instance | undefined]> {
  for (const { node, key, before, after, children } of differences) {
    const base = hasOtherCase(whole, node) ? undefined : lower.instance(node, key);
    const path = [...above, stepTo(node, key)];
    if (base !== undefined && after === undefined) yield [path, before];
    else if (base instanceof Branch) yield* deletedFrom(base, children, after as Branch, path);
  }
}
