/** What an operator can do about a device that was changed behind our back. */
import { mentionOf } from "../../aggregator/names.js";
import type { Difference } from "../../data/diff.js";
import { refusal } from "../../data/rpc-error.js";
import type { DeviceAgent } from "../../fleet/agent.js";
import { adopt, type Adopted, type AdoptOptions } from "../../fleet/alignment/adoption.js";
import type { Aligner } from "../../fleet/alignment/aligner.js";
import { answered } from "../../fleet/requests.js";
import { paced } from "../../support/work.js";

/** The differences from the stored configuration to the device's: in the nodes that we own, or in `all` nodes. */
export async function checkDrift(agent: DeviceAgent, all = false): Promise<Difference[]> {
  const aligner = alignerOf(agent);
  const own = await answered(agent, aligner.checkDrift());
  if (!all) return own;
  return answered(
    agent,
    aligner.compare("all", (comparison, known) => paced(comparison.drift(known))),
  );
}

/** Unlike OB-BAA's align, a repair reports its failure to the caller. */
export async function repairDrift(agent: DeviceAgent, deleteAdditions: boolean): Promise<void> {
  alignerOf(agent);
  await agent.align(deleteAdditions);
  const { alignment, reason = alignment, connection } = agent.status;
  const failure = (cause: string) =>
    refusal("operation-failed", `${mentionOf(agent.device.name, "Device ")} is not repaired: ${cause}`);
  if (!connection || alignment.startsWith("In Error")) {
    // After a repair is reported as failed, a later alignment must not delete the additions unannounced.
    if (deleteAdditions) await agent.scope.locks.run(agent.device.name, () => agent.outbox.noteForce(false));
    throw failure(reason);
  }
  await checkDrift(agent);
  if (agent.outbox.drift === "damage") throw failure("it acknowledged the repair, and still differs");
}

export async function adoptDrift(agent: DeviceAgent, terms: AdoptOptions): Promise<Adopted> {
  const aligner = alignerOf(agent);
  const adopted = await answered(agent, adopt(aligner, terms));
  if (terms.options?.testOnly) return adopted;
  // The edits that the device had refused are no longer in the store.
  if (!agent.outbox.isAligned) await aligner.align();
  await checkDrift(agent);
  return adopted;
}

function alignerOf(agent: DeviceAgent): Aligner {
  if (agent.scope.push === "transparent")
    throw refusal("operation-not-supported", "with --push transparent nothing is stored to drift from");
  return agent.requireConnected();
}
