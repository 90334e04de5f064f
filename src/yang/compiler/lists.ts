/** The leaves that the key and unique statements of a list name. */
import type { ContainerNode, DataNode, LeafNode, ListNode } from "../schema.js";
import type { Clause, Mutable } from "./clause.js";
import { describe, type Draft, type Drafts, findDraft } from "./draft.js";
import { checkStatus, localName } from "./names.js";

/** RFC 7950 §7.8.2. */
export function keysOf(list: ListNode, draft: Draft, clause: Clause, drafts: Drafts): LeafNode[] {
  const keys: Mutable<LeafNode>[] = [];
  for (const name of clause.argument.trim().split(/\s+/)) {
    const child = draft.children.find((each) => each.name === localName(name) && each.owner === draft.owner);
    const leaf = list.children.find((each) => drafts.get(each) === child);
    const culprit = child && child.culprit !== child.owner ? child.culprit : draft.culprit;
    const refuse = (reason: string) =>
      clause.error(`the key "${name}" of ${describe(draft)} ${reason}`, culprit);
    if (child?.kind !== "leaf") refuse("must be one of its leaves");
    else if (!child.present) refuse("is disabled by a feature or deviation");
    else if (leaf?.kind !== "leaf") continue;
    else if (keys.includes(leaf)) refuse("is named twice");
    else {
      if (list.config && !leaf.config) refuse("must be configuration, as the list is");
      if (clause.unit.version === "1.1" && leaf.whens.length > 0) refuse('cannot have a "when"');
      checkStatus(clause, list.status, child.clause, leaf.status);
      keys.push(leaf);
    }
  }
  for (const key of keys) key.isKey = true;
  return keys;
}

/** RFC 7950 §7.8.3. Undefined also if one of the leaves is disabled, since it then constrains nothing. */
export function uniqueLeaves(
  list: ListNode,
  draft: Draft,
  clause: Clause,
  drafts: Drafts,
): LeafNode[] | undefined {
  const candidates = leavesIn(list);
  const refuse = (reason: string) => clause.error(`${clause.toString()} ${reason}`, draft.culprit);
  const leaves = clause.argument
    .trim()
    .split(/\s+/)
    .map((path) => {
      const target = findDraft(draft.children, clause, path, draft.owner, draft.culprit);
      const leaf = candidates.find((each) => drafts.get(each) === target);
      if (target && target.kind !== "leaf") refuse(`must name leaves, not ${describe(target)}`);
      else if (leaf && !isSingleIn(list, leaf)) refuse(`cannot reach into a nested list for "${path}"`);
      else if (target && leaf) checkStatus(clause, list.status, target.clause, leaf.status);
      return leaf;
    });
  if (!leaves.every((leaf) => leaf !== undefined)) return undefined;
  if (new Set(leaves.map((leaf) => leaf.config)).size > 1) refuse("cannot mix configuration and state");
  return leaves;
}

function leavesIn(parent: ListNode | ContainerNode): LeafNode[] {
  return parent.dataChildren.flatMap((child) => {
    if (child.kind === "container" || child.kind === "list") return leavesIn(child);
    return child.kind === "leaf" ? [child] : [];
  });
}

function isSingleIn(list: ListNode, { dataParent }: DataNode): boolean {
  return dataParent === list || (dataParent.kind === "container" && isSingleIn(list, dataParent));
}
