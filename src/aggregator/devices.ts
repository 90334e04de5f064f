/** What the commit pipeline needs of the fleet, which it does not import. */
import type { AdapterId } from "../adapters/descriptor.js";
import type { Change, Difference } from "../data/diff.js";
import type { Branch } from "../data/tree.js";
import type { Staged } from "../storage/staged.js";
import type { StoredTree } from "../storage/stored-tree.js";
import type { Mutex } from "../support/mutex.js";
import type { Work } from "../support/work.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { Schema } from "../yang/schema.js";
import type { DeviceMount } from "./mount.js";
import type { Kind } from "./names.js";

/** A device, or a network function, which is stored and aligned like one. */
export interface ManagedDevice {
  readonly kind: Kind;
  /** Unique among both kinds. Stores, locks and events use it. */
  readonly name: string;
  /** The key of its entry in the list of devices or of network functions. */
  readonly title: string;
  readonly adapter: AdapterId;
  readonly entry: Branch;
  /** A device's `device-management` container, or a function's whole entry. */
  readonly management: Branch;
  readonly onDrift: "repair" | "hold" | "adopt";
  /** It has no link, and edits wait for it. */
  readonly isInMaintenance: boolean;
}

/** A device's entry before and after a change. One that is deleted and created in one edit has two of these. */
export interface DeviceChange {
  readonly name: string;
  readonly before: ManagedDevice | undefined;
  readonly after: ManagedDevice | undefined;
  /** As `Step.storedAhead`. */
  readonly isStoredAhead?: boolean;
}

/** What the templates that select a device give it. */
export interface Given {
  readonly tree: Branch;
  /** Of those templates, the highest priority first. */
  readonly names: readonly string[];
  /** The name of the first that has this node. */
  templateAt(path: InstancePath): string | undefined;
}

export interface TemplateSource {
  /** Undefined if none selects it. Throws RpcFailure for one that does not suit it, unless it `isLenient`. */
  givenTo(
    device: ManagedDevice,
    management: Branch,
    schema: Schema,
    isLenient?: boolean,
  ): Work<Given | undefined>;
  /** The devices that a change gives something else, each with a text that stands for what they now get. */
  affectedBy(change: Change, entries: readonly DeviceChange[]): Work<ReadonlyMap<string, string>>;
}

/** The management configuration. */
export interface Inventory {
  readonly templates: TemplateSource | undefined;
  readonly datastore: StoredTree;
  readonly mount: DeviceMount;
  /** Held while the inventory is changed. Nobody waits for a device while holding it. */
  readonly lock: Mutex;
  /** Looks the device up in `configuration`, or by default in running. */
  device(name: string, configuration?: Branch): ManagedDevice | undefined;
  /** Throws an RpcFailure if the change is valid YANG, yet cannot be served. */
  devicesChangedBy(change: Change): Work<DeviceChange[]>;
  schemaOf(device: ManagedDevice): Promise<Schema>;
  schemaIfCompiled(name: string): Schema | undefined;
}

/** The configuration of devices. The aggregator calls it with the device's lock held, unless it only reads. */
export interface DeviceStore {
  /** True if it stores nothing, and its processor gets the edits as requests. */
  readonly isTransparent: boolean;
  /**
   * The configuration that a transaction starts from: running, or with `anew`, that of a new device. If the
   * device moves to another adapter, the result has only the nodes that the new adapter knows, and may be
   * invalid.
   */
  configurationOf(device: ManagedDevice, anew?: boolean): Promise<Branch>;
  /** Why a transaction cannot wait for the device to accept a change, if it cannot. */
  whyUndeliverable(device: ManagedDevice, intent: Intent): string | undefined;
  /** Prepares the delivery of a validated change. */
  prepare(device: ManagedDevice, change: Change, intent: Intent): Promise<Delivery>;
  /** The writes that erase a device's rows, if the change deletes or creates the device. */
  erasures(change: DeviceChange): Staged[];
  /** Called once a change of the inventory is on disk. A new device comes with its first delivery. */
  follow(change: DeviceChange, delivery: Delivery | undefined): void;
  /** Ends the link of a device that is about to be deleted, and with it any wait for that device. */
  interrupt(name: string): void;
}

/** What a transaction means for a device, beyond the change of its store. */
export interface Intent {
  /** True if the transaction creates the device. */
  readonly isNew: boolean;
  /** As `TreeChange.direct`. */
  readonly direct: Change | undefined;
  /** If the new device is a renamed one: the name that it has so far. */
  readonly formerName?: string | undefined;
  /** As `Step.isFromDevice`. */
  readonly isFromDevice: boolean;
  /** Deletions of the nodes that an earlier device entry of the same name left on the device. */
  readonly leftovers: readonly Difference[];
  /** Whether the request deletes an instance itself, rather than by replacing or restoring what holds it. */
  readonly deletesByName: (path: InstancePath) => boolean;
}

export interface OfferTerms {
  /** Another device may yet refuse its part. */
  readonly isRevocable: boolean;
  /** The last write to the storage failed, so the device is sent nothing before a write has succeeded. */
  readonly isStorageFailing: boolean;
  /** A device that falls silent counts as refusing. */
  readonly isRequired: boolean;
}

/** One device's part in a transaction. It ends with either `finish` or `retract`, which never reject. */
export interface Delivery extends Staged {
  /** Whether a connected device gets to accept or refuse it. If not, it is only stored. */
  readonly waitsForDevice: boolean;
  /** Prepares the change on the device, without effect yet. Throws the device's refusal. */
  offer(terms: OfferTerms): Promise<void>;
  /** Puts the change into effect on the device. Throws the device's refusal. */
  apply(): Promise<void>;
  /** Confirms the change on the device before it is stored, while a failure can still fail the transaction. */
  confirmEarly(): Promise<void>;
  /** Confirms the change on the device, once it is stored. */
  finish(): Promise<void>;
  /** Undoes on the device whatever part of the change it accepted. */
  retract(): Promise<void>;
}
