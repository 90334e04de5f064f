/** Joins the learn-adapter action to the agents and to deployment. */
import { writeArchive } from "../adapters/archive.js";
import { archiveName, type AdapterId } from "../adapters/descriptor.js";
import { learnAdapter } from "../adapters/learn.js";
import type { Fleet } from "../agent/fleet.js";
import { textAt } from "../data/plain.js";
import { refusal, RpcFailure } from "../data/rpc-error.js";
import type { Branch } from "../data/tree.js";
import type { ManagerContext } from "../manager/context.js";
import type { Deployment } from "../manager/deployment.js";
import { reasonOf } from "../support/log.js";

export function installLearning(
  { manager, schema }: ManagerContext,
  deployment: Deployment,
  fleet: Fleet,
): void {
  manager.operations.add("trunkline:learn-adapter", async ({ path, parameters }, caller) => {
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
    await deployment.deploy(archive, await writeArchive(contents), caller);
    agent.noteNotLearned(notLearned);
    for (const fault of notLearned) agent.log.warn(`not learned: ${fault}`);
    return { "adapter-archive": archive, "module-count": moduleCount, "not-learned": notLearned };
  });
}

function adapterIdIn(parameters: Branch, own: AdapterId): AdapterId {
  return {
    type: textAt(parameters, "type") ?? own.type,
    interfaceVersion: textAt(parameters, "interface-version") ?? own.interfaceVersion,
    model: textAt(parameters, "model") ?? own.model,
    vendor: textAt(parameters, "vendor") ?? own.vendor,
  };
}
