/** What a change takes away, as module trunkline tells it. */
import { linesOf } from "../data/describe.js";
import { deletionsIn } from "../data/diff.js";
import { mountPointsDeletedBy } from "../data/mounts.js";
import type { Plain } from "../data/plain.js";
import { append } from "../support/maps.js";
import type { Work } from "../support/work.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";
import { readableDifferences } from "./access/reading.js";
import type { Rights } from "./access/rights.js";
import type { TreeChange } from "./undo.js";

const MAX_NODES = 1000;

/** The content of the grouping "deletions", as far as the user may read it. */
export function* deletionsBy(changes: readonly TreeChange[], rights: Rights | undefined): Work<Plain> {
  const lists = new Map<string, string[]>();
  const goneEntries = new Set<string>();
  const nodes: string[] = [];
  let omitted = 0;
  // The management data comes first, since a deleted entry stands for all that is mounted in it.
  for (const { mountPoint, change } of changes.toSorted(
    (a, b) => a.mountPoint.length - b.mountPoint.length,
  )) {
    if (goneEntries.has(formatPath(mountPoint.slice(0, -1)))) continue;
    const all = deletionsIn(change.differences);
    const deletions = rights ? yield* readableDifferences(all, rights.along(mountPoint)) : all;
    for (const gone of mountPoint.length === 0 ? yield* mountPointsDeletedBy(deletions) : []) {
      const holder = gone.at(-2);
      goneEntries.add(formatPath(gone.slice(0, -1)));
      append(lists, `deleted-${holder?.node.name}`, holder?.keys?.[0] ?? "");
    }
    let top: InstancePath | undefined;
    for (const { operation, path } of linesOf(deletions)) {
      yield;
      // The lines of a subtree follow that of its top, and share its steps.
      if (operation !== "delete" || (top && path[top.length - 1] === top.at(-1))) continue;
      top = path;
      const text = formatPath([...mountPoint, ...path]);
      if (goneEntries.has(text)) continue;
      if (nodes.length < MAX_NODES) nodes.push(text);
      else omitted++;
    }
  }
  return { ...Object.fromEntries(lists), "deleted-node": nodes, "more-deleted-nodes": omitted || undefined };
}
