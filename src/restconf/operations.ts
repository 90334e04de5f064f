/** RFC 8040 §3.6, §4.4.2: rpcs and actions. */
import type { Core } from "../core/core.js";
import { decodeJson } from "../data/json-decoder.js";
import { branchAsJson } from "../data/json-writer.js";
import { JsonObject } from "../data/json.js";
import { Branch, type Forest } from "../data/tree.js";
import { decodeXml } from "../data/xml-decoder.js";
import { writeChildren, writeForest } from "../data/xml-encoder.js";
import { isProtocolOperation } from "../netconf/server/operations/index.js";
import { elementsOf } from "../protocol/masking.js";
import { YANG } from "../protocol/namespaces.js";
import { suggestion } from "../support/text.js";
import { paced } from "../support/work.js";
import { element, type XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";
import { dataChild, type OperationNode } from "../yang/schema.js";
import { httpFailure, RESTCONF } from "./errors.js";
import { decoded, type Document, type Encoding, type Exchange } from "./exchange.js";
import { bodyOf, named, type Reply } from "./reply.js";
import { nested } from "./resource.js";

/** NETCONF's own operations need a session, or have methods in their place. */
export function rpcsOf({ backend }: Core): OperationNode[] {
  return backend.schema.root.operations.filter(
    ({ name, module }) => !isProtocolOperation(element(module.namespace, name)),
  );
}

export const qualifiedName = ({ module, name }: OperationNode): string => `${module.name}:${name}`;

export function rpcNamed(core: Core, segment: string): OperationNode {
  const [name, rpcs] = [decoded(segment), rpcsOf(core)];
  const rpc = rpcs.find((each) => qualifiedName(each) === name);
  if (!rpc) throw httpFailure(404, `there is no rpc "${name}"${suggestion(name, rpcs.map(qualifiedName))}`);
  return rpc;
}

/** §3.3.2. */
export function listRpcs(rpcs: readonly OperationNode[], encoding: Encoding): Reply {
  const body = bodyOf(encoding, {
    json: () => [
      JSON.stringify({
        "ietf-restconf:operations": Object.fromEntries(rpcs.map((rpc) => [qualifiedName(rpc), [null]])),
      }),
    ],
    xml(out) {
      out.open("operations", RESTCONF);
      for (const { name, module } of rpcs) out.open(name, module.namespace).close();
      out.close();
    },
  });
  return { status: 200, body };
}

/** `path` leads to the action's instance, or for a device's rpc, to its mount point (RFC 8528 §5). */
export async function invoke(
  core: Core,
  exchange: Exchange,
  operation: OperationNode,
  path: InstancePath,
): Promise<Reply> {
  const { encoding } = exchange;
  const request = await requestOf(exchange, operation);
  const output = await core.invoke(
    exchange.principal,
    path.length === 0 ? request : element(YANG, "action", nested(path, [request])),
  );
  return outputReply(operation, output, encoding);
}

/** The operation's element, with the input in the body. */
export async function requestOf(exchange: Exchange, operation: OperationNode): Promise<XmlElement> {
  exchange.query([]);
  const document = await exchange.document();
  return element(
    operation.module.namespace,
    operation.name,
    document ? await inputIn(document, operation, exchange.dialect !== undefined) : [],
  );
}

async function inputIn(
  document: Document,
  { module, input }: OperationNode,
  isLenient: boolean,
): Promise<readonly XmlElement[]> {
  const wrong = () => httpFailure(400, `the body must be "input" of the module ${module.name}`);
  if ("xml" in document) {
    if (document.xml.name !== "input" || document.xml.namespace !== module.namespace) throw wrong();
    return document.xml.children;
  }
  if (!(document.json instanceof JsonObject)) throw wrong();
  const [[name, json] = ["input", document.json], second] = document.json.members;
  if (second || (name !== "input" && name !== `${module.name}:input`)) throw wrong();
  const parameters = await paced(decodeJson(input, json, { keepOrder: true, isLenient }, [{ node: input }]));
  return paced(elementsOf((out) => writeChildren(out, parameters)));
}

export async function outputReply(
  { module, output }: OperationNode,
  forest: Forest,
  encoding: Encoding,
): Promise<Reply> {
  if (forest.every((part) => part instanceof Branch && part.isEmpty)) return { status: 204 };
  // A device's output is XML.
  const xml = forest.filter((part): part is XmlElement => !(part instanceof Branch));
  const unknown = xml.filter(({ namespace, name }) => !dataChild(output, namespace, name));
  const options = { skipUnknown: true, keepOrder: true };
  const tree =
    forest.find((part) => part instanceof Branch) ??
    (encoding === "json" ? await paced(decodeXml(output, xml, options)) : new Branch(output));
  const body = bodyOf(encoding, {
    json: () =>
      named(
        `${module.name}:output`,
        branchAsJson(unknown.length > 0 ? new Branch(output, tree.slots, undefined, unknown) : tree),
      ),
    *xml(out) {
      yield* writeForest(out.open("output", module.namespace), forest);
      out.close();
    },
  });
  return { status: 200, body };
}
