import { adoptDrift, checkDrift, repairDrift } from "../agent/drift.js";
import type { Fleet } from "../agent/fleet.js";
import { nameOn } from "../aggregator/names.js";
import { describeDifferences, linesOf } from "../data/describe.js";
import type { Difference } from "../data/diff.js";
import type { Operation } from "../data/operation.js";
import { textAt } from "../data/plain.js";
import type { ManagerContext } from "../manager/context.js";
import { readableDifferences } from "../server/access/reading.js";
import type { Caller } from "../server/backend.js";
import { paced } from "../support/work.js";

const MAX_LINES = 100_000;

/** Joins the drift actions of the management model to the agents. */
export function installDriftActions(
  { manager: { operations }, server, dispatcher }: ManagerContext,
  fleet: Fleet,
): void {
  const agentOf = ({ path }: Operation) => fleet.agentOf(nameOn(path) ?? "");
  const mountPointOf = (operation: Operation) => dispatcher.mount.pathTo(agentOf(operation).device.name);
  const described = async (all: readonly Difference[], operation: Operation, caller: Caller) => {
    const rights = server.access.rightsOf(caller)?.along(mountPointOf(operation));
    const differences = rights ? await paced(readableDifferences(all, rights)) : all;
    return paced(describeDifferences(linesOf(differences), MAX_LINES));
  };

  operations.add("trunkline:check-drift", async (operation, caller) =>
    described(await checkDrift(agentOf(operation)), operation, caller),
  );

  operations.add("trunkline:repair-drift", async (operation, caller) => {
    server.datastores.locks.assertWritable("running", caller);
    await repairDrift(agentOf(operation), textAt(operation.parameters, "delete-additions") !== undefined);
    return undefined;
  });

  operations.add("trunkline:adopt-drift", async (operation, caller) => {
    const mountPoint = mountPointOf(operation);
    const adopted = await adoptDrift(agentOf(operation), (revision) =>
      server.datastores.write("running", [{ mountPoint, revision }], caller),
    );
    return described(adopted, operation, caller);
  });
}
