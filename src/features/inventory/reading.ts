/** The entries of devices, as far as a user may read them. */
import { DEVICES } from "../../aggregator/names.js";
import { readableForest } from "../../core/access/reading.js";
import type { Rights } from "../../core/access/rights.js";
import { entriesAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import type { Work } from "../../support/work.js";
import { settingsOf, type Settings } from "./settings.js";
import { writeDevices } from "./table.js";

/** Undefined if there is no such device, or the user may not know of it. */
export function* readableEntry(
  name: string,
  { running, mount }: DeviceInventory,
  rights: Rights | undefined,
): Work<Branch | undefined> {
  const entry = entriesAt(running, DEVICES)?.get(name);
  if (!entry || !rights) return entry;
  const own = rights.along(mount.pathToEntry(name));
  return own.isReachable ? ((yield* readableForest([entry], own))[0] as Branch) : undefined;
}

export function* tableOf(
  names: readonly string[],
  inventory: DeviceInventory,
  rights: Rights | undefined,
): Work<string> {
  const devices: Settings[] = [];
  for (const name of names) {
    const entry = yield* readableEntry(name, inventory, rights);
    if (entry) devices.push(settingsOf(entry));
    yield;
  }
  return yield* writeDevices(devices);
}
