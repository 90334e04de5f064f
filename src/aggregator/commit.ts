/** One request's changes to management data and to any number of devices: all of them happen, or none. */
import { adapterName, isUnlearned, sameAdapter } from "../adapters/descriptor.js";
import { changeBetween, deletionsIn, diff, type Change, type Difference } from "../data/diff.js";
import { editDeletes } from "../data/edit.js";
import { RpcFailure } from "../data/rpc-error.js";
import { Branch } from "../data/tree.js";
import { migrate } from "../core/migration.js";
import { revise, type Revision } from "../core/revision.js";
import type { Storage, Write } from "../storage/storage.js";
import type { Staged } from "../storage/stored-tree.js";
import type { PlanStep, TransactionOptions, TreeChange } from "../core/backend.js";
import { flatMapped } from "../support/arrays.js";
import type { Mutex, NamedMutexes, Release } from "../support/mutex.js";
import { paced, type Work } from "../support/work.js";
import type { Convoys, Seat } from "./write-batch.js";
import { atMount, noSuchDevice, type DeviceMount } from "./mount.js";
import { mentionOf } from "./names.js";
import type {
  DeviceChange,
  DeviceStore,
  Intent,
  Inventory,
  ManagedDevice,
  Participant,
} from "./processor.js";

/** What transactions share. */
export interface TransactionScope {
  readonly storage: Storage;
  readonly mount: DeviceMount;
  readonly inventory: Inventory;
  readonly inventoryLock: Mutex;
  readonly deviceLocks: NamedMutexes;
  readonly convoys: Convoys;
  storeOf(device: ManagedDevice): DeviceStore | undefined;
}

export interface TransactionPlan {
  readonly management: readonly Revision[];
  readonly devices: ReadonlyMap<string, readonly PlanStep[]>;
  /** Passes on the parts that are not ours to store. They cannot be taken back, so they come last. */
  readonly relayAll: ((createdDevices: ReadonlySet<string>) => Promise<void>) | undefined;
  /** As `PlanStep.isImport`. */
  readonly isImport: boolean;
}

interface DevicePart {
  readonly device: ManagedDevice;
  readonly store: DeviceStore;
  readonly change: Change;
  readonly intent: Intent;
}

export class Transaction {
  private readonly releases: Release[] = [];
  /** In place of a lock, for a transaction that is about one device alone. */
  private seat: Seat | undefined;
  private management: Change | undefined;
  private entries: readonly DeviceChange[] = [];

  constructor(
    private readonly scope: TransactionScope,
    private readonly plan: TransactionPlan,
  ) {}

  async run({ testOnly, unconditional = false, review }: TransactionOptions): Promise<TreeChange[]> {
    try {
      const remounted = await this.lockAndReviseManagement();
      const parts = await this.reviseDevices(remounted);
      const changes = await this.describe(parts, remounted);
      const alongside = (await review?.(changes)) ?? [];
      if (!testOnly) await this.commit(parts, alongside, unconditional);
      return changes;
    } finally {
      this.unlock();
    }
  }

  /**
   * Gives the devices that come, go or change their adapter. Those must be locked too, but nobody may wait
   * for a device while holding the inventory, or one silent device would stall the fleet.
   */
  private async lockAndReviseManagement(): Promise<Set<string>> {
    const { inventory, inventoryLock, deviceLocks } = this.scope;
    const locked = new Set(this.plan.devices.keys());
    const [first] = locked;
    if (first !== undefined && locked.size === 1 && this.plan.management.length === 0) {
      const seat = (this.seat = await this.scope.convoys.join(first));
      this.releases.push(() => seat.leave());
      return new Set();
    }
    for (;;) {
      this.releases.push(await deviceLocks.acquire(locked));
      if (this.plan.management.length === 0) return new Set();
      this.releases.push(await inventoryLock.acquire());
      this.management = await paced(revise(inventory.datastore.tree, this.plan.management));
      this.entries = inventory.devicesChangedBy(this.management);

      const remounted = this.entries
        .filter(({ before, after }) => !sameAdapter(before?.adapter, after?.adapter))
        .map(({ name }) => name);
      const taken = deviceLocks.tryAcquire(remounted.filter((name) => !locked.has(name)));
      if (taken) {
        this.releases.push(await taken);
        return new Set(remounted);
      }
      this.unlock();
      for (const name of remounted) locked.add(name);
    }
  }

