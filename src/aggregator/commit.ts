/** The commit pipeline: one request's changes to management data and to any number of devices, all or none. */
import type { Step } from "../core/plan.js";
import type { Transaction } from "../core/transaction.js";
import type { TreeChange } from "../core/undo.js";
import { refusal } from "../data/rpc-error.js";
import type { CommitWriter, Staged } from "../storage/staged.js";
import { append } from "../support/maps.js";
import { paced, type Work } from "../support/work.js";
import { CommitLocks, type LockScope } from "./commit-locks.js";
import { Deliveries } from "./deliveries.js";
import type { DeviceChange } from "./devices.js";
import { noSuchDevice } from "./mount.js";
import { Reviser, type ManagementPart } from "./reviser.js";
import type { Snapshots } from "./snapshots.js";

/** The services that all transactions share. */
export interface CommitScope extends LockScope {
  readonly writer: CommitWriter;
  readonly snapshots: Snapshots;
  /** As in `Limits`. */
  readonly maxRequestNodes: number;
  /** Whether the registered device manager, built in or a plug-in, knows the device. */
  exists(device: string): boolean;
}

/** The steps of a transaction, by what they change. */
interface Parts {
  readonly all: readonly Step[];
  readonly management: readonly Step[];
  readonly devices: ReadonlyMap<string, readonly Step[]>;
  readonly relays: readonly Step[];
}

/**
 * The change is written only after no device has refused it. A failed transaction therefore needs no undo on
 * disk, and neither a full disk nor a crash can make it reappear.
 */
export async function commit(scope: CommitScope, transaction: Transaction): Promise<readonly TreeChange[]> {
  const { inventory, writer } = scope;
  const { testOnly, unconditional = false } = transaction.options;
  const locks = new CommitLocks(scope, transaction);
  const reviser = new Reviser(scope, transaction);
  const deliveries = new Deliveries(inventory.mount, transaction.options.requiresDelivery);
  const staged: Staged[] = [];
  try {
    // 1. Lock.
    const { parts, management: first } = await lock(scope, transaction, locks, reviser);
    let management = first;

    // 2. Apply and authorise each tree's steps, and validate the tree against its YANG.
    const devices = await reviser.devices(parts.devices, management, locks.turn?.head);
    await transaction.authoriseUnmounts();

    // 3. Run the features' validators.
    let result = await transaction.validate(await reviser.changes(management, devices), parts.all);
    deliveries.assertPossible(devices);
    if (testOnly) return result.changes;

    // 4. Deliver to the connected devices and to plug-ins. Others may change the inventory meanwhile.
    await deliveries.prepare(devices);
    const waits = deliveries.waitForDevices || parts.relays.length > 0;
    if (waits) {
      locks.releaseInventory();
      await deliveries.deliver(unconditional, writer.isFailing);
      await relay(scope, transaction, parts.relays, management);
    }
    if (waits && management) {
      await locks.takeInventory();
      management = await reviser.managementAgain(parts.management, management);
      result = await transaction.validate(await reviser.changes(management, devices), parts.all);
    }

    // 5. Write all rows in one storage transaction, and 6. publish, in this order and with no pause between.
    const entries = management?.entries ?? [];
    staged.push({ publish: () => scope.snapshots.keepFormer(result.changes) });
    if (management) await paced(stageErasures(scope, entries, staged));
    if (management?.change.differences.length)
      staged.push(await paced(inventory.datastore.stage(management.change)));
    for (const delivery of deliveries) staged.push(delivery);
    await transaction.stage(result, staged);
    const following = entries.map((entry) => ({
      publish: () => scope.storeOf(entry.after ?? entry.before)?.follow(entry, deliveries.to(entry.name)),
    }));
    // No request reaches a deleted device, so its agent can end after the commit is published, with pauses.
    const onlyDeletes = entries.every(({ after }) => !after);
    if (!onlyDeletes) for (const part of following) staged.push(part);
    const written = (locks.turn ?? writer).write(staged);
    if (!waits && devices[0]) locks.turn?.pass(devices[0].change.after);
    await written;
    if (management && onlyDeletes) await paced(writer.publishing(following));

    // 7. Confirm the change on the devices, and have them save it.
    locks.releaseInventory();
    await deliveries.finish();
    if (devices[0]) locks.turn?.pass(devices[0].change.after);
    return result.changes;
  } catch (error) {
    for (const part of staged) part.abandon?.();
    locks.releaseInventory();
    await deliveries.retract();
    throw error;
  } finally {
    locks.release();
  }
}

/**
 * Takes the transaction's locks. A device that is created, deleted, given other templates or moved to another adapter
 * must be locked too. Only the management steps show which devices those are, so they are applied here. After a wait
 * for a lock, the loop starts over, since the data may have changed.
 */
async function lock(
  scope: CommitScope,
  transaction: Transaction,
  locks: CommitLocks,
  reviser: Reviser,
): Promise<{ parts: Parts; management: ManagementPart | undefined }> {
  const isReplanned = typeof transaction.plan === "function";
  for (;;) {
    const parts = partsOf(scope, await transaction.steps());
    if (parts.relays.length > 0 && transaction.options.testOnly)
      throw refusal("operation-not-supported", "an edit that is only passed on cannot be tested");
    const names = [...parts.devices.keys()];
    if (parts.management.length === 0) {
      if ((await locks.takeDevices(names)) === "held" || !isReplanned)
        return { parts, management: undefined };
    } else if ((await locks.takeInventory()) === "held" || !isReplanned) {
      const management = await reviser.management(parts.management);
      const taken = await locks.takeDevices(
        [...names, ...management.retemplated.keys()],
        management.remounted,
      );
      if (taken === "held" || (taken === "free" && !isReplanned)) return { parts, management };
    }
  }
}

export function partsOf({ inventory }: CommitScope, all: readonly Step[]): Parts {
  const [management, relays, devices] = [[] as Step[], [] as Step[], new Map<string, Step[]>()];
  for (const step of all) {
    const device = inventory.mount.deviceAt(step.mountPoint);
    if (step.relay) relays.push(step);
    else if (device === undefined) management.push(step);
    else append(devices, device, step);
  }
  return { all, management, devices, relays };
}

/** A commit may delete thousands of devices, so their writes are collected ahead of the step that must not pause. */
function* stageErasures(scope: CommitScope, entries: readonly DeviceChange[], staged: Staged[]): Work {
  for (const entry of entries) {
    for (const part of scope.storeOf(entry.after ?? entry.before)?.erasures(entry) ?? []) {
      const writes = part.writes?.() ?? [];
      staged.push({ ...part, writes: () => writes });
    }
    yield;
  }
}

/**
 * Passes edits on to the processors that store them. That cannot be undone, so it runs after the devices have
 * accepted.
 */
async function relay(
  scope: CommitScope,
  { principal }: Transaction,
  steps: readonly Step[],
  management: ManagementPart | undefined,
): Promise<void> {
  for (const { mountPoint } of steps) {
    const device = scope.inventory.mount.deviceAt(mountPoint);
    if (device !== undefined && !management?.created.has(device) && !scope.exists(device))
      throw noSuchDevice(device);
  }
  for (const step of steps) await step.relay?.(principal);
}
