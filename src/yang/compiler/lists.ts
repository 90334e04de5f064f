/** The leaves that the key and unique statements of a list name. */
import { UNCHECKED } from "../remedies.js";
import type { ContainerNode, DataNode, LeafNode, ListNode } from "../schema.js";
import type { Clause, LinkedModule, Mutable } from "./clause.js";
import { describe, findDraft, type Draft, type Drafts } from "./draft.js";
import { checkStatus, localName } from "./names.js";

/** RFC 7950 §7.8.2. A key leaf that a feature or deviation disables is kept, since entries need it. */
export function keyDraftsOf(list: Draft, clause: Clause): Draft[] {
  const keys: Draft[] = [];
  for (const name of clause.argument.trim().split(/\s+/)) {
    const child = list.children.find((each) => each.name === localName(name) && each.owner === list.owner);
    const subject = `the key "${name}" of ${describe(list)}`;
    if (child?.kind !== "leaf") clause.error(`${subject} must be one of its leaves`, culpritOf(list, child));
    else if (keys.includes(child)) clause.error(`${subject} is named twice`, culpritOf(list, child));
    else {
      if (!child.present)
        clause.recoverableError(
          `${subject} is disabled by a feature or deviation`,
          "it is kept",
          culpritOf(list, child),
        );
      child.present = true;
      keys.push(child);
    }
  }
  return keys;
}

/** RFC 7950 §7.8.2. Makes a leaf of the list one of its keys. */
export function makeKey(
  leaf: Mutable<LeafNode>,
  child: Draft,
  list: ListNode,
  draft: Draft,
  clause: Clause,
): void {
  const recoverableError = (reason: string, remedy: string) =>
    clause.recoverableError(
      `the key "${leaf.name}" of ${describe(draft)} ${reason}`,
      remedy,
      culpritOf(draft, child),
    );
  if (list.config && !leaf.config) {
    recoverableError("must be configuration, as the list is", "it is taken as configuration");
    leaf.config = true;
  }
  if (clause.unit.version === "1.1" && leaf.whens.length > 0) {
    recoverableError('cannot have a "when"', UNCHECKED);
    leaf.whens = [];
  }
  checkStatus(clause, list.status, child.clause, leaf.status);
  leaf.isKey = true;
}

function culpritOf(list: Draft, key: Draft | undefined): LinkedModule {
  return key && key.culprit !== key.owner ? key.culprit : list.culprit;
}

/** RFC 7950 §7.8.3. Undefined also if one of the leaves is disabled, since it then constrains nothing. */
export function uniqueLeaves(
  list: ListNode,
  draft: Draft,
  clause: Clause,
  drafts: Drafts,
): LeafNode[] | undefined {
  const candidates = leavesIn(list);
  const refuse = (reason: string): undefined => {
    clause.recoverableError(`${clause.toString()} ${reason}`, UNCHECKED, draft.culprit);
  };
  const leaves = clause.argument
    .trim()
    .split(/\s+/)
    .map((path) => {
      const target = findDraft(draft.children, clause, path, draft.owner, draft.culprit);
      const leaf = candidates.find((each) => drafts.get(each) === target);
      if (target && target.kind !== "leaf") return refuse(`must name leaves, not ${describe(target)}`);
      if (leaf && !isSingleIn(list, leaf)) return refuse(`cannot reach into a nested list for "${path}"`);
      if (target && leaf) checkStatus(clause, list.status, target.clause, leaf.status);
      return leaf;
    });
  if (!leaves.every((leaf) => leaf !== undefined)) return undefined;
  if (new Set(leaves.map((leaf) => leaf.config)).size > 1)
    return refuse("cannot mix configuration and state");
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
