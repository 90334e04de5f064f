import { undeliveredMessage } from "../../aggregator/deliveries.js";
import type { Delivery, OfferTerms } from "../../aggregator/devices.js";
import { changeBetween, type Change, type Difference } from "../../data/diff.js";
import { refusal } from "../../data/rpc-error.js";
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
  /** The device's previous values of the nodes that the change touches, if they were read. */
  private found: Branch | undefined;
  /** "repaired" means that the device was sent everything it lacked, this change included. */
  private progress: "unsent" | "repairing" | "repaired" | "applied" = "unsent";
  private isLost = false;
  private isRequired = false;
  /** How much of the change stays on the device, once `confirmEarly` has made it too late to revoke it. */
  private confirmed: "unknown" | "all" | undefined;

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

  offer({ isRevocable, isStorageFailing, isRequired }: OfferTerms): Promise<void> {
    this.isRequired = isRequired;
    return this.unlessLost(async (aligner) => {
      const { change, pending } = this;
      const { link, writer } = aligner;
      // An inverse edit needs a read, which for a move is of the whole list. A commit that can be cancelled does not.
      const expectsCancellable = isRevocable && link.canCancel && !isRequired && pending.wasAligned;
      const mayNeedInverse = (isRevocable || !link.isAtomic) && !expectsCancellable;
      const found = await writer.lookAhead(change, mayNeedInverse);
      if (mayNeedInverse) this.found = found;
      // The intent is stored after the read, which shows which entries we create and which the device already
      // had.
      if (isStorageFailing || !this.isRepairedAfterCrash) await pending.noteIntent?.();

      // The edit may fix the cause of an earlier refusal, so compare the device with the result and send all that
      // it lacks.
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
      if (expectsCancellable && !this.prepared.isCancellable)
        this.found = await writer.lookAhead(change, true);
    });
  }

  apply(): Promise<void> {
    return this.unlessLost(async ({ writer }) => {
      if (!this.prepared) return;
      await writer.countingLosses(this.prepared.apply());
      this.progress = "applied";
    });
  }

  confirmEarly(): Promise<void> {
    return this.unlessLost(async () => {
      if (!this.prepared || this.prepared === NOTHING_TO_SEND) return;
      this.confirmed = "unknown";
      await this.prepared.finish();
      this.confirmed = "all";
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
    // An `unconditional` transaction is stored even if this device refused it, so the device must be aligned.
    if (!isComplete && !this.isLost) void aligner?.align();
    else if (isComplete && (progress === "repaired" || this.pending.wasAligned)) record.outbox.acknowledge();
    record.statusChanged();
  }

  async retract(): Promise<void> {
    const { aligner, change, record, progress, pending } = this;
    const left =
      this.confirmed ?? (await this.prepared?.revoke()) ?? (progress === "unsent" ? "nothing" : "all");
    const inverse =
      aligner && left !== "nothing" ? await paced(changeBetween(change.after, change.before)) : undefined;
    const isUndone = !aligner || !inverse || (await this.undo(aligner, inverse, left === "all"));
    const logged = isUndone ? undefined : await paced(record.outbox.recordInverse(inverse));
    await record.outbox
      .note(() => (logged ? [...pending.writes(), ...logged.writes()] : pending.forget()))
      .catch((error: unknown) =>
        record.log.warn(`cannot note that an edit was taken back: ${reasonOf(error)}`),
      );
    // The alignment starts once the transaction releases the device's lock. The outbox tells it what to remove.
    if (logged) void aligner?.align();
    record.statusChanged();
  }

  /**
   * True if, after a crash before the change is stored, the next alignment would undo it on the device anyway.
   * That is not so for a node that the change creates: it would look foreign, and stay.
   */
  private get isRepairedAfterCrash(): boolean {
    const { record, aligner, change } = this;
    return record.device.onDrift === "repair" && !aligner?.link.replica && !creates(change.differences);
  }

  /** Confirms the change on the device, reads it back and has it saved. Returns false if that failed. */
  private async confirm(): Promise<boolean> {
    try {
      await this.unlessLost(async ({ writer }) => {
        if (!this.confirmed) await this.prepared?.finish();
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

  /** Undoes the change on the device. Returns false if that is left to an alignment. */
  private async undo({ link, writer }: Aligner, inverse: Change, wasMade: boolean): Promise<boolean> {
    // On a NETCONF device the inverse edit is safe however much of the change was applied.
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

  /**
   * Runs a step on the device. Unless delivery is required, a lost link is no refusal: the edit stays pending, and
   * is sent over the next link.
   */
  private async unlessLost(step: (aligner: Aligner) => Promise<void>): Promise<void> {
    if (!this.aligner || !this.waitsForDevice || this.isLost) return;
    try {
      await step(this.aligner);
    } catch (error) {
      if (!(error instanceof LinkError)) throw error;
      this.isLost = true;
      if (this.isRequired)
        throw refusal("operation-failed", undeliveredMessage(this.record.device.name, error.message));
    }
  }
}

function creates(differences: readonly Difference[]): boolean {
  return differences.some(({ before, children }) => before === undefined || creates(children));
}
