/**
 * Instance data. Trees never change: an edit makes a new one that shares all it did not touch, so a
 * snapshot is free and two versions are compared by identity wherever they agree.
 *
 * A tree holds no empty list and no empty non-presence container (RFC 7950 §7.5.1).
 */
import { finish, type Work } from "../support/work.js";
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
import {
  keyOrderOf,
  movedKeys,
  place,
  rerankedKeys,
  unplace,
  type Order,
  type Position,
} from "./entry-order.js";
import { noteInstanceOf } from "./instantiated.js";
import { byCodeUnit, changedKeys, SortedMap, type KeyChange } from "./sorted-map.js";

/** One occurrence of a data node. */
export type Instance = Branch | Value | AnyContent;
/** A branch's content for one child node: an instance, or the entries of a list or leaf-list. */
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
  ) {
    noteInstanceOf(schema);
  }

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

  /** Like `members`, but with each entry of a list or leaf-list by itself. */
  *instances(): Generator<[node: DataNode, key: string | undefined, instance: Instance]> {
    for (const [node, member] of this.members()) {
      if (hasEntries(node)) for (const [key, entry] of member as Entries) yield [node, key, entry];
      else yield [node, undefined, member as Instance];
    }
  }
}

/** Up to this size, looking at every entry beats keeping an index. */
const SCAN_LIMIT = 16;
const MAX_REMEMBERED_KEYS = 1024;

/** Identifies the version that some Entries were made from, without keeping that version in memory. */
interface Predecessor {
  readonly version: number;
  /** The keys whose entries may differ between the two versions, in key order. */
  readonly keys: readonly string[];
}

let versions = 0;

/**
 * The entries of a list or leaf-list, immutable. They come in key order, unless the order is the user's or
 * they are state data; those keep the order they were given.
 */
export class Entries<Item extends Branch | Value = Branch | Value> {
  private readonly version = ++versions;
  private indexes: Map<DataNode, ValueIndex> | undefined;

  /** Made by EntriesDraft. */
  constructor(
    readonly schema: ListNode | LeafListNode,
    private readonly items: SortedMap<string, Item>,
    private readonly order: Order | undefined,
    /** The latest index of each leaf among all versions of this list; each version derives its own from it. */
    private latestIndexes: Map<DataNode, ValueIndex> | undefined,
    private readonly predecessor?: Predecessor,
  ) {
    if (items.size > SCAN_LIMIT) this.latestIndexes ??= new Map();
  }

  /** `keepOrder` keeps the order of insertion even where the schema does not ask for it. */
  static empty<Item extends Branch | Value>(
    schema: ListNode | LeafListNode,
    keepOrder = false,
  ): Entries<Item> {
    const ordered = keepOrder || schema.orderedByUser || !schema.config;
    const order = ordered
      ? {
          rankOf: new SortedMap<string, number>(undefined, byCodeUnit),
          keyAt: new SortedMap<number, string>(undefined, (a, b) => a - b),
        }
      : undefined;
    return new Entries(schema, new SortedMap<string, Item>(undefined, keyOrderOf(schema)), order, undefined);
  }

  get size(): number {
    return this.items.size;
  }

  get(key: string): Item | undefined {
    return this.items.get(key);
  }

  keys(): IterableIterator<string> {
    return this.order ? this.order.keyAt.values() : this.items.keys();
  }

  values(): Iterable<Item> {
    return this.order ? this.valuesInGivenOrder() : this.items.values();
  }

  [Symbol.iterator](): Iterator<[key: string, item: Item]> {
    return this.order ? this.inGivenOrder() : this.items.entries();
  }

  /** The document order of two entries. */
  compare(a: string, b: string): number {
    const rankOf = this.order?.rankOf;
    return rankOf ? (rankOf.get(a) ?? 0) - (rankOf.get(b) ?? 0) : this.items._compare(a, b);
  }

