/** Writes trees, and the differences between them, as XML. */
import { finish, type Work } from "../support/work.js";
import { prefixesUsed } from "../xml/element.js";
import type { XmlWriter } from "../xml/writer.js";
import { formatXmlPath, type InstancePath } from "../yang/instance-path.js";
import {
  schemaOf,
  type DataNode,
  type ElementNode,
  type LeafListNode,
  type LeafNode,
  type ListNode,
  type Type,
} from "../yang/schema.js";
import { formatXmlValue, mayHavePrefixes } from "../yang/types/format.js";
import { literal } from "../yang/types/path-syntax.js";
import { textOfValue, type Annotation, type Value } from "../yang/types/value.js";
import { isSubtreeFilter, jsonAsXml } from "./any-content.js";
import { anchorOf, type Difference } from "./diff.js";
import type { Position } from "./entry-order.js";
import { decodeJson } from "./json-decoder.js";
import { parseJson, type JsonValue } from "./json.js";
import { DEFAULT_ATTRIBUTE, NETCONF, YANG } from "./namespaces.js";
import { unlessRefused } from "./rpc-error.js";
import {
  AnyContent,
  Branch,
  hasEntries,
  KEY_SEPARATOR,
  type Entries,
  type Forest,
  type Instance,
} from "./tree.js";

const CHARACTERS_PER_PAUSE = 1024;

export function* writeForest(out: XmlWriter, forest: Forest): Work {
  for (const part of forest) {
    if (part instanceof Branch) yield* writeChildren(out, part);
    else out.element(part);
  }
}

/** The content of a branch, without an element of its own. */
export function* writeChildren(out: XmlWriter, branch: Branch, firstSlot = 0): Work {
  const { slots, schema } = branch;
  for (let slot = firstSlot; (slot = writeLeaves(out, branch, slot)) < slots.length; slot++) {
    const node = schema.dataChildren[slot];
    if (node && hasEntries(node)) yield* writeEntries(out, node, slots[slot] as Entries);
    else if (node) yield* finishInstance(open(out, node), node, slots[slot] as Instance);
  }
  if (branch.mounted) yield* writeForest(out, branch.mounted);
}

/**
 * Writes consecutive leaves from `firstSlot` on, and returns the slot of the first member that is not a leaf.
 */
function writeLeaves(out: XmlWriter, { slots, schema }: Branch, firstSlot: number): number {
  for (let slot = firstSlot; slot < slots.length; slot++) {
    const member = slots[slot];
    const node = schema.dataChildren[slot];
    if (member === undefined || !node) continue;
    if (node.kind !== "leaf") return slot;
    if (typeof member === "string" && !mayHavePrefixes(node.type))
      out.leaf(node.name, member, node.module.namespace);
    else finishLeaf(open(out, node), node, member as Value);
  }
  return slots.length;
}

/**
 * Writes leaves inline and yields only now and then: a generator or a yield per entry would cost as much as
 * its leaves.
 */
function* writeEntries(out: XmlWriter, node: ListNode | LeafListNode, entries: Entries): Work {
  let pausedAt = 0;
  for (const entry of entries.values()) {
    open(out, node);
    if (entry instanceof Branch) {
      writeAnnotations(out, node, entry.annotations);
      const slot = writeLeaves(out, entry, 0);
      if (slot < entry.slots.length || entry.mounted) yield* writeChildren(out, entry, slot);
      out.close();
    } else finishLeaf(out, node as LeafListNode, entry);
    if (Math.abs(out.size - pausedAt) < CHARACTERS_PER_PAUSE) continue;
    yield;
    pausedAt = out.size;
  }
}

/**
 * The content of an <edit-config> that makes these differences, with "merge" as its default operation.
 * Deletions come first, so that an old case is gone before a new one is set. An entry that is an `insert`
 * anchor is deleted last.
 */
export function* writeEdit(
  out: XmlWriter,
  differences: readonly Difference[],
  removal: "remove" | "delete" = "remove",
): Work {
  const deletions = differences.filter(({ after }) => after === undefined);
  const anchors = deletions.length > 0 ? new Set(differences.map(anchorOf)) : undefined;
  const isAnchor = ({ key }: Difference) => key !== undefined && !!anchors?.has(key);
  if (anchors)
    yield* writeDeletions(
      out,
      deletions.filter((each) => !isAnchor(each)),
      removal,
    );
  for (const { node, before, after, children, position } of differences) {
    if (after === undefined) continue;
    open(out, node);
    if (hasEntries(node) && position && (position !== "last" || before !== undefined))
      writePosition(out, node, position);
    if (before instanceof Branch) {
      yield* writeEdit(writeKeys(out, after), children, removal);
      out.close();
    } else {
      yield* finishInstance(out, node, after);
    }
    yield;
  }
  if (anchors) yield* writeDeletions(out, deletions.filter(isAnchor), removal);
}

