/** What an operator can do about a device that was changed behind our back. */
import { mentionOf } from "../aggregator/names.js";
import type { Difference } from "../data/diff.js";
import { patch } from "../data/patch.js";
import { refusal } from "../data/rpc-error.js";
import type { Revision } from "../datastore/revision.js";
import type { DeviceAgent } from "./agent.js";
import type { Aligner } from "./aligner.js";
import { answered } from "./requests.js";

/** What would turn the store into the device's version. */
export function checkDrift(agent: DeviceAgent): Promise<Difference[]> {
  return answered(agent, alignerOf(agent).checkDrift());
}

/** Unlike OB-BAA's align, it tells if it failed. */
export async function repairDrift(agent: DeviceAgent, deleteAdditions: boolean): Promise<void> {
  alignerOf(agent);
  await agent.align(deleteAdditions);
  const { alignment, reason = alignment, connection } = agent.status;
  if (!connection || alignment.startsWith("In Error"))
    throw refusal(
      "operation-failed",
      `${mentionOf(agent.device.name, "Device ")} is not repaired: ${reason}`,
    );
  await checkDrift(agent);
}

/** `commit` makes a transaction of the revision. Gives what was adopted. */
export async function adoptDrift(
  agent: DeviceAgent,
  commit: (revision: Revision) => Promise<unknown>,
): Promise<Difference[]> {
  const aligner = alignerOf(agent);
  const differences = await checkDrift(agent);
  aligner.adopting = true;
  try {
    await commit((stored) => patch(stored, differences));
  } finally {
    aligner.adopting = false;
  }
  await checkDrift(agent);
  return differences;
}

function alignerOf(agent: DeviceAgent): Aligner {
  if (agent.scope.push === "transparent")
    throw refusal("operation-not-supported", "with --push transparent nothing is stored to drift from");
  return agent.requireConnected();
}
