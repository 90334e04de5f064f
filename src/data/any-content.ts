/**
 * Anydata and anyxml in the other encoding, where no schema describes them. RFC 7951 §5.5 gives no mapping
 * for that. Ours keeps names, namespaces, order and text; every scalar becomes a string on its way.
 */
import { append } from "../support/maps.js";
import { element, type XmlElement } from "../xml/element.js";
import { xmlText } from "../xml/writer.js";
import type { DataNode, Schema } from "../yang/schema.js";
import { formatJson, isJsonArray, JsonObject, type JsonValue } from "./json.js";

/** A filter selects with empty containers, which a tree would drop. So it is not read by the schema. */
export function isSubtreeFilter({ name }: DataNode): boolean {
  return name.endsWith("subtree-filter");
}

export function xmlAsJson(parent: XmlElement, schema: Schema): JsonValue {
  if (parent.mixed) return xmlText((out) => out.contentOf(parent));
  if (parent.children.length === 0) return parent.text;
  const members = new Map<string, JsonValue[]>();
  for (const child of parent.children) {
    const { name, namespace } = child;
    const qualifier = schema.moduleWithNamespace(namespace)?.name ?? namespace;
    append(members, namespace === parent.namespace ? name : `${qualifier}:${name}`, xmlAsJson(child, schema));
  }
  return new JsonObject(
    Array.from(members, ([name, values]) => [name, values.length > 1 ? values : (values[0] ?? "")]),
  );
}

export function jsonAsXml(
  json: JsonValue,
  namespace: string,
  name: string,
  schema: Schema | undefined,
): XmlElement {
  if (!(json instanceof JsonObject))
    return element(namespace, name, typeof json === "string" ? json : json === null ? "" : formatJson(json));
  const children = json.members.flatMap(([qualifiedName, value]) => {
    const colon = qualifiedName.lastIndexOf(":");
    const [qualifier, local] = [qualifiedName.slice(0, Math.max(colon, 0)), qualifiedName.slice(colon + 1)];
    const inner = colon < 0 ? namespace : (schema?.moduleNamed(qualifier)?.namespace ?? qualifier);
    if (qualifiedName.startsWith("@")) return [];
    const xmlName = local.replace(/[^\p{L}\p{N}_.-]/gu, "_").replace(/^(?![\p{L}_])/u, "_");
    return (isJsonArray(value) ? value : [value]).map((item) => jsonAsXml(item, inner, xmlName, schema));
  });
  return element(namespace, name, children);
}
