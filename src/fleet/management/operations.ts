import { decodeInput } from "../../aggregator/input.js";
import { unknownOperation } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import type { Operation } from "../../data/operation.js";
import { building, type Plain } from "../../data/plain.js";
import type { Branch, Forest } from "../../data/tree.js";
import { validateOperation } from "../../data/validation/validate.js";
import { paced } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import { schemaOf, type ParametersNode } from "../../yang/schema.js";

/** Gets the validated input, and gives the output if there is any. */
export type OperationHandler = (
  operation: Operation,
  principal: Principal,
) => Promise<Plain | Branch | undefined> | Plain | undefined;

/** The rpcs and actions of the management model. */
export class ManagementOperations {
  private readonly handlers = new Map<string, OperationHandler>();

  /** `name` is "module:operation". */
  add(name: string, handler: OperationHandler): void {
    this.handlers.set(name, handler);
  }

  async run(
    kind: "rpc" | "action",
    content: XmlElement,
    configuration: Branch,
    principal: Principal,
  ): Promise<Forest> {
    const schema = schemaOf(configuration.schema);
    const isRpc = schema.root.operations.some(
      ({ name, module }) => name === content.name && module.namespace === content.namespace,
    );
    if (kind === "rpc" && !isRpc) throw unknownOperation(content);
    const operation = await decodeInput(schema, content);
    const { parent: node } = operation.parameters.schema as ParametersNode;
    const handler = this.handlers.get(`${node.module.name}:${node.name}`);
    if (!handler) throw unknownOperation(content);
    await paced(validateOperation(operation.parameters, operation.path, configuration));
    return [await paced(building(node.output, (await handler(operation, principal)) ?? {}))];
  }
}
