import { isSliceOver, type Work } from "../support/work.js";
import { xmlText } from "../xml/writer.js";
import type { DataNode, LeafListNode, ListNode } from "../yang/schema.js";
import { textOfValue, type Value } from "../yang/types/value.js";
import type { Position } from "./entry-order.js";
import { AnyContent, Branch, Entries, hasEntries, isNonPresence, type Instance } from "./tree.js";

/**
 * What happened to one instance: it was created (no `before`), deleted (no `after`) or changed.
 *
 * A non-presence container is never created or deleted, only its content is, so it has both sides even if
 * one is empty. That way deleting our last entry does not delete a device's other entries with it.
 */
export interface Difference {
  readonly node: DataNode;
  /** For an entry of a list or leaf-list. */
  readonly key: string | undefined;
  readonly before: Instance | undefined;
  readonly after: Instance | undefined;
  /** What changed inside a container or list entry that both sides have. */
  readonly children: readonly Difference[];
  /**
   * For a new or moved entry of a user-ordered list. It assumes that the earlier differences have been
   * applied.
   */
  readonly position?: Position | undefined;
}

/** Two versions of a tree and how they differ. */
export interface Change {
  readonly before: Branch;
  readonly after: Branch;
  readonly differences: readonly Difference[];
}

const NONE: readonly Difference[] = [];

export function* changeBetween(before: Branch, after: Branch): Work<Change> {
  return { before, after, differences: yield* diff(before, after) };
}

/** In schema order. Whatever the two trees share is not looked at. */
export function* diff(before: Branch, after: Branch): Work<Difference[]> {
  const differences: Difference[] = [];
  const slots = before === after ? 0 : Math.max(before.slots.length, after.slots.length);
  for (let slot = 0; slot < slots; slot++) {
    const node = before.slots[slot] === after.slots[slot] ? undefined : after.schema.dataChildren[slot];
    if (!node) continue;
    if (hasEntries(node)) {
      const was = before.get(node) ?? Entries.empty(node);
      const is = after.get(node) ?? Entries.empty(node);
      yield* diffEntries(node, was, is, differences);
      continue;
    }
    const nothing = isNonPresence(node) ? new Branch(node) : undefined;
    const was = before.instance(node) ?? nothing;
    const is = after.instance(node) ?? nothing;
    const children = was instanceof Branch && is instanceof Branch ? yield* diff(was, is) : NONE;
    if (children.length > 0 || !looksSame(was, is)) {
      differences.push({ node, key: undefined, before: was, after: is, children });
    }
  }
  return differences;
}

/** The key of the entry that this one is placed beside. */
export function anchorOf({ position }: Difference): string | undefined {
  return typeof position === "object" ? Object.values(position)[0] : undefined;
}

/** Whether the differences delete anything, at any depth. */
export function deletes(differences: readonly Difference[]): boolean {
  return differences.some(({ after, children }) => after === undefined || deletes(children));
}

/**
 * Keeps the differences that pass the test, with their ancestors. `test` is called for differences without
 * children, with the context that `enter` computed from their ancestors.
 */
export function filteredInContext<Context>(
  differences: readonly Difference[],
  context: Context,
  enter: (ancestor: Difference, context: Context) => Context,
  test: (difference: Difference, context: Context) => boolean,
): Difference[] {
  return differences.flatMap((difference) => {
    if (difference.children.length === 0) return test(difference, context) ? difference : [];
    const children = filteredInContext(difference.children, enter(difference, context), enter, test);
    const { position } = difference;
    const staysMoved = position !== undefined && test({ ...difference, children: NONE }, context);
    if (children.length === 0 && !staysMoved) return [];
    return { ...difference, children, position: staysMoved ? position : undefined };
  });
}

/** Like `filteredInContext`, for a test that needs no context. */
export function filtered(
  differences: readonly Difference[],
  test: (difference: Difference) => boolean,
): Difference[] {
  return filteredInContext(differences, undefined, () => undefined, test);
}

export function deletionsIn(differences: readonly Difference[]): Difference[] {
  return filtered(differences, ({ after }) => after === undefined);
}

function* diffEntries(
  node: ListNode | LeafListNode,
  before: Entries,
  after: Entries,
  into: Difference[],
): Work {
  const moved = node.orderedByUser ? after.movedSince(before) : new Set<string>();
  const placed: (Difference & { key: string })[] = [];
  const note = (difference: Difference & { key: string }): void => {
    const isPlaced =
      (moved.size > 0 && moved.delete(difference.key)) ||
      (node.orderedByUser && difference.before === undefined);
    if (isPlaced) placed.push(difference);
    else if (difference.children.length > 0 || !looksSame(difference.before, difference.after))
      into.push(difference);
  };
  for (const { key, was, is } of after.changesSince(before)) {
    const children = was instanceof Branch && is instanceof Branch ? yield* diff(was, is) : NONE;
    note({ node, key, before: was, after: is, children });
    if (isSliceOver()) yield;
  }
  for (const key of moved)
    note({ node, key, before: before.get(key), after: after.get(key), children: NONE });

  placed.sort((a, b) => after.compare(a.key, b.key));
  const appended = appendedCount(placed, after);
  placed.forEach((difference, index) => {
    const previous = after.previous(difference.key);
    const next: Position = previous === undefined ? "first" : { after: previous };
    into.push({ ...difference, position: index >= placed.length - appended ? "last" : next });
  });
}

/**
 * How many of the placed entries are at the end of the list. Those can be placed "last", without an anchor.
 */
function appendedCount(placed: readonly { key: string }[], entries: Entries): number {
  let count = 0;
  for (let key = entries.last(); key !== undefined && key === placed.at(-1 - count)?.key; count++) {
    key = entries.previous(key);
  }
  return count;
}

/** Compares two instances without their children. */
function looksSame(a: Instance | undefined, b: Instance | undefined): boolean {
  if (a === undefined || b === undefined || a === b) return a === b;
  if (a instanceof Branch || b instanceof Branch) return true;
  if (a instanceof AnyContent || b instanceof AnyContent) return textOfContent(a) === textOfContent(b);
  return textOfValue(a) === textOfValue(b) && detailsOf(a) === detailsOf(b);
}

function detailsOf(value: Value): string {
  return typeof value === "string" ? "" : [value.member?.base ?? "", ...(value.prefixes ?? [])].join("");
}

function textOfContent(instance: AnyContent | Value): string {
  if (!(instance instanceof AnyContent)) return textOfValue(instance);
  const { content } = instance;
  return "json" in content ? content.json : xmlText((out) => out.contentOf(content.xml));
}
