import { diff, filtered, deletes, type Change, type Difference } from "../data/diff.js";
import { PathSet } from "../data/path-set.js";
import type { Branch } from "../data/tree.js";
import { addPathsOf, applyDelta, EMPTY_DELTA, encodeDelta, SchemaMismatch } from "../datastore/delta.js";
import type { Row, Storage, Write } from "../datastore/storage.js";
import type { Work } from "../support/work.js";
import type { DataNode, ParentNode } from "../yang/schema.js";
import { nameOfNode, ownedNodeNamed, ownedNodesAt, ownedNodesIn, ownedNodesOf } from "./ownership.js";
import type { Rewrites } from "./rewrites.js";

export const OUTBOX_TABLE = "alignment";

/** An acknowledgement that is lost in a crash costs only a comparison, so it waits to share a write. */
const ACKNOWLEDGEMENT_DELAY_MS = 250;
/** Edits are erased from the lowest number up, so the rows that stay are numbered above them all. */
const OWNED_ROW = 2 ** 50;
const REWRITES_ROW = OWNED_ROW + 1;

/** Nodes that we did not write among ours, or ours changed or gone. */
export type Drift = "additions" | "damage";

/** Row 0. */
interface AlignmentState {
  /** Whether the device may ever have been sent anything. */
  readonly contacted: boolean;
  readonly everAligned: boolean;
  readonly pendingEdits: number;
  /** The number of the last edit that it acknowledged. Absent if not all later ones have a row. */
  readonly acknowledged?: number | undefined;
  /** It has not saved for its next boot all that it acknowledged. */
  readonly unsaved?: boolean | undefined;
  /** Why the device does not take its configuration. */
  readonly refusal?: string | undefined;
  /** A forced align is due. */
  readonly forced?: boolean | undefined;
  /** What the last comparison found. */
  readonly drift?: Drift | undefined;
  /** The top-level nodes that the store has held, in a row that was written before there was one for owned nodes. */
  readonly held?: readonly string[];
  /** When its last link ended, in milliseconds since 1970. */
  readonly lostAt?: number | undefined;
}

/** An edit that a device has not both acknowledged and saved. */
interface Edit {
  readonly sequence: number;
  /** As a delta. Nothing else tells a node that we removed from one we never wrote. */
  readonly deletions: string;
  /** The delta that takes the edit back, which tells our changes from those of others. */
  readonly undo: string;
}

/** How the store may be ahead of its device. */
export interface Backlog {
  readonly deleted: PathSet;
  /** What the edits touch that the device has not acknowledged. */
  readonly unacknowledged: PathSet;
  /** The last version that it is known to keep. Undefined if that is not known. */
  readonly base: Branch | undefined;
}

export interface PendingEdit {
  /** These must reach the disk together with the edit. */
  readonly writes: readonly Write[];
  readonly wasAligned: boolean;
  /** Gives the writes that undo them. */
  forget(): Write[];
}

const UNTOUCHED: AlignmentState = { contacted: false, everAligned: false, pendingEdits: 0 };
const NO_REWRITES: Rewrites = new Map();

/** What is known of a device beside its configuration, on disk: above all, what it has not acknowledged. */
export class Outbox {
  rewrites = NO_REWRITES;
  private current = UNTOUCHED;
  private edits: Edit[] = [];
  private lastSequence = 0;
  /** The nodes that the store has held since the first contact. */
  private ownedNames: readonly string[] = [];
  private delayedWrite: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(
    private readonly storage: Storage,
    private readonly owner: string,
    rows: readonly Row[] = [],
  ) {
    for (const row of rows) this.load(row);
    const { everAligned, pendingEdits, acknowledged } = this.current;
    this.lastSequence = Math.max(this.edits.at(-1)?.sequence ?? 0, acknowledged ?? 0);
    if (everAligned && pendingEdits === 0)
      this.current = { ...this.current, acknowledged: this.lastSequence };
  }

  static erasure(owner: string): Write {
    return { kind: "delete", table: OUTBOX_TABLE, owner };
  }

  /** OB-BAA's `configuration-alignment-state`. */
  get state(): string {
    const { everAligned, pendingEdits, refusal } = this.current;
    if (refusal !== undefined) return `In Error, ${refusal}`;
    if (!everAligned) return "Never Aligned";
    return pendingEdits > 0 ? `${pendingEdits} Edit(s) Pending` : "Aligned";
  }

  get pendingEdits(): number {
    return this.current.pendingEdits;
  }

  get isAligned(): boolean {
    return this.state === "Aligned";
  }

