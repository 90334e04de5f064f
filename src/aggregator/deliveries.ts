import { atMount, RpcFailure } from "../data/rpc-error.js";
import type { Delivery } from "./devices.js";
import type { DeviceMount } from "./mount.js";
import type { DevicePart } from "./reviser.js";

/** A transaction's changes on their way to its devices. Each step is taken on all devices at once. */
export class Deliveries {
  private readonly byName = new Map<string, Delivery>();
  private readonly waiting: [name: string, delivery: Delivery][] = [];

  constructor(private readonly mount: DeviceMount) {}

  get waitForDevices(): boolean {
    return this.waiting.length > 0;
  }

  [Symbol.iterator](): Iterator<Delivery> {
    return this.byName.values();
  }

  to(name: string): Delivery | undefined {
    return this.byName.get(name);
  }

  async prepare(parts: readonly DevicePart[]): Promise<void> {
    for (const { device, store, change, intent } of parts) {
      const delivery = await store.prepare(device, change, intent);
      this.byName.set(device.name, delivery);
      if (delivery.waitsForDevice) this.waiting.push([device.name, delivery]);
    }
  }

  /** Throws the refusals of all devices that refuse, unless the transaction is `unconditional`. */
  async deliver(unconditional: boolean, isStorageFailing: boolean): Promise<void> {
    const terms = { isRevocable: this.waiting.length > 1 && !unconditional, isStorageFailing };
    await this.onAll((each) => each.offer(terms), unconditional);
    await this.onAll((each) => each.apply(), unconditional);
  }

  async finish(): Promise<void> {
    await Promise.all(this.waiting.map(([, each]) => each.finish()));
  }

  async retract(): Promise<void> {
    await Promise.all(Array.from(this, (each) => each.retract()));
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