  last(): string | undefined {
    return this.order ? this.order.keyAt.nextLowerPair(undefined)?.[1] : this.items.maxKey();
  }

  /** The key of the entry before this one. */
  previous(key: string): string | undefined {
    if (!this.order) return this.items.nextLowerKey(key);
    return this.order.keyAt.nextLowerPair(this.order.rankOf.get(key))?.[1];
  }

  /**
   * The keys of the list entries that store this value somewhere at `path`, in document order. The path
   * leads from an entry down to a leaf or leaf-list, through containers and lists. Defaults are not seen.
   */
  keysWhere(this: Entries<Branch>, path: readonly DataNode[], value: string): string[] {
    const index = finish(this.index(path));
    if (index) return index.keysWith(value).sort((a, b) => this.compare(a, b));
    return [...this].filter(([, entry]) => valuesAt(entry, path).includes(value)).map(([key]) => key);
  }

  /**
   * The index that `keysWhere` uses, or undefined for a short list. Building it may take long, so a caller
   * that can yield should call this first.
   */
  *index(this: Entries<Branch>, path: readonly DataNode[]): Work<ValueIndex | undefined> {
    const leaf = path.at(-1);
    if (!this.latestIndexes || !leaf) return undefined;
    let index = this.indexes?.get(leaf);
    if (!index) {
      index = yield* ValueIndex.of(this, path, this.latestIndexes.get(leaf));
      (this.indexes ??= new Map()).set(leaf, index);
      this.latestIndexes.set(leaf, index);
    }
    return index;
  }

  /** The entries that were added, removed or replaced, in time proportional to their number. */
  changesSince(before: Entries<Item>): Iterable<KeyChange<Item>> {
    const keys = this.keysChangedFrom(before) ?? before.keysChangedFrom(this);
    if (!keys) return changedKeys(before.items, this.items);
    return keys
      .map((key): KeyChange<Item> => ({ key, was: before.get(key), is: this.get(key) }))
      .filter(({ was, is }) => was !== is);
  }

  /** Of any two entries that have changed places with each other, at least one is among these. */
  mayHaveMovedSince(before: Entries<Item>): string[] {
    return this.order && before.order && before.size > 0 ? rerankedKeys(before.order, this.order) : [];
  }

  /** The fewest entries whose moves explain the new order. */
  movedSince(before: Entries<Item>): Set<string> {
    return this.order && before.order && before.size > 0 ? movedKeys(before.order, this.order) : new Set();
  }

  cleared(): Entries<Item> {
    return Entries.empty(this.schema);
  }

  draft(): EntriesDraft<Item> {
    const order = this.order && { rankOf: this.order.rankOf.clone(), keyAt: this.order.keyAt.clone() };
    const items = this.items.clone();
    return new EntriesDraft(items, order, (touched) => {
      if (touched.length === 0) return this;
      const remembers = this.size > SCAN_LIMIT && touched.length <= MAX_REMEMBERED_KEYS;
      const predecessor = remembers
        ? { version: this.version, keys: [...new Set(touched)].sort(items._compare) }
        : undefined;
      return new Entries(this.schema, items, order, this.latestIndexes, predecessor);
    });
  }

  private keysChangedFrom({ version }: Entries<Item>): readonly string[] | undefined {
    return this.predecessor?.version === version ? this.predecessor.keys : undefined;
  }

  private *valuesInGivenOrder(): Generator<Item> {
    for (const key of this.keys()) yield this.items.get(key) as Item;
  }

  private *inGivenOrder(): Generator<[string, Item]> {
    for (const key of this.keys()) yield [key, this.items.get(key) as Item];
  }
}

/** The next version of some entries, while it is being made. */
export class EntriesDraft<Item extends Branch | Value = Branch | Value> {
  private readonly touched: string[] = [];

  constructor(
    private readonly items: SortedMap<string, Item>,
    private readonly order: Order | undefined,
    private readonly build: (touched: readonly string[]) => Entries<Item>,
  ) {}

