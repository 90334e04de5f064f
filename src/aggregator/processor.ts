/** The processors that register with the aggregator, as in OB-BAA. */
import type { Principal } from "../core/principal.js";
import type { EditOperation } from "../data/edit.js";
import type { Branch, Forest } from "../data/tree.js";
import type { XmlElement } from "../xml/element.js";
import type { ModuleSource } from "../yang/schema.js";
import type { DeviceStore } from "./devices.js";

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
  processRequest(client: Principal, request: ProcessorRequest): ProcessorReply;
}

/** Stands for every type of device in a registration. */
export const ANY_DEVICE_TYPE = "*";

/** Serves modules under the `root` of devices. */
export interface DeviceConfigProcessor {
  processRequest(deviceName: string, request: ProcessorRequest, client: Principal): ProcessorReply;
  /** A processor that keeps the configuration gets edits through its store, as parts of transactions. */
  readonly store?: DeviceStore;
}

/** Serves the management model, and says which devices there are. */
export interface DeviceManagementProcessor extends GlobalRequestProcessor {
  getDeviceTypeByDeviceName(deviceName: string): string | undefined;
  /** The modules and submodules of this name among those of devices. */
  deviceModules?(name: string): readonly ModuleSource[];
}

/** trunkline's own device manager. The aggregator stores its configuration, and asks it only for state and operations. */
export interface BuiltInManager extends DeviceManagementProcessor {
  /** Adds at least the state that a subtree filter selects. */
  withState(configuration: Branch, filter: readonly XmlElement[] | undefined): Promise<Branch>;
}
