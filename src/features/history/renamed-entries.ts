/** Renames devices in a tree of management data. */
import { DEVICES, kindOf, LISTS, nameOn, titleOf } from "../../aggregator/names.js";
import type { TreeChange } from "../../core/undo.js";
import { changeBetween } from "../../data/diff.js";
import { childNamed, entriesAt, nodeAt, textAt, withMemberAt } from "../../data/plain.js";
import { Entries, type Branch } from "../../data/tree.js";
import { remembered } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import type { ListNode } from "../../yang/schema.js";

/** The only configuration that refers to a device: each entry's `olt-name`. */
const ATTACHMENT_POINTS =
  "device-management/onu-config-info/expected-attachment-points/expected-attachment-point";

const shownChanges = new WeakMap<readonly TreeChange[], readonly TreeChange[]>();

export function entryIn(tree: Branch, name: string): Branch | undefined {
  return entriesAt(tree, LISTS[kindOf(name)])?.get(titleOf(name));
}

export function withEntry(tree: Branch, name: string, entry: Branch | undefined): Branch {
  const path = LISTS[kindOf(name)];
  const entries = (entriesAt(tree, path) ?? Entries.empty(nodeAt(tree.schema, path) as ListNode)).draft();
  if (entry) entries.set(titleOf(name), entry);
  else entries.delete(titleOf(name));
  return withMemberAt(tree, path, entries.done());
}

/** `names` has the new name for each present one. References follow. */
export function withNames(tree: Branch, names: ReadonlyMap<string, string>): Branch {
  if (names.size === 0) return tree;
  const moved = withKeys(tree, names, (entry, name) => entry.with(childNamed(entry.schema, "name"), name));
  return mapped(moved, DEVICES, (entry) =>
    mapped(entry, ATTACHMENT_POINTS, (point) => {
      const olt = names.get(textAt(point, "olt-name") ?? "");
      return olt === undefined ? point : point.with(childNamed(point.schema, "olt-name"), olt);
    }),
  );
}

/** The changes as people are shown them: a rename changes the leaf `name`, and deletes and creates nothing. */
export function* asShown(changes: readonly TreeChange[]): Work<readonly TreeChange[]> {
  const [own, ...others] = changes;
  const names = new Map<string, string>();
  for (const { formerName, mountPoint } of others)
    if (formerName !== undefined) names.set(formerName, nameOn(mountPoint) ?? "");
  if (!own || names.size === 0) return changes;
  for (const name of [...names.values()]) if (!names.has(name)) names.set(name, `${name} (replaced)`);
  const change = yield* changeBetween(
    withKeys(own.change.before, names, (entry) => entry),
    own.change.after,
  );
  return remembered(shownChanges, changes, () => [{ ...own, change }, ...others]);
}

function withKeys(
  tree: Branch,
  names: ReadonlyMap<string, string>,
  revised: (entry: Branch, name: string) => Branch,
): Branch {
  let result = tree;
  for (const name of names.keys()) result = withEntry(result, name, undefined);
  for (const [formerName, name] of names) {
    const entry = entryIn(tree, formerName);
    if (entry) result = withEntry(result, name, revised(entry, name));
  }
  return result;
}

function mapped(tree: Branch, list: string, revised: (entry: Branch) => Branch): Branch {
  const entries = entriesAt(tree, list);
  if (!entries) return tree;
  const draft = entries.draft();
  for (const [key, entry] of entries) {
    const next = revised(entry);
    if (next !== entry) draft.set(key, next);
  }
  const result = draft.done();
  return result === entries ? tree : withMemberAt(tree, list, result);
}
