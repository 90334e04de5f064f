/** Requests that go to the device itself: rpcs and actions, and with --push transparent, everything. */
import { decodeInput } from "../aggregator/input.js";
import { mentionOf } from "../aggregator/names.js";
import type { ProcessorRequest } from "../aggregator/processor.js";
import { removes } from "../data/edit.js";
import { refusal, RpcFailure } from "../data/rpc-error.js";
import { scrubbing, secretsInBranch, secretsInXml } from "../data/scrub.js";
import { qualified } from "../data/subtree-filter.js";
import { Branch, type Forest } from "../data/tree.js";
import { validateOperation } from "../data/validation/validate.js";
import { decodeXml } from "../data/xml-decoder.js";
import { LinkError } from "../netconf/client/client.js";
import { NETCONF, NOTIFICATION, YANG } from "../protocol/namespaces.js";
import { reasonOf } from "../support/log.js";
import { within } from "../support/time.js";
import { paced } from "../support/work.js";
import { element, type XmlElement } from "../xml/element.js";
import { dataChild, schemaOf } from "../yang/schema.js";
import type { DeviceAgent } from "./agent.js";
import { send } from "./link.js";
import { isLibrary, PATIENCE_AMONG_MANY_MS } from "./state.js";

/** These would act on the agent's own session, or change the device behind the store's back. */
export const RESERVED_NAMESPACES = [NETCONF, NOTIFICATION, "urn:ietf:params:xml:ns:yang:ietf-netconf-nmda"];

/** `content` is an rpc, or an action inside its ancestors. Its input is validated first. */
export async function invoke(agent: DeviceAgent, content: XmlElement): Promise<Forest> {
  refuseReserved(content);
  const configuration = await agent.configuration();
  const schema = schemaOf(configuration.schema);
  const operation = await decodeInput(schema, content);
  const validateAgainst = (datastore: Branch) =>
    paced(validateOperation(operation.parameters, operation.path, datastore));
  await validateAgainst(configuration).catch(async (error: unknown) => {
    // RFC 7950 §6.4.1: the input may refer to state data, which is worth fetching only if it is missed.
    const mayNeedState =
      error instanceof RpcFailure &&
      error.errors.every(({ missingNode, missingChoice }) => !missingNode && !missingChoice);
    if (!mayNeedState || !agent.connected) throw error;
    await validateAgainst(await agent.operational(undefined));
  });
  const reply = answered(agent, agent.requireConnected().link.invoke(operation, schema));
  return scrubbing(reply, () => secretsInBranch(operation.parameters));
}

/** Passes a request on without validating or storing it. */
export async function relay(agent: DeviceAgent, request: ProcessorRequest): Promise<Forest> {
  const root = (await agent.configuration()).schema;
  const schema = schemaOf(root);
  if ("filter" in request) {
    const { operation, filter, amongMany } = request;
    if (!amongMany) return readLive(agent, operation, filter);
    return (
      (await within(
        PATIENCE_AMONG_MANY_MS,
        readLive(agent, operation, filter).catch((error: unknown) => {
          agent.log.warn(`left out of a read of many devices: ${reasonOf(error)}`);
          return [];
        }),
      )) ?? []
    );
  }
  const aligner = agent.requireConnected();
  const { link } = aligner;
  if ("config" in request) {
    const { config, defaultOperation } = request;
    if (removes(defaultOperation) || defaultOperation === "create")
      throw refusal("operation-not-supported", `a proxy cannot ${defaultOperation} a root`);
    const sent = agent.scope.locks.run(agent.device.name, async () => {
      await send(link, { schema, config, defaultOperation });
      await aligner.writer.save();
    });
    return answered(
      agent,
      sent.then(() => []),
    );
  }
  const { content } = request;
  refuseReserved(content);
  // Only the schema can tell an action from an rpc. What it does not know is taken for an rpc.
  const isAction = dataChild(root, content.namespace, content.name) !== undefined;
  const reply = answered(agent, link.invoke(isAction ? element(YANG, "action", [content]) : content, schema));
  return scrubbing(reply, () => secretsInXml([content], root));
}

/**
 * Data that the adapter's schema knows is decoded into a tree, for filters and access control. The rest passes as
 * XML.
 */
export async function readLive(
  agent: DeviceAgent,
  operation: "get" | "get-config",
  filter: readonly XmlElement[] | undefined,
): Promise<Forest> {
  const root = (await agent.configuration()).schema;
  const { link } = agent.requireConnected();
  const wanted = filter?.flatMap((each) =>
    each.namespace === "" || each.namespace === NETCONF ? qualified([each], root) : each,
  );
  const found = (
    await answered(agent, link.read(operation === "get" ? "state" : "configuration", wanted))
  ).filter((each) => !isLibrary(each));
  const tree = await paced(decodeXml(root, found, { keepOrder: true })).catch((error: unknown) => {
    if (!(error instanceof RpcFailure)) throw error;
  });
  return tree ? [tree] : [new Branch(root), ...found];
}

function refuseReserved({ name, namespace }: XmlElement): void {
  if (!RESERVED_NAMESPACES.includes(namespace)) return;
  throw refusal(
    "operation-not-supported",
    `<${name}> cannot be sent under root; send it to trunkline itself`,
  );
}

export async function answered<T>(agent: DeviceAgent, reply: Promise<T>): Promise<T> {
  try {
    return await reply;
  } catch (error) {
    if (!(error instanceof LinkError)) throw error;
    throw refusal(
      "operation-failed",
      `${mentionOf(agent.device.name, "Device ")} did not answer, and may or may not have acted: ${error.message}`,
    );
  }
}
