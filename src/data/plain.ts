/** Trees to and from plain objects, for the modules that trunkline itself implements. */
import { memoized, remembered } from "../support/maps.js";
import type { Work } from "../support/work.js";
import type { DataNode, ParentNode } from "../yang/schema.js";
import { textOfValue, type Value } from "../yang/types/value.js";
import { BranchBuilder } from "./branch-builder.js";
import { Branch, type Entries, type Member } from "./tree.js";

type PlainInstance = string | number | boolean | Plain | Branch;

/** Children by name, or "module:name" where that is needed. Values are taken to be canonical. */
export interface Plain {
  readonly [name: string]: PlainInstance | readonly PlainInstance[] | undefined;
}

export function build(schema: ParentNode, content: Plain | Branch): Branch {
  if (content instanceof Branch) return content;
  const builder = new BranchBuilder(schema, [], {});
  for (const [name, member] of Object.entries(content))
    for (const instance of instancesIn(member)) add(builder, childNamed(schema, name), instance);
  return builder.done();
}

/** As `build`, for content whose own lists may be long. */
export function* building(schema: ParentNode, content: Plain | Branch): Work<Branch> {
  if (content instanceof Branch) return content;
  const builder = new BranchBuilder(schema, [], {});
  for (const [name, member] of Object.entries(content))
    for (const instance of instancesIn(member)) {
      add(builder, childNamed(schema, name), instance);
      yield;
    }
  return builder.done();
}

function instancesIn(member: Plain[string]): readonly PlainInstance[] {
  return Array.isArray(member)
    ? (member as PlainInstance[])
    : member === undefined
      ? []
      : [member as PlainInstance];
}

function add(builder: BranchBuilder, node: DataNode, instance: PlainInstance): void {
  builder.add(node, typeof instance === "object" ? build(node as ParentNode, instance) : String(instance));
}

/** "name" or "module:name". */
export function findChild(parent: ParentNode, qualifiedName: string): DataNode | undefined {
  const colon = qualifiedName.indexOf(":");
  const sameName = parent.dataChildrenByName.get(qualifiedName.slice(colon + 1));
  return colon < 0
    ? sameName?.[0]
    : sameName?.find(({ module }) => module.name === qualifiedName.slice(0, colon));
}

export function childNamed(parent: ParentNode, name: string): DataNode {
  const node = findChild(parent, name);
  if (!node)
    throw new Error(
      `the schema has no node "${name}" in ${parent.kind === "root" ? "its root" : parent.name}`,
    );
  return node;
}

const resolvedPaths = memoized<ParentNode, Map<string, readonly DataNode[]>>(() => new Map());

/**
 * The nodes on a path of names such as "nacm/groups/group". The cache is unbounded, since the paths are
 * literals in our code.
 */
export function nodesAlong(parent: ParentNode, path: string): readonly DataNode[] {
  return remembered(resolvedPaths(parent), path, () => {
    let above = parent;
    return path.split("/").map((name) => {
      const node = childNamed(above, name);
      above = node as ParentNode;
      return node;
    });
  });
}

export function nodeAt(parent: ParentNode, path: string): DataNode {
  return nodesAlong(parent, path).at(-1) as DataNode;
}

function memberAt(branch: Branch | undefined, path: string): Member | undefined {
  let member: Member | undefined = branch;
  for (const node of branch ? nodesAlong(branch.schema, path) : []) {
    if (!(member instanceof Branch)) return undefined;
    member = member.get(node);
  }
  return member;
}

/** The container at a path of names. */
export function branchAt(branch: Branch | undefined, path: string): Branch | undefined {
  return memberAt(branch, path) as Branch | undefined;
}

export function entriesAt(branch: Branch | undefined, path: string): Entries<Branch> | undefined {
  return memberAt(branch, path) as Entries<Branch> | undefined;
}

/** The leaf at a path of names, or its default. */
export function valueAt(branch: Branch | undefined, path: string): Value | undefined {
  const node = branch && nodeAt(branch.schema, path);
  return (memberAt(branch, path) as Value | undefined) ?? (node?.kind === "leaf" ? node.default : undefined);
}

export function textAt(branch: Branch | undefined, path: string): string | undefined {
  const value = valueAt(branch, path);
  return value === undefined ? undefined : textOfValue(value);
}

/** The values of the leaf-list at a path of names. */
export function textsAt(branch: Branch | undefined, path: string): string[] {
  const entries = memberAt(branch, path) as Entries<Value> | undefined;
  return Array.from(entries?.values() ?? [], textOfValue);
}

/** The tree with a member set at a path of names. Containers on the path are created or dropped as needed. */
export function withMemberAt(branch: Branch, path: string, member: Member | undefined): Branch {
  const [name = "", ...rest] = path.split("/");
  const node = childNamed(branch.schema, name);
  if (rest.length === 0 || node.kind !== "container") return branch.with(node, member);
  return branch.with(node, withMemberAt(branch.get(node) ?? new Branch(node), rest.join("/"), member));
}
