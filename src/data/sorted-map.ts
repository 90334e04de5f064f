/** The persistent B+ tree behind lists. Its package is CommonJS with transpiled default exports. */
import btree from "sorted-btree";
import diffing from "sorted-btree/extended/diffAgainst.js";

export const SortedMap = btree.default;
export type SortedMap<Key, Item> = InstanceType<typeof SortedMap<Key, Item>>;

export const byCodeUnit = (a: string, b: string): number => (a < b ? -1 : a > b ? 1 : 0);

export type KeyChange<Item> = readonly [key: string, before: Item | undefined, after: Item | undefined];

/** The keys whose items are not identical, in key order. Shared parts of the two maps cost nothing. */
export function changedKeys<Item>(
  before: SortedMap<string, Item>,
  after: SortedMap<string, Item>,
): KeyChange<Item>[] {
  const changes: KeyChange<Item>[] = [];
  diffing.default(
    before,
    after,
    (key, item) => void changes.push([key, item, undefined]),
    (key, item) => void changes.push([key, undefined, item]),
    (key, was, is) => void changes.push([key, was, is]),
  );
  return changes.sort(([a], [b]) => after._compare(a, b));
}
