import { LinkError, TimedOut } from "../client/client.js";
import { changeBetween, deletes, type Change, type Difference } from "../data/diff.js";
import { PathSet, touching } from "../data/path-set.js";
import { textAt } from "../data/plain.js";
import { refusal, RpcFailure } from "../data/rpc-error.js";
import { Branch } from "../data/tree.js";
import { reasonOf } from "../support/log.js";
import { Mutex } from "../support/mutex.js";
import { paced, type Work } from "../support/work.js";
import { adopt, upload } from "./adoption.js";
import { Comparison, firstFew } from "./comparison.js";
import { editOf, send, type DeviceLink } from "./link.js";
import type { Backlog } from "./outbox.js";
import { backOff } from "./redial.js";
import { ReadBack, withRewrittenSiblings } from "./rewrites.js";
import type { DeviceRecord } from "./scope.js";
import { StartupSaver } from "./startup.js";

/** Refusals that say "not now" rather than "not this". */
const PASSING_TAGS = ["in-use", "lock-denied", "resource-denied"];
/** A change by hand is often several in a row. */
const DRIFT_CHECK_DELAY_MS = 200;
/** The first may be the network's fault. After the second, the same edit would only keep the device busy. */
const MOST_TIMEOUTS = 2;

export interface AlignOptions {
  /** A person asked for it, so it repairs whatever `on-drift` says. */
  readonly isRequested?: boolean;
  /** Called with the outcome in the outbox, before any edit can outdate it. */
  readonly whenKnown?: () => void;
}

/** Keeps a device equal to its store, for as long as one link lasts. */
export class Aligner {
  /** By topic: what is wrong with the device, as far as this link has shown. */
  readonly warnings = new Map<string, string>();
  /** With --push async: held to send, and the version that the device is known to have. */
  private readonly sending = new Mutex();
  private acknowledged: Branch | undefined;
  private readBack: ReadBack | undefined;
  private startup: StartupSaver | undefined;
  /** Where the last comparison found something that is not ours, among what is. */
  private additions: PathSet | undefined;
  private hasCheckedOrder = false;
  private retries = 0;
  private readonly timers = new Map<string, NodeJS.Timeout>();
  private ended = false;

  constructor(
    readonly record: DeviceRecord,
    readonly link: DeviceLink,
  ) {
    link.replica?.onOutOfStep(() => this.retrySoon());
  }

  /** The device's own configuration is to be taken before it is aligned. */
  get awaitsUpload(): boolean {
    const { outbox, device } = this.record;
    if (device.kind === "network-function" || (this.link.replica && outbox.wasContacted)) return false;
    return textAt(device.management, "push-pma-configuration-to-device") === "false";
  }

  end(reason: string): void {
    this.ended = true;
    this.timers.forEach(clearTimeout);
    this.link.close(reason);
  }

  readonly warn = (topic: string, fault: string | undefined): void => {
    if (this.ended || this.warnings.get(topic) === fault) return;
    if (fault === undefined) this.warnings.delete(topic);
    else this.warnings.set(topic, fault);
    if (fault !== undefined) this.record.log.warn(fault);
    this.record.statusChanged();
  };

  /** Compares the device with the store, and sends the difference. The outcome is in the outbox. It never rejects. */
  async align({ isRequested = false, whenKnown }: AlignOptions = {}): Promise<void> {
    const { record, link } = this;
    const { outbox } = record;
    if (isRequested) record.timeouts = 0;
    await this.guarded(whenKnown, async () => {
      if (this.awaitsUpload && !(await upload(this))) {
        this.retrySoon();
        return whenKnown?.();
      }
      await this.exclusively(async () => {
        const { stored, backlog } = await this.betweenEdits(async (stored) => {
          await outbox.noteContact(stored);
          return { stored, backlog: outbox.backlog(stored) };
        });
        const mode = outbox.isForced ? "force" : isRequested ? "repair" : "as configured";
        if (!(link.replica?.isInStep && outbox.isAligned)) await this.bringTo(stored, backlog, mode);
        await this.catchUpFrom(stored, whenKnown);
      });
    });
    if (outbox.drift && record.onDrift === "adopt") this.checkDriftSoon();
  }

  /** Sends all that the device lacks of a transaction's result. Tells whether the device took it. */
  async repair(configuration: Branch): Promise<boolean> {
    try {
      this.record.timeouts = 0;
      await this.bringTo(configuration, this.record.outbox.backlog(configuration), "as configured");
      return true;
    } catch (error) {
      if (error instanceof RpcFailure) return false;
      throw error;
    }
  }

  /** With --push async: sends what was stored since the device last acknowledged. After a refusal, that takes an align. */
  catchUp(): void {
    this.soon("catch up", 0, () =>
      this.guarded(undefined, () =>
        this.exclusively(async () => {
          if (this.acknowledged) await this.catchUpFrom(this.acknowledged);
        }),
      ),
    );
  }

