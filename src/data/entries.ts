import { finish, type Work } from "../support/work.js";
import type { DataNode, LeafListNode, ListNode } from "../yang/schema.js";
import type { Value } from "../yang/types/value.js";
import { byCodeUnit, changedKeys, SortedMap, type KeyChange } from "./sorted-map.js";
import type { Branch } from "./tree.js";
import { ValueIndex, valuesAt } from "./value-index.js";

/** RFC 7950 §7.8.6: where an entry goes in a list that keeps its order. */
export type Position = "first" | "last" | { readonly before: string } | { readonly after: string };

/** Ranks are fractions, so that an insertion renumbers nothing until the gap is used up. */
interface Order {
  readonly rankOf: SortedMap<string, number>;
  readonly keyAt: SortedMap<number, string>;
}

/** Up to this size, looking at every entry beats keeping an index. */
const SCAN_LIMIT = 16;
const MAX_REMEMBERED_KEYS = 1024;

/** How a version came from the one before, which it must not keep alive. */
interface Origin {
  readonly version: number;
  /** All that may differ, in key order. */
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
    private readonly origin?: Origin,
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

  /** What `keysWhere` uses, unless the list is too short. Who can pause calls this first, as it may take long. */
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

  /** False if the entries that both versions have are certainly in the same order. */
  mayBeReordered(before: Entries<Item>): boolean {
    if (!this.order || !before.order) return false;
    if (before.size === 0 || this.size === 0) return false;
    for (const { was, is } of changedKeys(before.order.rankOf, this.order.rankOf))
      if (was !== undefined && is !== undefined) return true;
    return false;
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
      const origin = remembers
        ? { version: this.version, keys: [...new Set(touched)].sort(items._compare) }
        : undefined;
      return new Entries(this.schema, items, order, this.latestIndexes, origin);
    });
  }

  private keysChangedFrom({ version }: Entries<Item>): readonly string[] | undefined {
    return this.origin?.version === version ? this.origin.keys : undefined;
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
    private readonly seal: (touched: readonly string[]) => Entries<Item>,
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
    return this.seal(this.touched);
  }
}

function unplace({ rankOf, keyAt }: Order, key: string): void {
  const rank = rankOf.get(key);
  if (rank === undefined) return;
  rankOf.delete(key);
  keyAt.delete(rank);
}

function place(order: Order, key: string, position: Position): void {
  if (typeof position === "object" && Object.values(position).includes(key)) position = settledAt(order, key);
  unplace(order, key);
  let rank = rankFor(order, position);
  if (order.keyAt.has(rank)) {
    spreadRanks(order);
    rank = rankFor(order, position);
  }
  order.rankOf.set(key, rank);
  order.keyAt.set(rank, key);
}

/** Where an entry is now, for one that is to go next to itself. */
function settledAt({ rankOf, keyAt }: Order, key: string): Position {
  const after = keyAt.nextLowerPair(rankOf.get(key))?.[1];
  return after === undefined ? "first" : { after };
}

/** A position next to an entry that is not there means last. */
function rankFor({ rankOf, keyAt }: Order, position: Position): number {
  if (position === "first") return (keyAt.minKey() ?? 0) - 1;
  const anchor =
    position === "last" ? undefined : rankOf.get("after" in position ? position.after : position.before);
  if (position === "last" || anchor === undefined) return (keyAt.maxKey() ?? 0) + 1;
  const neighbour =
    "after" in position
      ? (keyAt.nextHigherKey(anchor) ?? anchor + 2)
      : (keyAt.nextLowerKey(anchor) ?? anchor - 2);
  return (anchor + neighbour) / 2;
}

function spreadRanks({ rankOf, keyAt }: Order): void {
  const keys = keyAt.valuesArray();
  keyAt.clear();
  keys.forEach((key, rank) => {
    rankOf.set(key, rank);
    keyAt.set(rank, key);
  });
}

/** Canonical unsigned numbers sort by length first, which puts VLAN 2 before VLAN 10. */
const byNumber = (a: string, b: string): number => a.length - b.length || byCodeUnit(a, b);

function keyOrderOf(schema: ListNode | LeafListNode): (a: string, b: string) => number {
  const leaves = schema.kind === "list" ? schema.keys : [schema];
  return leaves.length === 1 && leaves[0]?.type.base.includes("int") ? byNumber : byCodeUnit;
}
