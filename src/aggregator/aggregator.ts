import type { Edit } from "../data/edit.js";
import { refusal } from "../data/rpc-error.js";
import type { Branch, Forest } from "../data/tree.js";
import type { Revision } from "../datastore/revision.js";
import type { Storage } from "../datastore/storage.js";
import type { Backend, PlanStep, Query, TransactionOptions, TreeChange } from "../server/backend.js";
import { append } from "../support/maps.js";
import { Mutex, NamedMutexes } from "../support/mutex.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { ModuleSource, Schema } from "../yang/schema.js";
import { DeviceMount } from "./mount.js";
import type {
  DeviceConfigProcessor,
  DeviceManagementProcessor,
  DeviceStore,
  GlobalRequestProcessor,
  ManagedDevice,
  ModuleIdentifier,
} from "./processor.js";
import { Registry } from "./registry.js";
import { Transaction } from "./transaction.js";

/** Classifies each request by namespace and device type, and hands its parts to the processors registered for them. */
export class Aggregator implements Backend {
  /** Whoever changes a device, or its stored configuration, holds the lock of its name. */
  readonly deviceLocks = new NamedMutexes();
  private readonly inventoryLock = new Mutex();
  private readonly mount: DeviceMount;
  private readonly registry = new Registry();

  constructor(
    readonly schema: Schema,
    private readonly storage: Storage,
  ) {
    this.mount = new DeviceMount(schema);
  }

  registerDeviceManager(manager: DeviceManagementProcessor): void {
    this.registry.deviceManager = manager;
  }

  addProcessor(modules: Iterable<ModuleIdentifier>, processor: GlobalRequestProcessor): void;
  addProcessor(
    deviceType: string,
    modules: Iterable<ModuleIdentifier>,
    processor: DeviceConfigProcessor,
  ): void;
  addProcessor(
    ...args:
      | [Iterable<ModuleIdentifier>, GlobalRequestProcessor]
      | [string, Iterable<ModuleIdentifier>, DeviceConfigProcessor]
  ): void {
    if (args.length === 2) this.registry.addGlobal([...args[0]], args[1]);
    else this.registry.addMounted(args[0], [...args[1]], args[2]);
  }

  async read({ caller, state, filter }: Query): Promise<Forest> {
    const operation = state ? "get" : "get-config";
    const parts = Array.from(this.registry.atTopLevel().divideFilter(filter), async ([processor, filter]) =>
      processor.processRequest(caller, { operation, filter }),
    );
    return (await Promise.all(parts)).flat();
  }

  async readMounted(
    mountPoint: InstancePath,
    { caller, state, filter }: Query,
    amongMany: boolean,
  ): Promise<Forest> {
    const name = this.mount.deviceAt(mountPoint);
    const type = name === undefined ? undefined : this.manager.getDeviceTypeByDeviceName(name);
    const routes = type === undefined ? undefined : this.registry.underRootOf(type);
    if (name === undefined || !routes) return [];
    const operation = state ? "get" : "get-config";
    const parts = Array.from(routes.divideFilter(filter), async ([processor, filter]) =>
      processor.processRequest(name, { operation, filter, amongMany }, caller),
    );
    return (await Promise.all(parts)).flat();
  }

  plan(edit: Edit): PlanStep[] {
    return this.mount.unwrap(edit);
  }

  transact(plan: readonly PlanStep[], options: TransactionOptions): Promise<TreeChange[]> {
    const management: Revision[] = [];
    const devices = new Map<string, PlanStep[]>();
    for (const step of plan) {
      const device = this.mount.deviceAt(step.mountPoint);
      if (device === undefined) management.push(step.revision);
      else append(devices, device, step);
    }
    const { storage, mount, inventoryLock, deviceLocks } = this;
    const transaction = new Transaction(
      {
        storage,
        mount,
        inventoryLock,
        deviceLocks,
        inventory: this.manager.inventory,
        storeOf: (device) => this.storeOf(device),
      },
      { management, devices },
    );
    return transaction.run(options);
  }

  async mountedUnder(own: Branch, mountPoint: InstancePath, anew = false): Promise<Branch | undefined> {
    const name = this.mount.deviceAt(mountPoint);
    const device = name === undefined ? undefined : this.manager.inventory.deviceIn(own, name);
    return device && this.storeOf(device)?.configurationOf(device, anew ? "anew" : undefined);
  }

  mountableModules(name: string): readonly ModuleSource[] {
    return this.registry.deviceManager?.deviceModules?.(name) ?? [];
  }

  get running(): Branch {
    return this.manager.inventory.datastore.tree;
  }

  private storeOf({ adapter }: ManagedDevice): DeviceStore | undefined {
    return this.registry.underRootOf(adapter.type).fallback?.store;
  }

  private get manager(): DeviceManagementProcessor {
    if (!this.registry.deviceManager) throw refusal("operation-failed", "no device manager is registered");
    return this.registry.deviceManager;
  }
}
