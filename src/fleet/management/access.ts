/** What access control must know of the management model: what is mounted, and which state tells of devices. */
import { nodeAt, nodesAlong, textAt, valueAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import { readsEveryEntry } from "../../core/access/errors.js";
import { readsResource } from "../../core/access/notifications.js";
import { readPath, scopeOf } from "../../core/access/path.js";
import type { Rights } from "../../core/access/rights.js";
import type { DataNode } from "../../yang/schema.js";
import { textOfValue } from "../../yang/types/value.js";
import type { ManagerContext } from "../../app/context.js";
import { DEVICES } from "../inventory.js";

const RELATED = "network-manager/device-adapters/device-adapter/devices-related";
const USERS_OF_MODULE = "in-use-library-modules/module/associated-adapters/device-adapter";
const ALARM_LIST = "alarms/alarm-list";

/** An alarm's resource starts with the path of its device's `root`. */
const UP_TO_ROOT = /^(?:'[^']*'|"[^"]*"|[^'"])*?:root(?=\/)/;

export function installAccess({
  schema,
  server: { access },
  manager,
  dispatcher,
  adapters,
}: ManagerContext): void {
  const { inventory } = manager;
  access.schemaAt = (mountPoint) => {
    const name = dispatcher.mount.deviceAt(mountPoint);
    const device = name === undefined ? undefined : inventory.deviceIn(inventory.datastore.tree, name);
    return device && adapters.find(device.adapter)?.schemaIfCompiled;
  };

  const way = nodesAlong(schema.root, DEVICES).map((node) => ({ node }));
  const list = way.pop()?.node as DataNode;
  for (const path of [`${RELATED}/device`, `${USERS_OF_MODULE}/devices/device`]) {
    access.showOnlyIf(nodeAt(schema.root, path), (top, entry) =>
      reachesDevice(dispatcher, top, textAt(entry as Branch, "name") ?? ""),
    );
  }
  for (const path of [
    `${RELATED}/device-count`,
    `${USERS_OF_MODULE}/device-count`,
    `${ALARM_LIST}/number-of-alarms`,
    `${ALARM_LIST}/last-changed`,
  ]) {
    access.showOnlyIf(nodeAt(schema.root, path), (top) => readsEveryEntry(top.along(way), list));
  }

  access.showOnlyIf(nodeAt(schema.root, `${ALARM_LIST}/alarm`), (rights, alarm) => {
    const resource = valueAt(alarm as Branch, "resource") ?? "";
    const text = textOfValue(resource);
    const scope = scopeOf(
      text,
      (typeof resource === "string" ? [] : resource.prefixes) ?? [],
      () => undefined,
    );
    const root = readPath(`/${UP_TO_ROOT.exec(text)?.[0] ?? "?"}`, scope);
    const top = access.placeAt(rights);
    return typeof root !== "string" && readsResource({ text, scope }, top, top.along(root));
  });
}

/** Whether a user may know that a device of this name exists. */
export function reachesDevice({ mount }: ManagerContext["dispatcher"], top: Rights, name: string): boolean {
  return top.along(mount.pathTo(name).slice(0, -1)).isReachable;
}
