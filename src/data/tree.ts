/**
 * Instance data. Trees never change: an edit makes a new one that shares all it did not touch, so a
 * snapshot is free and two versions are compared by identity wherever they agree.
 *
 * A tree holds no empty list and no empty non-presence container (RFC 7950 §7.5.1).
 */
import type { XmlElement } from "../xml/element.js";
import type { PathStep } from "../yang/instance-path.js";
import type {
  ContainerNode,
  DataNode,
  LeafListNode,
  LeafNode,
  ListNode,
  ParentNode,
} from "../yang/schema.js";
import { textOfValue, type Annotation, type Value } from "../yang/types/value.js";
import type { Entries } from "./entries.js";

/** One occurrence of a data node. */
export type Instance = Branch | Value | AnyContent;
/** All that a branch has of one data node. */
export type Member = Instance | Entries;
/** Top-level data from several sources: trees of any schema, and XML for which we have none. */
export type Forest = readonly (Branch | XmlElement)[];

/** The content of an anydata or anyxml node, as it came. */
export class AnyContent {
  constructor(
    readonly content: { readonly xml: XmlElement } | { readonly json: string },
    readonly annotations?: readonly Annotation[],
  ) {}
}

/** An instance with children: the root, a container, a list entry, or an operation's or event's content. */
export class Branch {
  constructor(
    readonly schema: ParentNode,
    /** Indexed by each child's `slot`. Trailing gaps may be left off. */
    readonly slots: readonly (Member | undefined)[] = [],
    readonly annotations?: readonly Annotation[],
    /** RFC 8528: what is mounted here. Only replies have this; each mounted tree is stored by itself. */
    readonly mounted?: Forest,
  ) {}

  get isEmpty(): boolean {
    return !this.mounted && !this.annotations && this.slots.every((member) => member === undefined);
  }

  get(node: LeafNode): Value | undefined;
  get(node: ContainerNode): Branch | undefined;
  get(node: ListNode): Entries<Branch> | undefined;
  get(node: LeafListNode): Entries<Value> | undefined;
  get(node: ListNode | LeafListNode): Entries | undefined;
  get(node: DataNode): Member | undefined;
  get(node: DataNode): Member | undefined {
    return this.slots[node.slot];
  }

  /** The instance of a child; for a list or leaf-list, the entry with this key. */
  instance(node: DataNode, key?: string): Instance | undefined {
    if (!hasEntries(node)) return this.slots[node.slot] as Instance | undefined;
    return key === undefined ? undefined : this.get(node)?.get(key);
  }

  with(node: DataNode, member: Member | undefined): Branch {
    const kept = storable(node, member);
    if (kept === this.slots[node.slot]) return this;
    const slots = [...this.slots];
    slots[node.slot] = kept;
    return this.withSlots(slots);
  }

  withSlots(slots: readonly (Member | undefined)[]): Branch {
    return new Branch(this.schema, slots, this.annotations, this.mounted);
  }

  /** The children that are present, in schema order. */
  members(): [node: DataNode, member: Member][] {
    const present: [DataNode, Member][] = [];
    for (let slot = 0; slot < this.slots.length; slot++) {
      const member = this.slots[slot];
      const node = member === undefined ? undefined : this.schema.dataChildren[slot];
      if (node && member !== undefined) present.push([node, member]);
    }
    return present;
  }

  /** The same, with each entry of a list or leaf-list by itself. */
  *instances(): Generator<[node: DataNode, key: string | undefined, instance: Instance]> {
    for (const [node, member] of this.members()) {
      if (hasEntries(node)) for (const [key, entry] of member as Entries) yield [node, key, entry];
      else yield [node, undefined, member as Instance];
    }
  }
}

export function hasEntries(node: DataNode): node is ListNode | LeafListNode {
  return node.kind === "list" || node.kind === "leaf-list";
}

export function isNonPresence(node: DataNode): node is ContainerNode & { presence: false } {
  return node.kind === "container" && !node.presence;
}

/** The member, unless it is one of those that mean nothing when empty. */
export function storable(node: DataNode, member: Member | undefined): Member | undefined {
  if (member === undefined || node.kind === "leaf") return member;
  if (hasEntries(node)) return (member as Entries).size === 0 ? undefined : member;
  return isNonPresence(node) && (member as Branch).isEmpty ? undefined : member;
}

/** No YANG string holds this character (RFC 7950 §9.4). */
export const KEY_SEPARATOR = "\0";

/** An entry's key is its canonical key values joined, or a leaf-list entry's value. */
export function joinKey(values: readonly Value[]): string {
  const only = values[0];
  return values.length === 1 && only !== undefined
    ? textOfValue(only)
    : values.map(textOfValue).join(KEY_SEPARATOR);
}

export function stepTo(node: DataNode, key?: string): PathStep {
  if (key === undefined) return { node };
  if (node.kind !== "list") return { node, keys: key.split(KEY_SEPARATOR, 1) };
  return node.keys.length > 0 ? { node, keys: key.split(KEY_SEPARATOR) } : { node, position: Number(key) };
}

export function keyOfStep({ keys, position }: PathStep): string | undefined {
  return keys ? joinKey(keys) : position?.toString();
}

/** The instance at a path of data nodes. */
export function instanceAt(tree: Branch, path: readonly PathStep[]): Instance | undefined {
  let found: Instance | undefined = tree;
  for (const step of path) {
    if (!(found instanceof Branch) || !("slot" in step.node)) return undefined;
    found = found.instance(step.node, keyOfStep(step));
  }
  return found;
}
