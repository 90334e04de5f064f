import { remembered } from "../support/maps.js";
import type { XmlElement } from "../xml/element.js";
import { dataChild, type ParentNode, type RootNode, type SchemaNode } from "../yang/schema.js";

/** What stands for a secret wherever one would be shown. */
export const MASK = "********";

/** The secret leaves of bbf-obbaa-network-manager, which does not mark them with default-deny-all. */
const MANAGER_SECRETS = ["password", "community-string", "auth-password", "priv-password"];

/** A node is masked only if it, or one above it, is in one of these modules or uses a definition of one. */
export const MASKING_MODULES = ["ietf-netconf-acm", "bbf-obbaa-network-manager", "iana-crypt-hash"];

const secretCache = new WeakMap<SchemaNode, boolean>();

/** RFC 8341 §3.5.2: whether the node, or one above it, may be read only with an explicit right. */
export function isSecret(node: SchemaNode | RootNode): boolean {
  if (node.kind === "root") return false;
  // On an operation, the mark says who may run it, and not that its parameters are secrets.
  const isOperation = node.kind === "rpc" || node.kind === "action";
  return remembered(secretCache, node, () => (!isOperation && isMarkedSecret(node)) || isSecret(node.parent));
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
  return isSecret(node) || isCryptHash(node);
}

export function isCryptHash(node: SchemaNode): boolean {
  return "type" in node && node.type.typedefs.includes("iana-crypt-hash:crypt-hash");
}

/** Whether a path to one of its entries would show a secret. */
export function hasSecretKey(node: SchemaNode): boolean {
  return node.kind === "leaf-list" ? isMasked(node) : node.kind === "list" && node.keys.some(isMarkedSecret);
}

/**
 * Removes the secret nodes from a notification and its ancestors. Undefined if the element itself is secret.
 */
export function withoutSecrets(element: XmlElement, parent: ParentNode): XmlElement | undefined {
  const { namespace, name } = element;
  const node =
    dataChild(parent, namespace, name) ??
    parent.notifications.find((each) => each.name === name && each.module.namespace === namespace);
  if (node && (isMasked(node) || hasSecretKey(node))) return undefined;
  if (!node || !("dataChildren" in node)) return element;
  const children = element.children.flatMap((child) => withoutSecrets(child, node) ?? []);
  return element.children.every((child, index) => child === children[index])
    ? element
    : { ...element, children, mixed: undefined };
}
