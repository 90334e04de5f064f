/** Canned replies. Each is written as its rpc, or its action inside its ancestors, holding the output or errors. */
import type { Operation } from "../data/operation.js";
import { unknownElement } from "../data/place.js";
import { refusal, RpcFailure, type RpcError } from "../data/rpc-error.js";
import { Branch } from "../data/tree.js";
import { validateOperation } from "../data/validation/validate.js";
import { decodeXml } from "../data/xml-decoder.js";
import { writeChildren } from "../data/xml-encoder.js";
import { readRpcError } from "../protocol/errors.js";
import { OK } from "../protocol/rpc.js";
import { finish, type Work } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import type { XmlContent } from "../xml/writer.js";
import type { InstancePath } from "../yang/instance-path.js";
import { schemaOf, type ElementNode, type OperationNode, type ParentNode } from "../yang/schema.js";
import { textOfValue } from "../yang/types/value.js";

export interface CannedReply {
  readonly operation: OperationNode;
  /** For each ancestor, the values of its keys. One that is undefined stands for any. */
  readonly keys: readonly (readonly (string | undefined)[])[];
  readonly content: Branch | readonly RpcError[];
}

const isInstance = ({ name, namespace }: XmlElement, node: ElementNode): boolean =>
  node.name === name && node.module.namespace === namespace;

export function operationNamed(parent: ParentNode, element: XmlElement): OperationNode | undefined {
  return parent.operations.find(({ input }) => isInstance(element, input));
}

/** Throws RpcFailure for a reply that does not fit the schema. */
export function decodeReplies(
  parent: ParentNode,
  elements: readonly XmlElement[],
  path: InstancePath = [],
  keys: CannedReply["keys"] = [],
): CannedReply[] {
  return elements.flatMap((element) => {
    const operation = operationNamed(parent, element);
    if (operation) return { operation, keys, content: decodeContent(operation, element, path) };

    const node = parent.dataChildren.find((child) => isInstance(element, child));
    const keyNodes = node?.kind === "list" ? node.keys : [];
    const given = element.children.filter((child) => keyNodes.some((key) => isInstance(child, key)));
    const inner = element.children.filter((child) => !given.includes(child));
    if (!node || !("children" in node) || inner.length === 0)
      throw unknownElement(path, element.name, "expected an rpc or action, or a way to one");
    const below = [...path, { node }];
    const entry = finish(decodeXml(node, given, {}, below));
    const values = keyNodes
      .map((key) => entry.get(key))
      .map((value) => (value === undefined ? value : textOfValue(value)));
    return decodeReplies(node, inner, below, [...keys, values]);
  });
}

function decodeContent(
  { output }: OperationNode,
  { children }: XmlElement,
  path: InstancePath,
): CannedReply["content"] {
  const schema = schemaOf(output);
  if (
    children.length > 0 &&
    children.every(({ name }) => name === "rpc-error") &&
    !output.dataChildrenByName.has("rpc-error")
  )
    return children.map((error) => readRpcError(error, schema));

  const content = finish(decodeXml(output, children, { keepOrder: true }, [...path, { node: output }]));
  try {
    finish(validateOperation(content, path, new Branch(schema.root)));
  } catch (error) {
    if (!(error instanceof RpcFailure)) throw error;
    // What depends on the device's data can be judged only when the reply is due.
    const missing = error.errors.filter(({ missingNode, missingChoice }) => missingNode ?? missingChoice);
    if (missing.length > 0) throw new RpcFailure(missing);
  }
  return content;
}

/** The first source that has a reply decides. In it, the reply with the most keys wins, and of those the last. */
export function* answer(
  { path, parameters }: Operation,
  sources: readonly (readonly CannedReply[])[],
  data: Branch,
): Work<XmlContent> {
  const fits = ({ operation, keys }: CannedReply): boolean =>
    operation.input === parameters.schema &&
    keys.every((values, depth) =>
      values.every((value, index) => value === undefined || value === path[depth]?.keys?.[index]),
    );
  const keyCount = ({ keys }: CannedReply): number =>
    keys.flat().filter((value) => value !== undefined).length;
  const content = sources
    .map((replies) =>
      replies
        .filter(fits)
        .sort((a, b) => keyCount(a) - keyCount(b))
        .at(-1),
    )
    .find(Boolean)?.content;
  if (!content) return OK;
  if (!(content instanceof Branch)) throw new RpcFailure(content);
  try {
    yield* validateOperation(content, path, data);
  } catch (error) {
    throw error instanceof RpcFailure
      ? refusal("operation-failed", `the canned reply is invalid: ${error.message}`)
      : error;
  }
  // RFC 7950 §7.14.4.
  return content.isEmpty ? OK : (out) => writeChildren(out, content);
}

/** The replies with more added, less those that the new ones replace. */
export function withReplies(replies: readonly CannedReply[], added: readonly CannedReply[]): CannedReply[] {
  const isReplaced = (old: CannedReply): boolean =>
    added.some(
      ({ operation, keys }) =>
        operation === old.operation && JSON.stringify(keys) === JSON.stringify(old.keys),
    );
  return [...replies.filter((old) => !isReplaced(old)), ...added];
}
