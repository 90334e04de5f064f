/** Which nodes and entries a step of a rule's path, or an element, stands for. */
import { parseXmlValue } from "../../data/xml-names.js";
import type { XmlElement } from "../../xml/element.js";
import { schemaOf, type LeafListNode, type LeafNode, type SchemaNode } from "../../yang/schema.js";
import { canonicalContext, parseValue, resolveType } from "../../yang/types/parse.js";
import { InvalidValue, textOfValue } from "../../yang/types/value.js";

type KeyNode = LeafNode | LeafListNode;
/** In the order of a list's keys, with gaps for those that are left open. */
export type KeyValues = readonly (string | undefined)[];

export function names(
  step: XmlElement,
  { namespace, name }: Pick<XmlElement, "namespace" | "name">,
): boolean {
  return (step.name === "*" || step.name === name) && (step.namespace === "" || step.namespace === namespace);
}

export function keyNodesOf(node: SchemaNode): readonly KeyNode[] {
  return node.kind === "list" ? node.keys : node.kind === "leaf-list" ? [node] : [];
}

/** The canonical value that an entry's element gives for one of its keys. */
export function keyIn(entry: XmlElement, key: KeyNode): string | undefined {
  const holder = holderOf(entry, key);
  return holder && (canonical(holder, key) ?? holder.text);
}

/**
 * The entries that a step's predicates stand for: none if a value does not fit its type, and one without values if
 * there are no predicates. Undefined if one of them is not about a key.
 */
export function keysGiven(step: XmlElement, node: SchemaNode): KeyValues[] | undefined {
  const count = step.children.length + (step.text ? 1 : 0);
  if (count === 0) return [[]];
  const keys = node.kind === "leaf-list" && !step.text ? [] : keyNodesOf(node);
  if (keys.filter((key) => holderOf(step, key)).length !== count) return undefined;
  return keys.reduce<KeyValues[]>(
    (entries, key) => {
      const holder = holderOf(step, key);
      const values = holder ? meaningsOf(holder, key) : [undefined];
      return entries.flatMap((entry) => values.map((value) => [...entry, value]));
    },
    [[]],
  );
}

function holderOf(entry: XmlElement, key: KeyNode): XmlElement | undefined {
  const isKey = (child: XmlElement) => names(child, { namespace: key.module.namespace, name: key.name });
  return key.kind === "leaf-list" ? entry : entry.children.find(isKey);
}

function canonical(holder: XmlElement, key: KeyNode): string | undefined {
  const value = parseXmlValue(key.type, holder.text, holder, schemaOf(key));
  return value instanceof InvalidValue ? undefined : textOfValue(value);
}

/** An identity without a prefix stands for each of that name. A prefix that is not declared may be its module's own. */
function meaningsOf(holder: XmlElement, key: KeyNode): string[] {
  const value = canonical(holder, key);
  if (value !== undefined) return [value];
  if (!resolveType(key.type).namesModules) return [];
  const schema = schemaOf(key);
  const [name = "", prefix] = holder.text.trim().split(":").reverse();
  return schema.modules
    .filter((module) => (prefix ?? module.prefix) === module.prefix)
    .flatMap(({ identities }) => identities.get(name)?.qualifiedName ?? [])
    .filter(
      (identity) => !(parseValue(key.type, identity, canonicalContext(schema)) instanceof InvalidValue),
    );
}
