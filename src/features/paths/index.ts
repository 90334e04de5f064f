import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import type { Core } from "../../core/core.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { Writes } from "../../fleet/management/writes.js";
import { describePath } from "./describe.js";
import { editPath } from "./edit.js";
import { find } from "./find.js";
import { readPath } from "./read.js";
import { searchSchema } from "./search.js";

interface Services {
  readonly adapters: AdapterCatalogue;
  readonly core: Core;
  readonly management: DeviceManager;
  readonly fleet: Fleet;
  readonly writes: Writes;
}

/** The rpcs read-path, edit-path, describe-path, search-schema and find. */
export function installPaths({
  management: { operations, inventory },
  adapters,
  ...services
}: Services): void {
  const scope = { ...services, inventory };
  operations.add("trunkline:read-path", (operation, principal) => readPath(scope, operation, principal));
  operations.add("trunkline:edit-path", (operation, principal) => editPath(scope, operation, principal));
  operations.add("trunkline:describe-path", (operation, principal) =>
    describePath(scope, operation, principal),
  );
  operations.add("trunkline:search-schema", (operation, principal) =>
    searchSchema(adapters, operation, principal),
  );
  operations.add("trunkline:find", (operation, principal) => find(scope, operation, principal));
}
