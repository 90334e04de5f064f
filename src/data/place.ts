/**
 * The current position of a decoder or an edit, and the errors that can be reported there (RFC 7950 §8.3.1).
 */
import { closestTo } from "../support/text.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";
import type { DataNode, LeafListNode, LeafNode, ListNode, ParentNode } from "../yang/schema.js";
import type { InvalidValue } from "../yang/types/value.js";
import { RpcFailure } from "./rpc-error.js";
import { isMasked } from "./secrets.js";
import { stepTo } from "./tree.js";

/** A path as a linked list, which is cheap to extend. It becomes an InstancePath only for an error. */
export type Place = InstancePath | { readonly parent: Place; readonly node: DataNode; readonly key?: string };

export function pathOf(place: Place): InstancePath {
  return "parent" in place ? [...pathOf(place.parent), stepTo(place.node, place.key)] : place;
}

function describe(place: Place): string {
  const path = pathOf(place);
  return path.length === 0 ? "the top level" : formatPath(path);
}

const application = (place: Place) => ({ type: "application", path: pathOf(place) }) as const;

/** The child that an unknown name probably stands for. Of several modules' children, `isPreferred` picks one. */
export function intendedChild(
  { dataChildrenByName: children }: ParentNode,
  name: string,
  isPreferred: (node: DataNode) => boolean,
): DataNode | undefined {
  const nodes = children.get(name) ?? children.get(closestTo(name, children.keys()) ?? "");
  return nodes?.find(isPreferred) ?? nodes?.[0];
}

export function unknownElement(parent: Place, name: string, hint = ""): RpcFailure {
  const message = `there is no node "${name}" in ${describe(parent)}${hint && `; ${hint}`}`;
  return new RpcFailure({ ...application(parent), tag: "unknown-element", badElement: name, message });
}

export function unknownNamespace(parent: Place, name: string, namespace: string, hint = ""): RpcFailure {
  return new RpcFailure({
    ...application(parent),
    tag: "unknown-namespace",
    badElement: name,
    badNamespace: namespace,
    message: `no module has the namespace "${namespace}" of "${name}" in ${describe(parent)}${hint && `; ${hint}`}`,
  });
}

export function badElement(parent: Place, node: DataNode, reason: string, key?: string): RpcFailure {
  const place = { parent, node, key };
  const message = `${describe(place)} ${reason}`;
  return new RpcFailure({ ...application(place), tag: "bad-element", badElement: node.name, message });
}

export function notConfiguration(parent: Place, node: DataNode): RpcFailure {
  const place = { parent, node };
  const message = `${describe(place)} is state data, which cannot be configured`;
  return new RpcFailure({ ...application(place), tag: "unknown-element", badElement: node.name, message });
}

export function twoCases(parent: Place, node: DataNode, conflicting: DataNode): RpcFailure {
  return badElement(
    parent,
    node,
    `cannot be given with "${conflicting.name}": they are different cases of one choice`,
  );
}

export function missingKey(parent: Place, list: ListNode, key: LeafNode): RpcFailure {
  const place = { parent, node: list };
  const message = `an entry of ${describe(place)} lacks its key "${key.name}"`;
  return new RpcFailure({ ...application(place), tag: "missing-element", badElement: key.name, message });
}

export function invalidValue(parent: Place, node: LeafNode | LeafListNode, why: InvalidValue): RpcFailure {
  return new RpcFailure({
    ...application({ parent, node }),
    tag: "invalid-value",
    appTag: why.appTag,
    message: isMasked(node)
      ? `Invalid value for "${node.name}": ${why.expectation ?? "it does not fit the type"}`
      : why.message,
  });
}

export function attributeError(
  tag: "missing-attribute" | "bad-attribute" | "unknown-attribute",
  place: Place,
  attribute: string,
  reason: string,
  appTag?: string,
): RpcFailure {
  return new RpcFailure({
    ...application(place),
    tag,
    appTag,
    badAttribute: attribute,
    badElement: pathOf(place).at(-1)?.node.name ?? "",
    message: `attribute "${attribute}" of ${describe(place)}: ${reason}`,
  });
}

export function dataExists(place: Place): RpcFailure {
  const message = `${describe(place)} already exists; use "merge" or "replace" to change it`;
  return new RpcFailure({ ...application(place), tag: "data-exists", message });
}

export function dataMissing(place: Place): RpcFailure {
  return new RpcFailure({
    ...application(place),
    tag: "data-missing",
    message: `${describe(place)} does not exist`,
  });
}
