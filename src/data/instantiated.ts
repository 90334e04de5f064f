/**
 * The lists and presence containers of a schema that have had an instance in this process. No tree has anything,
 * stored or implied, below the others, and in a vendor's schema they are nearly all.
 */
import { remembered } from "../support/maps.js";
import { schemaOf, type ParentNode, type RootNode } from "../yang/schema.js";

const noted = new WeakSet<ParentNode>();
const byRoot = new WeakMap<RootNode, ParentNode[]>();

export function noteInstanceOf(node: ParentNode): void {
  if (noted.has(node)) return;
  noted.add(node);
  if (node.kind === "list" || (node.kind === "container" && node.presence))
    instantiatedIn(schemaOf(node).root).push(node);
}

/** In the order of their first instances. The array grows as more get one. */
export function instantiatedIn(root: RootNode): ParentNode[] {
  return remembered(byRoot, root, () => []);
}