function* writeDeletions(out: XmlWriter, deletions: readonly Difference[], removal: string): Work {
  for (const { node, before } of deletions) {
    open(out, node).attribute(`${out.prefix(NETCONF, "nc")}:operation`, removal);
    // RFC 7950 §7.6.7, §7.7.9: a leaf needs no value, and Junos takes none. An entry of a leaf-list is its value.
    if (node.kind === "leaf-list") finishLeaf(out, node, before as Value);
    else writeKeys(out, before).close();
    yield;
  }
}

export function open(out: XmlWriter, node: ElementNode): XmlWriter {
  return out.open(node.name, node.module.namespace);
}

/** As the text of the element that is open, with the prefixes that it needs. */
export function writePath(out: XmlWriter, path: InstancePath): XmlWriter {
  return out.text(formatXmlPath(path, (module) => out.prefix(module.namespace, module.prefix)));
}

/** Everything after the element's name: attributes, content and end tag. */
function* finishInstance(out: XmlWriter, node: DataNode, instance: Instance): Work {
  if (instance instanceof Branch) {
    writeAnnotations(out, node, instance.annotations);
    yield* writeChildren(out, instance);
    out.close();
  } else if (instance instanceof AnyContent) {
    const { content } = instance;
    if ("xml" in content) out.declare(prefixesUsed(content.xml.text, content.xml.scope));
    writeAnnotations(out, node, instance.annotations);
    if ("xml" in content) out.contentOf(content.xml);
    else yield* writeJsonContent(out, node, parseJson(content.json));
    out.close();
  } else {
    finishLeaf(out, node as LeafNode | LeafListNode, instance);
  }
}

/**
 * Writes JSON anydata as XML: by the schema if that describes the content, and otherwise by the generic
 * mapping.
 */
function* writeJsonContent(out: XmlWriter, node: DataNode, json: JsonValue): Work {
  const schema = schemaOf(node);
  const modelled = isSubtreeFilter(node)
    ? undefined
    : unlessRefused(() => finish(decodeJson(schema.root, json, { keepOrder: true })));
  if (modelled && !modelled.isEmpty) yield* writeChildren(out, modelled);
  else out.contentOf(jsonAsXml(json, node.module.namespace, node.name, schema));
}

function finishLeaf(out: XmlWriter, node: LeafNode | LeafListNode, value: Value): void {
  if (typeof value !== "string") {
    out.declare(value.prefixes ?? []);
    writeAnnotations(out, node, value.annotations);
    if (value.taggedDefault) out.attribute(`${out.prefix(DEFAULT_ATTRIBUTE, "wd")}:default`, "true");
  }
  out.text(lexicalForm(out, node, node.type, value)).close();
}

/** Declares, in the open start tag, the prefixes that the value needs. */
function lexicalForm(out: XmlWriter, node: DataNode, type: Type, value: Value): string {
  if (!mayHavePrefixes(type)) return textOfValue(value);
  return formatXmlValue(type, value, schemaOf(node), (module) => out.prefix(module.namespace, module.prefix));
}

function writeAnnotations(
  out: XmlWriter,
  node: DataNode,
  annotations: readonly Annotation[] | undefined,
): void {
  if (!annotations) return;
  for (const { definition, value } of annotations) {
    const { module, name, type } = definition;
    out.attribute(
      `${out.prefix(module.namespace, module.prefix)}:${name}`,
      lexicalForm(out, node, type, value),
    );
  }
}

/** Writes the keys of a list entry, and nothing for any other instance. */
export function writeKeys(out: XmlWriter, instance: Instance | undefined): XmlWriter {
  if (!(instance instanceof Branch) || instance.schema.kind !== "list") return out;
  for (const key of instance.schema.keys) finishLeaf(open(out, key), key, instance.get(key) ?? "");
  return out;
}

/** RFC 7950 §7.7.9, §7.8.6. */
function writePosition(out: XmlWriter, node: ListNode | LeafListNode, position: Position): void {
  const yang = out.prefix(YANG, "yang");
  if (typeof position === "string") return void out.attribute(`${yang}:insert`, position);
  const [insert, anchor] = "after" in position ? ["after", position.after] : ["before", position.before];
  out.attribute(`${yang}:insert`, insert);
  if (node.kind === "leaf-list")
    return void out.attribute(`${yang}:value`, lexicalForm(out, node, node.type, anchor));

  const prefix = out.prefix(node.module.namespace, node.module.prefix);
  const values = anchor.split(KEY_SEPARATOR);
  const predicates = node.keys.map(
    (key, index) =>
      `[${prefix}:${key.name}=${literal(lexicalForm(out, key, key.type, values[index] ?? ""))}]`,
  );
  out.attribute(`${yang}:key`, predicates.join(""));
}