  get size(): number {
    return this.items.size;
  }

  get(key: string): Item | undefined {
    return this.items.get(key);
  }

  /** Without a position, a new entry goes last and an old one stays where it is. */
  set(key: string, item: Item, position?: Position): void {
    const isNew = this.items.set(key, item, true);
    this.touched.push(key);
    if (this.order && (isNew || position)) place(this.order, key, position ?? "last");
  }

  delete(key: string): void {
    if (!this.items.delete(key)) return;
    this.touched.push(key);
    if (this.order) unplace(this.order, key);
  }

  /** The draft must not be used afterwards. */
  done(): Entries<Item> {
    return this.build(this.touched);
  }
}

export function hasEntries(node: DataNode): node is ListNode | LeafListNode {
  return node.kind === "list" || node.kind === "leaf-list";
}

export function isNonPresence(node: DataNode): node is ContainerNode & { presence: false } {
  return node.kind === "container" && !node.presence;
}

/**
 * Undefined for an empty list, leaf-list or non-presence container, which is never stored. Otherwise the
 * member.
 */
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

/**
 * Which entries of one version of a list hold which values in one leaf. It is a cache: built when first
 * asked for, and for later versions derived from the entries that changed.
 */
class ValueIndex {
  private constructor(
    private readonly entries: Entries<Branch>,
    /** Maps value + KEY_SEPARATOR + key to how often that entry holds that value. */
    private readonly counts: SortedMap<string, number>,
  ) {}

  static *of(entries: Entries<Branch>, path: readonly DataNode[], related?: ValueIndex): Work<ValueIndex> {
    const counts = related?.counts.clone() ?? new SortedMap<string, number>(undefined, byCodeUnit);
    const update = (key: string, before: Branch | undefined, after: Branch | undefined): void => {
      compareValues(before, after, path, 0, (value, step) => {
        const pair = [value, key].join(KEY_SEPARATOR);
        const count = (counts.get(pair) ?? 0) + step;
        if (count === 0) counts.delete(pair);
        else counts.set(pair, count, true);
      });
    };
    for (const { key, was, is } of entries.changesSince(related?.entries ?? entries.cleared())) {
      update(key, was, is);
      yield;
    }
    return new ValueIndex(entries, counts);
  }

  keysWith(value: string): string[] {
    const from = value + KEY_SEPARATOR;
    return this.counts.getRange(from, value + "\x01", false).map(([pair]) => pair.slice(from.length));
  }
}

/** The values that an entry stores at a path. */
function valuesAt(entry: Branch, path: readonly DataNode[]): string[] {
  const values: string[] = [];
  compareValues(undefined, entry, path, 0, (value) => values.push(value));
  return values;
}

/** Reports each value that came (+1) or went (-1) between two instances of `path[depth - 1]`. */
function compareValues(
  before: Member | undefined,
  after: Member | undefined,
  path: readonly DataNode[],
  depth: number,
  report: (value: string, step: 1 | -1) => void,
): void {
  if (before === after) return;
  const node = path[depth];
  if (!node) {
    if (before !== undefined) report(textOfValue(before as Value), -1);
    if (after !== undefined) report(textOfValue(after as Value), 1);
    return;
  }
  const was = before instanceof Branch ? before.get(node) : undefined;
  const is = after instanceof Branch ? after.get(node) : undefined;
  if (!hasEntries(node)) return compareValues(was, is, path, depth + 1, report);
  if (was === is) return;
  const [old, current] = [was, is] as (Entries | undefined)[];
  if (old && current) {
    for (const change of current.changesSince(old))
      compareValues(change.was, change.is, path, depth + 1, report);
  } else {
    for (const item of old?.values() ?? []) compareValues(item, undefined, path, depth + 1, report);
    for (const item of current?.values() ?? []) compareValues(undefined, item, path, depth + 1, report);
  }
}
