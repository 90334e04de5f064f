import type { Delivery, OfferTerms } from "../../aggregator/devices.js";
import { changeBetween, type Change, type Difference } from "../../data/diff.js";
import type { Branch } from "../../data/tree.js";
import { LinkError } from "../../netconf/client/client.js";
import type { Staged } from "../../storage/staged.js";
import type { Write } from "../../storage/storage.js";
import { reasonOf } from "../../support/log.js";
import { paced } from "../../support/work.js";
import { editOf, type PreparedEdit } from "../link.js";
import type { DeviceRecord } from "../scope.js";
import type { Aligner } from "./aligner.js";
import type { PendingEdit } from "./outbox.js";
import { sparing, type Spared } from "./ownership.js";
import { withRewrittenSiblings } from "./rewrites.js";

const NOTHING_TO_SEND: PreparedEdit = {
  apply: () => Promise.resolve(),
  finish: () => Promise.resolve(),
  revoke: () => Promise.resolve("nothing"),
};

/** One change on its way to one device's store and, with --push sync, to the device itself. */
export class DeviceDelivery implements Delivery {
  private sent: Change;
  private prepared: PreparedEdit | undefined;
  /** What the device had in all that the change touches, if that was read. */
  private found: Branch | undefined;
  /** "repaired": it was sent all it lacked, this change included. */
  private progress: "unsent" | "repairing" | "repaired" | "applied" = "unsent";
  private isLost = false;

  constructor(
    readonly record: DeviceRecord,
    /** Undefined for a device that is not to be sent anything now. */
    private readonly aligner: Aligner | undefined,
    private readonly change: Change,
    private readonly staged: Staged,
    private readonly pending: PendingEdit,
    /** Undefined for a change that came from the device. */
    private readonly spare?: (differences: readonly Difference[]) => Spared,
  ) {
    this.sent = change;
  }

  get waitsForDevice(): boolean {
    return this.aligner !== undefined && this.record.scope.push === "sync";
  }

  offer({ isRevocable, isStorageFailing }: OfferTerms): Promise<void> {
    return this.unlessLost(async (aligner) => {
      const { change, pending } = this;
      const { link, writer } = aligner;
      const mayNeedInverse = isRevocable || !link.isAtomic;
      const found = await writer.lookAhead(change, mayNeedInverse);
      if (mayNeedInverse) this.found = found;
      // It follows the reading, which tells the entries that we create from those that the device had.
      if (isStorageFailing || !this.isRepairedAfterCrash) await pending.noteIntent?.();

      // The edit may be the cure for an earlier refusal, which only a comparison can show.
      if (!pending.wasAligned) {
        this.progress = "repairing";
        this.progress = (await aligner.repair(change.after)) ? "repaired" : "unsent";
        if (this.progress === "repaired") return;
      }
      const fitted = await writer.fitted(change, found);
      const { differences, withheld } = this.spare?.(fitted.differences) ?? { ...fitted, withheld: [] };
      if (withheld.length > 0) aligner.noteWithheld(withheld);
      this.sent = withRewrittenSiblings({ ...fitted, differences }, this.record.outbox.notes.rewrites);
      this.prepared =
        differences.length === 0 && link.profile
          ? NOTHING_TO_SEND
          : await writer.countingLosses(link.prepare(editOf(this.sent), isRevocable));
    });
  }

  apply(): Promise<void> {
    return this.unlessLost(async ({ writer }) => {
      if (!this.prepared) return;
      await writer.countingLosses(this.prepared.apply());
      this.progress = "applied";
    });
  }

  writes(): Write[] {
    return [...(this.staged.writes?.() ?? []), ...this.pending.writes()];
  }

  publish(): void {
    this.staged.publish?.();
    if (this.record.scope.push === "async") this.aligner?.catchUp();
    this.record.stored(this.change, this.spare === undefined);
  }

  async finish(): Promise<void> {
    const { record, aligner, progress } = this;
    if (progress !== "applied") await this.prepared?.revoke();
    const isComplete = progress === "applied" ? await this.confirm() : progress === "repaired";
    // A transaction that no device may refuse is stored even if this one did.
    if (!isComplete && !this.isLost) void aligner?.align();
    else if (isComplete && (progress === "repaired" || this.pending.wasAligned)) record.outbox.acknowledge();
    record.statusChanged();
  }

  async retract(): Promise<void> {
    const { aligner, change, record, progress, pending } = this;
    const left = (await this.prepared?.revoke()) ?? (progress === "unsent" ? "nothing" : "all");
    const inverse =
      aligner && left !== "nothing" ? await paced(changeBetween(change.after, change.before)) : undefined;
    const isUndone = !aligner || !inverse || (await this.undo(aligner, inverse, left === "all"));
    const logged = isUndone ? undefined : await paced(record.outbox.recordInverse(inverse));
    await record.outbox
      .note(() => (logged ? [...pending.writes(), ...logged.writes()] : pending.forget()))
      .catch((error: unknown) =>
        record.log.warn(`cannot note that an edit was taken back: ${reasonOf(error)}`),
      );
    // It runs when the transaction lets go of the device, and is told by the outbox what to remove.
    if (logged) void aligner?.align();
    record.statusChanged();
  }

  /**
   * True if the next alignment would take the change back from the device unasked, should we crash before it is
   * stored. A node that the change creates would look like somebody else's, and stay.
   */
  private get isRepairedAfterCrash(): boolean {
    const { record, aligner, change } = this;
    return record.device.onDrift === "repair" && !aligner?.link.replica && !creates(change.differences);
  }

  /** Tells whether all is done on the device. */
  private async confirm(): Promise<boolean> {
    try {
      await this.unlessLost(async ({ writer }) => {
        await this.prepared?.finish();
        await writer.followUp(this.sent);
      });
      return !this.isLost;
    } catch (error) {
      this.record.log.warn(
        `an edit was not finished at once, and is left to an alignment: ${reasonOf(error)}`,
      );
      return false;
    }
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

function creates(differences: readonly Difference[]): boolean {
  return differences.some(({ before, children }) => before === undefined || creates(children));
}
