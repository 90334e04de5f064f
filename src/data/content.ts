/** Configuration that is written for any device, and so is held without a schema. */
import { element, type NamespaceScope, type XmlElement } from "../xml/element.js";
import type { Schema } from "../yang/schema.js";
import { jsonAsXml } from "./any-content.js";
import { JsonError, JsonObject, parseJson } from "./json.js";
import { refusal } from "./rpc-error.js";
import type { AnyContent } from "./tree.js";

/** Throws RpcFailure unless the text is a JSON object. */
export function parseContent(text: string): JsonObject {
  try {
    const json = parseJson(text);
    if (json instanceof JsonObject) return json;
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    throw refusal("invalid-value", `the JSON cannot be read: ${error.message}`);
  }
  throw refusal("invalid-value", "the JSON must be an object, as in RFC 7951");
}

/** JSON becomes elements that have the names of their modules for namespaces. */
export function elementsIn(anydata: AnyContent | undefined): readonly XmlElement[] {
  if (!anydata) return [];
  const { content } = anydata;
  return ("xml" in content ? content.xml : jsonAsXml(parseContent(content.json), "", "", undefined)).children;
}

/** The elements as a schema reads them: a module's name serves as its namespace and as a prefix. */
export function inSchema(
  elements: readonly XmlElement[],
  schema: Schema,
  mapText: (text: string) => string,
): XmlElement[] {
  return elements.map((source) => {
    const namespace = schema.moduleNamed(source.namespace)?.namespace ?? source.namespace;
    const text = mapText(source.text);
    const scope = Object.create(source.scope) as Record<string, NamespaceScope[string]>;
    if (namespace !== source.namespace) scope[""] = namespace;
    for (const [, prefix = ""] of text.matchAll(/(?<![\w.-])([\w.-]+):/g))
      scope[prefix] ??= schema.moduleNamed(prefix)?.namespace;
    return { ...element(namespace, source.name, inSchema(source.children, schema, mapText)), text, scope };
  });
}