  private async reviseDevices(remounted: ReadonlySet<string>): Promise<DevicePart[]> {
    const { inventory } = this.scope;
    const configuration = this.management?.after ?? inventory.datastore.tree;
    const parts: DevicePart[] = [];
    for (const name of new Set([...this.plan.devices.keys(), ...remounted])) {
      const steps = this.plan.devices.get(name) ?? [];
      const restores = steps.length > 0 && steps.every((step) => step.restores);
      const device = inventory.deviceIn(configuration, name);
      const store = device && this.scope.storeOf(device);
      if (!store && (steps.length === 0 || restores)) continue;
      await atMount(this.scope.mount.pathTo(name), async () => {
        if (!device || !store) throw noSuchDevice(name);
        const was =
          remounted.has(name) && !restores ? inventory.deviceIn(inventory.datastore.tree, name) : undefined;
        const change = await this.reviseDevice(device, was, store, steps);
        const formerTrees = steps.find((step) => step.formerTrees)?.formerTrees?.(change.after.schema);
        const leftovers = formerTrees ? await paced(leftoversOf(formerTrees, change)) : [];
        if (change.differences.length > 0 || leftovers.length > 0 || remounted.has(name))
          parts.push({ device, store, change, intent: { leftovers, deletesByName: namingOf(steps) } });
      });
    }
    return parts;
  }

  /** `was` is given for a device that moves to another adapter. */
  private async reviseDevice(
    device: ManagedDevice,
    was: ManagedDevice | undefined,
    store: DeviceStore,
    steps: readonly PlanStep[],
  ): Promise<Change> {
    const revisions = steps.map(({ revision }) => revision);
    const before = this.seat?.head ?? (await store.configurationOf(device));
    const former = was && (await store.configurationOf(was));
    try {
      const settled = former ? steps.flatMap(({ settles = [] }) => settles) : [];
      return await paced(former ? migrate(former, before, revisions, settled) : revise(before, revisions));
    } catch (thrown) {
      if (!(thrown instanceof RpcFailure) || !(former || isUnlearned(device.adapter))) throw thrown;
      const cause = isUnlearned(device.adapter)
        ? "has no adapter until one is learned from it, when it connects"
        : `cannot move to adapter ${adapterName(device.adapter)}, where its configuration is invalid`;
      throw new RpcFailure(
        thrown.errors.map((error) => ({
          ...error,
          message: `${mentionOf(device.name)} ${cause}: ${error.message}`,
        })),
      );
    }
  }

  private async describe(
    parts: readonly DevicePart[],
    remounted: ReadonlySet<string>,
  ): Promise<TreeChange[]> {
    const { mount } = this.scope;
    const byName = new Map<string, TreeChange>(
      parts.map(({ device: { name }, change }) => [name, { mountPoint: mount.pathTo(name), change }]),
    );
    for (const { name, before } of this.entries) {
      // A device must stay deletable when its configuration cannot be read, as when its adapter is gone.
      const former =
        before && remounted.has(name)
          ? await this.scope
              .storeOf(before)
              ?.configurationOf(before)
              .catch(() => undefined)
          : undefined;
      if (!former) continue;
      const change =
        byName.get(name)?.change ?? (await paced(changeBetween(former, new Branch(former.schema))));
      byName.set(name, { mountPoint: mount.pathTo(name), change, former });
    }
    const changes: TreeChange[] = this.management
      ? [{ mountPoint: [], change: this.management }, ...byName.values()]
      : [...byName.values()];
    const made = changes.filter(({ change, former }) => change.differences.length > 0 || former);
    return this.plan.isImport ? made.map((each) => ({ ...each, isImport: true })) : made;
  }

