import { noSuchDevice } from "../../aggregator/mount.js";
import type { Core } from "../../core/core.js";
import { RpcFailure } from "../../data/rpc-error.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import type { Writes } from "../../fleet/management/writes.js";
import type { RootNode } from "../../yang/schema.js";

export interface Scope {
  readonly core: Core;
  readonly inventory: DeviceInventory;
  readonly fleet: Fleet;
  readonly writes: Writes;
}

export async function rootOf({ inventory }: Scope, name: string): Promise<RootNode> {
  const device = inventory.device(name);
  if (!device) throw noSuchDevice(name);
  return (await inventory.schemaOf(device)).root;
}

/** A fault in what the user typed tells of no data. Its path is dropped, which access control would take for ours. */
export function asTyped<T>(parse: () => T): T {
  try {
    return parse();
  } catch (thrown) {
    throw thrown instanceof RpcFailure ? withoutPaths(thrown) : thrown;
  }
}

export function withoutPaths(failure: RpcFailure): RpcFailure {
  return failure.map((error) => ({ ...error, path: undefined }));
}
