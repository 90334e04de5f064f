import type { Difference } from "../data/diff.js";
import { findChild } from "../data/plain.js";
import type { Branch } from "../data/tree.js";
import { deletionsOf, encodeDelta } from "../datastore/delta.js";
import type { Row, Storage, Write } from "../datastore/storage.js";
import type { Work } from "../support/work.js";
import type { DataNode, ParentNode } from "../yang/schema.js";

export const OUTBOX_TABLE = "alignment";

/** An acknowledgement that is lost in a crash costs only a comparison, so it waits to share a write. */
const ACKNOWLEDGEMENT_DELAY_MS = 250;

/** Row 0. */
interface Standing {
  /** Whether the device may ever have been sent anything. */
  readonly contacted: boolean;
  readonly everAligned: boolean;
  readonly pendingEdits: number;
  /** Why the device does not take its configuration. */
  readonly refusal?: string | undefined;
  /** A forced align is due. */
  readonly forced?: boolean;
  /** The top-level nodes that the store has held since the first contact, as "module:name". */
  readonly held?: readonly string[] | undefined;
}

export interface PendingEdit {
  /** These must reach the disk together with the edit. */
  readonly writes: readonly Write[];
  readonly wasAligned: boolean;
  /** Gives the writes that undo them. */
  forget(): Write[];
}

const UNTOUCHED: Standing = { contacted: false, everAligned: false, pendingEdits: 0 };

/**
 * What a device has not acknowledged, on disk. Additions and changes need no record, since alignment finds
 * them by comparing. Deletions do: nothing else tells a node that we removed from one we never wrote.
 */
export class Outbox {
  private standing: Standing;
  /** Rows 1 and up: one delta for each pending edit that deleted something. */
  private deltas: readonly string[];
  private acknowledgement: NodeJS.Timeout | undefined;

  constructor(
    private readonly storage: Storage,
    private readonly owner: string,
    rows: readonly Row[] = [],
  ) {
    const [first, ...rest] = rows.map(({ value }) => value);
    this.standing = first === undefined ? UNTOUCHED : (JSON.parse(first) as Standing);
    this.deltas = rest;
  }

  static erasure(owner: string): Write {
    return { kind: "delete", table: OUTBOX_TABLE, owner };
  }

  /** OB-BAA's `configuration-alignment-state`. */
  get state(): string {
    const { everAligned, pendingEdits, refusal } = this.standing;
    if (refusal !== undefined) return `In Error, ${refusal}`;
    if (!everAligned) return "Never Aligned";
    return pendingEdits > 0 ? `${pendingEdits} Edit(s) Pending` : "Aligned";
  }

  get pendingEdits(): number {
    return this.standing.pendingEdits;
  }

  get isAligned(): boolean {
    return this.state === "Aligned";
  }

  /** Why the state is not "Aligned", for a device that is connected. */
  get explanation(): string | undefined {
    const { refusal } = this.standing;
    if (refusal !== undefined) return `the alignment was refused: ${refusal.replace(/^.*?received : /s, "")}`;
    return this.isAligned ? undefined : "it has not yet acknowledged all that is stored";
  }

  get wasContacted(): boolean {
    return this.standing.contacted;
  }

  get isForced(): boolean {
    return this.standing.forced === true;
  }

  get deletions(): readonly string[] {
    return this.deltas;
  }

  held(root: ParentNode): DataNode[] {
    return (this.standing.held ?? []).flatMap((name) => findChild(root, name) ?? []);
  }

  *record(differences: readonly Difference[]): Work<PendingEdit> {
    const { standing, deltas, isAligned: wasAligned } = this;
    if (!standing.contacted) return { writes: [], wasAligned, forget: () => [] };
    const deletions = deletionsOf(differences);
    const added = deletions.length > 0 ? [yield* encodeDelta(deletions)] : [];
    this.standing = {
      ...holding(
        standing,
        differences.map(({ node }) => node),
      ),
      pendingEdits: standing.pendingEdits + 1,
    };
    if (added.length > 0) this.deltas = [...deltas, ...added];
    return {
      writes: this.acknowledgement ? this.allRows() : this.rowsFrom(deltas.length),
      wasAligned,
      forget: () => {
        [this.standing, this.deltas] = [standing, deltas];
        return this.allRows();
      },
    };
  }

  /** Call before the first thing is sent. */
  async noteContact(stored: Branch): Promise<void> {
    if (!this.standing.contacted)
      await this.save({
        ...holding(
          this.standing,
          stored.members().map(([node]) => node),
        ),
        contacted: true,
      });
  }

  noteForce(): Promise<void> {
    return this.save({
      ...this.standing,
      forced: true,
      pendingEdits: Math.max(this.standing.pendingEdits, 1),
    });
  }

  noteRefusal(refusal: string): Promise<void> {
    return this.save({ ...this.standing, refusal });
  }

  /** The device has all that is stored. */
  acknowledge(): void {
    if (this.isAligned) return;
    this.standing = { contacted: true, everAligned: true, pendingEdits: 0, held: this.standing.held };
    this.deltas = [];
    this.acknowledgement ??= setTimeout(() => void this.flush(), ACKNOWLEDGEMENT_DELAY_MS);
  }

  /** Writes an acknowledgement that is waiting. If that fails, the disk is only too cautious. */
  async flush(): Promise<void> {
    if (this.acknowledgement) await this.storage.write(this.allRows()).catch(() => undefined);
  }

  private async save(standing: Standing): Promise<void> {
    const before = this.standing;
    this.standing = standing;
    try {
      await this.storage.write(this.allRows());
    } catch (error) {
      this.standing = { ...standing, contacted: before.contacted };
      throw error;
    }
  }

  private allRows(): Write[] {
    clearTimeout(this.acknowledgement);
    this.acknowledgement = undefined;
    return [Outbox.erasure(this.owner), ...this.rowsFrom(0)];
  }

  private rowsFrom(firstDelta: number): Write[] {
    const row = (sequence: number, value: string): Write => ({
      kind: "put",
      table: OUTBOX_TABLE,
      owner: this.owner,
      sequence,
      value,
    });
    const deltas = this.deltas.slice(firstDelta).map((delta, index) => row(firstDelta + index + 1, delta));
    return [row(0, JSON.stringify(this.standing)), ...deltas];
  }
}

function holding(standing: Standing, nodes: readonly DataNode[]): Standing {
  const names = nodes.map(({ module, name }) => `${module.name}:${name}`);
  return { ...standing, held: [...new Set([...(standing.held ?? []), ...names])] };
}
