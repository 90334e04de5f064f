/** RFC 8528: what is mounted where, and the library under each `root`. */
import type { AdapterShelf } from "../adapters/shelf.js";
import type {
  DeviceConfigProcessor,
  GlobalRequestProcessor,
  Inventory,
  ProcessorRequest,
} from "../aggregator/processor.js";
import { build } from "../data/plain.js";
import { refusal } from "../data/rpc-error.js";
import type { Forest } from "../data/tree.js";
import { Library } from "../server/library.js";
import { remembered } from "../support/maps.js";
import type { Schema } from "../yang/schema.js";

/** Devices differ in their schemas, so the mount point is "inline" (§3.3). */
export function schemaMountsProcessor(schema: Schema): GlobalRequestProcessor {
  const state = build(schema.root, {
    "schema-mounts": {
      "mount-point": { module: "bbf-obbaa-network-manager", label: "root", config: true, inline: {} },
    },
  });
  return { processRequest: (_client, request) => (wantsState(request) ? [state] : []) };
}

export function mountedLibraryProcessor(
  schema: Schema,
  inventory: Inventory,
  adapters: AdapterShelf,
): DeviceConfigProcessor {
  const libraries = new WeakMap<Schema, Library>();
  return {
    async processRequest(deviceName, request): Promise<Forest> {
      const device = inventory.deviceIn(inventory.datastore.tree, deviceName);
      if (!wantsState(request) || !device) return [];
      const mounted = (await adapters.require(device.adapter, deviceName).compiled()).schema;
      return [remembered(libraries, mounted, () => Library.mounted(mounted, schema)).state()];
    },
  };
}

/** For a processor that has nothing but state data. */
export function wantsState({ operation }: ProcessorRequest): boolean {
  if (operation !== "get" && operation !== "get-config")
    throw refusal("operation-not-supported", "this data can only be read");
  return operation === "get";
}
