/** RFC 8528: what is mounted where, and the library under each `root`. */
import { ANY_DEVICE_TYPE, type ProcessorRequest } from "../aggregator/processor.js";
import { refusal } from "../data/rpc-error.js";
import { Library, LIBRARY_MODULE } from "../server/library.js";
import { remembered } from "../support/maps.js";
import type { Schema } from "../yang/schema.js";
import { installAccess } from "./access.js";
import type { ManagerContext } from "./context.js";

export function installMounts(context: ManagerContext): void {
  const { schema, manager, aggregator, adapters } = context;
  installAccess(context);
  // Devices differ in their schemas, so the mount point is "inline" (§3.3).
  manager.addState("schema-mounts", () => ({
    "mount-point": { module: "bbf-obbaa-network-manager", label: "root", config: true, inline: {} },
  }));

  const { inventory } = manager;
  const libraries = new WeakMap<Schema, Library>();
  aggregator.addProcessor(
    ANY_DEVICE_TYPE,
    schema.modules.filter(({ name }) => name === LIBRARY_MODULE),
    {
      async processRequest(deviceName, request) {
        const device = inventory.deviceIn(inventory.datastore.tree, deviceName);
        if (!wantsState(request) || !device) return [];
        const mounted = (await adapters.require(device.adapter, deviceName).compiled()).schema;
        return [remembered(libraries, mounted, () => Library.mounted(mounted, schema)).state()];
      },
    },
  );
}

/** For a processor that has nothing but state data. */
export function wantsState({ operation }: ProcessorRequest): boolean {
  if (operation !== "get" && operation !== "get-config")
    throw refusal("operation-not-supported", "this data can only be read");
  return operation === "get";
}
