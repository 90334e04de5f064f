import { atMount, RpcFailure, type RpcError } from "../data/rpc-error.js";
import { Pacer } from "../support/work.js";
import type { Delivery } from "./devices.js";
import type { DeviceMount } from "./mount.js";
import { mentionOf } from "./names.js";
import type { DevicePart } from "./reviser.js";

/** A transaction's changes on their way to its devices. Each step is taken on all devices at once. */
export class Deliveries {
  private readonly byName = new Map<string, Delivery>();
  private readonly waiting: [name: string, delivery: Delivery][] = [];

  constructor(
    private readonly mount: DeviceMount,
    /** As `TransactionOptions.requiresDelivery`. */
    private readonly isRequired = false,
  ) {}

  get waitForDevices(): boolean {
    return this.waiting.length > 0;
  }

  [Symbol.iterator](): Iterator<Delivery> {
    return this.byName.values();
  }

  to(name: string): Delivery | undefined {
    return this.byName.get(name);
  }

  /** If delivery is required, throws an error for each device that cannot be sent its part now. */
  assertPossible(parts: readonly DevicePart[]): void {
    if (!this.isRequired) return;
    const errors = parts.filter(isToBeSent).flatMap(({ device, store, intent }) => {
      const cause = store.whyUndeliverable(device, intent);
      return cause === undefined ? [] : this.undelivered(device.name, cause);
    });
    if (errors.length > 0) throw new RpcFailure(errors);
  }

  async prepare(parts: readonly DevicePart[]): Promise<void> {
    const pacer = new Pacer();
    for (const part of parts) {
      if (this.byName.size > 0) await pacer.pause();
      const { device, store, change, intent } = part;
      const delivery = await store.prepare(device, change, intent);
      this.byName.set(device.name, delivery);
      if (delivery.waitsForDevice) this.waiting.push([device.name, delivery]);
      else if (this.isRequired && isToBeSent(part)) {
        const cause = store.whyUndeliverable(device, intent) ?? "it is not ready for edits";
        throw new RpcFailure(this.undelivered(device.name, cause));
      }
    }
  }

  /** Throws the refusals of all devices that refuse, unless the transaction is `unconditional`. */
  async deliver(unconditional: boolean, isStorageFailing: boolean): Promise<void> {
    const { isRequired } = this;
    const terms = { isRevocable: this.waiting.length > 1 && !unconditional, isStorageFailing, isRequired };
    await this.onAll((each) => each.offer(terms), unconditional);
    await this.onAll((each) => each.apply(), unconditional);
    if (isRequired) await this.onAll((each) => each.confirmEarly(), unconditional);
  }

  async finish(): Promise<void> {
    await Promise.all(this.waiting.map(([, each]) => each.finish()));
  }

  async retract(): Promise<void> {
    await Promise.all(Array.from(this, (each) => each.retract()));
  }

  private undelivered(name: string, cause: string): RpcError {
    const message = undeliveredMessage(name, cause);
    return { type: "application", tag: "operation-failed", path: this.mount.pathTo(name), message };
  }

  private async onAll(step: (delivery: Delivery) => Promise<void>, ignoresRefusals: boolean): Promise<void> {
    const outcomes = await Promise.allSettled(
      this.waiting.map(([name, each]) => atMount(this.mount.pathTo(name), () => step(each))),
    );
    const refusals: RpcFailure[] = [];
    for (const outcome of outcomes) {
      if (outcome.status === "fulfilled") continue;
      if (!(outcome.reason instanceof RpcFailure)) throw outcome.reason;
      refusals.push(outcome.reason);
    }
    if (refusals.length > 0 && !ignoresRefusals)
      throw new RpcFailure(refusals.flatMap(({ errors }) => errors));
  }
}

export function undeliveredMessage(name: string, cause: string): string {
  return `${mentionOf(name, "Device ")} cannot take the change now, as require-delivery demands: ${cause}`;
}

function isToBeSent({ change, intent }: DevicePart): boolean {
  return !intent.isFromDevice && (change.differences.length > 0 || intent.leftovers.length > 0);
}
