/** What the commit pipeline needs of the fleet, which it does not import. */
import type { AdapterId } from "../adapters/descriptor.js";
import type { Change, Difference } from "../data/diff.js";
import type { Branch } from "../data/tree.js";
import type { Staged } from "../storage/staged.js";
import type { StoredTree } from "../storage/stored-tree.js";
import type { Mutex } from "../support/mutex.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { Schema } from "../yang/schema.js";
import type { DeviceMount } from "./mount.js";
import type { Kind } from "./names.js";

/** A device, or a network function, which is stored and aligned like one. */
export interface ManagedDevice {
  readonly kind: Kind;
  /** Unique among both kinds. Stores, locks and events use it. */
  readonly name: string;
  /** Its own name, in its list. */
  readonly title: string;
  readonly adapter: AdapterId;
  /** A device's `device-management` container, or a function's whole entry. */
  readonly management: Branch;
  readonly onDrift: "repair" | "hold" | "adopt";
}

/** A device's entry before and after a change. One that is deleted and created in one edit has two of these. */
export interface DeviceChange {
  readonly name: string;
  readonly before: ManagedDevice | undefined;
  readonly after: ManagedDevice | undefined;
}

/** The management configuration. */
export interface Inventory {
  readonly datastore: StoredTree;
  readonly mount: DeviceMount;
  /** Held to change it. Nobody waits for a device while holding it. */
  readonly lock: Mutex;
  /** In running, unless a configuration is given. */
  device(name: string, configuration?: Branch): ManagedDevice | undefined;
  /** Throws an RpcFailure if the change is valid YANG, yet cannot be served. */
  devicesChangedBy(change: Change): DeviceChange[];
  schemaOf(device: ManagedDevice): Promise<Schema>;
  schemaIfCompiled(name: string): Schema | undefined;
}

/** The configuration of devices. The aggregator calls it with the device's lock held, unless it only reads. */
export interface DeviceStore {
  /** True if it stores nothing, and its processor gets the edits as requests. */
  readonly isTransparent: boolean;
  /**
   * What a transaction starts from: the running configuration, or with `anew`, that of a new device. If the
   * adapter is another than in running, it is the part that has a place in that adapter, and may be invalid.
   */
  configurationOf(device: ManagedDevice, anew?: boolean): Promise<Branch>;
  /** Readies a change, which has been validated. */
  prepare(device: ManagedDevice, change: Change, intent: Intent): Promise<Delivery>;
  /** What erases the rows of a device, if the change deletes or creates it. */
  erasures(change: DeviceChange): Staged[];
  /** Follows a change of the inventory that is on disk. A new device comes with its first delivery. */
  follow(change: DeviceChange, delivery: Delivery | undefined): void;
  /** Ends the link of a device that is about to be deleted, and with it any wait for that device. */
  interrupt(name: string): void;
}

/** What a transaction means for a device, beyond the change of its store. */
export interface Intent {
  /** True if the transaction creates the device. */
  readonly isNew: boolean;
  /** As `Step.isFromDevice`. */
  readonly isFromDevice: boolean;
  /** Deletions of what an earlier entry of its name left on the device. */
  readonly leftovers: readonly Difference[];
  /** Whether the request deletes an instance itself, rather than by replacing or restoring what holds it. */
  readonly deletesByName: (path: InstancePath) => boolean;
}

export interface OfferTerms {
  /** Another device may yet refuse its part. */
  readonly isRevocable: boolean;
  /** The last write to the storage failed, so the device is sent nothing before a write has succeeded. */
  readonly isStorageFailing: boolean;
}

/** One device's part in a transaction. It ends with either `finish` or `retract`, which never reject. */
export interface Delivery extends Staged {
  /** Whether a connected device gets to accept or refuse it. If not, it is only stored. */
  readonly waitsForDevice: boolean;
  /** Gets the change ready on the device. Throws the device's refusal. */
  offer(terms: OfferTerms): Promise<void>;
  /** Puts it into effect. Throws the device's refusal. */
  apply(): Promise<void>;
  /** Makes it final on the device, once it is stored. */
  finish(): Promise<void>;
  /** Takes back from the device what it accepted. */
  retract(): Promise<void>;
}
