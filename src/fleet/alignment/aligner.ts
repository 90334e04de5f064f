import { changeBetween, type Change, type Difference } from "../../data/diff.js";
import { PathSet, touching } from "../../data/path-set.js";
import { textAt } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { hasSecretKey, isMasked } from "../../data/secrets.js";
import { Branch } from "../../data/tree.js";
import { LinkError } from "../../netconf/client/client.js";
import { reasonOf } from "../../support/log.js";
import { Mutex } from "../../support/mutex.js";
import { paced, type Work } from "../../support/work.js";
import { formatPath, type InstancePath } from "../../yang/instance-path.js";
import { backOff } from "../dialling/redial.js";
import type { DeviceLink } from "../link.js";
import type { DeviceRecord } from "../scope.js";
import { adopt, ConfigurationLost, upload } from "./adoption.js";
import type { Backlog } from "./backlog.js";
import { Comparison, firstFew } from "./comparison.js";
import { DeviceWriter } from "./device-writer.js";
import { Protection, sparing } from "./ownership.js";

/** The error tags after which the same request is retried later. */
const TRANSIENT_TAGS = ["in-use", "lock-denied", "resource-denied"];
/** A change by hand is often several in a row. */
const DRIFT_CHECK_DELAY_MS = 200;

export interface AlignOptions {
  /** True if an operator asked for the alignment. It then repairs drift whatever `on-drift` says. */
  readonly isRequested?: boolean;
  /** Called with the outcome in the outbox, before any edit can outdate it. */
  readonly whenKnown?: () => void;
}

/** Keeps a device equal to its store, for as long as one link lasts. */
export class Aligner {
  /** By topic: what is wrong with the device, as far as this link has shown. */
  readonly warnings = new Map<string, string>();
  /**
   * With --push async: `sending` is held during a send, and `acknowledged` is the version that the device is
   * known to have. "latest" stands for the stored one, which may then leave the cache.
   */
  private readonly sending = new Mutex();
  private acknowledged: Branch | "latest" | undefined;
  private deviceWriter: DeviceWriter | undefined;
  /** The paths at which the last comparison found foreign nodes among ours. */
  private additions: PathSet | undefined;
  private mayAdopt = false;
  private retries = 0;
  private readonly timers = new Map<string, NodeJS.Timeout>();
  private ended = false;

  constructor(
    readonly record: DeviceRecord,
    readonly link: DeviceLink,
  ) {
    link.replica?.onOutOfSync(() => this.retrySoon());
  }

  get writer(): DeviceWriter {
    return (this.deviceWriter ??= new DeviceWriter(this));
  }

