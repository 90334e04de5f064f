/** RFC 8040 §3.5.3: the path of a data resource, which may go on through a mount point. */
import type { Core } from "../core/core.js";
import { LIBRARY_MODULE } from "../core/library.js";
import type { Principal } from "../core/principal.js";
import { NOT_IN_A_STRING, splitName } from "../data/json-decoder.js";
import { isMountPoint } from "../data/mounts.js";
import { invalidValue } from "../data/place.js";
import { RpcFailure } from "../data/rpc-error.js";
import { hasEntries, type Branch } from "../data/tree.js";
import { suggestion } from "../support/text.js";
import { element, type XmlElement } from "../xml/element.js";
import { formatPath, type InstancePath, type PathStep } from "../yang/instance-path.js";
import {
  schemaOf,
  type DataNode,
  type LeafListNode,
  type LeafNode,
  type OperationNode,
  type ParentNode,
} from "../yang/schema.js";
import { formatXmlValue, mayHavePrefixes } from "../yang/types/format.js";
import { parseValue } from "../yang/types/parse.js";
import { InvalidValue, textOfValue } from "../yang/types/value.js";
import { httpFailure, type HttpError } from "./errors.js";
import { decoded, splitAt } from "./exchange.js";

export interface Resource {
  /** Empty for the datastore. Its last step may be a whole list. */
  readonly path: InstancePath;
  /** The start of `path` that leads to a mount point, or nothing. */
  readonly mountPoint: InstancePath;
  /** Whose children are the target's: for a mount point, the root of its schema. Undefined for a leaf. */
  readonly holder: ParentNode | undefined;
  /** The action of the target, or the mounted rpc, that the path ends in. */
  readonly operation?: OperationNode;
}

/** Gives the tree at a mount point, or undefined if there is none that the user may know of. */
export type MountedTrees = (mountPoint: InstancePath) => Promise<Branch | undefined>;

/** `management` is the server's own tree in which to look for the devices. */
export function mountedTrees(
  core: Core,
  principal: Principal,
  management: () => Promise<Branch> | Branch,
): MountedTrees {
  return async (mountPoint) =>
    core.access.rightsOf(principal)?.along(mountPoint).isReachable === false
      ? undefined
      : core.backend.mountedUnder?.(await management(), mountPoint);
}

export function datastoreOf({ backend }: Core): Resource {
  return { path: [], mountPoint: [], holder: backend.schema.root };
}

export function notFound(path: InstancePath): RpcFailure {
  return httpFailure(404, `${formatPath(path)} does not exist`);
}

/** The resource at raw segments below another. */
export async function resolve(
  start: Resource,
  segments: readonly string[],
  mounted: MountedTrees,
): Promise<Resource> {
  let resource = start;
  for (const segment of segments) {
    const { path, mountPoint, holder } = resource;
    if (resource.operation)
      throw httpFailure(404, `there is nothing below the operation "${resource.operation.name}"`);
    if (isWholeList(resource)) throw wrongKeys(path.at(-1)?.node as DataNode);
    const [name, keys] = splitAt(segment, "=");
    const node = childOf(holder, decoded(name), path);
    if (!("slot" in node)) {
      if (keys !== undefined) throw httpFailure(400, `the operation "${node.name}" has no keys`);
      resource = { ...resource, operation: node };
      continue;
    }
    const next = [...path, stepOf(node, keys, path)];
    const tree = isMountPoint(node) && mountPoint.length === 0 ? await mounted(next) : null;
    if (tree === undefined) throw notFound(path);
    const own = "dataChildren" in node ? node : undefined;
    resource = { path: next, mountPoint: tree ? next : mountPoint, holder: tree?.schema ?? own };
  }
  return resource;
}

export function isWholeList({ path }: Resource): boolean {
  const last = path.at(-1);
  return last !== undefined && hasEntries(last.node as DataNode) && !last.keys;
}

