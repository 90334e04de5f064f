import type { EventEmitter } from "node:events";
import type { AdapterCatalogue } from "../adapters/catalogue.js";
import type { Aggregator } from "../aggregator/aggregator.js";
import type { Dispatcher } from "../aggregator/dispatcher.js";
import type { FleetEvents } from "../aggregator/processor.js";
import type { Storage } from "../storage/storage.js";
import type { NetconfServer } from "../netconf/server/server.js";
import type { Cleanup } from "../support/cleanup.js";
import type { Logger } from "../support/log.js";
import type { Schema } from "../yang/schema.js";
import type { DeviceManager } from "../fleet/management/manager.js";

/** What each part of the management model is installed into. */
export interface ManagerContext {
  readonly schema: Schema;
  readonly storage: Storage;
  readonly adapters: AdapterCatalogue;
  readonly manager: DeviceManager;
  readonly aggregator: Aggregator;
  readonly dispatcher: Dispatcher;
  readonly server: NetconfServer;
  readonly fleetEvents: EventEmitter<FleetEvents>;
  /** Runs when trunkline stops. */
  readonly cleanup: Cleanup;
  readonly log: Logger;
}
