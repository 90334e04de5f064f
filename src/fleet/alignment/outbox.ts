import { deletionsIn, diff, type Change, type Difference } from "../../data/diff.js";
import { PathSet } from "../../data/path-set.js";
import type { Branch } from "../../data/tree.js";
import { addPathsOf, EMPTY_DELTA, encodeDelta } from "../../storage/delta.js";
import type { Staged } from "../../storage/staged.js";
import type { Row, Write } from "../../storage/storage.js";
import type { StorageArea } from "../../storage/stored-tree.js";
import { reasonOf } from "../../support/log.js";
import { paced, type Work } from "../../support/work.js";
import type { DataNode, ParentNode } from "../../yang/schema.js";
import { backlogOf, folded, type Backlog, type LoggedEdit, type Progress } from "./backlog.js";
import { DeviceNotes, FIRST_NOTE_ROW } from "./device-notes.js";
import { ownedNodesAt, ownedNodesIn, sparing, type Spared } from "./ownership.js";

export const OUTBOX_TABLE = "alignment";

/**
 * Acknowledgements are written after this delay, so that they share a write. Losing one in a crash costs only a
 * comparison.
 */
const ACKNOWLEDGEMENT_DELAY_MS = 250;
/** When more edits than this are pending, they are folded into one. */
const MAX_EDITS = 256;

/** "additions": the device has foreign nodes among ours. "damage": nodes that we own were changed or deleted. */
export type Drift = "additions" | "damage";