  /** Makes a change that no other device has a say in. One that `isRepair` has all its values read back. */
  async send(change: Change, isRepair = false): Promise<void> {
    const whole = withRewrittenSiblings(change, this.record.outbox.rewrites);
    await this.countingTimeouts(send(this.link, editOf(whole)));
    await this.followUp(whole, isRepair);
  }

  async countingTimeouts<T>(write: Promise<T>): Promise<T> {
    try {
      return await write;
    } catch (error) {
      if (error instanceof TimedOut) this.record.timeouts++;
      throw error;
    }
  }

  /** Once a change is in the device's running: learns what the device made of its values, and has it saved. */
  async followUp({ after, differences }: Change, isRepair = false): Promise<void> {
    const { link, record } = this;
    record.timeouts = 0;
    if (link.profile) {
      this.readBack ??= new ReadBack(link);
      // A device that will not be read has taken the change all the same.
      const learned = await this.readBack
        .after(differences, after.schema, isRepair)
        .catch((error: unknown) => {
          if (!(error instanceof RpcFailure)) throw error;
        });
      if (learned?.size) await record.outbox.noteRewrites(new Map([...record.outbox.rewrites, ...learned]));
    }
    // netconfd 2.13 says <ok/> to an order that it does not keep.
    if (!this.hasCheckedOrder && link.profile && places(differences)) {
      this.hasCheckedOrder = true;
      this.checkDriftSoon();
    }
    // An operator who deletes something may cut the power next, to see that it is gone.
    if (deletes(differences)) await this.save();
    else this.save().catch(() => undefined);
  }

  /** Hears of each change of the store. One may have ended the drift. */
  stored({ before, after, differences }: Change, isAdoption: boolean): void {
    if (isAdoption && this.acknowledged === before) this.acknowledged = after;
    const { additions } = this;
    if (this.record.outbox.drift === "damage" || (additions && touching(differences, additions).length > 0))
      this.checkDriftSoon();
  }

  /** Reads the device while nothing is sent to it. `known` is the version that it should have. */
  compare<T>(
    extent: "all" | undefined,
    use: (comparison: Comparison, known: Branch, stored: Branch, backlog: Work<Backlog>) => Promise<T>,
  ): Promise<T> {
    const { link, record } = this;
    return this.exclusively(async () => {
      const { stored, backlog } = await this.betweenEdits((stored) => ({
        stored,
        backlog: record.outbox.backlog(stored),
      }));
      const known = this.acknowledged ?? stored;
      return use(await Comparison.read(link, record.outbox, known, extent), known, stored, backlog);
    });
  }

  /** What would turn the store into the device's version, in the nodes that are ours. */
  checkDrift(): Promise<Difference[]> {
    return this.compare(undefined, (comparison, known) => this.noteDrift(comparison, known));
  }

  checkDriftSoon(): void {
    this.soon("check drift", DRIFT_CHECK_DELAY_MS, async () => {
      const { record } = this;
      const differences = await this.checkDrift().catch(() => []);
      if (differences.length === 0) return;
      record.log.warn("the device differs from its stored configuration");
      if (record.onDrift !== "adopt" || !record.outbox.isAligned) return;
      await adopt(this, { isAutomatic: true }).catch((error: unknown) => {
        this.warn("adoption", `its drift is held, not adopted: ${reasonOf(error)}`);
        if (isPassing(error)) this.retrySoon();
      });
    });
  }

  private async noteDrift(comparison: Comparison, known: Branch): Promise<Difference[]> {
    const differences = await paced(comparison.drift(known));
    const drift = differences.length === 0 ? undefined : differences.every(onlyAdds) ? "additions" : "damage";
    this.additions = drift && PathSet.of(differences);
    if (!drift) this.warn("adoption", undefined);
    this.record.outbox.noteDrift(drift);
    this.record.statusChanged();
    return differences;
  }

  private async catchUpFrom(sent: Branch, whenKnown?: () => void): Promise<void> {
    for (;;) {
      this.acknowledged = undefined;
      const latest = await this.betweenEdits((stored) => {
        if (stored === sent) this.record.outbox.acknowledge();
        whenKnown?.();
        return stored;
      });
      if (latest === sent) break;
      const change = await paced(changeBetween(sent, latest));
      if (change.differences.length > 0) await this.send(change);
      sent = latest;
    }
    this.retries = 0;
    if (this.record.scope.push === "async") this.acknowledged = sent;
  }