/** `name` has its module where that differs from its parent's. It may also have it where it need not. */
export function childOf(
  parent: ParentNode | undefined,
  name: string,
  path: InstancePath,
): DataNode | OperationNode {
  const [module, local] = parent ? splitName(name, parent) : [undefined, name];
  // RFC 8528 §3.2: the library under a mount point is the server's module.
  const server =
    path[0] && parent?.kind === "root" && module === LIBRARY_MODULE ? schemaOf(path[0].node).root : parent;
  const found = server?.dataChildrenByName.get(local)?.find((each) => each.module.name === module);
  if (found) return found;
  const operations = parent && (parent.kind !== "root" || path.length > 0) ? parent.operations : [];
  const children = [...(parent?.dataChildren ?? []), ...operations];
  const namesakes = children.filter((each) => each.name === local);
  const operation = namesakes.find((each) => each.module.name === module);
  if (operation) return operation;
  const hint = namesakes[0]
    ? `; did you mean "${namesakes[0].module.name}:${local}"?`
    : suggestion(
        local,
        children.map((each) => each.name),
      );
  const message = `there is no node "${name}" in ${formatPath(path)}${hint}`;
  const error: HttpError = { type: "protocol", tag: "unknown-element", badElement: local, message };
  throw new RpcFailure(error);
}

function stepOf(node: DataNode, text: string | undefined, above: InstancePath): PathStep {
  if (text === undefined) return { node };
  const [leaves, values] = [keyLeavesOf(node), text.split(",").map(decoded)];
  if (leaves.length !== values.length) throw wrongKeys(node);
  const schema = schemaOf(node);
  const keys = leaves.map((leaf, index) => {
    const moduleOf = (prefix: string) => (prefix === "" ? leaf.module : schema.moduleNamed(prefix));
    const given = values[index] ?? "";
    const value = NOT_IN_A_STRING.test(given)
      ? new InvalidValue(`the key "${leaf.name}" holds a character that YANG does not allow`)
      : parseValue(leaf.type, given, { schema, format: "json", moduleOf });
    if (value instanceof InvalidValue)
      throw invalidValue(leaf === node ? above : [...above, { node }], leaf, value);
    return textOfValue(value);
  });
  return { node, keys };
}

function keyLeavesOf(node: PathStep["node"]): readonly (LeafNode | LeafListNode)[] {
  return node.kind === "list" ? node.keys : node.kind === "leaf-list" ? [node] : [];
}

function wrongKeys(node: DataNode): RpcFailure {
  const names = keyLeavesOf(node).map(({ name }) => name.toUpperCase());
  const expected =
    names.length > 0
      ? `an entry is ${node.name}=${names.join()}, with "," in a key as %2C`
      : "it has no keys";
  return httpFailure(400, `"${node.name}" is addressed wrongly: ${expected}`);
}

/** The reverse of `resolve`, for one step. */
export function segmentOf({ node, keys }: PathStep, parent: ParentNode | undefined): string {
  const module =
    parent && parent.kind !== "root" && parent.module === node.module ? "" : `${node.module.name}:`;
  return `${module}${node.name}${keys ? `=${keys.map(encodeURIComponent).join()}` : ""}`;
}

/** The element of a step, with its keys and this content. */
export function elementOf({ node, keys }: PathStep, content: readonly XmlElement[] = []): XmlElement {
  if (!keys) return element(node.module.namespace, node.name, content);
  const leaves = keyLeavesOf(node).map((leaf, index) => valueElement(leaf, keys[index] ?? ""));
  return node.kind === "leaf-list" && leaves[0]
    ? leaves[0]
    : element(node.module.namespace, node.name, [...leaves, ...content]);
}

/** Its prefixes are the names of modules. */
export function valueElement(leaf: LeafNode | LeafListNode, canonical: string): XmlElement {
  const { module, name, type } = leaf;
  if (!mayHavePrefixes(type)) return element(module.namespace, name, canonical);
  const scope = Object.create(null) as Record<string, string>;
  const text = formatXmlValue(
    type,
    canonical,
    schemaOf(leaf),
    (each) => ((scope[each.name] = each.namespace), each.name),
  );
  return { ...element(module.namespace, name, text), scope };
}

/** Content inside the elements of its ancestors. */
export function nested(ancestors: InstancePath, content: readonly XmlElement[]): readonly XmlElement[] {
  return ancestors.reduceRight((inner, step) => [elementOf(step, inner)], content);
}
