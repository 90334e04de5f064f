import { LinkError } from "../client/client.js";
import { changeBetween, type Difference } from "../data/diff.js";
import { textAt } from "../data/plain.js";
import { RpcFailure } from "../data/rpc-error.js";
import type { Branch } from "../data/tree.js";
import { decodeXml } from "../data/xml-decoder.js";
import { nodesTouchedBy } from "../datastore/delta.js";
import { reasonOf } from "../support/log.js";
import { Mutex } from "../support/mutex.js";
import { paced } from "../support/work.js";
import { schemaOf } from "../yang/schema.js";
import { findDrift, findRepairs, findReplacements } from "./alignment.js";
import { editOf, send, type DeviceLink } from "./link.js";
import { backOff } from "./redial.js";
import type { DeviceRecord } from "./scope.js";

/** Refusals that say "not now" rather than "not this". */
const PASSING_TAGS = ["in-use", "lock-denied", "resource-denied"];
/** A change by hand is often several in a row. */
const DRIFT_CHECK_DELAY_MS = 200;

/** Keeps a device equal to its store, for as long as one link lasts. */
export class Aligner {
  /** What the last check found: nodes that we did not write, or ours changed or gone. */
  drift: "additions" | "damage" | undefined;
  /** The edit that is being stored came from the device, which must not be sent it blindly. */
  adopting = false;
  /** With --push async: held to send, and the version that the device is known to have. */
  private readonly sending = new Mutex();
  private acknowledged: Branch | undefined;
  private retries = 0;
  private readonly timers = new Map<string, NodeJS.Timeout>();
  private ended = false;

  constructor(
    private readonly record: DeviceRecord,
    readonly link: DeviceLink,
  ) {
    link.replica?.onOutOfStep(() => this.retrySoon());
  }

  /** Nothing may be sent to a device whose own configuration is to be taken first. */
  get awaitsUpload(): boolean {
    const { outbox, device } = this.record;
    if (device.kind === "network-function") return false;
    return !outbox.wasContacted && textAt(device.management, "push-pma-configuration-to-device") === "false";
  }

  end(reason: string): void {
    this.ended = true;
    this.timers.forEach(clearTimeout);
    this.link.close(reason);
  }

  /**
   * Compares the device with the store and sends the difference, or after a forced align replaces what is
   * ours. The outcome is in the outbox, and `whenKnown` is called before any edit can outdate it. It never rejects.
   */
  async align(whenKnown?: () => void): Promise<void> {
    const { outbox } = this.record;
    await this.guarded(whenKnown, async () => {
      if (this.awaitsUpload) await this.upload();
      await this.exclusively(async () => {
        const [stored, deletions] = await this.betweenEdits(async (stored) => {
          await outbox.noteContact(stored);
          return [stored, outbox.deletions] as const;
        });
        if (!(this.link.replica?.isInStep && outbox.isAligned))
          await this.bringTo(stored, deletions, outbox.isForced);
        this.drift = outbox.isForced || this.drift === undefined ? undefined : "additions";
        if (this.drift) this.checkDriftSoon();
        await this.catchUpFrom(stored, whenKnown);
      });
    });
  }

  /** Sends a configuration's repairs in the course of a transaction. Tells whether the device took them. */
  async repair(configuration: Branch): Promise<boolean> {
    try {
      await this.bringTo(configuration, this.record.outbox.deletions, false);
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

  /** What would turn the store into the device's version. */
  checkDrift(): Promise<Difference[]> {
    return this.exclusively(async () => {
      const stored = this.acknowledged ?? (await this.record.configuration());
      const differences = await findDrift(this.link, stored, this.record.outbox.held(stored.schema));
      this.drift =
        differences.length === 0 ? undefined : differences.every(onlyAdds) ? "additions" : "damage";
      this.record.statusChanged();
      return differences;
    });
  }

  checkDriftSoon(): void {
    this.soon("check drift", DRIFT_CHECK_DELAY_MS, async () => {
      const differences = await this.checkDrift().catch(() => []);
      if (differences.length > 0) this.record.log.warn("the device differs from its stored configuration");
    });
  }

  private async upload(): Promise<void> {
    const { scope, device, log } = this.record;
    const { schema } = await this.record.configuration();
    const onError = ({ message }: { message: string }) => log.warn(`left out of the upload: ${message}`);
    const found = await this.link.read("configuration", undefined);
    await scope.storeUpload(
      device.name,
      await paced(decodeXml(schema, found, { configOnly: true, skipUnknown: true, onError })),
    );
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
      if (change.differences.length > 0) await send(this.link, editOf(change));
      sent = latest;
    }
    this.retries = 0;
    if (this.record.scope.push === "async") this.acknowledged = sent;
  }

  private async bringTo(wanted: Branch, deletions: readonly string[], isForced: boolean): Promise<void> {
    const { link } = this;
    const root = wanted.schema;
    if (link.replica)
      return link.replica.replace(wanted, [
        ...new Set(deletions.flatMap((delta) => nodesTouchedBy(delta, root))),
      ]);
    const differences = await (isForced
      ? findReplacements(link, wanted, this.record.outbox.held(root))
      : findRepairs(link, wanted, deletions));
    if (differences.length > 0) await send(link, { differences, schema: schemaOf(root) });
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
        if (error.errors.every(({ tag }) => PASSING_TAGS.includes(tag))) this.retrySoon();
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

function onlyAdds({ before, children, position }: Difference): boolean {
  return before === undefined || (children.length > 0 && !position && children.every(onlyAdds));
}