  /** Why the state is not "Aligned", for a device that is connected. */
  get explanation(): string | undefined {
    const { refusal } = this.current;
    if (refusal !== undefined) return `the alignment was refused: ${refusal.replace(/^.*?received : /s, "")}`;
    return this.isAligned ? undefined : "it has not yet acknowledged all that is stored";
  }

  get wasContacted(): boolean {
    return this.current.contacted;
  }

  get wasEverAligned(): boolean {
    return this.current.everAligned;
  }

  get isForced(): boolean {
    return this.current.forced === true;
  }

  get isUnsaved(): boolean {
    return this.current.unsaved === true;
  }

  get drift(): Drift | undefined {
    return this.current.drift;
  }

  get lostAt(): number | undefined {
    return this.current.lostAt;
  }

  owned(root: ParentNode): DataNode[] {
    const owned = this.ownedNames.flatMap((name) => ownedNodeNamed(root, name) ?? []);
    if (this.current.acknowledged !== undefined) return owned;
    // With only `held` to go by, the deletions must tell the rest.
    const deleted = new PathSet();
    for (const { deletions } of this.edits) addPathsOf(deletions, root, deleted);
    return [...owned, ...ownedNodesAt(deleted)];
  }

  /** `stored` must be the version that the last edit left. The result is worked out later, of the edits until now. */
  backlog(stored: Branch): Work<Backlog> {
    return backlogOf(stored, [...this.edits], this.current);
  }

  /** `leftovers` are deletions of what the device may still have from an earlier entry of its name. */
  *record(change: Change, leftovers: readonly Difference[] = []): Work<PendingEdit> {
    const { isAligned: wasAligned, ownedNames } = this;
    if (!this.wasContacted && leftovers.length === 0) return { writes: [], wasAligned, forget: () => [] };
    const all = leftovers.length > 0 ? [...change.differences, ...leftovers] : change.differences;
    const deletions = deletes(all)
      ? yield* encodeDelta(filtered(all, ({ after }) => after === undefined))
      : EMPTY_DELTA;
    const undo = yield* encodeDelta(yield* diff(change.after, change.before));
    const edit = { sequence: ++this.lastSequence, deletions, undo };
    this.edits.push(edit);
    this.current = { ...this.current, pendingEdits: this.current.pendingEdits + 1 };
    return {
      writes: [...this.stateRows(), this.row(edit.sequence, `${deletions}\n${undo}`), ...this.own(all)],
      wasAligned: wasAligned && leftovers.length === 0,
      forget: () => {
        this.edits = this.edits.filter((each) => each !== edit);
        this.current = { ...this.current, pendingEdits: Math.max(this.current.pendingEdits - 1, 0) };
        this.ownedNames = ownedNames;
        return [this.row(edit.sequence, EMPTY_DELTA), ...this.stateRows(), this.ownedRow()];
      },
    };
  }

  /** For a change that came from the device, and so is not on its way there. */
  recordAdoption({ differences }: Change): PendingEdit {
    const { isAligned: wasAligned, ownedNames } = this;
    const forget = () => ((this.ownedNames = ownedNames), [this.ownedRow()]);
    return { writes: this.own(differences), wasAligned, forget };
  }

  /** Call before the first thing is sent. */
  async noteContact(stored: Branch): Promise<void> {
    if (this.wasContacted) return;
    this.ownNodes(ownedNodesIn(stored));
    this.current = { ...this.current, contacted: true };
    await this.storage.write([...this.stateRows(), this.ownedRow()]).catch((error: unknown) => {
      this.current = { ...this.current, contacted: false };
      throw error;
    });
  }

  noteForce(): Promise<void> {
    return this.write({ forced: true, pendingEdits: Math.max(this.current.pendingEdits, 1) });
  }

  noteRefusal(refusal: string): Promise<void> {
    return this.write({ refusal });
  }

  noteDrift(drift: Drift | undefined): void {
    if (drift !== this.drift) this.writeSoon({ drift });
  }

  noteLoss(lostAt: number | undefined): void {
    if (lostAt !== this.lostAt) this.writeSoon({ lostAt });
  }

  async noteRewrites(rewrites: Rewrites): Promise<void> {
    this.rewrites = rewrites;
    if (!this.isClosed) await this.storage.write([this.row(REWRITES_ROW, JSON.stringify([...rewrites]))]);
  }

  /** Forgets the rewrites of values that are no longer stored, or no longer rewritten. */
  async keepRewrites(keys: ReadonlySet<string>): Promise<void> {
    const kept = [...this.rewrites].filter(([key]) => keys.has(key));
    if (kept.length < this.rewrites.size) await this.noteRewrites(new Map(kept));
  }

