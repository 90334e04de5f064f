/** RFC 7950 §7.8.3. Defaults count, and an entry that lacks one of the leaves is not compared. */
import { memoized } from "../../support/maps.js";
import { isSliceOver, type Work } from "../../support/work.js";
import type { DataNode, LeafNode, ListNode } from "../../yang/schema.js";
import { textOfValue } from "../../yang/types/value.js";
import { keysMatching, nodesBetween, type Cursor } from "../cursor.js";
import { joinKey, type Branch, type Entries } from "../tree.js";
import { notUnique, type Violations } from "./violations.js";

/** If more than this share of a list changed, one pass over it is cheaper than a lookup for each change. */
const MAX_SHARE_FOR_LOOKUPS = 1 / 8;
/** With this few candidates, no other leaf's index is tried. */
const FEW_CANDIDATES = 8;

/** The leaves of a unique statement. `fewestCandidates` moves the most selective one to the front. */
const probesOf = memoized((leaves: readonly LeafNode[]) => [...leaves]);

const uniquePathsOf = memoized((list: ListNode) =>
  list.uniques.flat().map((leaf) => nodesBetween(list, leaf)),
);

/** Checks a list's unique statements, for the entries with these keys or else for all. */
export function* checkUniques(
  parent: Cursor,
  list: ListNode,
  violations: Violations,
  keys?: ReadonlySet<string>,
): Work {
  const entries = parent.entries(list) as Entries<Branch> | undefined;
  if (!entries) return;
  for (const leaves of list.uniques) {
    const paths = leaves.map((leaf) => nodesBetween(list, leaf));
    const read = (key: string) => textsOf(parent.child(list, key), paths);
    const report = (key: string, duplicateKey: string) => {
      const [entry, duplicate] = [parent.child(list, key), parent.child(list, duplicateKey)];
      if (entry && duplicate) violations.add(notUnique(entry, duplicate, leaves));
    };
    if (keys && keys.size <= entries.size * MAX_SHARE_FOR_LOOKUPS) {
      const [probe] = probesOf(leaves);
      if (probe) yield* entries.index(nodesBetween(list, probe));
      if (yield* lookUp(entries, leaves, keys, read, report)) continue;
    }
    yield* scan(entries, keys, read, report);
  }
}

/** Whether the two versions of an entry differ in a leaf that has to be unique. */
export function differsInUniqueLeaf(
  list: ListNode,
  before: Cursor | undefined,
  after: Cursor | undefined,
): boolean {
  return uniquePathsOf(list).some((path) => textAt(before, path) !== textAt(after, path));
}

type Read = (key: string) => string[] | undefined;
type Report = (key: string, duplicateKey: string) => void;

function* scan(entries: Entries, changed: ReadonlySet<string> | undefined, read: Read, report: Report): Work {
  const holders = new Map<string, string>();
  for (const key of entries.keys()) {
    if (isSliceOver()) yield;
    const texts = read(key);
    if (!texts) continue;
    const combination = joinKey(texts);
    const holder = holders.get(combination);
    if (holder === undefined) holders.set(combination, key);
    else if (changed && !changed.has(key)) report(holder, key);
    else report(key, holder);
  }
}

/**
 * Checks the given entries through indexes. Returns false, reporting nothing, if an entry has only default
 * values, which are not indexed.
 */
function* lookUp(
  entries: Entries,
  leaves: readonly LeafNode[],
  keys: ReadonlySet<string>,
  read: Read,
  report: Report,
): Work<boolean> {
  const clashes = new Map<string, string>();
  for (const key of keys) {
    if (isSliceOver()) yield;
    const texts = read(key);
    if (!texts) continue;
    const candidates = fewestCandidates(entries, leaves, texts);
    if (!candidates) return false;
    const duplicate = candidates.find(
      (each) => each !== key && read(each)?.every((text, index) => text === texts[index]),
    );
    if (duplicate !== undefined && clashes.get(duplicate) !== key) clashes.set(key, duplicate);
  }
  clashes.forEach((duplicate, key) => report(key, duplicate));
  return true;
}

function fewestCandidates(
  entries: Entries,
  leaves: readonly LeafNode[],
  texts: readonly string[],
): readonly string[] | undefined {
  const probes = probesOf(leaves);
  let fewest: readonly string[] | undefined;
  for (const leaf of [...probes]) {
    const index = leaves.indexOf(leaf);
    const keys = keysMatching(entries, [{ leaf, texts: texts.slice(index, index + 1) }]);
    if (!keys || (fewest && keys.length >= fewest.length)) continue;
    fewest = keys;
    probes.unshift(...probes.splice(probes.indexOf(leaf), 1));
    if (fewest.length <= FEW_CANDIDATES) break;
  }
  return fewest;
}

function textsOf(entry: Cursor | undefined, paths: readonly (readonly DataNode[])[]): string[] | undefined {
  const texts = paths.map((path) => textAt(entry, path));
  return texts.every((text) => text !== undefined) ? texts : undefined;
}

function textAt(entry: Cursor | undefined, path: readonly DataNode[]): string | undefined {
  const value = path.reduce((above, node) => above?.child(node), entry)?.value;
  return value === undefined ? undefined : textOfValue(value);
}
