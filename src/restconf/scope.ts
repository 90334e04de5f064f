import type { Core } from "../core/core.js";
import type { RestconfSubscriptions } from "../features/subscriptions/index.js";
import type { Fleet } from "../fleet/fleet.js";
import type { DeviceInventory } from "../fleet/inventory.js";
import type { Writes } from "../fleet/management/writes.js";
import type { Versions } from "./versions.js";

/** What the handlers of requests share. */
export interface RestconfScope {
  readonly core: Core;
  readonly fleet: Fleet;
  readonly inventory: DeviceInventory;
  readonly writes: Writes;
  readonly subscriptions: RestconfSubscriptions;
  readonly versions: Versions;
}

/** "data" is RFC 8040's: running with the state, and the others are those of RFC 8527. */
export type Datastore = "data" | "running" | "candidate" | "intended" | "operational";
