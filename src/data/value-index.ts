import type { Work } from "../support/work.js";
import type { DataNode } from "../yang/schema.js";
import { textOfValue, type Value } from "../yang/types/value.js";
import type { Entries } from "./entries.js";
import { byCodeUnit, SortedMap } from "./sorted-map.js";
import { Branch, hasEntries, KEY_SEPARATOR, type Member } from "./tree.js";

/**
 * Which entries of one version of a list hold which values in one leaf. It is a cache: built when first
 * asked for, and for later versions derived from the entries that changed.
 */
export class ValueIndex {
  private constructor(
    private readonly entries: Entries<Branch>,
    /** "value, separator, key" to how often that entry holds that value. */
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
export function valuesAt(entry: Branch, path: readonly DataNode[]): string[] {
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
