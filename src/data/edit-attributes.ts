/** The XML attributes that steer an <edit-config>. */
import { attributeOf, type XmlElement } from "../xml/element.js";
import type { DataNode, Schema } from "../yang/schema.js";
import { parseKeyPredicates } from "../yang/types/parse.js";
import { InvalidValue, textOfValue } from "../yang/types/value.js";
import type { EditOperation } from "./edit.js";
import type { Position } from "./entry-order.js";
import { DEFAULT_ATTRIBUTE, NETCONF, YANG } from "./namespaces.js";
import { attributeError, type Place } from "./place.js";
import { hasEntries, joinKey } from "./tree.js";
import { parseXmlValue, XmlValueContext } from "./xml-names.js";

const OPERATIONS = ["merge", "replace", "create", "delete", "remove"] as const;

const KNOWN = new Map([
  [NETCONF, ["operation"]],
  [YANG, ["insert", "key", "value"]],
  [DEFAULT_ATTRIBUTE, ["default"]],
]);

/** RFC 6241 §7.2: the element's own operation, or else the one it inherits. Unknown attributes are refused. */
export function operationOf(element: XmlElement, inherited: EditOperation, place: Place): EditOperation {
  if (element.attributes.length === 0) return inherited;
  for (const { namespace, name } of element.attributes) {
    if (KNOWN.get(namespace)?.includes(name)) continue;
    const home = [...KNOWN].find(([, names]) => names.includes(name))?.[0];
    const reason = home ? `it needs a prefix that is bound to "${home}"` : "an edit has no such attribute";
    throw attributeError("unknown-attribute", place, name, reason);
  }
  const given = attributeOf(element, "operation", NETCONF);
  if (given === undefined) return inherited;
  const operation = OPERATIONS.find((known) => known === given);
  if (operation) return operation;
  throw attributeError(
    "bad-attribute",
    place,
    "operation",
    `"${given}" is not one of ${OPERATIONS.join(", ")}`,
  );
}

/** RFC 6243 §4.5.2: whether the node is to return to its default. */
export function asksForDefault(element: XmlElement, place: Place): boolean {
  const given = attributeOf(element, "default", DEFAULT_ATTRIBUTE) ?? "false";
  if (given === "true" || given === "1") return true;
  if (given === "false" || given === "0") return false;
  throw attributeError("bad-attribute", place, "default", `"${given}" is not a boolean`);
}

/** RFC 7950 §7.7.9, §7.8.6. */
export function positionOf(
  element: XmlElement,
  node: DataNode,
  schema: Schema,
  place: Place,
): Position | undefined {
  const insert = element.attributes.length > 0 ? attributeOf(element, "insert", YANG) : undefined;
  if (insert === undefined) return undefined;
  if (!hasEntries(node) || !node.orderedByUser) {
    throw attributeError("unknown-attribute", place, "insert", "only an ordered-by user list has positions");
  }
  if (insert === "first" || insert === "last") return insert;
  if (insert !== "before" && insert !== "after") {
    throw attributeError(
      "bad-attribute",
      place,
      "insert",
      `"${insert}" is not one of first, last, before, after`,
    );
  }

  const name = node.kind === "list" ? "key" : "value";
  const text = attributeOf(element, name, YANG);
  if (text === undefined)
    throw attributeError("missing-attribute", place, name, `insert="${insert}" needs it`);
  const anchor =
    node.kind === "list"
      ? parseKeyPredicates(node, text, new XmlValueContext(schema, element))
      : parseXmlValue(node.type, text, element, schema);
  if (anchor instanceof InvalidValue) throw attributeError("bad-attribute", place, name, anchor.message);
  const key = Array.isArray(anchor) ? joinKey(anchor) : textOfValue(anchor);
  return insert === "before" ? { before: key } : { after: key };
}
