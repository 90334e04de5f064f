/** RFC 6243 §3: how default data is reported. A tree as it is stored is the "explicit" form. */
import type { Work } from "../support/work.js";
import type { LeafListNode, LeafNode } from "../yang/schema.js";
import { textOfValue, type Value } from "../yang/types/value.js";
import { Cursor } from "./cursor.js";
import { BranchDraft } from "./draft.js";
import type { Branch } from "./tree.js";

/** "all-tagged" is yanglint's: it also tags what was set to its default value. */
export type DefaultsMode = "report-all" | "report-all-tagged" | "all-tagged" | "trim";

/** With `state`, the defaults of state data count too. */
export function withDefaults(
  tree: Branch,
  mode: DefaultsMode,
  { state }: { readonly state: boolean },
): Work<Branch> {
  const implicit = mode === "trim" ? "none" : state ? "all" : "config";
  return report(Cursor.root(tree, { implicit }), tree, mode);
}

/** The same for the branch at a cursor, whose view says which defaults count. */
export function* report(cursor: Cursor, branch: Branch, mode: DefaultsMode): Work<Branch> {
  const draft = new BranchDraft(branch, true);
  for (const node of branch.schema.dataChildren) {
    const children = cursor.childrenOf(node);
    const isDefault = (node.kind === "leaf" || node.kind === "leaf-list") && equalsDefault(node, children);
    for (const child of children) {
      const { key, value, implicit } = child;
      if (child.branch) {
        const reported = yield* report(child, child.branch, mode);
        if (reported !== child.branch) draft.set(node, key, reported);
        yield;
      } else if (isDefault && value !== undefined) {
        if (mode === "trim") draft.delete(node, key);
        else if (mode === "all-tagged" || (implicit && mode === "report-all-tagged"))
          draft.set(node, key, tagged(value));
        else if (implicit) draft.set(node, key, value);
      }
    }
  }
  return draft.done();
}

/** RFC 7950 §7.7.2: the defaults of a leaf-list are in use all together or not at all. */
function equalsDefault(node: LeafNode | LeafListNode, instances: readonly Cursor[]): boolean {
  const defaults = (node.kind === "leaf" ? [node.default] : node.defaults).flatMap((value) =>
    value === undefined ? [] : textOfValue(value),
  );
  if (defaults.length !== instances.length) return false;
  const texts = instances.map(({ value = "" }) => textOfValue(value));
  const inOrder = node.kind === "leaf-list" && node.orderedByUser;
  return defaults.every((text, index) => (inOrder ? texts[index] === text : texts.includes(text)));
}

export function tagged(value: Value): Value {
  return typeof value === "string" ? { text: value, taggedDefault: true } : { ...value, taggedDefault: true };
}
