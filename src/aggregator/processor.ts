/** What the aggregator knows of those who do the work. It imports none of them; they register. */
import type { AdapterId } from "../adapters/descriptor.js";
import type { Change } from "../data/diff.js";
import type { EditOperation } from "../data/edit-attributes.js";
import type { Branch, Forest } from "../data/tree.js";
import type { Write } from "../datastore/storage.js";
import type { StoredTree } from "../datastore/stored-tree.js";
import type { Caller } from "../server/backend.js";
import type { XmlElement } from "../xml/element.js";
import type { ModuleSource } from "../yang/schema.js";

export interface ModuleIdentifier {
  readonly name: string;
  readonly namespace: string;
  readonly revision: string;
}

/** A request, unwrapped from `root` and cut down to the namespaces that its processor registered. */
export type ProcessorRequest =
  | {
      readonly operation: "get" | "get-config";
      /** The content of a subtree filter, or undefined for everything. */
      readonly filter: readonly XmlElement[] | undefined;
      /** Other devices are being read for the same reply, and should not wait long for this one. */
      readonly amongMany?: boolean;
    }
  | {
      readonly operation: "edit-config";
      readonly config: readonly XmlElement[];
      readonly defaultOperation: EditOperation;
    };

/** The data of a read, or nothing for <ok/>. To refuse, throw an RpcFailure. */
export type ProcessorReply = Forest | Promise<Forest>;

/** Serves top-level modules. */
export interface GlobalRequestProcessor {
  processRequest(client: Caller, request: ProcessorRequest): ProcessorReply;
}

/** Stands for every type of device in a registration. */
export const ANY_DEVICE_TYPE = "*";

/** Serves modules under the `root` of devices. */
export interface DeviceConfigProcessor {
  processRequest(deviceName: string, request: ProcessorRequest, client: Caller): ProcessorReply;
  /** A processor that keeps the configuration gets edits through its store, as parts of transactions. */
  readonly store?: DeviceStore;
}

/** Serves the management model, and says which devices there are. */
export interface DeviceManagementProcessor extends GlobalRequestProcessor {
  getDeviceTypeByDeviceName(deviceName: string): string | undefined;
  readonly inventory: Inventory;
  /** The modules and submodules of this name among those of devices. */
  deviceModules?(name: string): readonly ModuleSource[];
}

export interface ManagedDevice {
  readonly name: string;
  readonly adapter: AdapterId;
  /** Its `device-management` container. */
  readonly management: Branch;
}

/** A device's entry before and after a change. */
export interface DeviceChange {
  readonly name: string;
  readonly before: ManagedDevice | undefined;
  readonly after: ManagedDevice | undefined;
}

/** The management configuration. */
export interface Inventory {
  readonly datastore: StoredTree;
  deviceIn(configuration: Branch, name: string): ManagedDevice | undefined;
  /** Throws an RpcFailure if the change is valid YANG, yet cannot be served. */
  devicesChangedBy(change: Change): DeviceChange[];
}

/** The configuration of devices. The aggregator calls it with the device's lock held, unless it only reads. */
export interface DeviceStore {
  /**
   * What a transaction starts from: the running configuration, or what a new device or another adapter would
   * give. For another adapter it must be valid there, unless it is only "to be overwritten".
   */
  configurationOf(device: ManagedDevice, how?: "anew" | "to be overwritten"): Promise<Branch>;
  /** Readies a change, which has been validated. */
  prepare(device: ManagedDevice, change: Change): Promise<Participant>;
  /** Follows a change of the inventory that is on disk. */
  follow(change: DeviceChange): void;
}

/** One device's part in a transaction. */
export interface Participant {
  /** These go to disk first, together with those of all other participants. */
  readonly writes: readonly Write[];
  /** Sends the change to the device, if that is due now. Throws an RpcFailure if the device refuses. */
  push(): Promise<void>;
  /** Takes back from the device what it accepted. The result takes back `writes`. */
  retract(): Promise<readonly Write[]>;
  publish(): void;
}

/** What the device manager reports of a device. */
export interface DeviceStatus {
  /** One of OB-BAA's strings, such as "Aligned". */
  readonly alignment: string;
  readonly connection: { readonly since: Date; readonly capabilities: readonly string[] } | undefined;
}
