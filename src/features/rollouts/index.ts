/** The rpcs `apply` and `export`. */
import { DEVICES } from "../../aggregator/names.js";
import { readableForest } from "../../core/access/reading.js";
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import { diff } from "../../data/diff.js";
import { build, childNamed, entriesAt, textAt, type Plain } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { AnyContent, Branch } from "../../data/tree.js";
import { writeForest } from "../../data/xml-encoder.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { Writes } from "../../fleet/management/writes.js";
import { requiredTargetsIn, selectedFor, targetsIn } from "../../fleet/selection.js";
import { elementsOf } from "../../protocol/masking.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { paced, type Work } from "../../support/work.js";
import { element } from "../../xml/element.js";
import type { ListNode, ParametersNode } from "../../yang/schema.js";
import { Application } from "./apply.js";
import { withoutSecrets } from "./secrets.js";

interface Services {
  readonly core: Core;
  readonly management: DeviceManager;
  readonly writes: Writes;
}

export function installRollouts({ core, management: { inventory, operations }, writes }: Services): void {
  operations.add("trunkline:apply", async (operation, principal) => {
    const { parameters } = operation;
    const application = new Application(core, inventory, parameters, principal);
    const targets = await paced(
      requiredTargetsIn(parameters, inventory, core.access.rightsOf(principal)),
      principal.budget,
    );
    const { names, size } = batchOf(parameters, targets, inventory);
    const { batch, seen } =
      size === undefined ? { batch: names, seen: names.length } : await application.nextBatch(names, size);
    const outcome = await writes.run(operation, principal, await application.planFor(batch));
    return { ...outcome, ...progress(names, seen) };
  });

  operations.add("trunkline:export", async ({ parameters }, principal) => {
    const rights = core.access.rightsOf(principal);
    const targets =
      (await paced(targetsIn(parameters, inventory, rights), principal.budget)) ??
      (await paced(selectedFor(rights, [], inventory), principal.budget));
    const { names, size = names.length } = batchOf(parameters, targets, inventory);
    const list = childNamed((parameters.schema as ParametersNode).parent.output, "device") as ListNode;
    const device: Branch[] = [];
    for (const name of names.slice(0, size))
      device.push(await exported(core, inventory, list, name, principal));
    const restricted = rights && !inventory.areAllKnownTo(rights) ? "" : undefined;
    return { device, restricted, ...progress(names, device.length) };
  });
}

/** For an input with the grouping "batch": the devices that are left, in order. */
function batchOf(parameters: Branch, targets: readonly string[], { running }: DeviceInventory) {
  const [after, batch] = [textAt(parameters, "after"), textAt(parameters, "batch")];
  const compare = (a: string, b: string) => entriesAt(running, DEVICES)?.compare(a, b) ?? 0;
  const names = targets.filter((name) => after === undefined || compare(name, after) > 0).sort(compare);
  return { names, size: batch === undefined ? undefined : Number(batch) };
}

function progress(names: readonly string[], seen: number): Plain {
  return { last: names[seen - 1], remaining: names.length - seen };
}

/** A file that lacked what its user may not read would delete that when it is put back, so that is an error. */
async function exported(
  core: Core,
  inventory: DeviceInventory,
  list: ListNode,
  name: string,
  principal: Principal,
): Promise<Branch> {
  const mountPoint = inventory.mount.pathTo(name);
  const rights = core.access.rightsOf(principal)?.along(mountPoint);
  function* entryOf(stored: Branch): Work<Branch> {
    const tree = yield* withoutSecrets(stored);
    const [readable] = (rights ? yield* readableForest([tree], rights) : [tree]) as [Branch];
    if (rights?.isReachable === false || (yield* diff(tree, readable)).length > 0)
      return build(list, { name, error: "this user may not read all of it" });
    const xml = element(TRUNKLINE, "config", yield* elementsOf((out) => writeForest(out, [tree])));
    return build(list, { name }).with(childNamed(list, "config"), new AnyContent({ xml }));
  }
  const stored = await core.backend.mountedUnder?.(inventory.running, mountPoint).catch((error: unknown) => {
    if (error instanceof RpcFailure) return error;
    throw error;
  });
  if (stored instanceof Branch) return paced(entryOf(stored), principal.budget);
  return build(list, { name, error: stored?.message ?? "it was deleted meanwhile" });
}
