import type { Edit } from "../data/edit.js";
import { refusal } from "../data/rpc-error.js";
import type { Forest } from "../data/tree.js";
import type { Revision } from "../datastore/revision.js";
import type { Storage } from "../datastore/storage.js";
import type { Backend, PlanStep, Query, TransactionOptions, TreeChange } from "../server/backend.js";
import { append, remembered } from "../support/maps.js";
import { Mutex, NamedMutexes } from "../support/mutex.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { Schema } from "../yang/schema.js";
import { DeviceMount } from "./mount.js";
import type {
  DeviceConfigProcessor,
  DeviceManagementProcessor,
  GlobalRequestProcessor,
  ModuleIdentifier,
} from "./processor.js";
import { Routes } from "./registry.js";
import { Transaction } from "./transaction.js";

/** Classifies each request by namespace and device type, and hands its parts to the processors registered for them. */
export class Aggregator implements Backend {
  /** Whoever changes a device, or its stored configuration, holds the lock of its name. */
  readonly deviceLocks = new NamedMutexes();
  private readonly inventoryLock = new Mutex();
  private readonly mount: DeviceMount;
  private readonly global = new Routes<GlobalRequestProcessor>();
  private readonly byDeviceType = new Map<string, Routes<DeviceConfigProcessor>>();
  private deviceManager: DeviceManagementProcessor | undefined;

  constructor(
    readonly schema: Schema,
    private readonly storage: Storage,
  ) {
    this.mount = new DeviceMount(schema);
  }

  registerDeviceManager(manager: DeviceManagementProcessor): void {
    this.deviceManager = this.global.fallback = manager;
  }

  addProcessor(
    deviceType: string,
    modules: Iterable<ModuleIdentifier>,
    processor: DeviceConfigProcessor,
  ): void {
    const routes = remembered(this.byDeviceType, deviceType, () => new Routes());
    routes.add(modules, processor);
    if (processor.store) routes.fallback = processor;
  }

  async read({ caller, state, filter }: Query): Promise<Forest> {
    const operation = state ? "get" : "get-config";
    const parts = Array.from(this.global.divideFilter(filter), async ([processor, filter]) =>
      processor.processRequest(caller, { operation, filter }),
    );
    return (await Promise.all(parts)).flat();
  }

  async readMounted(mountPoint: InstancePath, { caller, state, filter }: Query): Promise<Forest> {
    const name = this.mount.deviceAt(mountPoint);
    const type = name === undefined ? undefined : this.manager.getDeviceTypeByDeviceName(name);
    const routes = type === undefined ? undefined : this.byDeviceType.get(type);
    if (name === undefined || !routes) return [];
    const operation = state ? "get" : "get-config";
    const parts = Array.from(routes.divideFilter(filter), async ([processor, filter]) =>
      processor.processRequest(name, { operation, filter }, caller),
    );
    return (await Promise.all(parts)).flat();
  }

  plan(edit: Edit): PlanStep[] {
    return this.mount.unwrap(edit);
  }

  transact(plan: readonly PlanStep[], options: TransactionOptions): Promise<TreeChange[]> {
    const management: Revision[] = [];
    const devices = new Map<string, Revision[]>();
    for (const { mountPoint, revision } of plan) {
      const device = this.mount.deviceAt(mountPoint);
      if (device === undefined) management.push(revision);
      else append(devices, device, revision);
    }
    const { storage, mount, inventoryLock, deviceLocks, byDeviceType } = this;
    const transaction = new Transaction(
      {
        storage,
        mount,
        inventoryLock,
        deviceLocks,
        inventory: this.manager.inventory,
        storeOf: ({ adapter }) => byDeviceType.get(adapter.type)?.fallback?.store,
      },
      { management, devices },
    );
    return transaction.run(options);
  }

  private get manager(): DeviceManagementProcessor {
    if (!this.deviceManager) throw refusal("operation-failed", "no device manager is registered");
    return this.deviceManager;
  }
}
