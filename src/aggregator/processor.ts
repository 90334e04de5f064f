/** What the aggregator knows of those who do the work. It imports none of them; they register. */
import type { AdapterId } from "../adapters/descriptor.js";
import type { Change, Difference } from "../data/diff.js";
import type { EditOperation } from "../data/edit-attributes.js";
import type { Branch, Forest } from "../data/tree.js";
import type { Write } from "../storage/storage.js";
import type { StoredTree } from "../storage/stored-tree.js";
import type { Caller } from "../core/backend.js";
import type { XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { ModuleSource } from "../yang/schema.js";
import type { Kind } from "./names.js";

export interface ModuleIdentifier {
  readonly name: string;
  readonly namespace: string;
  /** "" if it has none. */
  readonly revision: string;
  /** Its YANG text, for <get-schema> to serve. */
  readonly text?: string;
}

export interface ProcessorCapability {
  /** Undefined for the top level. */
  readonly deviceType: string | undefined;
  readonly modules: readonly ModuleIdentifier[];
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
    }
  | {
      readonly operation: "rpc" | "action";
      /** The rpc, or the action inside its ancestors. Under `root`, both come as "action". */
      readonly content: XmlElement;
    };

/**
 * The data of a read, the output of an operation, or nothing for <ok/>. XML elements are sent as they are,
 * so the processor applies the filter itself. To refuse, throw an RpcFailure.
 */
export type ProcessorReply = Forest | undefined | Promise<Forest | undefined>;

/** A northbound adapter. It gets each whole <notification>. */
export interface NotificationProcessor {
  publishNotification(notificationMessage: string): void | Promise<void>;
}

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
  /** A manager that has none gets its edits as requests, and is served no candidate. */
  readonly inventory?: Inventory;
  /** The modules and submodules of this name among those of devices. */
  deviceModules?(name: string): readonly ModuleSource[];
}

/** A device, or a network function, which is stored and aligned like one. */
export interface ManagedDevice {
  readonly kind: Kind;
  /** Unique among both kinds: stores, locks and events go by it. */
  readonly name: string;
  /** Its own name, in its list. */
  readonly title: string;
  readonly adapter: AdapterId;
  /** A device's `device-management` container, or a function's whole entry. */
  readonly management: Branch;
  readonly onDrift: "repair" | "hold" | "adopt";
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
  /** It only follows the inventory. Edits go to its processor as requests. */
  readonly isTransparent: boolean;
  /**
   * What a transaction starts from: the running configuration, or what a new device or another adapter would
   * give. For another adapter that is what has a place there, and may be invalid.
   */
  configurationOf(device: ManagedDevice, how?: "anew"): Promise<Branch>;
  /** Readies a change, which has been validated. */
  prepare(device: ManagedDevice, change: Change, intent?: Intent): Promise<Participant>;
  /** Follows a change of the inventory that is on disk. */
  follow(change: DeviceChange): void;
}

/** What a transaction means for a device, beyond the change of its store. */
export interface Intent {
  /** Deletions of what an earlier entry of its name left on the device. */
  readonly leftovers: readonly Difference[];
  /** Whether the request deletes an instance itself, rather than by replacing or restoring what holds it. */
  readonly deletesByName: (path: InstancePath) => boolean;
}

/** One device's part in a transaction. */
export interface Participant {
  /** These go to disk first, together with those of all other participants. */
  readonly writes: readonly Write[];
  /** Whether a connected device gets to say yes or no. If not, the next three steps do nothing. */
  readonly waitsForDevice: boolean;
  /** Gets the change ready on the device. It is `revocable` if others may yet refuse. Throws the device's refusal. */
  offer(revocable: boolean): Promise<void>;
  /** Puts it into effect. Throws the device's refusal. */
  apply(): Promise<void>;
  /** Makes it final, once nobody has refused. */
  finish(): Promise<void>;
  /** Takes back from the device what it accepted. The result takes back `writes`. */
  retract(): Promise<readonly Write[]>;
  publish(): void;
}

/** What the device manager reports of a device. */
export interface DeviceStatus {
  /** One of OB-BAA's strings, such as "Aligned". */
  readonly alignment: string;
  /** Why it is not connected or not aligned, and what else needs attention. */
  readonly reason?: string | undefined;
  readonly connection?: {
    readonly since: Date;
    readonly capabilities: readonly string[];
    readonly profile?: string | undefined;
  };
  /** When its last link ended. For one that never had a link, when this server first knew of it. */
  readonly downSince?: Date;
  /** Whether it was last seen to differ from its stored configuration. */
  readonly drifted?: boolean;
  readonly hostKeys?: HostKeyStatus | undefined;
  /** What the last adapter that was learned from it lacks, and why. */
  readonly notLearned?: readonly string[] | undefined;
}

/** As fingerprints. */
export interface HostKeyStatus {
  readonly known: readonly string[];
  /** The one that was refused. */
  readonly offered?: string | undefined;
}

/** What happens to devices. Each event starts with the device's name. */
export interface FleetEvents {
  /** Its DeviceStatus may have changed. */
  status: [device: string];
  online: [device: string];
  offline: [device: string];
  notification: [device: string, content: XmlElement, time: string | undefined];
  /** Its entry in the inventory was created, changed or deleted. */
  entry: [device: string, change: DeviceChange];
}
