import type { Transaction } from "../core/transaction.js";
import type { NamedMutexes, Release } from "../support/mutex.js";
import type { DeviceStore, Inventory, ManagedDevice } from "./devices.js";
import type { Turn, WriteBatches } from "./write-batch.js";

/** How long the deletion of a device, or its move to another adapter, waits before it ends the device's link. */
const INTERRUPT_AFTER_MS = 1000;

export interface LockScope {
  readonly inventory: Inventory;
  /** One lock for each device name. Hold it to change the device or its stored configuration. */
  readonly deviceLocks: NamedMutexes;
  readonly batches: WriteBatches;
  storeOf(device: ManagedDevice | undefined): DeviceStore | undefined;
}

/** The locks were "held" already, were "free" and taken at once, or had to be "awaited". */
type Taken = "held" | "free" | "awaited";

/** The locks of one transaction. A dry-run takes none, since the trees that it reads never change. */
export class CommitLocks {
  /** Set if the transaction edits one device and nothing else. Its write batch then holds the device's lock. */
  turn: Turn | undefined;
  private readonly devices = new Set<string>();
  private readonly releases: Release[] = [];
  private inventory: Release | undefined;

  constructor(
    private readonly scope: LockScope,
    private readonly transaction: Transaction,
  ) {}

  async takeInventory(): Promise<Taken> {
    if (this.inventory || this.transaction.options.testOnly) return "held";
    this.inventory = await this.scope.inventory.lock.acquire();
    return "awaited";
  }

  /**
   * Locks the `edited` and the `remounted` devices. If one is busy, all locks are released before the wait, the
   * inventory's too. A `remounted` device that stays busy has its link dropped.
   */
  async takeDevices(edited: readonly string[], remounted: ReadonlySet<string> = new Set()): Promise<Taken> {
    const { deviceLocks, batches } = this.scope;
    const { plan, options } = this.transaction;
    const missing = [...new Set([...edited, ...remounted])].filter((name) => !this.devices.has(name));
    const [first] = missing;
    if (first === undefined || options.testOnly) return "held";
    for (const name of missing) this.devices.add(name);

    if (this.devices.size === 1 && !this.inventory && !options.isExclusive && typeof plan !== "function") {
      const turn = (this.turn = await batches.join(first));
      this.releases.push(() => turn.leave());
      return "awaited";
    }
    const free = deviceLocks.tryAcquire(missing);
    if (!free) this.release();
    const timer = free ? undefined : setTimeout(() => this.interrupt(remounted), INTERRUPT_AFTER_MS);
    this.releases.push(free ?? (await deviceLocks.acquire(this.devices)));
    clearTimeout(timer);
    return free ? "free" : "awaited";
  }

  releaseInventory(): void {
    this.inventory?.();
    this.inventory = undefined;
  }

  release(): void {
    this.releaseInventory();
    for (const release of this.releases.splice(0)) release();
  }

  private interrupt(names: ReadonlySet<string>): void {
    const { scope } = this;
    for (const name of names)
      if (scope.deviceLocks.isHeld(name)) scope.storeOf(scope.inventory.device(name))?.interrupt(name);
  }
}
