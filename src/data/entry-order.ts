/** The order of the entries of a list or leaf-list: by key, or as they were placed. */
import type { LeafListNode, ListNode } from "../yang/schema.js";
import { byCodeUnit, type SortedMap } from "./sorted-map.js";

/** RFC 7950 §7.8.6: where an entry goes in a list that keeps its order. */
export type Position = "first" | "last" | { readonly before: string } | { readonly after: string };

/** Ranks are fractions, so that an insertion renumbers nothing until the gap is used up. */
export interface Order {
  readonly rankOf: SortedMap<string, number>;
  readonly keyAt: SortedMap<number, string>;
}

export function unplace({ rankOf, keyAt }: Order, key: string): void {
  const rank = rankOf.get(key);
  if (rank === undefined) return;
  rankOf.delete(key);
  keyAt.delete(rank);
}

export function place(order: Order, key: string, position: Position): void {
  if (typeof position === "object" && Object.values(position).includes(key))
    position = currentPosition(order, key);
  unplace(order, key);
  let rank = rankFor(order, position);
  if (order.keyAt.has(rank)) {
    spreadRanks(order);
    rank = rankFor(order, position);
  }
  order.rankOf.set(key, rank);
  order.keyAt.set(rank, key);
}

/** An entry's current position, used when it is to be inserted before or after itself. */
function currentPosition({ rankOf, keyAt }: Order, key: string): Position {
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

export function keyOrderOf(schema: ListNode | LeafListNode): (a: string, b: string) => number {
  const leaves = schema.kind === "list" ? schema.keys : [schema];
  return leaves.length === 1 && leaves[0]?.type.base.includes("int") ? byNumber : byCodeUnit;
}
