/** The order of the entries of a list or leaf-list: by key, or as they were placed. */
import type { LeafListNode, ListNode } from "../yang/schema.js";
import { byCodeUnit, changedKeys, type SortedMap } from "./sorted-map.js";

/** RFC 7950 §7.8.6: where an entry goes in a list that keeps its order. */
export type Position = "first" | "last" | { readonly before: string } | { readonly after: string };

/** Ranks are fractions, so that an insertion renumbers nothing until the gap is used up. */
export interface Order {
  readonly rankOf: SortedMap<string, number>;
  readonly keyAt: SortedMap<number, string>;
  /** The latest rank given between two others, and how many in a row were each just above the last, or if negative, below. */
  latest?: { readonly rank: number; readonly run: number } | undefined;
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
    spreadRanks(order, rank);
    order.latest = undefined;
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
function rankFor(order: Order, position: Position): number {
  const { rankOf, keyAt } = order;
  if (position === "first") return (keyAt.minKey() ?? 0) - 1;
  const anchor =
    position === "last" ? undefined : rankOf.get("after" in position ? position.after : position.before);
  if (position === "last" || anchor === undefined) return (keyAt.maxKey() ?? 0) + 1;
  return "after" in position
    ? rankBetween(order, anchor, keyAt.nextHigherKey(anchor) ?? anchor + 2)
    : rankBetween(order, keyAt.nextLowerKey(anchor) ?? anchor - 2, anchor);
}

/** The nth insertion of a run takes 1/(n + 1) of the gap. Halving would use the gap up within some 50. */
function rankBetween(order: Order, low: number, high: number): number {
  const { rank: last, run: before = 0 } = order.latest ?? {};
  const run = last === high ? Math.min(before, 0) - 1 : last === low ? Math.max(before, 0) + 1 : 1;
  const rank = (run > 0 ? low : high) + (high - low) / (run + Math.sign(run));
  order.latest = { rank, run };
  return rank;
}

/** The least gap that spreading leaves, and by how much that grows each time the range doubles. */
const GAP = { least: 2 ** -40, growth: 1.5 };

/**
 * Spreads the ranks evenly over the smallest range around `rank` that is sparse enough. On average an insertion
 * renumbers O(log n) entries (Bender et al., "Two simplified algorithms for maintaining order in a list").
 */
function spreadRanks({ rankOf, keyAt }: Order, rank: number): void {
  for (let width = GAP.least, wanted = width; ; width *= 2, wanted *= GAP.growth) {
    const start = Math.floor(rank / width) * width;
    const crowd = keyAt.getRange(start, start + width, false);
    const gap = width / (crowd.length + 1);
    // Large numbers are less precise.
    if (gap < Math.max(wanted, (Math.abs(start) + width) * 2 ** -46)) continue;
    for (const [old] of crowd) keyAt.delete(old);
    crowd.forEach(([, key], index) => {
      const spread = start + (index + 1) * gap;
      rankOf.set(key, spread);
      keyAt.set(spread, key);
    });
    return;
  }
}

/** The keys that both orders have, at different ranks. All other common keys are in the same order in both. */
export function rerankedKeys(before: Order, after: Order): string[] {
  const keys: string[] = [];
  for (const { key, was, is } of changedKeys(before.rankOf, after.rankOf))
    if (was !== undefined && is !== undefined) keys.push(key);
  return keys;
}

/** The fewest entries to move: all but a longest subsequence that is still in the old order. */
export function movedKeys(before: Order, after: Order): Set<string> {
  interface Run {
    readonly key: string;
    readonly rank: number;
    readonly rest: Run | undefined;
  }
  const moved = new Set<string>();
  const bestOfLength: Run[] = [];
  for (const [key, rank] of candidatesToMove(before, after)) {
    let [low, high] = [0, bestOfLength.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((bestOfLength[middle]?.rank ?? rank) < rank) low = middle + 1;
      else high = middle;
    }
    bestOfLength[low] = { key, rank, rest: bestOfLength[low - 1] };
    moved.add(key);
  }
  for (let run = bestOfLength.at(-1); run; run = run.rest) moved.delete(run.key);
  return moved;
}

/**
 * Common keys in their new order, with their old ranks. The old and new places of the reranked entries divide
 * the others into stretches, each of which stays or moves as a whole. One that outnumbers the reranked entries
 * always stays, so the rest of it is left out; so is the stretch at the start.
 */
function* candidatesToMove(before: Order, after: Order): Generator<[key: string, oldRank: number]> {
  const reranked = rerankedKeys(before, after);
  const places = Float64Array.from(
    reranked.flatMap((key) => [before.rankOf.get(key) ?? 0, after.rankOf.get(key) ?? 0]),
  ).sort();
  for (let next = 0; next < places.length;) {
    let stretch = 0;
    for (const [rank, key] of after.keyAt.entries(places[next++])) {
      for (; (places[next] ?? Infinity) <= rank; next++) stretch = 0;
      const oldRank = before.rankOf.get(key);
      if (oldRank !== undefined) yield [key, oldRank];
      if (oldRank === rank && ++stretch > reranked.length) break;
    }
  }
}

/** Canonical unsigned numbers sort by length first, which puts VLAN 2 before VLAN 10. */
const byNumber = (a: string, b: string): number => a.length - b.length || byCodeUnit(a, b);

export function keyOrderOf(schema: ListNode | LeafListNode): (a: string, b: string) => number {
  const leaves = schema.kind === "list" ? schema.keys : [schema];
  return leaves.length === 1 && leaves[0]?.type.base.includes("int") ? byNumber : byCodeUnit;
}
