import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import { readableDifferences } from "../../core/access/reading.js";
import type { Core } from "../../core/core.js";
import { describeDifferences, linesOf } from "../../data/describe.js";
import { textAt, type Plain } from "../../data/plain.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { Writes } from "../../fleet/management/writes.js";
import { selectedFor, targetsIn } from "../../fleet/selection.js";
import { paced } from "../../support/work.js";
import { InventoryEdits } from "./edits.js";
import { pendingFor } from "./maintenance.js";
import { tableOf } from "./reading.js";

const MAX_PENDING_LINES = 1000;

interface Services {
  readonly core: Core;
  readonly adapters: AdapterCatalogue;
  readonly management: DeviceManager;
  readonly fleet: Fleet;
  readonly writes: Writes;
}

/** The rpcs select-devices, import-devices and edit-devices. */
export function installInventory({ management: { operations, inventory }, ...services }: Services): void {
  const { core, fleet } = services;
  const edits = new InventoryEdits({ ...services, inventory });
  operations.add("trunkline:import-devices", (operation, principal) => edits.import(operation, principal));
  operations.add("trunkline:edit-devices", (operation, principal) => edits.edit(operation, principal));

  operations.add("trunkline:select-devices", async ({ parameters }, principal) => {
    const { budget } = principal;
    const has = (flag: string) => textAt(parameters, flag) !== undefined;
    const rights = core.access.rightsOf(principal);
    const names =
      (await paced(targetsIn(parameters, inventory, rights), budget)) ??
      (await paced(selectedFor(rights, [], inventory), budget));
    const pending: Plain[] = [];
    for (const name of has("pending") ? names : []) {
      if (!inventory.device(name)?.isInMaintenance) continue;
      const all = await pendingFor(fleet.agentOf(name), budget);
      const own = rights?.along(inventory.mount.pathTo(name));
      if (own?.isReachable === false) continue;
      const lines = linesOf(own ? await paced(readableDifferences(all, own), budget) : all);
      pending.push({ name, ...(await paced(describeDifferences(lines, MAX_PENDING_LINES), budget)) });
    }
    const csv = has("csv") ? await paced(tableOf(names, inventory, rights), budget) : undefined;
    return { device: names, csv, pending };
  });
}
