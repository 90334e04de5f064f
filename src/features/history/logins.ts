/** Finds the logins that a rollback changes. A secret is masked in a diff, so such a change is easily missed. */
import { nameOn } from "../../aggregator/names.js";
import { readableDifferences } from "../../core/access/reading.js";
import type { Rights } from "../../core/access/rights.js";
import type { TreeChange } from "../../core/undo.js";
import { linesOf } from "../../data/describe.js";
import { MASK } from "../../data/secrets.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import type { Work } from "../../support/work.js";
import { formatPath } from "../../yang/instance-path.js";

const MAX_PATHS = 1000;
/** In the management data: how a device is reached, and how users log in. */
const LOGIN_NODES = ["device-connection", "authentication", "credential"];

/** Their paths. A device that is deleted or comes back is left out, since its login goes with its entry. */
export function* changedLogins(
  changes: readonly TreeChange[],
  inventory: DeviceInventory,
  rights: Rights | undefined,
): Work<string[]> {
  const own = changes.find(({ mountPoint }) => mountPoint.length === 0)?.change;
  const stays = (device: string | undefined) =>
    !own || device === undefined || [own.before, own.after].every((tree) => inventory.device(device, tree));
  const paths = new Set<string>();
  for (const { mountPoint, change } of changes) {
    const all = change.differences;
    const differences = rights ? yield* readableDifferences(all, rights.along(mountPoint)) : all;
    for (const { path, after } of linesOf(differences, mountPoint)) {
      const isLogin =
        after === MASK || (change === own && path.some(({ node }) => LOGIN_NODES.includes(node.name)));
      if (isLogin && paths.size < MAX_PATHS && stays(nameOn(path))) paths.add(formatPath(path));
      yield;
    }
  }
  return [...paths];
}
