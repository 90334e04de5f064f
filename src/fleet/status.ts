import type { DeviceChange } from "../aggregator/devices.js";
import type { XmlElement } from "../xml/element.js";

/** Why a device is offline, until its connection model has something to tell. */
export const NOT_CONTACTED = "it has not been contacted yet";
export const IN_MAINTENANCE = "it is in maintenance";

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
