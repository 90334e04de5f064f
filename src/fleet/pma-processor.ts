import { decodeInput } from "../aggregator/input.js";
import type { DeviceConfigProcessor, ModuleIdentifier, ProcessorRequest } from "../aggregator/processor.js";
import { build } from "../data/plain.js";
import { refusal } from "../data/rpc-error.js";
import type { Forest } from "../data/tree.js";
import { finish } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { compileSchema } from "../yang/compiler/compile.js";
import { filesNamed, shippedModules } from "../yang/shipped.js";
import type { Fleet } from "./fleet.js";

/** bbf-obbaa-pma-device-config, under every `root`. It is in no adapter, so it is there only when asked for by name. */
export class PmaProcessor implements DeviceConfigProcessor {
  private readonly schema = finish(
    compileSchema({ implement: filesNamed(shippedModules("management"), ["bbf-obbaa-pma-device-config"]) }),
  ).schema;

  constructor(private readonly fleet: Fleet) {}

  get modules(): readonly ModuleIdentifier[] {
    return this.schema.modules;
  }

  async processRequest(deviceName: string, request: ProcessorRequest): Promise<Forest> {
    const agent = this.fleet.agentOf(deviceName);
    if ("config" in request)
      throw refusal("operation-not-supported", "pma-device-config holds no configuration");
    if ("filter" in request) {
      if (request.operation !== "get" || !request.filter) return [];
      const { alignment } = agent.status;
      const state =
        alignment === "Aligned" ? "aligned" : alignment.startsWith("In Error") ? "in-error" : "mis-aligned";
      return [build(this.schema.root, { "pma-device-config": { "alignment-state": state } })];
    }

    if (agent.scope.push === "transparent")
      throw refusal("operation-not-supported", "with --push transparent there is nothing to align");
    // No identity derives from the base of <force>, so controllers send it empty. Only its presence counts.
    const isForce = ({ name }: XmlElement): boolean => name === "force";
    const { content } = request;
    const withoutForce = content.children.map((action) => ({
      ...action,
      children: action.children.filter((child) => !isForce(child)),
    }));
    await decodeInput(this.schema, { ...content, children: withoutForce });
    // As in OB-BAA, the outcome is in the device's state and not in the reply.
    await agent.align(content.children.some((action) => action.children.some(isForce)));
    return [];
  }
}