  /** True if the device's configuration must be uploaded into the store before the device is aligned. */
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
    if (isRequested) record.losses = 0;
    await this.guarded(whenKnown, async (exclusively) => {
      if (this.awaitsUpload && !(await upload(this))) {
        this.retrySoon();
        return whenKnown?.();
      }
      await exclusively(async () => {
        const { stored, backlog, isForced } = await this.betweenEdits(async (stored) => {
          await outbox.noteSending(stored);
          return { stored, backlog: outbox.backlog(stored), isForced: outbox.isForced };
        });
        const mode = isForced ? "force" : isRequested ? "repair" : "as configured";
        if (!(link.replica?.isInSync && outbox.isAligned)) await this.bringTo(stored, backlog, mode);
        await this.catchUpFrom(stored, { whenKnown }, isForced);
      });
    });
    if (outbox.drift && record.device.onDrift === "adopt") this.checkDriftSoon(true);
  }

  /** Sends all that the device lacks of a transaction's result. Tells whether the device took it. */
  async repair(configuration: Branch): Promise<boolean> {
    try {
      this.record.losses = 0;
      await this.bringTo(configuration, this.record.outbox.backlog(configuration), "as configured");
      return true;
    } catch (error) {
      if (error instanceof RpcFailure) return false;
      throw error;
    }
  }

  /** With --push async: sends what was stored since the device last acknowledged. After a refusal, that takes an align. */
  catchUp(): void {
    this.schedule("catch up", 0, () =>
      this.guarded(undefined, (exclusively) =>
        exclusively(async () => {
          if (this.acknowledged instanceof Branch) await this.catchUpFrom(this.acknowledged);
        }),
      ),
    );
  }

  /** Called after each change of the stored configuration, which may have ended the drift. */
  stored({ before, differences }: Change, isAdoption: boolean): void {
    if (this.acknowledged === "latest" && !isAdoption) this.acknowledged = before;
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
      const known = this.acknowledged instanceof Branch ? this.acknowledged : stored;
      return use(await Comparison.read(link, record.outbox, known, extent), known, stored, backlog);
    });
  }

  /** The differences from the stored configuration to the device's, in the nodes that we own. */
  checkDrift(): Promise<Difference[]> {
    return this.compare(undefined, (comparison, known) => this.noteDrift(comparison, known));
  }

  /**
   * Set `mayBeAdopted` only for a change made by others. Otherwise a value that differs at each read would be
   * adopted for ever.
   */
  checkDriftSoon(mayBeAdopted = false): void {
    this.mayAdopt ||= mayBeAdopted;
    this.schedule("check drift", DRIFT_CHECK_DELAY_MS, async () => {
      const { record, mayAdopt } = this;
      this.mayAdopt = false;
      const differences = await this.checkDrift().catch((error: unknown) => {
        this.logFault("cannot check it for drift", error);
        return [];
      });
      if (differences.length === 0) return;
      record.log.warn("the device differs from its stored configuration");
      if (!mayAdopt || record.device.onDrift !== "adopt" || !record.outbox.isAligned) return;
      await adopt(this, { isAutomatic: true }).catch((error: unknown) => {
        const cause =
          isTransient(error) || error instanceof ConfigurationLost
            ? reasonOf(error)
            : "it is invalid; adopt it to see why";
        this.warn("adoption", `its drift is held, not adopted: ${cause}`);
        if (isTransient(error)) this.retrySoon();
      });
    });
  }

  later(name: string, delayMs: number, task: () => Promise<void>): void {
    this.schedule(name, delayMs, () =>
      this.exclusively(task).catch((error: unknown) => this.logFault(`its ${name} failed`, error)),
    );
  }

  /** The end of a link is logged by the agent. */
  logFault(what: string, error: unknown): void {
    if (!(error instanceof LinkError)) this.record.log.warn(`${what}: ${reasonOf(error)}`);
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

  private async catchUpFrom(
    sent: Branch,
    { whenKnown }: AlignOptions = {},
    wasForced = false,
  ): Promise<void> {
    const { record, writer } = this;
    const { outbox } = record;
    for (;;) {
      this.acknowledged = undefined;
      const { latest, backlog } = await this.betweenEdits(async (latest) => {
        if (latest === sent) outbox.acknowledge(wasForced);
        if (latest === sent && record.scope.push === "async") this.acknowledged = "latest";
        whenKnown?.();
        if (latest !== sent) await outbox.noteSending(latest);
        return { latest, backlog: outbox.backlog(latest) };
      });
      if (latest === sent) break;
      const change = await paced(changeBetween(sent, latest));
      const { unshared } = sparing(change.differences, outbox.notes, () => true, Protection.of(this.link));
      // Only the outbox knows which of these the edits deleted by name.
      if (unshared.length > 0) await this.bringTo(latest, backlog, "as configured");
      else {
        const fitted = await writer.fitted(change, await writer.lookAhead(change, false));
        if (fitted.differences.length > 0) await writer.send(fitted);
        else if (change.differences.length > 0) await writer.save();
      }
      sent = latest;
    }
    this.retries = 0;
  }

  private async bringTo(
    stored: Branch,
    pending: Work<Backlog>,
    mode: "as configured" | "repair" | "force",
  ): Promise<void> {
    const { link, record, writer } = this;
    const { outbox } = record;
    const backlog = await paced(pending);
    if (link.replica) return link.replica.replace(stored, [...backlog.deleted.children.keys()]);

    const comparison = await Comparison.read(link, outbox, stored);
    const lacking = await paced(comparison.lacking(backlog));
    const base = lacking?.start ?? (outbox.wasEverAligned ? undefined : new Branch(stored.schema));
    const holds = mode === "as configured" && record.device.onDrift !== "repair";
    const wanted = holds ? await paced(comparison.keepingDamage(stored, lacking)) : stored;
    const { deleted } = (holds && lacking) || backlog;
    const repairs = await paced(comparison.repairs(wanted, deleted, base, mode === "force"));
    const isDue = repairs.differences.length > 0;
    // Nodes lost in a reboot look the same as nodes that somebody removed, so their repair is recorded too.
    const had = backlog.unacknowledged?.start ?? base;
    const overwritten =
      had && isDue ? await paced(comparison.overwrittenBy(repairs, [had, ...backlog.inDoubt])) : [];
    const created = link.profile && base && (await paced(comparison.createdSince(base, repairs)));
    await outbox.note((notes) => [
      ...(created ? notes.share(created.present, created.absent) : []),
      ...(mode === "force" ? [] : notes.keepRewrites(comparison.respelling.consulted)),
    ]);

    const { recordRepair } = record.scope.hooks;
    const repair = () => writer.send(repairs, true);
    if (recordRepair && overwritten.length > 0)
      await recordRepair(record.device.name, { ...repairs, differences: overwritten }, repair);
    else if (isDue) await repair();
    else if (outbox.pendingEdits > 0 || outbox.isUnsaved) await writer.save();

    this.noteWithheld(repairs.withheld);
    this.additions = repairs.additions;
    outbox.noteDrift(wanted !== stored ? "damage" : repairs.additions && "additions");
  }

  noteWithheld(paths: readonly InstancePath[]): void {
    const shown = paths.map((path) =>
      formatPath(
        path.map((step) => (isMasked(step.node) || hasSecretKey(step.node) ? { node: step.node } : step)),
      ),
    );
    this.warn(
      "withheld",
      paths.length === 0 ? undefined : `not deleted, since our access may rest on it: ${firstFew(shown)}`,
    );
  }

  private retrySoon(): void {
    this.schedule("retry", backOff(this.retries++, 0), () => this.align());
  }

  /**
   * Runs an alignment task. A refusal is recorded, and retried if it is transient. Any other error closes the
   * link, and the device reconnects. The task sends within the `exclusively` that it is given, which records a
   * refusal before the next edit, since that edit may end its cause.
   */
  private async guarded(
    whenRefused: (() => void) | undefined,
    task: (exclusively: (send: () => Promise<void>) => Promise<void>) => Promise<void>,
  ): Promise<void> {
    const { outbox, log, scope, device } = this.record;
    const noteRefusal = async (error: unknown): Promise<void> => {
      if (!(error instanceof RpcFailure)) throw error;
      log.warn(`the alignment is refused: ${error.message}`);
      this.acknowledged = undefined;
      const reply = error.errors.map(({ tag, message }) => `${tag}: ${message}`).join("; ");
      // OB-BAA quotes the whole request here. It may hold secrets, so we only name it.
      const request = this.awaitsUpload ? "get-config" : "edit-config";
      const note = async (): Promise<void> => {
        this.assertLive();
        await outbox.noteRefusal(`request sent : ${request},\nresponse received : ${reply}`);
        whenRefused?.();
      };
      await (scope.push === "async" ? scope.locks.run(device.name, note) : note());
      if (isTransient(error)) this.retrySoon();
    };
    try {
      await task((send) => this.exclusively(() => send().catch(noteRefusal))).catch((error: unknown) => {
        if (!(error instanceof RpcFailure)) throw error;
        return this.exclusively(() => noteRefusal(error));
      });
    } catch (error) {
      if (!(error instanceof LinkError)) log.error({ err: error }, "an alignment failed");
      this.link.close(`the alignment failed: ${reasonOf(error)}`);
    }
    this.record.statusChanged();
  }

  /**
   * Runs a task while nothing else is sent to the device. With --push sync, transactions send too, so it takes
   * the device's lock.
   */
  private exclusively<T>(task: () => Promise<T>): Promise<T> {
    const { scope, device } = this.record;
    return scope.push === "async" ? this.sending.run(task) : scope.locks.run(device.name, task);
  }

  /** Runs a task while no transaction is in progress on the device. Call it inside `exclusively`. */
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
  private schedule(name: string, delayMs: number, task: () => Promise<void>): void {
    if (this.ended || this.timers.has(name)) return;
    const timer = setTimeout(() => {
      this.timers.delete(name);
      void task();
    }, delayMs);
    this.timers.set(name, timer);
  }
}

function isTransient(error: unknown): boolean {
  return error instanceof RpcFailure && error.errors.every(({ tag }) => TRANSIENT_TAGS.includes(tag));
}

function onlyAdds({ before, children, position }: Difference): boolean {
  return before === undefined || (children.length > 0 && !position && children.every(onlyAdds));
}
