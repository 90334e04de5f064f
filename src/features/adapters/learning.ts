/** The actions learn-adapter and check-adapter. */
import { writeArchive } from "../../adapters/archive.js";
import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import { archiveName, type AdapterId } from "../../adapters/descriptor.js";
import { learnAdapter } from "../../adapters/learn.js";
import type { Core } from "../../core/core.js";
import { faultsUnder } from "../../core/migration.js";
import { textAt } from "../../data/plain.js";
import { refusal, RpcFailure, type RpcError } from "../../data/rpc-error.js";
import { scrubbed } from "../../data/scrub.js";
import type { Branch } from "../../data/tree.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import { reasonOf } from "../../support/log.js";
import { paced } from "../../support/work.js";
import { formatPath } from "../../yang/instance-path.js";
import type { Deployment } from "./deployment.js";

interface Services {
  readonly core: Core;
  readonly adapters: AdapterCatalogue;
  readonly management: DeviceManager;
  readonly fleet: Fleet;
  readonly deployment: Deployment;
}

export function addLearningOperations({ core, adapters, management, fleet, deployment }: Services): void {
  const { schema, mount } = management.inventory;
  management.operations.add("trunkline:check-adapter", async ({ path, parameters }, principal) => {
    const agent = fleet.agentOf(path.at(-1)?.keys?.[0] ?? "");
    const name = textAt(parameters, "adapter")?.trim();
    const adapter = adapters.all().find((each) => each.name === name);
    if (!adapter) {
      const deployed = adapters.all().map((each) => each.name);
      throw refusal(
        "invalid-value",
        `adapter ${name ?? ""} is not deployed; deployed: ${deployed.join(", ")}`,
      );
    }
    const faults = await paced(faultsUnder(await agent.configuration(), (await adapter.compiled()).schema));
    const rights = core.access.rightsOf(principal)?.along(mount.pathTo(agent.device.name));
    const invalid = faults
      .filter(({ path = [] }) => rights?.along(path).isReadable ?? true)
      .map((fault) => ({ path: pathOfFault(fault), reason: scrubbed(fault).message }));
    return { invalid };
  });

  management.operations.add("trunkline:learn-adapter", async ({ path, parameters }, principal) => {
    const agent = fleet.agentOf(path.at(-1)?.keys?.[0] ?? "");
    const id = adapterIdIn(parameters, agent.device.adapter);
    const { contents, moduleCount, notLearned } = await agent
      .withLink((link) =>
        learnAdapter({ capabilities: link.capabilities, request: (rpc) => link.invoke(rpc, schema) }, id),
      )
      .catch((error: unknown) => {
        if (error instanceof RpcFailure) throw error;
        throw refusal("operation-failed", `cannot learn from ${agent.device.name}: ${reasonOf(error)}`);
      });
    const archive = archiveName(id);
    await deployment.deploy(archive, await writeArchive(contents), principal);
    agent.noteNotLearned(notLearned);
    for (const fault of notLearned) agent.log.warn(`not learned: ${fault}`);
    return { "adapter-archive": archive, "module-count": moduleCount, "not-learned": notLearned };
  });
}

/** The error for a node that the schema lacks has the path of its parent. */
function pathOfFault(fault: RpcError): string {
  const { path = [] } = scrubbed(fault);
  const isUnknown =
    (fault.tag === "unknown-element" || fault.tag === "unknown-namespace") &&
    fault.badElement !== path.at(-1)?.node.name;
  return isUnknown ? `${path.length > 0 ? formatPath(path) : ""}/${fault.badElement}` : formatPath(path);
}

function adapterIdIn(parameters: Branch, own: AdapterId): AdapterId {
  return {
    type: textAt(parameters, "type") ?? own.type,
    interfaceVersion: textAt(parameters, "interface-version") ?? own.interfaceVersion,
    model: textAt(parameters, "model") ?? own.model,
    vendor: textAt(parameters, "vendor") ?? own.vendor,
  };
}
