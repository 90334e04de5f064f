/**
 * Computes `insert` positions for user-ordered lists on a device, which may also hold entries that we do not
 * own. Our entries are placed before or after each other, rather than "first" or "last", so that they keep
 * their order relative to those others.
 */
import type { DataNode, LeafListNode, ListNode } from "../yang/schema.js";
import type { Change, Difference } from "./diff.js";
import type { Position } from "./entry-order.js";
import { isMove } from "./path-set.js";
import { Branch, hasEntries, KEY_SEPARATOR, type Entries } from "./tree.js";

/**
 * Rewrites positions to use our own entries as anchors. `before` is what the device is known to have, and
 * `after` holds only what we own.
 */
export function anchored({ before, after, differences }: Change): readonly Difference[] {
  let result = differences.map((difference) =>
    difference.children.length > 0 &&
    difference.before instanceof Branch &&
    difference.after instanceof Branch
      ? {
          ...difference,
          children: anchored({
            before: difference.before,
            after: difference.after,
            differences: difference.children,
          }),
        }
      : difference,
  );
  const lists = new Set<DataNode>();
  for (const { node, position } of differences) if (position) lists.add(node);
  for (const list of lists) {
    const [was, is] = hasEntries(list) ? [before.get(list), after.get(list)] : [];
    if (!was || !is) continue;
    const start = result.findIndex(({ node }) => node === list);
    const end = result.findLastIndex(({ node }) => node === list) + 1;
    result = result.slice(0, start).concat(placed(result.slice(start, end), was, is), result.slice(end));
  }
  return result;
}

/**
 * For a device that refuses insert "before" and "after": rewrites the result of `diff` to use only "first"
 * and "last". Undefined unless all entries to be placed are new, and come before or after all our other
 * entries.
 */
export function unanchored(differences: readonly Difference[]): Difference[] | undefined {
  const result: Difference[] = [];
  /**
   * Entries that are each inserted "first" are sent in reverse order. This is the index of the latest in
   * `result`.
   */
  let head = -1;
  for (const difference of differences) {
    const { node, position } = difference;
    const children = unanchored(difference.children);
    if (!children || isMove(difference)) return undefined;
    if (typeof position === "object") {
      const previous = result[head];
      if (previous?.node !== node || !("after" in position) || previous.key !== position.after)
        return undefined;
      result.splice(head, 0, { ...difference, position: "first" });
    } else {
      if (position === "first") head = result.length;
      result.push({ ...difference, children });
    }
  }
  return result;
}

function placed(differences: readonly Difference[], before: Entries, after: Entries): Difference[] {
  const { schema: node } = after;
  const byKey = new Map(differences.map((difference) => [difference.key ?? "", difference]));
  const count = (side: "before" | "after") => differences.filter((each) => each[side] === undefined).length;
  const hasOthers = before.size + count("before") - count("after") > after.size;
  const keys =
    hasOthers && differences.some(isMove)
      ? keysToMoveUp(before, after)
      : differences.filter(({ position }) => position).map(({ key = "" }) => key);

  const positions = positionsOf(keys, after);
  // If none of our entries stays to be an anchor, new entries are inserted before one that is being deleted.
  const outgoing = differences.find(
    ({ key = "", after }) => after === undefined && canBeNamed(node, key),
  )?.key;
  if (outgoing !== undefined && keys.length === after.size)
    for (const key of keys) positions.set(key, { before: outgoing });
  const others = differences
    .filter((each) => !positions.has(each.key ?? "") && (each.children.length > 0 || !isMove(each)))
    .map((each) => ({ ...each, position: undefined }));
  const moves = Array.from(positions, ([key, position]) => ({
    ...(byKey.get(key) ?? { node, key, before: before.get(key), after: after.get(key), children: [] }),
    position,
  }));
  return [...others, ...moves];
}

/**
 * The entries to move, in their new order. Entries only move up: moving one down could put it behind an entry
 * that we do not own.
 */
function keysToMoveUp(before: Entries, after: Entries): string[] {
  const keys: string[] = [];
  let staying: string | undefined;
  for (const key of [...after.keys()].reverse()) {
    const stays =
      before.get(key) !== undefined && (staying === undefined || before.compare(key, staying) < 0);
    if (stays) staying = key;
    else keys.push(key);
  }
  return keys.reverse();
}

/** `keys` are in their new order, and so is the result. */
function positionsOf(keys: readonly string[], after: Entries): Map<string, Position> {
  const moving = new Set(keys);
  const positions = new Map<string, Position>();
  for (const key of keys) {
    const previous = after.previous(key);
    if (previous !== undefined && canBeNamed(after.schema, previous)) {
      positions.set(key, { after: previous });
      continue;
    }
    let next: string | undefined;
    for (const follower of keysFrom(key, after)) {
      if (moving.has(follower)) continue;
      next = follower;
      break;
    }
    if (next !== undefined && canBeNamed(after.schema, next)) {
      positions.set(key, { before: next });
      continue;
    }
    // With no usable anchor, this entry and all that follow it are inserted "last".
    for (const follower of keysFrom(key, after)) positions.set(follower, "last");
    break;
  }
  return positions;
}

function* keysFrom(first: string, entries: Entries): Generator<string> {
  for (const key of entries.keys()) if (entries.compare(key, first) >= 0) yield key;
}

/** RFC 7950 §14: a key predicate has a quoted string with no escapes, so it cannot hold both kinds of quote. */
function canBeNamed({ kind }: ListNode | LeafListNode, key: string): boolean {
  return (
    kind === "leaf-list" || !key.split(KEY_SEPARATOR).some((each) => each.includes("'") && each.includes('"'))
  );
}
