/** Registers trunkline's own processors, in the way that a plug-in would. */
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Aggregator } from "../aggregator/aggregator.js";
import { nameOn } from "../aggregator/names.js";
import {
  ANY_DEVICE_TYPE,
  type DeviceConfigProcessor,
  type ProcessorRequest,
} from "../aggregator/processor.js";
import { Library, LIBRARY_MODULE } from "../core/library.js";
import { refusal } from "../data/rpc-error.js";
import type { Branch } from "../data/tree.js";
import { remembered } from "../support/maps.js";
import type { Schema } from "../yang/schema.js";
import type { Fleet } from "./fleet.js";
import type { DeviceInventory } from "./inventory.js";
import type { DeviceManager } from "./management/manager.js";
import { PmaProcessor } from "./pma-processor.js";

export function registerProcessors(aggregator: Aggregator, management: DeviceManager, fleet: Fleet): void {
  const { inventory } = management;
  const { modules } = inventory.schema;
  aggregator.addProcessor(
    modules.filter(({ implemented }) => implemented),
    management,
  );
  management.states.follow(fleet.events, (device) => fleet.statusOf(device));
  management.operations.add("trunkline:reconnect", ({ path }) => {
    fleet.agentOf(nameOn(path) ?? "").connect({ isRequested: true });
    return undefined;
  });
  // Devices differ in their schemas, so the mount point is "inline" (RFC 8528 §3.3).
  management.addState("schema-mounts", () => ({
    "mount-point": { module: "bbf-obbaa-network-manager", label: "root", config: true, inline: {} },
  }));

  const pma = new PmaProcessor(fleet);
  aggregator.addProcessor(ANY_DEVICE_TYPE, [], fleet);
  aggregator.addProcessor(ANY_DEVICE_TYPE, pma.modules, pma);
  aggregator.addProcessor(
    ANY_DEVICE_TYPE,
    modules.filter(({ name }) => name === LIBRARY_MODULE),
    libraryProcessor(inventory),
  );
}

/** RFC 8528 §3.2: the YANG library under each `root`. */
function libraryProcessor(inventory: DeviceInventory): DeviceConfigProcessor {
  const libraries = new WeakMap<Schema, Promise<Branch>>();
  return {
    async processRequest(deviceName, request) {
      const device = inventory.device(deviceName);
      if (!wantsState(request) || !device) return [];
      const mounted = await inventory.schemaOf(device);
      return [await remembered(libraries, mounted, () => describeLibrary(mounted, inventory.schema))];
    },
  };
}

/** For hundreds of modules each step takes milliseconds, as does the reply, so others get a turn between. */
async function describeLibrary(mounted: Schema, server: Schema): Promise<Branch> {
  const library = Library.mounted(mounted, server);
  await nextTurn();
  const state = library.state();
  await nextTurn();
  return state;
}

/** For a processor that has nothing but state data. */
export function wantsState({ operation }: ProcessorRequest): boolean {
  if (operation !== "get" && operation !== "get-config")
    throw refusal("operation-not-supported", "this data can only be read");
  return operation === "get";
}
