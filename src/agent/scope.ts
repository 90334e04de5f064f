import type { EventEmitter } from "node:events";
import type { AdapterShelf } from "../adapters/shelf.js";
import type { FleetEvents, ManagedDevice } from "../aggregator/processor.js";
import type { Branch } from "../data/tree.js";
import type { Storage } from "../datastore/storage.js";
import type { Logger } from "../support/log.js";
import type { NamedMutexes } from "../support/mutex.js";
import type { Connector } from "./link.js";
import type { Outbox } from "./outbox.js";

/** When an edit reaches a connected device. docs/devices.md has the table. */
export const PUSH_MODES = ["sync", "async", "transparent"] as const;
export type PushMode = (typeof PUSH_MODES)[number];

/** What all agents share. */
export interface AgentScope {
  readonly storage: Storage;
  readonly adapters: AdapterShelf;
  /** The aggregator's, by device name. */
  readonly locks: NamedMutexes;
  readonly push: PushMode;
  readonly events: EventEmitter<FleetEvents>;
  readonly log: Logger;
  /** The names of the devices whose messages are logged. */
  readonly traced: ReadonlySet<string>;
  connectorFor(device: ManagedDevice): Connector;
  /** Stores what a device was found to have, and notes in its entry that this has been done. */
  storeUpload(device: string, configuration: Branch): Promise<void>;
}

/** What the parts of one agent share. */
export interface DeviceRecord {
  readonly scope: AgentScope;
  readonly device: ManagedDevice;
  readonly outbox: Outbox;
  readonly log: Logger;
  configuration(): Promise<Branch>;
  statusChanged(): void;
}

export { ownerOf } from "../aggregator/names.js";
