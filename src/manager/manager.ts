import type { AdapterShelf } from "../adapters/shelf.js";
import type { DeviceManagementProcessor, ProcessorRequest } from "../aggregator/processor.js";
import { entriesAt, withMemberAt } from "../data/plain.js";
import { refusal } from "../data/rpc-error.js";
import type { Branch, Forest } from "../data/tree.js";
import type { Caller } from "../server/backend.js";
import { Mutex } from "../support/mutex.js";
import { paced } from "../support/work.js";
import type { ModuleSource } from "../yang/schema.js";
import type { DeviceStates } from "./device-states.js";
import { DEVICES, type DeviceInventory } from "./inventory.js";

/** The device manager: serves bbf-obbaa-network-manager from the in-process datastore. */
export class DeviceManager implements DeviceManagementProcessor {
  private readonly describing = new Mutex();

  constructor(
    readonly inventory: DeviceInventory,
    private readonly adapters: AdapterShelf,
    private readonly states: DeviceStates,
  ) {}

  getDeviceTypeByDeviceName(deviceName: string): string | undefined {
    return this.inventory.deviceIn(this.inventory.datastore.tree, deviceName)?.adapter.type;
  }

  deviceModules(name: string): ModuleSource[] {
    return this.adapters.all().flatMap((adapter) => adapter.sourcesNamed(name));
  }

  async processRequest(_client: Caller, request: ProcessorRequest): Promise<Forest> {
    if (request.operation === "edit-config")
      throw refusal("operation-not-supported", "edits come as transactions");
    return [request.operation === "get" ? await this.operational() : this.inventory.datastore.tree];
  }

  private operational(): Promise<Branch> {
    return this.describing.run(async () => {
      const { tree } = this.inventory.datastore;
      const devices = entriesAt(tree, DEVICES);
      return devices ? withMemberAt(tree, DEVICES, await paced(this.states.describe(devices))) : tree;
    });
  }
}
