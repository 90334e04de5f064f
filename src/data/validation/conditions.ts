/** What decides whether a node may exist: its when statements and its choices. */
import { memoized } from "../../support/maps.js";
import type { CaseNode, ChoiceNode, DataNode, LeafListNode, LeafNode, When } from "../../yang/schema.js";
import { textOfValue, type Value } from "../../yang/types/value.js";
import type { Branch } from "../tree.js";

/** Its own when statements and those of its choices and cases, the outermost first. */
export function whensOf(node: DataNode | ChoiceNode): readonly When[] {
  return node.parent.kind === "case" ? whensInCase(node) : node.whens;
}

const whensInCase = memoized(({ parent, whens }: DataNode | ChoiceNode): readonly When[] =>
  parent.kind === "case" ? [...whensOf(parent.parent), ...parent.whens, ...whens] : whens,
);

export const dataNodesIn = memoized((node: ChoiceNode | CaseNode): readonly DataNode[] =>
  node.kind === "choice"
    ? node.cases.flatMap((each) => dataNodesIn(each))
    : node.children.flatMap((child) => (child.kind === "choice" ? dataNodesIn(child) : child)),
);

export function firstStoredIn(branch: Branch, node: ChoiceNode | CaseNode): DataNode | undefined {
  return dataNodesIn(node).find((each) => branch.get(each) !== undefined);
}

/** RFC 7950 §7.6.1, §7.9.3: each case around the node has data, or is the default of a choice that has none. */
export function isInChosenCase(branch: Branch, { parent }: DataNode | ChoiceNode): boolean {
  if (parent.kind !== "case" || firstStoredIn(branch, parent)) return true;
  const choice = parent.parent;
  return choice.defaultCase === parent && !firstStoredIn(branch, choice) && isInChosenCase(branch, choice);
}

export function defaultsOf(node: LeafNode | LeafListNode): readonly Value[] {
  if (node.kind === "leaf-list") return node.defaults;
  return node.default === undefined ? [] : [node.default];
}

/** An index knows only stored values, so it cannot find the entries that have this one. */
export function isDefaultOf(node: LeafNode | LeafListNode, text: string): boolean {
  return defaultsOf(node).some((value) => textOfValue(value) === text);
}

/** Whether the node can be in the accessible tree without being stored (RFC 7950 §6.4.1). */
export function mayBeImplicit(node: DataNode): boolean {
  if (node.kind === "container") return !node.presence;
  return node.kind === "leaf"
    ? node.default !== undefined
    : node.kind === "leaf-list" && node.defaults.length > 0;
}
