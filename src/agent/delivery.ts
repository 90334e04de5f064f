import type { Participant } from "../aggregator/processor.js";
import { LinkError } from "../client/client.js";
import { changeBetween, filtered, type Change } from "../data/diff.js";
import { intersection, patch } from "../data/patch.js";
import { PathSet, touching } from "../data/path-set.js";
import { RpcFailure } from "../data/rpc-error.js";
import type { Branch } from "../data/tree.js";
import type { Write } from "../datastore/storage.js";
import type { Staged } from "../datastore/stored-tree.js";
import { paced, type Work } from "../support/work.js";
import type { Aligner } from "./aligner.js";
import { readPaths } from "./device-reads.js";
import { editOf, type PreparedEdit } from "./link.js";
import type { PendingEdit } from "./outbox.js";
import { withRewrittenSiblings } from "./rewrites.js";
import type { DeviceRecord } from "./scope.js";

/** One change on its way to one device's store and, with --push sync, to the device itself. */
export class Delivery implements Participant {
  readonly writes: readonly Write[];
  private sent: Change;
  private prepared: PreparedEdit | undefined;
  /** What the device already had where the change creates something, if that was read. */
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
  ) {
    this.writes = [...staged.writes, ...pending.writes];
    this.sent = change;
  }

  get waitsForDevice(): boolean {
    return this.aligner !== undefined && this.record.scope.push === "sync";
  }

  offer(revocable: boolean): Promise<void> {
    return this.unlessLost(async (aligner) => {
      // The edit may be the cure for an earlier refusal, which only a comparison can show.
      if (!this.pending.wasAligned) {
        if (revocable) await this.readWhatIsThere(aligner);
        this.progress = "repairing";
        this.progress = (await aligner.repair(this.change.after)) ? "repaired" : "unsent";
        if (this.progress === "repaired") return;
      }
      this.sent = withRewrittenSiblings(this.change, this.record.outbox.rewrites);
      this.prepared = await aligner.countingTimeouts(aligner.link.prepare(editOf(this.sent), revocable));
      if (this.prepared.mayNeedInverse) await this.readWhatIsThere(aligner);
    });
  }

  apply(): Promise<void> {
    return this.unlessLost(async (aligner) => {
      if (!this.prepared) return;
      await aligner.countingTimeouts(this.prepared.apply());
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
    await this.unlessLost(async (aligner) => {
      await this.prepared?.finish();
      await aligner.followUp(this.sent);
      this.progress = "applied";
    });
  }

  async retract(): Promise<readonly Write[]> {
    const { aligner, change, record, progress } = this;
    const left = (await this.prepared?.revoke()) ?? (progress === "unsent" ? "nothing" : "all");
    const inverse = aligner && left !== "nothing" ? await paced(inverseOf(change, this.found)) : undefined;
    // An inverse suits a NETCONF device however much of the change it has made.
    const canInvert = !this.isLost && (left === "all" || aligner?.link.profile !== undefined);
    const isUndone =
      !inverse || (canInvert && (inverse.differences.length === 0 || (await this.tryToSend(inverse))));
    const writes = [...this.staged.undo, ...this.pending.forget()];
    record.statusChanged();
    if (isUndone) return writes;
    // It runs when the transaction lets go of the device, and is told by the outbox what to remove.
    void aligner?.align();
    return [...writes, ...(await paced(record.outbox.record(inverse))).writes];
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

  /** The inverse of a creation is a deletion, which must not take what was on the device before. */
  private async readWhatIsThere({ link }: Aligner): Promise<void> {
    const created = filtered(this.change.differences, ({ before }) => before === undefined);
    if (this.found || !link.profile) return;
    try {
      this.found = (await readPaths(link, this.change.after.schema, PathSet.of(created))).tree;
    } catch (error) {
      if (!(error instanceof RpcFailure)) throw error;
    }
  }

  private async tryToSend(change: Change): Promise<boolean> {
    try {
      await this.aligner?.send(change);
      return true;
    } catch {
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

/** What takes a change back from a device on which this was `found` before. */
function* inverseOf({ before, after, differences }: Change, found: Branch | undefined): Work<Change> {
  if (!found) return yield* changeBetween(after, before);
  const created = PathSet.of(filtered(differences, (each) => each.before === undefined));
  const theirs = yield* changeBetween(before, yield* intersection(found, after));
  const restored = filtered(touching(theirs.differences, created), (each) => each.before === undefined);
  return yield* changeBetween(after, yield* patch(before, restored));
}
