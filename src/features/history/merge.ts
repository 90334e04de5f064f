/** Applies the inverse of a commit to a tree that later commits have changed. */
import type { Difference } from "../../data/diff.js";
import { nodesInOtherCases } from "../../data/draft.js";
import { Branch, hasEntries, keyOfStep, stepTo } from "../../data/tree.js";
import { remembered } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import type { InstancePath } from "../../yang/instance-path.js";
import type { DataNode } from "../../yang/schema.js";

/** Both start from the same tree. Gives the path of the first of `later` that `inverse` cannot keep. */
export function* conflictBetween(
  inverse: readonly Difference[],
  later: readonly Difference[],
  above: InstancePath = [],
): Work<InstancePath | undefined> {
  const byNode = new Map<DataNode, Map<string | undefined, Difference>>();
  for (const each of later)
    remembered(byNode, each.node, () => new Map<string | undefined, Difference>()).set(each.key, each);
  for (const ours of inverse) {
    yield;
    // RFC 7950 §7.9: bringing a node back deletes those in the other cases of its choice.
    const rivals = ours.after === undefined ? [] : nodesInOtherCases(ours.node);
    const theirs =
      byNode.get(ours.node)?.get(ours.key) ??
      rivals.flatMap((node) => [...(byNode.get(node)?.values() ?? [])])[0];
    if (!theirs) continue;
    if (theirs.node !== ours.node || !isWithin(ours) || !isWithin(theirs)) return pathInto(theirs, above);
    const path = [...above, stepTo(ours.node, ours.key)];
    const conflict =
      ours.position && theirs.position ? path : yield* conflictBetween(ours.children, theirs.children, path);
    if (conflict) return conflict;
  }
  return undefined;
}

function isWithin({ before, after }: Difference): boolean {
  return before instanceof Branch && after instanceof Branch;
}

export function pathInto(
  { node, key, children: [first] }: Difference,
  above: InstancePath = [],
): InstancePath {
  const path = [...above, stepTo(node, key)];
  return first ? pathInto(first, path) : path;
}

/** Whether they change the node at a path, something in it, or create or delete what holds it. */
export function touches(differences: readonly Difference[], [step, ...rest]: InstancePath): boolean {
  if (!step) return differences.length > 0;
  const found = differences.find(({ node, key }) => node === step.node && key === keyOfStep(step));
  return found !== undefined && (rest.length === 0 || !isWithin(found) || touches(found.children, rest));
}

/**
 * Places each entry of a user-ordered list after the nearest one that preceded it in `wanted`, and that is there to
 * follow in `present`.
 */
export function placedIn(
  present: Branch | undefined,
  wanted: Branch,
  differences: readonly Difference[],
): Difference[] {
  const placed = new Map<DataNode, Set<string>>();
  return differences.map((difference) => {
    const { node, key, after, position } = difference;
    const inner = present?.instance(node, key) as Branch | undefined;
    const children = after instanceof Branch ? placedIn(inner, after, difference.children) : [];
    if (!position || key === undefined || !hasEntries(node)) return { ...difference, children };
    const [entries, known] = [wanted.get(node), remembered(placed, node, () => new Set<string>())];
    let anchor = entries?.previous(key);
    while (anchor !== undefined && !known.has(anchor) && present?.instance(node, anchor) === undefined)
      anchor = entries?.previous(anchor);
    known.add(key);
    return { ...difference, children, position: anchor === undefined ? "first" : { after: anchor } };
  });
}
