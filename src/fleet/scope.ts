import type { EventEmitter } from "node:events";
import type { AdapterCatalogue } from "../adapters/catalogue.js";
import type { FleetEvents, ManagedDevice } from "../aggregator/processor.js";
import type { Change } from "../data/diff.js";
import type { Branch } from "../data/tree.js";
import type { Storage } from "../storage/storage.js";
import type { Caller } from "../core/backend.js";
import type { Logger } from "../support/log.js";
import type { NamedMutexes } from "../support/mutex.js";
import type { Work } from "../support/work.js";
import type { Connector, DeviceLink } from "./link.js";
import type { Outbox } from "./alignment/outbox.js";

/** When an edit reaches a connected device. docs/devices.md has the table. */
export const PUSH_MODES = ["sync", "async", "transparent"] as const;
export type PushMode = (typeof PUSH_MODES)[number];

/** What all agents share. */
export interface AgentScope {
  readonly storage: Storage;
  readonly adapters: AdapterCatalogue;
  /** The aggregator's, by device name. */
  readonly locks: NamedMutexes;
  readonly push: PushMode;
  readonly events: EventEmitter<FleetEvents>;
  readonly log: Logger;
  /** The names of the devices whose messages are logged. */
  readonly traced: ReadonlySet<string>;
  connectorFor(device: ManagedDevice): Connector;
  /** In place of each profile's. */
  readonly commitTimeoutMs: number | undefined;
  /** For a device that names no adapter: puts one into its entry, and tells what that lacks. */
  learnAdapter(device: string, link: DeviceLink): Promise<readonly string[]>;
  storeAdoption(device: string, adoption: Adoption): Promise<void>;
  /** Puts what a repair overwrites into the history and then makes it. The record goes again if the device refuses. */
  recordRepair(device: string, overwritten: Change, repair: () => Promise<void>): Promise<void>;
}

/** A commit of what a device was found to have. */
export interface Adoption {
  readonly revision: (stored: Branch) => Work<Branch>;
  /** The server itself, unless given. */
  readonly caller?: Caller | undefined;
  /** See `PlanStep.isImport`. */
  readonly isImport: boolean;
  /** Sets `push-pma-configuration-to-device` back to true. */
  readonly endsUpload?: boolean;
}

/** What the parts of one agent share. */
export interface DeviceRecord {
  readonly scope: AgentScope;
  readonly device: ManagedDevice;
  readonly outbox: Outbox;
  readonly log: Logger;
  readonly onDrift: "repair" | "hold" | "adopt";
  /** Grows with each write in a row that ends its session. */
  losses: number;
  /** The tree that is being committed, if it came from the device and so need not be sent to it. */
  adopted: Branch | undefined;
  configuration(): Promise<Branch>;
  /** Hears of each change of the configuration, once it is published. */
  stored(change: Change): void;
  /** As `LinkUser.warn`. It outlasts the link. */
  warn(topic: string, fault: string | undefined): void;
  statusChanged(): void;
}

export { ownerOf } from "../aggregator/names.js";
