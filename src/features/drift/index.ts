import { nameOn } from "../../aggregator/names.js";
import { readableDifferences, readableForest } from "../../core/access/reading.js";
import type { Rights } from "../../core/access/rights.js";
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import { describeDifferences, linesOf } from "../../data/describe.js";
import type { Difference } from "../../data/diff.js";
import type { Operation } from "../../data/operation.js";
import { PathSet } from "../../data/path-set.js";
import { childNamed, textAt } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { filterSubtrees } from "../../data/subtree-filter.js";
import { AnyContent, Branch } from "../../data/tree.js";
import { writeForest } from "../../data/xml-encoder.js";
import type { DeviceAgent } from "../../fleet/agent.js";
import { describeFault } from "../../fleet/alignment/adoption.js";
import { readPaths } from "../../fleet/alignment/device-reads.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import { writeOptionsOf, type Writes } from "../../fleet/management/writes.js";
import { answered, readLive } from "../../fleet/requests.js";
import { elementsOf } from "../../protocol/masking.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { paced } from "../../support/work.js";
import { element, type XmlElement } from "../../xml/element.js";
import type { ListNode, ParametersNode } from "../../yang/schema.js";
import { adoptDrift, checkDrift, repairDrift } from "./drift.js";

const MAX_LINES = 100_000;

interface Services {
  readonly core: Core;
  readonly management: DeviceManager;
  readonly fleet: Fleet;
  readonly writes: Writes;
}

/** The actions check-drift, repair-drift, adopt-drift and get-live-config. */
export function installDrift({ core, management: { operations, inventory }, fleet, writes }: Services): void {
  const agentOf = ({ path }: Operation) => fleet.agentOf(nameOn(path) ?? "");
  const has = ({ parameters }: Operation, flag: string) => textAt(parameters, flag) !== undefined;
  const rightsAt = ({ device }: DeviceAgent, principal: Principal) =>
    core.access.rightsOf(principal)?.along(inventory.mount.pathTo(device.name));
  /** A router's own configuration has password hashes that its YANG does not mark. */
  const asksForAll = (operation: Operation, principal: Principal): boolean => {
    if (!has(operation, "all")) return false;
    const entry = operation.path.at(-1)?.node as ListNode;
    const live = entry.operations.find(({ name }) => name === "get-live-config");
    const rights = core.access.rightsOf(principal)?.along(operation.path);
    if (!rights || (live && rights.child(live).allows("exec"))) return true;
    throw new RpcFailure({
      type: "application",
      tag: "access-denied",
      message: "<all> takes the right to run get-live-config",
    });
  };
  const described = async (all: readonly Difference[], agent: DeviceAgent, principal: Principal) => {
    const rights = rightsAt(agent, principal);
    const differences = rights ? await paced(readableDifferences(all, rights), principal.budget) : all;
    return paced(describeDifferences(linesOf(differences), MAX_LINES), principal.budget);
  };

  operations.add("trunkline:check-drift", async (operation, principal) => {
    const agent = agentOf(operation);
    const differences = await checkDrift(agent, asksForAll(operation, principal));
    const isUnmanaged = has(operation, "all") && differences.length > 0 && !agent.status.drifted;
    return { ...(await described(differences, agent, principal)), unmanaged: isUnmanaged ? "" : undefined };
  });

  operations.add("trunkline:repair-drift", async (operation, principal) => {
    const agent = agentOf(operation);
    core.datastores.assertUnlocked(agent.scope.inventory.mount.pathTo(agent.device.name), principal);
    await repairDrift(agent, has(operation, "delete-additions"));
    return undefined;
  });

  operations.add("trunkline:adopt-drift", async (operation, principal) => {
    const agent = agentOf(operation);
    const { differences, leftOut, changes } = await adoptDrift(agent, {
      options: writeOptionsOf(operation),
      principal,
      all: asksForAll(operation, principal),
    });
    // A reason may quote any part of the device's configuration.
    const mayKnow =
      rightsAt(agent, principal)?.allowsThroughout("read", (await agent.configuration()).schema) ?? true;
    const told =
      mayKnow || leftOut.length === 0
        ? [...new Set(leftOut.map(describeFault))]
        : [`${leftOut.length} invalid nodes`];
    return {
      ...(await described(differences, agent, principal)),
      commit: writes.numberOf(changes),
      "left-out": told,
    };
  });

  operations.add("trunkline:get-live-config", async (operation, principal) => {
    const agent = agentOf(operation);
    const { parameters } = operation;
    const given = parameters.get(childNamed(parameters.schema, "filter")) as AnyContent | undefined;
    const filter = given && "xml" in given.content ? given.content.xml.children : undefined;
    const rights = rightsAt(agent, principal);
    const shown = rights
      ? [await readableLive(agent, filter, rights, principal)]
      : await readLive(agent, "get-config", filter);
    const xml = element(TRUNKLINE, "data", await paced(elementsOf((out) => writeForest(out, shown))));
    const { output } = (parameters.schema as ParametersNode).parent;
    return new Branch(output).with(childNamed(output, "data"), new AnyContent({ xml }));
  });
}

/** The filter is applied here. The device would match it against what the user may not read, and so confirm a guess. */
async function readableLive(
  agent: DeviceAgent,
  filter: readonly XmlElement[] | undefined,
  rights: Rights,
  { budget }: Principal,
): Promise<Branch> {
  const paths = new PathSet();
  paths.isWhole = true;
  const root = (await agent.configuration()).schema;
  const { tree } = await answered(agent, readPaths(agent.requireConnected().link, root, paths));
  const [readable] = (await paced(readableForest([tree], rights), budget)) as [Branch];
  return filter ? paced(filterSubtrees(readable, [filter]), budget) : readable;
}
