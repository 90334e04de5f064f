/** RFC 8528: what is mounted where, and the library under each `root`. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { mentionOf } from "../../aggregator/names.js";
import { ANY_DEVICE_TYPE, type ProcessorRequest } from "../../aggregator/processor.js";
import { refusal } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import { Library, LIBRARY_MODULE } from "../../core/library.js";
import { remembered } from "../../support/maps.js";
import type { Schema } from "../../yang/schema.js";
import { installAccess } from "./access.js";
import type { ManagerContext } from "../../app/context.js";

export function installMounts(context: ManagerContext): void {
  const { schema, manager, aggregator, adapters } = context;
  installAccess(context);
  // Devices differ in their schemas, so the mount point is "inline" (§3.3).
  manager.addState("schema-mounts", () => ({
    "mount-point": { module: "bbf-obbaa-network-manager", label: "root", config: true, inline: {} },
  }));

  const { inventory } = manager;
  const libraries = new WeakMap<Schema, Promise<Branch>>();
  aggregator.addProcessor(
    ANY_DEVICE_TYPE,
    schema.modules.filter(({ name }) => name === LIBRARY_MODULE),
    {
      async processRequest(deviceName, request) {
        const device = inventory.deviceIn(inventory.datastore.tree, deviceName);
        if (!wantsState(request) || !device) return [];
        const mounted = (await adapters.require(device.adapter, mentionOf(deviceName, "device ")).compiled())
          .schema;
        return [await remembered(libraries, mounted, () => describeLibrary(mounted, schema))];
      },
    },
  );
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
