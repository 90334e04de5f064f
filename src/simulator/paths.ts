/**
 * Paths such as "system/login/user/name", by which a profile names data. A list stands for all its entries.
 * They have no namespaces, so that they fit each platform's modules, and find nothing in a model that lacks them.
 */
import { BranchDraft } from "../data/draft.js";
import { findChild } from "../data/plain.js";
import { AnyContent, Branch, hasEntries, stepTo, type Instance } from "../data/tree.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { DataNode, ParentNode } from "../yang/schema.js";
import { textOfValue } from "../yang/types/value.js";

export interface Found {
  readonly path: InstancePath;
  /** "" for a node that has no value. */
  readonly text: string;
}

export function isInModel(parent: ParentNode, path: string): boolean {
  const [name = "", ...rest] = path.split("/");
  const node = findChild(parent, name);
  if (!node || rest.length === 0) return node !== undefined;
  return "dataChildren" in node && isInModel(node, rest.join("/"));
}

export function foundAt(branch: Branch, path: string, above: InstancePath = []): Found[] {
  const [name = "", ...rest] = path.split("/");
  return childrenNamed(branch, name).flatMap(([node, key, instance]) => {
    const here = [...above, stepTo(node, key)];
    if (rest.length > 0) return instance instanceof Branch ? foundAt(instance, rest.join("/"), here) : [];
    const hasValue = !(instance instanceof Branch || instance instanceof AnyContent);
    return { path: here, text: hasValue ? textOfValue(instance) : "" };
  });
}

export function valuesAt(branch: Branch, path: string): string[] {
  return foundAt(branch, path).map(({ text }) => text);
}

/** The tree with each container or list entry at the path changed. */
export function updatedAt(branch: Branch, path: string, update: (found: Branch) => Branch): Branch {
  const [name = "", ...rest] = path.split("/");
  const draft = new BranchDraft(branch);
  for (const [node, key, instance] of childrenNamed(branch, name)) {
    if (!(instance instanceof Branch)) continue;
    const updated = rest.length > 0 ? updatedAt(instance, rest.join("/"), update) : update(instance);
    if (updated !== instance) draft.set(node, key, updated);
  }
  return draft.done();
}

export function withLeaf(branch: Branch, name: string, value: string): Branch {
  const node = findChild(branch.schema, name);
  return node?.kind === "leaf" ? branch.with(node, value) : branch;
}

function childrenNamed(branch: Branch, name: string): [DataNode, key: string | undefined, Instance][] {
  const node = findChild(branch.schema, name);
  if (!node) return [];
  if (hasEntries(node)) return [...(branch.get(node) ?? [])].map(([key, entry]) => [node, key, entry]);
  const instance = branch.instance(node);
  return instance === undefined ? [] : [[node, undefined, instance]];
}
