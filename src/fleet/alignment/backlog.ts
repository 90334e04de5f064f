/** The edits by which a store may be ahead of its device. */
import { deletionsIn, diff, type Difference } from "../../data/diff.js";
import { PathSet } from "../../data/path-set.js";
import type { Branch } from "../../data/tree.js";
import { addPathsOf, applyDelta, encodeDelta, SchemaMismatch } from "../../storage/delta.js";
import type { Work } from "../../support/work.js";

/** The versions in doubt that are compared with a device, when it is told who changed what. */
const MOST_VERSIONS = 8;

/** An edit that a device has not both acknowledged and saved. */
export interface LoggedEdit {
  readonly sequence: number;
  /** As a delta. Nothing else tells a node that we removed from one we never wrote. */
  readonly deletions: string;
  /** The delta that takes the edit back, which tells our changes from those of others. */
  readonly undo: string;
}

/** How far a device has come, each as the number of an edit. */
export interface Progress {
  /** Absent if it never has acknowledged one, or if not all later ones were logged. */
  readonly acknowledged?: number | undefined;
  /** The last that it may have been sent. */
  readonly sent?: number | undefined;
}

/** Some edits, and the version that they started from. */
export interface Stretch {
  readonly start: Branch;
  readonly touched: PathSet;
  readonly deleted: PathSet;
}

export interface Backlog {
  /** By any of the edits. */
  readonly deleted: PathSet;
  /** The edits that the device has not acknowledged. Undefined if what it last acknowledged is not known. */
  readonly unacknowledged: Stretch | undefined;
  /** Those before them, which it loses if it reboots. */
  readonly unsaved: Stretch | undefined;
  /** Later versions that it may have taken without our hearing of it. */
  readonly inDoubt: readonly Branch[];
}

export function* backlogOf(
  stored: Branch,
  edits: readonly LoggedEdit[],
  { acknowledged }: Progress,
): Work<Backlog> {
  const deleted = new PathSet();
  for (const { deletions } of edits) addPathsOf(deletions, stored.schema, deleted);
  const inDoubt: Branch[] = [];
  const later = edits.filter(({ sequence }) => sequence > (acknowledged ?? 0));
  const earlier = edits.slice(0, edits.length - later.length);
  const unacknowledged = acknowledged === undefined ? undefined : yield* stretchOf(stored, later, inDoubt);
  const unsaved =
    unacknowledged && earlier.length > 0 ? yield* stretchOf(unacknowledged.start, earlier) : undefined;
  return { deleted, unacknowledged, unsaved, inDoubt: inDoubt.slice(1).slice(-MOST_VERSIONS) };
}

/**
 * The same edits, with one in place of those that were never sent, and one in place of those that are only unsaved.
 * The device can have no version in between. So what was created and deleted while it was away is not deleted there.
 */
export function* folded(
  stored: Branch,
  edits: readonly LoggedEdit[],
  { acknowledged = 0, sent = 0 }: Progress,
  spare: (differences: readonly Difference[]) => readonly Difference[],
): Work<readonly LoggedEdit[]> {
  const between = (low: number, high: number) =>
    edits.filter(({ sequence }) => sequence > low && sequence <= high);
  const lastSent = Math.max(sent, acknowledged);
  const inDoubt = between(acknowledged, lastSent);
  let result: LoggedEdit[] = [];
  let end = stored;
  for (const group of [between(lastSent, Infinity), inDoubt, between(0, acknowledged)]) {
    const start = (yield* stretchOf(end, group))?.start;
    if (!start) return edits;
    const last = group.at(-1);
    if (last && group.length > 1 && group !== inDoubt) {
      const deletions = yield* encodeDelta(deletionsIn(spare(yield* diff(start, end))));
      result = [
        { sequence: last.sequence, deletions, undo: yield* encodeDelta(yield* diff(end, start)) },
        ...result,
      ];
    } else result = [...group, ...result];
    end = start;
  }
  return result.length < edits.length ? result : edits;
}

/** `versions` gets the result of each edit, the newest first. Undefined if the device has moved to another adapter since. */
function* stretchOf(
  end: Branch,
  edits: readonly LoggedEdit[],
  versions?: Branch[],
): Work<Stretch | undefined> {
  const [touched, deleted] = [new PathSet(), new PathSet()];
  let start = end;
  try {
    for (const { deletions, undo } of edits.toReversed()) {
      versions?.push(start);
      addPathsOf(deletions, end.schema, deleted);
      addPathsOf(undo, end.schema, touched);
      start = yield* applyDelta(start, undo, true);
    }
  } catch (error) {
    if (error instanceof SchemaMismatch) return undefined;
    throw error;
  }
  return { start, touched, deleted };
}
