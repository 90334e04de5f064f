/** The stored edits that a device may not have yet. */
import { deletionsIn, diff, type Difference } from "../../data/diff.js";
import { PathSet } from "../../data/path-set.js";
import type { Branch } from "../../data/tree.js";
import { addPathsOf, applyDelta, encodeDelta, SchemaMismatch } from "../../storage/delta.js";
import type { Work } from "../../support/work.js";

/** How many unacknowledged versions are compared with a device, to tell our changes from those of others. */
const MAX_VERSIONS = 8;

/** An edit that a device has not both acknowledged and saved. */
export interface LoggedEdit {
  readonly sequence: number;
  /** The edit's deletions, as a delta. Only they distinguish a node that we removed from one that we never wrote. */
  readonly deletions: string;
  /** The delta that takes the edit back, which tells our changes from those of others. */
  readonly undo: string;
}

/** How far a device has come, each as the number of an edit. */
export interface Progress {
  /** The last edit that the device acknowledged. Absent if there is none, or if not all later edits were logged. */
  readonly acknowledged?: number | undefined;
  /** The last edit that may have been sent to the device. */
  readonly sent?: number | undefined;
}

/** Consecutive edits, and the version of the configuration that they started from. */
export interface EditRange {
  readonly start: Branch;
  readonly touched: PathSet;
  readonly deleted: PathSet;
}

export interface Backlog {
  /** The paths that any of the edits deleted. */
  readonly deleted: PathSet;
  /** The edits that the device has not acknowledged. Undefined if what it last acknowledged is not known. */
  readonly unacknowledged: EditRange | undefined;
  /** The edits that the device has acknowledged but not saved. It loses them if it reboots. */
  readonly unsaved: EditRange | undefined;
  /** The later versions that the device may have applied without our getting its reply. */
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
  const unacknowledged = acknowledged === undefined ? undefined : yield* rangeOf(stored, later, inDoubt);
  const unsaved =
    unacknowledged && earlier.length > 0 ? yield* rangeOf(unacknowledged.start, earlier) : undefined;
  return { deleted, unacknowledged, unsaved, inDoubt: inDoubt.slice(1).slice(-MAX_VERSIONS) };
}

/**
 * Shortens the log: the edits that were never sent become one, and so do those that are acknowledged but unsaved.
 * The device cannot have a version in between. A node that was created and deleted while the device was offline
 * is thus not deleted on it.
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
    const start = (yield* rangeOf(end, group))?.start;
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
function* rangeOf(
  end: Branch,
  edits: readonly LoggedEdit[],
  versions?: Branch[],
): Work<EditRange | undefined> {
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
