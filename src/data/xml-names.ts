/** How XML elements stand for data nodes and their values (RFC 7950 §7, "XML Encoding Rules"). */
import { detached } from "../support/text.js";
import { prefixesUsed, type XmlElement } from "../xml/element.js";
import {
  dataChild,
  schemaOf,
  type DataNode,
  type LeafListNode,
  type LeafNode,
  type ListNode,
  type ParentNode,
  type Schema,
  type Type,
} from "../yang/schema.js";
import { parseValue } from "../yang/types/parse.js";
import { InvalidValue, type Value, type ValueContext } from "../yang/types/value.js";
import {
  intendedChild,
  invalidValue,
  missingKey,
  unknownElement,
  unknownNamespace,
  type Place,
} from "./place.js";
import type { RpcFailure } from "./rpc-error.js";

/** Reads values with the prefixes that are in scope at an element. */
export class XmlValueContext implements ValueContext {
  readonly format = "xml";

  constructor(
    readonly schema: Schema,
    private readonly element: XmlElement,
  ) {}

  moduleOf(prefix: string) {
    const namespace = this.element.scope[prefix];
    return namespace === undefined ? undefined : this.schema.moduleWithNamespace(namespace);
  }
}

export function nodeFor(element: XmlElement, parent: ParentNode, place: Place): DataNode {
  const node = dataChild(parent, element.namespace, element.name);
  if (node) return node;
  throw unknownChild(element, parent, place);
}

/** Names the child that an unknown element probably stands for, or is "". */
export function childHint({ name, namespace }: XmlElement, parent: ParentNode): string {
  const meant = intendedChild(parent, name, ({ module }) => module.namespace === namespace);
  if (!meant) return "";
  const xmlns = `xmlns="${meant.module.namespace}"`;
  if (meant.name === name) return `did you mean ${xmlns}?`;
  return `did you mean "${meant.name}"${meant.module.namespace === namespace ? "" : ` with ${xmlns}`}?`;
}

export function unknownChild(element: XmlElement, parent: ParentNode, place: Place): RpcFailure {
  const { name, namespace } = element;
  const hint = childHint(element, parent);
  return schemaOf(parent).moduleWithNamespace(namespace)
    ? unknownElement(place, name, hint)
    : unknownNamespace(place, name, namespace, hint);
}

/** Parses a text found in or on an element. */
export function parseXmlValue(
  type: Type,
  text: string,
  element: XmlElement,
  schema: Schema,
): Value | InvalidValue {
  const value = parseValue(type, text, new XmlValueContext(schema, element));
  if (typeof value !== "string") return value;
  const prefixes = text.includes(":") && isXPath(type) ? prefixesUsed(text, element.scope) : undefined;
  return prefixes?.length ? { text: detached(value), prefixes } : detached(value);
}

export function isXPath(type: Type): boolean {
  return type.typedefs.includes("ietf-yang-types:xpath1.0");
}

export function valueFor(
  element: XmlElement,
  node: LeafNode | LeafListNode,
  schema: Schema,
  parent: Place,
): Value {
  const child = element.children[0];
  if (child) throw unknownElement({ parent, node }, child.name, `a ${node.kind} holds only a value`);
  const value = parseXmlValue(node.type, element.text, element, schema);
  if (value instanceof InvalidValue) throw invalidValue(parent, node, value);
  return value;
}

/** The key values of a list entry. RFC 7950 §7.8.5 puts them first, but not every sender does. */
export function keysFor(entry: XmlElement, list: ListNode, schema: Schema, parent: Place): Value[] {
  return list.keys.map((key) => {
    const found = entry.children.find(
      ({ name, namespace }) => name === key.name && namespace === key.module.namespace,
    );
    if (!found) throw missingKey(parent, list, key);
    return valueFor(found, key, schema, { parent, node: list });
  });
}

/** An identity of a module that the schema lacks, such as a device's. It binds its own prefix. */
export function foreignIdentity(namespace: string, name: string): Value {
  const prefix = prefixFor(namespace);
  return { text: `${prefix}:${name}`, prefixes: [[prefix, namespace]] };
}

/** The last part of a namespace, which by custom is the name of its module. */
export function prefixFor(namespace: string): string {
  return /(?!xml)[a-z_][\w.-]*$/i.exec(namespace)?.[0] ?? "type";
}

/** Compares the texts of two elements that have no schema. */
export function sameValue(a: XmlElement, b: XmlElement): boolean {
  return a.text.trim() === b.text.trim() || expanded(a) === expanded(b);
}

/** An identity or a path with namespaces for its prefixes, which each side is free to choose (RFC 7950 §9.10.3). */
function expanded({ text, scope, namespace }: XmlElement): string {
  const value = text.trim();
  if (!value.includes(":")) return `{${scope[""] ?? namespace}}${value}`;
  return value.replace(/([\p{L}_][\p{L}\p{N}_.-]*)(:?)/gu, (whole, prefix: string, colon: string) =>
    colon && scope[prefix] ? `{${scope[prefix]}}` : whole,
  );
}
