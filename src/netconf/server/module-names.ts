import { scopeOf } from "../../core/access/path.js";
import type { Principal } from "../../core/principal.js";
import { attributeOf, prefixesUsed, type XmlElement } from "../../xml/element.js";

/**
 * On a device's own endpoint, a prefix in an XPath filter that is not declared is the name of a module, as in
 * RFC 7951 §6.11. libyang's clients write it so.
 */
export function withModuleNames(operation: XmlElement, { endpoint }: Principal): XmlElement {
  if (!endpoint?.model.protocolNamespaces.has(operation.namespace)) return operation;
  const { modules } = endpoint.model.library;
  const namespaceOf = (name: string) => modules.find((module) => module.name === name)?.namespace;
  const children = operation.children.map((child) => {
    const isFilter = child.name === "filter" || child.name.endsWith("xpath-filter");
    const text = isFilter ? (attributeOf(child, "select") ?? child.text) : "";
    if (text === "") return child;
    return { ...child, scope: scopeOf(text, prefixesUsed(text, child.scope), namespaceOf) };
  });
  return { ...operation, children };
}
