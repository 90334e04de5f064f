import type { Participant } from "../aggregator/processor.js";
import { LinkError } from "../client/client.js";
import { diff, type Change } from "../data/diff.js";
import type { Write } from "../datastore/storage.js";
import type { Staged } from "../datastore/stored-tree.js";
import { paced } from "../support/work.js";
import type { Aligner } from "./aligner.js";
import { editOf, send, type PreparedEdit } from "./link.js";
import type { PendingEdit } from "./outbox.js";
import type { DeviceRecord } from "./scope.js";

/** One change on its way to one device's store and, with --push sync, to the device itself. */
export class Delivery implements Participant {
  readonly writes: readonly Write[];
  private prepared: PreparedEdit | undefined;
  /** "repaired": it was sent all it lacked, this change included. "lost": it fell silent. */
  private progress: "unsent" | "applied" | "repaired" | "lost" = "unsent";

  constructor(
    private readonly record: DeviceRecord,
    /** Undefined for a device that is not to be sent anything now. */
    private readonly aligner: Aligner | undefined,
    private readonly change: Change,
    private readonly staged: Staged,
    private readonly pending: PendingEdit,
  ) {
    this.writes = [...staged.writes, ...pending.writes];
  }

  get waitsForDevice(): boolean {
    return this.aligner !== undefined && this.record.scope.push === "sync";
  }

  offer(revocable: boolean): Promise<void> {
    return this.unlessLost(async (aligner) => {
      // The edit may be the cure for an earlier refusal, which only a comparison can show.
      const compares = !this.pending.wasAligned || aligner.adopting;
      if (compares && (await aligner.repair(this.change.after))) this.progress = "repaired";
      else this.prepared = await aligner.link.prepare(editOf(this.change), revocable);
    });
  }

  apply(): Promise<void> {
    return this.unlessLost(async () => {
      if (!this.prepared) return;
      await this.prepared.apply();
      this.progress = "applied";
    });
  }

  async finish(): Promise<void> {
    if (this.progress === "applied") await this.unlessLost(async () => this.prepared?.finish());
    else await this.prepared?.revoke();
  }

  async retract(): Promise<readonly Write[]> {
    const { aligner, change, record } = this;
    const writes = [...this.staged.undo, ...this.pending.forget()];
    record.statusChanged();
    const revoked = await this.prepared?.revoke();
    const left =
      this.progress === "lost" ? "unknown" : this.progress === "repaired" ? "all" : (revoked ?? "nothing");
    if (!aligner || left === "nothing") return writes;

    const inverse = await paced(diff(change.after, change.before));
    if (
      left === "all" &&
      (await send(
        aligner.link,
        editOf({ before: change.after, after: change.before, differences: inverse }),
      ).then(
        () => true,
        () => false,
      ))
    )
      return writes;
    // It runs when the transaction lets go of the device, and is told by the outbox what to remove.
    void aligner.align();
    return [...writes, ...(await paced(record.outbox.record(inverse))).writes];
  }

  publish(): void {
    const { aligner, progress, record } = this;
    this.staged.publish();
    const complete = progress === "repaired" || (progress === "applied" && this.pending.wasAligned);
    if (complete && !record.outbox.isForced) record.outbox.acknowledge();
    else if (record.scope.push === "async") aligner?.catchUp();
    // A transaction that no device may refuse is published even if this one did.
    else if (progress === "unsent") void aligner?.align();
    if (aligner?.drift) aligner.checkDriftSoon();
    record.statusChanged();
  }

  /** A device that falls silent has not refused. The edit stays pending, and the next link brings it. */
  private async unlessLost(step: (aligner: Aligner) => Promise<void>): Promise<void> {
    if (!this.aligner || !this.waitsForDevice || this.progress === "lost") return;
    try {
      await step(this.aligner);
    } catch (error) {
      if (!(error instanceof LinkError)) throw error;
      this.progress = "lost";
    }
  }
}
