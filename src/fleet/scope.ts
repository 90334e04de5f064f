import type { EventEmitter } from "node:events";
import type { AdapterCatalogue } from "../adapters/catalogue.js";
import type { ManagedDevice } from "../aggregator/devices.js";
import type { Core } from "../core/core.js";
import type { Change } from "../data/diff.js";
import type { Branch } from "../data/tree.js";
import type { Storage } from "../storage/storage.js";
import type { Logger } from "../support/log.js";
import type { NamedMutexes } from "../support/mutex.js";
import type { Outbox } from "./alignment/outbox.js";
import type { ConfigurationCache } from "./configuration-cache.js";
import type { DeviceInventory } from "./inventory.js";
import type { Connector, DeviceLink } from "./link.js";
import type { FleetEvents } from "./status.js";

/** When an edit reaches a connected device. docs/devices.md has the table. */
export const PUSH_MODES = ["sync", "async", "transparent"] as const;
export type PushMode = (typeof PUSH_MODES)[number];

/** What all agents share. */
export interface AgentScope {
  readonly storage: Storage;
  readonly cache: ConfigurationCache;
  readonly adapters: AdapterCatalogue;
  readonly inventory: DeviceInventory;
  readonly core: Pick<Core, "edit" | "backend">;
  /** The aggregator's device locks, by device name. */
  readonly locks: NamedMutexes;
  readonly push: PushMode;
  /** Overrides the commit timeout of each profile. */
  readonly commitTimeoutMs: number | undefined;
  readonly log: Logger;
  readonly events: EventEmitter<FleetEvents>;
  /** The names of the devices whose messages are logged. */
  readonly traced: ReadonlySet<string>;
  readonly hooks: AgentHooks;
  connectorFor(device: ManagedDevice): Connector;
}

/** What features do for the agents. */
export interface AgentHooks {
  /** For a device that names no adapter: puts one into its entry, and tells what that lacks. */
  learnAdapter?: (device: string, link: DeviceLink) => Promise<readonly string[]>;
  /** Records what a repair overwrites, and then makes the repair. The record is erased if the device refuses. */
  recordRepair?: (device: string, overwritten: Change, repair: () => Promise<void>) => Promise<void>;
}

/** What the parts of one agent share. */
export interface DeviceRecord {
  readonly scope: AgentScope;
  readonly device: ManagedDevice;
  readonly outbox: Outbox;
  readonly log: Logger;
  /** Grows with each consecutive write that ends the device's session. */
  losses: number;
  configuration(): Promise<Branch>;
  /** Called after each change of the configuration, once it is published. */
  stored(change: Change, isFromDevice: boolean): void;
  /** As `LinkUser.warn`. It outlasts the link. */
  warn(topic: string, fault: string | undefined): void;
  statusChanged(): void;
}