  /** The disk comes before the devices, so that after a crash we know all that a device may have been sent. */
  private async commit(
    parts: readonly DevicePart[],
    alongside: readonly Staged[],
    unconditional: boolean,
  ): Promise<void> {
    const { inventory } = this.scope;
    const management = this.management?.differences.length
      ? [await paced(inventory.datastore.stage(this.management))]
      : [];
    const staged = [...management, ...alongside];
    const participants = new Map<string, Participant>();
    for (const { device, store, change, intent } of parts)
      participants.set(device.name, await store.prepare(device, change, intent));
    const all = [...participants.values()];
    const isFinal = !this.plan.relayAll && !all.some(({ waitsForDevice }) => waitsForDevice);
    const written = this.write(
      flatMapped([...staged, ...all], (each) => each.writes),
      all,
    );
    const passTurn = () => parts[0] && this.seat?.pass(parts[0].change.after);
    if (isFinal) passTurn();
    await written;
    if (!isFinal) await this.deliver(participants, staged, unconditional);

    for (const each of [...management, ...all, ...alongside]) each.publish();
    passTurn();
    for (const entry of this.entries) {
      const device = entry.after ?? entry.before;
      if (device) this.scope.storeOf(device)?.follow(entry);
    }
  }

  private async write(writes: readonly Write[], participants: readonly Participant[]): Promise<void> {
    const retract = () => Promise.all(participants.map((participant) => participant.retract()));
    if (this.seat) return this.seat.write(writes, retract);
    try {
      if (writes.length > 0) await this.scope.storage.write(writes);
    } catch (error) {
      await retract();
      throw error;
    }
  }

  /** If anybody refuses, it takes everything back, from the devices and from the disk, and throws. */
  private async deliver(
    participants: ReadonlyMap<string, Participant>,
    staged: readonly Staged[],
    unconditional: boolean,
  ): Promise<void> {
    const { storage, mount } = this.scope;
    const waiting = [...participants].filter(([, each]) => each.waitsForDevice);
    const onAll = async (step: (participant: Participant) => Promise<void>): Promise<unknown[]> => {
      const outcomes = await Promise.allSettled(
        waiting.map(([name, each]) => atMount(mount.pathTo(name), () => step(each))),
      );
      return unconditional
        ? []
        : outcomes.filter((outcome) => outcome.status === "rejected").map(({ reason }) => reason as unknown);
    };
    let refusals = await onAll((each) => each.offer(waiting.length > 1 && !unconditional));
    if (refusals.length === 0) refusals = await onAll((each) => each.apply());
    if (refusals.length === 0) {
      const created = new Set(this.entries.filter(({ before }) => !before).map(({ name }) => name));
      await this.plan.relayAll?.(created).catch((error: unknown) => refusals.push(error));
    }
    if (refusals.length > 0) {
      const undo = await Promise.all(Array.from(participants.values(), (each) => each.retract()));
      await storage.write([...staged.flatMap((each) => each.undo), ...undo.flat()]);
      throw combined(refusals);
    }
    await onAll((each) => each.finish());
  }

  private unlock(): void {
    for (const release of this.releases.splice(0)) release();
  }
}

/** A rollback names nothing. A commit of the candidate, whose edits are no longer known, is taken to name all. */
function namingOf(steps: readonly PlanStep[]): Intent["deletesByName"] {
  return (path) => {
    const edits = steps.flatMap(({ revision }) => (typeof revision === "function" ? [] : revision));
    return edits.length > 0
      ? edits.some((edit) => editDeletes(edit.config, path))
      : !steps.some(({ restores }) => restores);
  };
}

/** A device keeps its configuration when its entry is deleted, so a rollback must delete what it does not restore. */
function* leftoversOf(formerTrees: Work<Branch[]>, { after }: Change): Work<Difference[]> {
  let leftovers: Difference[] = [];
  for (const tree of yield* formerTrees) leftovers = leftovers.concat(deletionsIn(yield* diff(tree, after)));
  return leftovers;
}

function combined(thrown: readonly unknown[]): unknown {
  const failures = thrown.filter((each) => each instanceof RpcFailure);
  return (
    thrown.find((each) => !(each instanceof RpcFailure)) ??
    new RpcFailure(failures.flatMap(({ errors }) => errors))
  );
}
