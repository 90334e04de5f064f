/** The body of an edit as XML, which is the form that the core divides among devices, processors and proxies. */
import type { Core } from "../core/core.js";
import type { Principal } from "../core/principal.js";
import { BranchDraft } from "../data/draft.js";
import { childFor, decodeJson } from "../data/json-decoder.js";
import { encodeJson } from "../data/json-encoder.js";
import { isJsonArray, JsonObject, type JsonValue } from "../data/json.js";
import { graftMounts, isMountPoint, leadsToMount } from "../data/mounts.js";
import { overlay } from "../data/patch.js";
import { atMount, RpcFailure } from "../data/rpc-error.js";
import { Branch, joinKey, keyOfStep, stepTo, type Entries, type Forest } from "../data/tree.js";
import { writeChildren } from "../data/xml-encoder.js";
import { elementsOf } from "../protocol/masking.js";
import { NETCONF, YANG } from "../protocol/namespaces.js";
import { paced, type Work } from "../support/work.js";
import { element, type XmlElement } from "../xml/element.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";
import type { DataNode, ParentNode } from "../yang/schema.js";
import { mayHavePrefixes } from "../yang/types/format.js";
import { httpFailure } from "./errors.js";
import { elementOf, mountedTrees, notFound } from "./resource.js";

/** Where some children are to go. */
export interface Site {
  readonly path: InstancePath;
  readonly holder: ParentNode;
  /** The server's own tree, in which the devices are looked up. */
  readonly management: () => Promise<Branch> | Branch;
  readonly isLenient?: boolean;
}

export type Children = { readonly json: JsonValue } | { readonly xml: readonly XmlElement[] };

/** JSON is decoded by the schema, and under each `root` by that of the device, even if the body itself creates it. */
export async function elementsIn(
  core: Core,
  principal: Principal,
  children: Children,
  site: Site,
): Promise<readonly XmlElement[]> {
  if ("xml" in children) {
    children.xml.forEach(refuseEditAttributes);
    return children.xml;
  }
  const { path, holder, isLenient } = site;
  const options = { configOnly: true, keepOrder: true, isLenient };
  const roots = new Map<string, [InstancePath, JsonValue]>();
  // The keys of the parent are in the URL.
  const keys = holder.kind === "list" ? encodeJson(new Branch(holder, path.at(-1)?.keys)).members : [];
  const given = children.json instanceof JsonObject ? children.json.members : undefined;
  if (!given) throw httpFailure(400, "the body must be a JSON object");
  const names = given.flatMap(([name]) => childFor(holder, name, isLenient) ?? []);
  const ownKeys = names.filter((node) => node.kind === "leaf" && node.isKey);
  const json = new JsonObject([
    ...keys.filter(([key]) => !ownKeys.some(({ name }) => name === key)),
    ...given,
  ]);
  let tree = await paced(
    decodeJson(holder, withoutRoots(json, holder, path, roots), options, path),
    principal.budget,
  );

  if (roots.size > 0) {
    const management = await paced(overlay(await site.management(), atTop(path, tree)), principal.budget);
    const mounted = mountedTrees(core, principal, () => management);
    const forests = new Map<string, Forest>();
    for (const [text, [mountPoint, content]] of roots) {
      const stored = await mounted(mountPoint);
      if (!stored) throw notFound(mountPoint.slice(0, -1));
      forests.set(text, [
        await atMount(mountPoint, () => paced(decodeJson(stored.schema, content, options), principal.budget)),
      ]);
    }
    tree = await paced(graftMounts(tree, (mountPoint) => forests.get(formatPath(mountPoint)), path));
  }
  const elements = await paced(
    childrenAsElements(tree, ownKeys.length > 0 ? 0 : keys.length),
    principal.budget,
  );
  // An empty container is in no tree, yet a PUT of one has its meaning.
  const empty = names.filter((node) => node.kind === "container" && !tree.get(node));
  return [...elements, ...empty.map((node) => elementOf({ node }))];
}

/** Takes the content of each mount point out, into `roots`. What is malformed is left for the decoder to refuse. */
function withoutRoots(
  json: JsonValue,
  parent: ParentNode,
  path: InstancePath,
  roots: Map<string, [InstancePath, JsonValue]>,
): JsonValue {
  if (!(json instanceof JsonObject)) return json;
  const members = json.members.flatMap(([name, value]): [string, JsonValue][] => {
    const node = childFor(parent, name);
    if (
      !node ||
      !("dataChildren" in node) ||
      !leadsToMount(node) ||
      path.some((step) => isMountPoint(step.node as DataNode))
    )
      return [[name, value]];
    const inner = [...path, { node }];
    if (isMountPoint(node)) roots.set(formatPath(inner), [inner, value]);
    if (isMountPoint(node)) return [];
    if (node.kind === "container" || !isJsonArray(value))
      return [[name, withoutRoots(value, node, inner, roots)]];
    const entries = value.map((entry) => {
      const keys = node.keys.map((key) =>
        entry instanceof JsonObject
          ? entry.members.find(([each]) => childFor(node, each) === key)?.[1]
          : undefined,
      );
      return keys.every((key) => typeof key === "string")
        ? withoutRoots(entry, node, [...path, stepTo(node, joinKey(keys))], roots)
        : entry;
    });
    return [[name, entries]];
  });
  return new JsonObject(members);
}

/** The tree that has just this branch, at its path. */
function atTop(path: InstancePath, branch: Branch): Branch {
  return path.reduceRight((inner, step, depth) => {
    const draft = new BranchDraft(new Branch(step.node.dataParent, path[depth - 1]?.keys));
    draft.set(step.node as DataNode, keyOfStep(step), inner);
    return draft.done();
  }, branch);
}

/** The method says what to do. */
function refuseEditAttributes({ name, attributes, children }: XmlElement): void {
  const found = attributes.find(({ namespace }) => namespace === NETCONF || namespace === YANG);
  if (found) {
    const message = `<${name}> has NETCONF's attribute "${found.name}"; use a YANG Patch for several operations`;
    throw new RpcFailure({
      type: "protocol",
      tag: "unknown-attribute",
      badAttribute: found.name,
      badElement: name,
      message,
    });
  }
  children.forEach(refuseEditAttributes);
}

/** Plain leaves and entries are built directly, which is much faster than writing XML and reading it. */
function* childrenAsElements(branch: Branch, firstSlot = 0): Work<XmlElement[]> {
  const elements: XmlElement[] = [];
  for (const [node, member] of branch.members()) {
    if (node.slot < firstSlot) continue;
    const { name, module } = node;
    const instances = node.kind === "list" ? [...(member as Entries).values()] : [member];
    if (node.kind === "leaf" && typeof member === "string" && !mayHavePrefixes(node.type))
      elements.push(element(module.namespace, name, member));
    else if (
      instances.every((each): each is Branch => each instanceof Branch && !each.annotations && !each.mounted)
    )
      for (const each of instances) {
        elements.push(element(module.namespace, name, yield* childrenAsElements(each)));
        yield;
      }
    else {
      const alone = new Branch(branch.schema).with(node, member);
      for (const each of yield* elementsOf((out) => writeChildren(out, alone))) elements.push(each);
    }
  }
  return elements;
}
