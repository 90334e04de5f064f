import { adoptDrift, checkDrift, repairDrift } from "../agent/drift.js";
import type { Fleet } from "../agent/fleet.js";
import { describeDifferences, linesOf } from "../data/describe.js";
import type { Difference } from "../data/diff.js";
import type { Operation } from "../data/operation.js";
import { textAt } from "../data/plain.js";
import type { ManagerContext } from "../manager/context.js";
import { paced } from "../support/work.js";

const MAX_LINES = 100_000;

/** Joins the drift actions of the management model to the agents. */
export function installDriftActions(
  { manager: { operations }, server, dispatcher }: ManagerContext,
  fleet: Fleet,
): void {
  const agentOf = ({ path }: Operation) => fleet.agentOf(path.at(-1)?.keys?.[0] ?? "");
  const described = (differences: readonly Difference[]) =>
    paced(describeDifferences(linesOf(differences), MAX_LINES));

  operations.add("trunkline:check-drift", async (operation) =>
    described(await checkDrift(agentOf(operation))),
  );

  operations.add("trunkline:repair-drift", async (operation, caller) => {
    server.datastores.locks.assertWritable("running", caller);
    await repairDrift(agentOf(operation), textAt(operation.parameters, "delete-additions") !== undefined);
    return undefined;
  });

  operations.add("trunkline:adopt-drift", async (operation, caller) => {
    const agent = agentOf(operation);
    const mountPoint = dispatcher.mount.pathTo(agent.device.name);
    return described(
      await adoptDrift(agent, (revision) =>
        server.datastores.write("running", [{ mountPoint, revision }], caller),
      ),
    );
  });
}
