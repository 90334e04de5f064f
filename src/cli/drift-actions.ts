import type { DeviceAgent } from "../agent/agent.js";
import { adoptDrift, checkDrift, repairDrift } from "../agent/drift.js";
import type { Fleet } from "../agent/fleet.js";
import { readLive } from "../agent/requests.js";
import { nameOn } from "../aggregator/names.js";
import { describeDifferences, linesOf } from "../data/describe.js";
import type { Difference } from "../data/diff.js";
import type { Operation } from "../data/operation.js";
import { childNamed, textAt } from "../data/plain.js";
import { AnyContent, Branch } from "../data/tree.js";
import { writeForest } from "../data/xml-encoder.js";
import type { ManagerContext } from "../manager/context.js";
import { elementsOf } from "../protocol/masking.js";
import { TRUNKLINE } from "../protocol/namespaces.js";
import { readableDifferences, readableForest } from "../server/access/reading.js";
import type { Caller } from "../server/backend.js";
import { paced } from "../support/work.js";
import { element } from "../xml/element.js";
import type { ParametersNode } from "../yang/schema.js";

const MAX_LINES = 100_000;

/** Joins the drift actions of the management model to the agents. */
export function installDriftActions(
  { manager: { operations }, server, dispatcher }: ManagerContext,
  fleet: Fleet,
): void {
  const agentOf = ({ path }: Operation) => fleet.agentOf(nameOn(path) ?? "");
  const has = ({ parameters }: Operation, flag: string) => textAt(parameters, flag) !== undefined;
  const rightsAt = ({ device }: DeviceAgent, caller: Caller) =>
    server.access.rightsOf(caller)?.along(dispatcher.mount.pathTo(device.name));
  const described = async (all: readonly Difference[], agent: DeviceAgent, caller: Caller) => {
    const rights = rightsAt(agent, caller);
    const differences = rights ? await paced(readableDifferences(all, rights)) : all;
    return paced(describeDifferences(linesOf(differences), MAX_LINES));
  };

  operations.add("trunkline:check-drift", async (operation, caller) => {
    const agent = agentOf(operation);
    const differences = await checkDrift(agent, has(operation, "all"));
    const isUnmanaged = has(operation, "all") && differences.length > 0 && !agent.status.drifted;
    return { ...(await described(differences, agent, caller)), unmanaged: isUnmanaged ? "" : undefined };
  });

  operations.add("trunkline:repair-drift", async (operation, caller) => {
    server.datastores.locks.assertWritable("running", caller);
    await repairDrift(agentOf(operation), has(operation, "delete-additions"));
    return undefined;
  });

  operations.add("trunkline:adopt-drift", async (operation, caller) => {
    const agent = agentOf(operation);
    const { differences, leftOut } = await adoptDrift(agent, { caller, all: has(operation, "all") });
    // A reason may quote any part of the device's configuration.
    const mayKnow =
      rightsAt(agent, caller)?.allowsThroughout("read", (await agent.configuration()).schema) ?? true;
    const told =
      mayKnow || leftOut.length === 0 ? [...new Set(leftOut)] : [`${leftOut.length} invalid nodes`];
    return { ...(await described(differences, agent, caller)), "left-out": told };
  });

  operations.add("trunkline:get-live-config", async (operation, caller) => {
    const agent = agentOf(operation);
    const { parameters } = operation;
    const given = parameters.get(childNamed(parameters.schema, "filter")) as AnyContent | undefined;
    const filter = given && "xml" in given.content ? given.content.xml.children : undefined;
    const found = await readLive(agent, "get-config", filter);
    const rights = rightsAt(agent, caller);
    const shown = rights ? await paced(readableForest(found, rights, filter)) : found;
    const xml = element(TRUNKLINE, "data", await paced(elementsOf((out) => writeForest(out, shown))));
    const { output } = (parameters.schema as ParametersNode).parent;
    return new Branch(output).with(childNamed(output, "data"), new AnyContent({ xml }));
  });
}
