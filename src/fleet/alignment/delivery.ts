import type { Participant } from "../../aggregator/processor.js";
import { LinkError } from "../../netconf/client/client.js";
import { changeBetween, type Change, type Difference } from "../../data/diff.js";
import type { Branch } from "../../data/tree.js";
import type { Write } from "../../storage/storage.js";
import type { Staged } from "../../storage/stored-tree.js";
import { reasonOf } from "../../support/log.js";
import { paced } from "../../support/work.js";
import type { Aligner } from "./aligner.js";
import { editOf, type PreparedEdit } from "../link.js";
import type { PendingEdit } from "./outbox.js";
import { sparing, type Spared } from "./ownership.js";
import { withRewrittenSiblings } from "./rewrites.js";
import type { DeviceRecord } from "../scope.js";

const NOTHING_TO_SEND: PreparedEdit = {
  apply: () => Promise.resolve(),
  finish: () => Promise.resolve(),
  revoke: () => Promise.resolve("nothing"),
};

/** One change on its way to one device's store and, with --push sync, to the device itself. */
export class Delivery implements Participant {
  readonly writes: readonly Write[];
  private sent: Change;
  private prepared: PreparedEdit | undefined;
  /** What the device had in all that the change touches, if that was read. */
  private found: Branch | undefined;
  /** "repaired": it was sent all it lacked, this change included. */
  private progress: "unsent" | "repairing" | "repaired" | "applied" = "unsent";
  private isLost = false;

  constructor(
    private readonly record: DeviceRecord,
    /** Undefined for a device that is not to be sent anything now. */
    private readonly aligner: Aligner | undefined,
    private readonly change: Change,
    private readonly staged: Staged,
    private readonly pending: PendingEdit,
    private readonly spare?: (differences: readonly Difference[]) => Spared,
  ) {
    this.writes = [...staged.writes, ...pending.writes];
    this.sent = change;
  }

  get waitsForDevice(): boolean {
    return this.aligner !== undefined && this.record.scope.push === "sync";
  }

  offer(revocable: boolean): Promise<void> {
    return this.unlessLost(async (aligner) => {
      const { change, pending } = this;
      const { link, writer } = aligner;
      const mayNeedInverse = revocable || !link.isAtomic;
      // The edit may be the cure for an earlier refusal, which only a comparison can show.
      if (!pending.wasAligned) {
        if (revocable) this.found = await writer.lookAhead(change, true);
        this.progress = "repairing";
        this.progress = (await aligner.repair(change.after)) ? "repaired" : "unsent";
        if (this.progress === "repaired") return;
      }
      const found = this.found ?? (await writer.lookAhead(change, mayNeedInverse));
      if (mayNeedInverse) this.found = found;
      const fitted = await writer.fitted(change, found);
      const { differences, withheld } = this.spare?.(fitted.differences) ?? { ...fitted, withheld: [] };
      if (withheld.length > 0) aligner.noteWithheld(withheld);
      this.sent = withRewrittenSiblings({ ...fitted, differences }, this.record.outbox.notes.rewrites);
      this.prepared =
        differences.length === 0 && link.profile
          ? NOTHING_TO_SEND
          : await writer.countingLosses(link.prepare(editOf(this.sent), revocable));
    });
  }

  apply(): Promise<void> {
    return this.unlessLost(async ({ writer }) => {
      if (!this.prepared) return;
      await writer.countingLosses(this.prepared.apply());
      this.progress = "applied";
    });
  }

  async finish(): Promise<void> {
    if (this.progress !== "applied") {
      await this.prepared?.revoke();
      return;
    }
    // It counts as sent only once all is done, and is left to an alignment otherwise.
    this.progress = "unsent";
    await this.unlessLost(async ({ writer }) => {
      await this.prepared?.finish();
      await writer.followUp(this.sent);
      this.progress = "applied";
    });
  }

  async retract(): Promise<readonly Write[]> {
    const { aligner, change, record, progress } = this;
    const left = (await this.prepared?.revoke()) ?? (progress === "unsent" ? "nothing" : "all");
    const inverse =
      aligner && left !== "nothing" ? await paced(changeBetween(change.after, change.before)) : undefined;
    const isUndone = !aligner || !inverse || (await this.undo(aligner, inverse, left === "all"));
    const writes = isUndone ? this.pending.forget() : await paced(record.outbox.recordInverse(inverse));
    // It runs when the transaction lets go of the device, and is told by the outbox what to remove.
    if (!isUndone) void aligner.align();
    record.statusChanged();
    return [...this.staged.undo, ...writes];
  }

  publish(): void {
    const { aligner, progress, record } = this;
    this.staged.publish();
    const complete = progress === "repaired" || (progress === "applied" && this.pending.wasAligned);
    if (complete && !record.outbox.isForced) record.outbox.acknowledge();
    else if (record.scope.push === "async") aligner?.catchUp();
    // A transaction that no device may refuse is published even if this one did.
    else if (progress === "unsent" && !this.isLost) void aligner?.align();
    record.stored(this.change);
  }

  /** Tells whether the device is as it was before. */
  private async undo({ link, writer }: Aligner, inverse: Change, wasMade: boolean): Promise<boolean> {
    // An inverse suits a NETCONF device however much of the change it has made.
    if (this.isLost || !(wasMade || link.profile)) return false;
    try {
      const { differences } = sparing(inverse.differences, this.record.outbox.notes);
      if (this.found) await writer.restore(this.change, this.found, wasMade);
      else if (differences.length > 0) await writer.send({ ...inverse, differences });
      return true;
    } catch (error) {
      this.record.log.warn(
        `an edit was not taken back at once, and is left to an alignment: ${reasonOf(error)}`,
      );
      return false;
    }
  }

  /** A device that falls silent has not refused. The edit stays pending, and the next link brings it. */
  private async unlessLost(step: (aligner: Aligner) => Promise<void>): Promise<void> {
    if (!this.aligner || !this.waitsForDevice || this.isLost) return;
    try {
      await step(this.aligner);
    } catch (error) {
      if (!(error instanceof LinkError)) throw error;
      this.isLost = true;
    }
  }
}
