import { remembered } from "../support/maps.js";
import type { RootNode, SchemaNode } from "../yang/schema.js";

/** What stands for a secret wherever one would be shown. */
export const MASK = "********";

/** The published module does not mark them. */
const MANAGER_SECRETS = ["password", "community-string", "auth-password", "priv-password"];

const verdicts = new WeakMap<SchemaNode, boolean>();

/** RFC 8341 §3.5.2: whether the node, or one above it, may be read only with an explicit right. */
export function isSecret(node: SchemaNode | RootNode): boolean {
  if (node.kind === "root") return false;
  return remembered(verdicts, node, () => isMarkedSecret(node) || isSecret(node.parent));
}

function isMarkedSecret(node: SchemaNode): boolean {
  return (
    node.extensions.some(
      ({ module, name }) => module === "ietf-netconf-acm" && name === "default-deny-all",
    ) ||
    (node.module.name === "bbf-obbaa-network-manager" && MANAGER_SECRETS.includes(node.name))
  );
}

/** Whether its value must not be shown in a log, a diff or an error. A password hash counts, marked or not. */
export function isMasked(node: SchemaNode): boolean {
  return isSecret(node) || ("type" in node && node.type.typedefs.includes("iana-crypt-hash:crypt-hash"));
}

/** Whether a path to one of its entries would show a secret. */
export function hasSecretKey(node: SchemaNode): boolean {
  return node.kind === "leaf-list" ? isMasked(node) : node.kind === "list" && node.keys.some(isMarkedSecret);
}
