/** Keeps secrets out of errors that may quote them, as those of devices do. */
import { clearTextIn } from "../support/crypt.js";
import type { XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";
import { dataChild, type DataNode, type ParentNode } from "../yang/schema.js";
import { textOfValue } from "../yang/types/value.js";
import type { Difference } from "./diff.js";
import { RpcFailure, type RpcError } from "./rpc-error.js";
import { hasSecretKey, isMasked, MASK } from "./secrets.js";
import { AnyContent, Branch, KEY_SEPARATOR, type Instance } from "./tree.js";

/** Masks these values in an error, and also the secret keys in the error's own paths. */
export function scrubbed(error: RpcError, values: readonly string[] = []): RpcError {
  const steps = [error.path ?? [], ...(error.nonUnique ?? [])].flat();
  const inPaths = steps.flatMap(({ node, keys = [] }) => (hasSecretKey(node) ? keys : []));
  const passwords = values.flatMap((value) => clearTextIn(value) ?? []);
  const secrets = [...new Set([...values, ...passwords, ...inPaths])]
    .filter(Boolean)
    .sort((a, b) => b.length - a.length);
  if (secrets.length === 0) return error;
  const scrub = (text: string): string => secrets.reduce(without, text);
  const scrubElement = (element: XmlElement): XmlElement => ({
    ...element,
    text: scrub(element.text),
    children: element.children.map(scrubElement),
    mixed: undefined,
  });
  return {
    ...error,
    message: scrub(error.message),
    path: error.path && untilSecret(error.path),
    nonUnique: error.nonUnique?.map(untilSecret),
    info: error.info?.map(scrubElement),
  };
}

/**
 * Masks secrets in a device's refusal, which may quote the request. `secretsSent` is called only if it
 * refuses.
 */
export async function scrubbing<T>(reply: Promise<T>, secretsSent: () => Iterable<string>): Promise<T> {
  try {
    return await reply;
  } catch (thrown) {
    if (!(thrown instanceof RpcFailure)) throw thrown;
    const secrets = [...secretsSent()];
    throw thrown.map((error) => scrubbed(error, secrets));
  }
}

/**
 * Masks a secret in a text. A very short one is masked only as a whole word, since it would match inside many
 * others.
 */
function without(text: string, secret: string): string {
  const SHORTEST_UNLIKELY = 4;
  if (secret.length >= SHORTEST_UNLIKELY) return text.replaceAll(secret, MASK);
  return text.replace(new RegExp(`(?<!\\w)${secret.replace(/\W/g, "\\$&")}(?!\\w)`, "g"), MASK);
}

function untilSecret(path: InstancePath): InstancePath {
  const secret = path.find(({ node }) => hasSecretKey(node));
  return secret ? [...path.slice(0, path.indexOf(secret)), { node: secret.node }] : path;
}

export function* secretsInDifferences(differences: readonly Difference[]): Generator<string> {
  for (const { node, key, before, after, children } of differences) {
    if (key !== undefined && (isMasked(node) || hasSecretKey(node))) yield* key.split(KEY_SEPARATOR);
    if (children.length > 0) yield* secretsInDifferences(children);
    else for (const instance of [before, after]) if (instance !== undefined) yield* secretsIn(node, instance);
  }
}

export function* secretsInBranch(branch: Branch): Generator<string> {
  for (const [child, , instance] of branch.instances()) yield* secretsIn(child, instance);
}

function* secretsIn(node: DataNode, instance: Instance): Generator<string> {
  if (instance instanceof Branch) yield* secretsInBranch(instance);
  else if (!(instance instanceof AnyContent) && isMasked(node)) yield textOfValue(instance);
}

export function* secretsInXml(elements: readonly XmlElement[], parent: ParentNode): Generator<string> {
  for (const { namespace, name, text, children } of elements) {
    const node =
      dataChild(parent, namespace, name) ??
      parent.operations.find((each) => each.name === name && each.module.namespace === namespace)?.input;
    if (node && "children" in node) yield* secretsInXml(children, node);
    else if (node && isMasked(node)) yield text.trim();
  }
}
