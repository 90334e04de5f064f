/** A script for OpenDaylight expects to work on what the device holds now, and the store may be behind that. */
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import { diff } from "../../data/diff.js";
import { PathSet, touching } from "../../data/path-set.js";
import { isRefusedWith, RpcFailure } from "../../data/rpc-error.js";
import { keyOfStep } from "../../data/tree.js";
import type { DeviceAgent } from "../../fleet/agent.js";
import { adopt } from "../../fleet/alignment/adoption.js";
import { readPaths } from "../../fleet/alignment/device-reads.js";
import { answered } from "../../fleet/requests.js";
import { paced } from "../../support/work.js";
import type { DataNode, ListNode } from "../../yang/schema.js";
import type { Resource } from "../resource.js";

/**
 * Reads the target from a device whose `on-drift` is adopt, and adopts the device's configuration if it differs.
 * That takes the rights that adopt-drift takes; without them, the user works on what is stored.
 */
export async function refresh(
  core: Core,
  agent: DeviceAgent,
  principal: Principal,
  { path, mountPoint }: Resource,
): Promise<void> {
  const aligner = agent.connected;
  if (
    !aligner ||
    aligner.link.replica ||
    agent.device.onDrift !== "adopt" ||
    agent.scope.push === "transparent"
  )
    return;
  const rights = core.access.rightsOf(principal);
  if (rights?.along(path).isReachable === false || path.some(({ node }) => !node.config)) return;
  const entry = mountPoint.slice(0, -1);
  const { operations } = entry.at(-1)?.node as ListNode;
  const mayRun = (action: string): boolean =>
    !rights ||
    operations.some((each) => each.name === action && rights.along(entry).child(each).allows("exec"));
  if (!mayRun("adopt-drift")) return;
  const all = mayRun("get-live-config");

  const paths = new PathSet();
  const enter = (set: PathSet, step: Resource["path"][number]) =>
    set.enter(step.node as DataNode, step.keys && keyOfStep(step));
  path.slice(mountPoint.length).reduce(enter, paths).isWhole = true;
  // Without the lock, another request's edit could look like a change by hand.
  const { stored, tree } = await agent.scope.locks.run(agent.device.name, async () => {
    const stored = await agent.configuration();
    return { stored, ...(await answered(agent, readPaths(aligner.link, stored.schema, paths))) };
  });
  if (touching(await paced(diff(stored, tree), principal.budget), paths).length === 0) return;
  await answered(agent, adopt(aligner, { all, isAutomatic: true, principal })).catch((error: unknown) => {
    if (isRefusedWith(error, "access-denied")) return;
    // An old value must not pass for the device's.
    throw error instanceof RpcFailure
      ? error.map((each) => ({
          type: "application",
          tag: each.tag === "in-use" ? "in-use" : "operation-failed",
          message: `the device differs from its stored configuration, and cannot be adopted${all ? `: ${each.message}` : ""}; see "trunkline drift"`,
        }))
      : error;
  });
}
