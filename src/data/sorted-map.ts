/** The persistent B+ tree behind lists. Its package is CommonJS with transpiled default exports. */
import btree from "sorted-btree";
import diffing from "sorted-btree/extended/diffAgainst.js";

export const SortedMap = btree.default;
export type SortedMap<Key, Item> = InstanceType<typeof SortedMap<Key, Item>>;

export const byCodeUnit = (a: string, b: string): number => (a === b ? 0 : a < b ? -1 : 1);

export interface KeyChange<Item> {
  readonly key: string;
  readonly was: Item | undefined;
  readonly is: Item | undefined;
}

/**
 * With more changes than both limits, walking both maps is as fast as diffAgainst, and lets the caller yield.
 */
const FEW_CHANGES = { count: 256, share: 1 / 32 };
/** Up to this size, a map is one or two nodes, with nothing to skip. */
const SMALL = 32;

/** The keys whose items are not identical, in key order. Shared parts of the two maps cost nothing. */
export function changedKeys<Item>(
  before: SortedMap<string, Item>,
  after: SortedMap<string, Item>,
): Iterable<KeyChange<Item>> {
  if (before === after) return [];
  if (Math.min(before.size, after.size) <= SMALL) return walkBoth(before, after);
  const limit = Math.max(FEW_CHANGES.count, after.size * FEW_CHANGES.share);
  const changes: KeyChange<Item>[] = [];
  const note = (key: string, was: Item | undefined, is: Item | undefined) =>
    changes.push({ key, was, is }) > limit ? { break: true } : undefined;
  const areMany = diffing.default(
    before,
    after,
    (key, item) => note(key, item, undefined),
    (key, item) => note(key, undefined, item),
    note,
  );
  return areMany ? walkBoth(before, after) : changes.sort((a, b) => after._compare(a.key, b.key));
}

function* walkBoth<Item>(
  before: SortedMap<string, Item>,
  after: SortedMap<string, Item>,
): Generator<KeyChange<Item>> {
  const olds: Iterator<[string, Item], undefined> = before.entries();
  let old = olds.next().value;
  for (const { 0: key, 1: is } of after.entries()) {
    for (; old && old[0] !== key && after._compare(old[0], key) < 0; old = olds.next().value)
      yield { key: old[0], was: old[1], is: undefined };
    const was = old?.[0] === key ? old[1] : undefined;
    if (was !== undefined) old = olds.next().value;
    if (was !== is) yield { key, was, is };
  }
  for (; old; old = olds.next().value) yield { key: old[0], was: old[1], is: undefined };
}