  /** The device was sent something that it would lose at a reboot. */
  noteUnsaved(): void {
    if (!this.isUnsaved) this.writeSoon({ unsaved: true });
  }

  /** The device has all that is stored. The edits are kept until it has saved them too. */
  acknowledge(): void {
    if (this.isAligned && (this.isUnsaved || this.edits.length === 0)) return;
    if (!this.isUnsaved) this.edits = [];
    const acknowledged = this.lastSequence;
    this.writeSoon({
      contacted: true,
      everAligned: true,
      pendingEdits: 0,
      acknowledged,
      refusal: undefined,
      forced: undefined,
    });
  }

  /** Call it when the device is asked to save what it has acknowledged, and call the result if it does. */
  saving(): () => void {
    const { lastSequence } = this;
    return () => {
      const through = Math.min(lastSequence, this.current.acknowledged ?? 0);
      this.edits = this.edits.filter(({ sequence }) => sequence > through);
      this.writeSoon({
        unsaved: this.lastSequence > lastSequence && this.edits.length > 0 ? true : undefined,
      });
    };
  }

  /** Writes what is waiting, and nothing after it. */
  close(): Promise<void> {
    const flushed = this.flush();
    this.isClosed = true;
    return flushed;
  }

  /** If it fails, the disk is only too cautious. */
  private async flush(): Promise<void> {
    if (this.delayedWrite) await this.storage.write(this.stateRows()).catch(() => undefined);
  }

  private write(changes: Partial<AlignmentState>): Promise<void> {
    this.current = { ...this.current, ...changes };
    return this.storage.write(this.stateRows());
  }

  private writeSoon(changes: Partial<AlignmentState>): void {
    this.current = { ...this.current, ...changes };
    if (!this.isClosed) this.delayedWrite ??= setTimeout(() => void this.flush(), ACKNOWLEDGEMENT_DELAY_MS);
  }

  private own(differences: readonly Difference[]): Write[] {
    return this.ownNodes([...ownedNodesOf(differences)]);
  }

  private ownNodes(nodes: readonly DataNode[]): Write[] {
    const added = nodes.map(nameOfNode).filter((name) => !this.ownedNames.includes(name));
    if (added.length === 0) return [];
    this.ownedNames = [...this.ownedNames, ...added];
    return [this.ownedRow()];
  }

  private ownedRow(): Write {
    return this.row(OWNED_ROW, JSON.stringify(this.ownedNames));
  }

  /** Row 0, and the erasure of the edits that are done with. */
  private stateRows(): Write[] {
    clearTimeout(this.delayedWrite);
    this.delayedWrite = undefined;
    const through = (this.edits[0]?.sequence ?? this.lastSequence + 1) - 1;
    return [
      { kind: "delete", table: OUTBOX_TABLE, owner: this.owner, through },
      this.row(0, JSON.stringify(this.current)),
    ];
  }

  private row(sequence: number, value: string): Write {
    return { kind: "put", table: OUTBOX_TABLE, owner: this.owner, sequence, value };
  }

  private load({ sequence, value }: Row): void {
    if (sequence === 0) {
      this.current = JSON.parse(value) as AlignmentState;
      this.ownedNames = this.current.held ?? [];
    } else if (sequence === OWNED_ROW) this.ownedNames = JSON.parse(value) as string[];
    else if (sequence === REWRITES_ROW) this.rewrites = new Map(JSON.parse(value) as [string, string][]);
    else {
      const [deletions = EMPTY_DELTA, undo = EMPTY_DELTA] = value.split("\n");
      this.edits.push({ sequence, deletions, undo });
    }
  }
}

function* backlogOf(stored: Branch, edits: readonly Edit[], state: AlignmentState): Work<Backlog> {
  const [deleted, unacknowledged] = [new PathSet(), new PathSet()];
  const { acknowledged } = state;
  let base = acknowledged === undefined ? undefined : stored;
  for (const { sequence, deletions, undo } of edits.toReversed()) {
    addPathsOf(deletions, stored.schema, deleted);
    try {
      if (sequence > (acknowledged ?? Infinity)) addPathsOf(undo, stored.schema, unacknowledged);
      base &&= yield* applyDelta(base, undo, true);
    } catch (error) {
      // The device has moved to another adapter since.
      if (!(error instanceof SchemaMismatch)) throw error;
      base = undefined;
    }
    yield;
  }
  return { deleted, unacknowledged, base };
}