/** Row 0. */
interface AlignmentState extends Progress {
  /** Whether the device may ever have been sent anything. */
  readonly contacted: boolean;
  readonly everAligned: boolean;
  readonly pendingEdits: number;
  /** True if the device has acknowledged edits that it has not saved for its next boot. */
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

/** An edit that is in the log in memory, and whose transaction may yet fail. */
export interface PendingEdit {
  readonly wasAligned: boolean;
  /** These must reach the disk together with the edit. */
  writes(): Write[];
  /**
   * Call it before the edit is sent. It stores the edit as one that was made and taken back, so that after a crash
   * an alignment removes it from the device. `writes` erases that note.
   */
  noteIntent?(): Promise<void>;
  /** Takes it out of the log. The result erases what `noteIntent` stored, which does no harm if it stays. */
  forget(): Write[];
}

const UNTOUCHED: AlignmentState = { contacted: false, everAligned: false, pendingEdits: 0 };

/** A device's persistent alignment state, and the log of the edits that it has not acknowledged. */
export class Outbox {
  readonly notes = new DeviceNotes((sequence, value) => this.row(sequence, value));
  private current = UNTOUCHED;
  private edits: LoggedEdit[] = [];
  private lastSequence = 0;
  private foldsAt = MAX_EDITS;
  private delayedWrite: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(
    private readonly area: Pick<StorageArea, "storage" | "log">,
    private readonly owner: string,
    rows: readonly Row[] = [],
  ) {
    for (const row of rows) this.load(row);
    const { everAligned, pendingEdits, acknowledged, sent } = this.current;
    this.lastSequence = Math.max(this.edits.at(-1)?.sequence ?? 0, acknowledged ?? 0, sent ?? 0);
    // Edits that an earlier release logged have no undo, and so cannot be folded.
    if (this.edits.some(({ undo }) => undo === EMPTY_DELTA) && sent === undefined)
      this.current = { ...this.current, sent: this.lastSequence };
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

  get isRefused(): boolean {
    return this.current.refusal !== undefined;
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
    const owned = this.notes.owned(root);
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

  /** Whether it is time to `fold`. */
  get isLong(): boolean {
    return this.edits.length > this.foldsAt;
  }

  /**
   * Logs an edit. `spared` is the change as the device is to get it. `isSent` is true if it may be sent before
   * any alignment.
   */
  *record(
    change: Change,
    spared: Spared,
    isSent: boolean,
    leftovers: readonly Difference[] = [],
  ): Work<PendingEdit> {
    const wasAligned = this.isAligned && leftovers.length === 0;
    if (!this.wasContacted && leftovers.length === 0)
      return { wasAligned, writes: () => [], forget: () => [] };
    const inverse = yield* diff(change.after, change.before);
    const edit = yield* this.logged([...deletionsIn(spared.differences), ...leftovers], inverse);
    this.edits.push(edit);
    // Leftovers are in no version of the store, so folding would lose them.
    const sent = isSent || leftovers.length > 0 ? edit.sequence : this.current.sent;
    this.current = { ...this.current, sent, pendingEdits: this.current.pendingEdits + 1 };
    const noted = this.notes.stage([...change.differences, ...leftovers], spared.unshared);
    let intent: LoggedEdit | undefined;
    const rows = () => [...this.stateRows(), this.editRow(edit), ...noted.writes()];
    return {
      wasAligned,
      writes: () => (intent ? [...rows(), this.row(intent.sequence, EMPTY_DELTA)] : rows()),
      noteIntent: async () => {
        intent = await paced(
          this.logged(deletionsIn(sparing(inverse, this.notes).differences), change.differences),
        );
        this.current = { ...this.current, sent: intent.sequence };
        await this.store([...rows(), this.editRow(intent)]);
      },
      forget: () => {
        this.edits = this.edits.filter((each) => each !== edit);
        this.current = { ...this.current, pendingEdits: Math.max(this.current.pendingEdits - 1, 0) };
        noted.forget();
        if (this.wasContacted) this.writeSoon({});
        const erased = intent ? [edit, intent].map(({ sequence }) => this.row(sequence, EMPTY_DELTA)) : [];
        return intent ? [...erased, ...this.stateRows(), ...noted.writes()] : [];
      },
    };
  }

  /** Logs the inverse of the last edit, which the device may have applied. The two count as one pending edit. */
  *recordInverse(inverse: Change): Work<PendingEdit> {
    this.current = { ...this.current, pendingEdits: Math.max(this.current.pendingEdits - 1, 0) };
    return yield* this.record(inverse, sparing(inverse.differences, this.notes), true);
  }

  /** For a change that came from the device, and so is not on its way there. */
  recordAdoption({ differences }: Change): PendingEdit {
    const noted = this.notes.stage(differences, []);
    return { wasAligned: this.isAligned, writes: () => noted.writes(), forget: () => (noted.forget(), []) };
  }

  /** Shortens the log of edits. Call it between transactions. */
  async fold(stored: Branch): Promise<void> {
    const all = [...this.edits];
    const edits = await paced(
      folded(stored, all, this.current, (each) => sparing(each, this.notes).differences),
    );
    this.foldsAt = edits.length + MAX_EDITS;
    // A save may have ended meanwhile.
    if (edits === all || this.edits.length !== all.length || this.isClosed) return;
    const erasure = {
      kind: "delete",
      table: OUTBOX_TABLE,
      owner: this.owner,
      through: this.lastSequence,
    } as const;
    await this.store([
      erasure,
      this.row(0, JSON.stringify(this.current)),
      ...edits.map((edit) => this.editRow(edit)),
    ]);
    const oldest = this.edits[0]?.sequence ?? Infinity;
    this.edits = edits.filter(({ sequence }) => sequence >= oldest);
  }

  /** Call it between transactions, before an alignment sends anything. */
  async noteSending(stored: Branch): Promise<void> {
    const { contacted, sent = 0 } = this.current;
    if (contacted && (this.edits.at(-1)?.sequence ?? 0) <= sent) return;
    await this.fold(stored);
    const owned = this.notes.own(ownedNodesIn(stored));
    this.current = { ...this.current, contacted: true, sent: this.lastSequence };
    await this.store([...this.stateRows(), ...owned]).catch((error: unknown) => {
      this.current = { ...this.current, contacted, sent };
      throw error;
    });
  }

  async note(change: (notes: DeviceNotes) => Write[]): Promise<void> {
    await this.store(change(this.notes));
  }

  noteForce(forced = true): Promise<void> {
    return this.write({ forced, pendingEdits: Math.max(this.current.pendingEdits, 1) });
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

  /** The device was sent something that it would lose at a reboot. */
  noteUnsaved(): void {
    if (!this.isUnsaved) this.writeSoon({ unsaved: true });
  }

  /** The device has all that is stored. The edits are kept until it has saved them too. */
  acknowledge(wasForced = false): void {
    if (this.isForced && !wasForced) return;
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

  /** All that is stored, from which another outbox can go on. Call it between transactions. */
  async rows(): Promise<Row[]> {
    await this.flush();
    return this.area.storage.read(OUTBOX_TABLE, this.owner);
  }

  /** Writes the delayed state. Nothing is written after that. */
  close(): Promise<void> {
    const flushed = this.flush();
    this.isClosed = true;
    return flushed;
  }

  /** The write that erases the device's rows. After it the outbox writes nothing more, unless the transaction fails. */
  erasure(): Staged {
    return {
      writes: () => {
        this.isClosed = true;
        return [Outbox.erasure(this.owner)];
      },
      abandon: () => (this.isClosed = false),
    };
  }

  /** Writes the delayed state. If that fails, the only cost is one more comparison after the next start. */
  private async flush(): Promise<void> {
    if (!this.delayedWrite) return;
    await this.store(this.stateRows()).catch((error: unknown) =>
      this.area.log.warn(
        { owner: this.owner },
        `cannot store the state of its alignment: ${reasonOf(error)}`,
      ),
    );
  }

  private async store(writes: readonly Write[]): Promise<void> {
    if (writes.length > 0 && !this.isClosed) await this.area.storage.write(writes);
  }

  private *logged(deletions: readonly Difference[], undo: readonly Difference[]): Work<LoggedEdit> {
    const deltas = { deletions: yield* encodeDelta(deletions), undo: yield* encodeDelta(undo) };
    return { sequence: ++this.lastSequence, ...deltas };
  }

  private write(changes: Partial<AlignmentState>): Promise<void> {
    this.current = { ...this.current, ...changes };
    return this.store(this.stateRows());
  }

  private writeSoon(changes: Partial<AlignmentState>): void {
    this.current = { ...this.current, ...changes };
    if (!this.isClosed) this.delayedWrite ??= setTimeout(() => void this.flush(), ACKNOWLEDGEMENT_DELAY_MS);
  }

  private editRow({ sequence, deletions, undo }: LoggedEdit): Write {
    return this.row(sequence, `${deletions}\n${undo}`);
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
      this.notes.load({ sequence: FIRST_NOTE_ROW, value: JSON.stringify(this.current.held ?? []) });
    } else if (sequence >= FIRST_NOTE_ROW) this.notes.load({ sequence, value });
    else {
      const [deletions = EMPTY_DELTA, undo = EMPTY_DELTA] = value.split("\n");
      this.edits.push({ sequence, deletions, undo });
    }
  }
}