  private async bringTo(
    stored: Branch,
    pending: Work<Backlog>,
    mode: "as configured" | "repair" | "force",
  ): Promise<void> {
    const { link, record } = this;
    const { outbox } = record;
    const backlog = await paced(pending);
    if (link.replica) return link.replica.replace(stored, [...backlog.deleted.children.keys()]);

    const comparison = await Comparison.read(link, outbox, stored);
    const holds = mode === "as configured" && record.onDrift !== "repair";
    const wanted = holds ? await paced(comparison.keepingDamage(stored, backlog)) : stored;
    const repairs = await paced(comparison.repairs(wanted, backlog.deleted, mode === "force"));
    const base = backlog.base ?? (outbox.wasEverAligned ? undefined : new Branch(stored.schema));
    const overwritten =
      base && repairs.differences.length > 0 ? await paced(comparison.overwrittenBy(repairs, base)) : [];
    if (mode !== "force") await outbox.keepRewrites(comparison.respelling.consulted);

    if (repairs.differences.length > 0) {
      if (record.timeouts >= MOST_TIMEOUTS)
        throw refusal(
          "operation-failed",
          "it was sent twice, timed out and had no effect; raise --commit-timeout, and align",
        );
      await record.scope.recordRepair(record.device.name, { ...repairs, differences: overwritten }, () =>
        this.send(repairs, true),
      );
    } else if (outbox.pendingEdits > 0 || outbox.isUnsaved) await this.save();

    const { withheld, additions } = repairs;
    this.warn(
      "withheld",
      withheld.length === 0
        ? undefined
        : `not deleted, since our access may rest on it: ${firstFew(withheld)}`,
    );
    this.additions = additions;
    outbox.noteDrift(wanted !== stored ? "damage" : additions && "additions");
  }

  save(): Promise<void> {
    const { link, record } = this;
    if (!link.save && !record.outbox.isUnsaved) return Promise.resolve();
    this.startup ??= new StartupSaver(link, record.outbox, this.warn, (delayMs) =>
      this.soon("save", delayMs, () =>
        this.exclusively(async () => (record.outbox.isUnsaved ? this.save() : undefined)).catch(
          () => undefined,
        ),
      ),
    );
    return this.startup.save();
  }

  private retrySoon(): void {
    this.soon("retry", backOff(this.retries++, 0), () => this.align());
  }

  /** A refusal is noted, and tried again if it may pass. Any other fault ends the link, which is then made anew. */
  private async guarded(whenRefused: (() => void) | undefined, task: () => Promise<void>): Promise<void> {
    const { outbox, log } = this.record;
    try {
      await task().catch(async (error: unknown) => {
        if (!(error instanceof RpcFailure)) throw error;
        log.warn(`the alignment is refused: ${error.message}`);
        this.acknowledged = undefined;
        const reply = error.errors.map(({ tag, message }) => `${tag}: ${message}`).join("; ");
        // OB-BAA quotes the whole request here. It may hold secrets, so we only name it.
        const request = this.awaitsUpload ? "get-config" : "edit-config";
        await this.record.scope.locks.run(this.record.device.name, async () => {
          this.assertLive();
          await outbox.noteRefusal(`request sent : ${request},\nresponse received : ${reply}`);
          whenRefused?.();
        });
        if (isPassing(error)) this.retrySoon();
      });
    } catch (error) {
      this.link.close(`the alignment failed: ${reasonOf(error)}`);
    }
    this.record.statusChanged();
  }

  /** While nothing else is sent. With --push sync, transactions send too, so that is while the device is locked. */
  private exclusively<T>(task: () => Promise<T>): Promise<T> {
    const { scope, device } = this.record;
    return scope.push === "async" ? this.sending.run(task) : scope.locks.run(device.name, task);
  }

  /** Call it `exclusively`. No transaction is half done while the task runs. */
  private betweenEdits<T>(task: (stored: Branch) => Promise<T> | T): Promise<T> {
    const { scope, device } = this.record;
    const run = async (): Promise<T> => {
      const stored = await this.record.configuration();
      this.assertLive();
      return task(stored);
    };
    return scope.push === "async" ? scope.locks.run(device.name, run) : run();
  }

  private assertLive(): void {
    if (this.ended) throw new LinkError("the link has ended");
  }

  /** Runs a task once, however often it is asked for meanwhile. */
  private soon(name: string, delayMs: number, task: () => Promise<void>): void {
    if (this.ended || this.timers.has(name)) return;
    const timer = setTimeout(() => {
      this.timers.delete(name);
      void task();
    }, delayMs);
    this.timers.set(name, timer);
  }
}

/** Whether they put an entry anywhere but at the end of its list. */
function places(differences: readonly Difference[]): boolean {
  return differences.some(
    ({ before, position, children }) =>
      (position !== undefined && (position !== "last" || before !== undefined)) || places(children),
  );
}

function isPassing(error: unknown): boolean {
  return error instanceof RpcFailure && error.errors.every(({ tag }) => PASSING_TAGS.includes(tag));
}

function onlyAdds({ before, children, position }: Difference): boolean {
  return before === undefined || (children.length > 0 && !position && children.every(onlyAdds));
}
