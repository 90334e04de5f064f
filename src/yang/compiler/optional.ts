import type { SchemaNode } from "../schema.js";
import type { Mutable } from "./clause.js";

/**
 * For a node of which only the device knows whether it has to exist. Removes the constraints that are checked
 * even while it is absent: on it, and on the non-presence containers and defaults in it (RFC 7950 §6.4.1, §8.1).
 */
export function makeOptional(node: Mutable<SchemaNode>): void {
  if ("mandatory" in node) node.mandatory = false;
  if ("minElements" in node) node.minElements = 0;
  if (node.kind === "choice" && node.defaultCase) makeOptional(node.defaultCase);
  else if (node.kind === "case") node.children.forEach(makeOptional);
  else if (node.kind === "container" && !node.presence) {
    node.musts = [];
    node.children.forEach(makeOptional);
  } else if ("type" in node && (node.kind === "leaf" ? node.default : node.defaults[0]) !== undefined) {
    node.musts = [];
    if ("requireInstance" in node.type) node.type = { ...node.type, requireInstance: false };
  }
}
