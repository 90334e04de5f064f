/**
 * What is ours on a device. Ownership is counted below non-presence containers, since many devices keep all of
 * their configuration in one: a list, a leaf or a presence container is ours once the store has held it.
 */
import { diff, type Difference } from "../data/diff.js";
import type { PathSet } from "../data/path-set.js";
import { findChild } from "../data/plain.js";
import { Branch, isNonPresence, KEY_SEPARATOR } from "../data/tree.js";
import { remembered } from "../support/maps.js";
import { finish } from "../support/work.js";
import type { DataNode, ParentNode } from "../yang/schema.js";
import type { DeviceLink } from "./link.js";
import { STANDARD_ACCESS } from "./profiles/index.js";

const names = new WeakMap<DataNode, string>();

export function ownedNodesIn(tree: Branch): DataNode[] {
  return tree
    .members()
    .flatMap(([node, member]) => (isNonPresence(node) ? ownedNodesIn(member as Branch) : node));
}

export function ownedNodesOf(differences: readonly Difference[], found = new Set<DataNode>()): Set<DataNode> {
  for (const { node, children } of differences) {
    if (isNonPresence(node)) ownedNodesOf(children, found);
    else found.add(node);
  }
  return found;
}

export function ownedNodesAt({ children }: PathSet): DataNode[] {
  return [...children].flatMap(([node, instances]) =>
    isNonPresence(node) ? [...instances.values()].flatMap(ownedNodesAt) : node,
  );
}

/** From the top down to the node itself. */
export function nodesTo(node: DataNode): DataNode[] {
  return "slot" in node.dataParent ? [...nodesTo(node.dataParent), node] : [node];
}

/** As it is stored. */
export function nameOfNode(node: DataNode): string {
  return remembered(names, node, () =>
    nodesTo(node)
      .map(({ module, name }) => `${module.name}:${name}`)
      .join("/"),
  );
}

/** Undefined if the schema has no such node that can be owned. */
export function ownedNodeNamed(root: ParentNode, name: string): DataNode | undefined {
  const [first = "", ...rest] = name.split("/");
  const node = findChild(root, first);
  if (!node || !isNonPresence(node)) return rest.length === 0 ? node : undefined;
  return rest.length > 0 ? ownedNodeNamed(node, rest.join("/")) : undefined;
}

interface Step {
  readonly name: string;
  readonly keys: readonly string[] | undefined;
}

/** A list of accounts is known by its name, by that of an ancestor, or by the secret that its entries have. */
const ACCOUNTS = /user|account|login|aaa|auth|admin|operator|nacm|security/i;
const CREDENTIAL = /passw|secret/i;

/** What no alignment deletes, as seen from one place in the tree: our account, and the paths that the profile protects. */
export class Protection {
  private constructor(
    private readonly username: string | undefined,
    /** What is left of each path that leads through here. */
    private readonly paths: readonly (readonly Step[])[],
    /** This is protected, or is below something that is. */
    private readonly isWithin = false,
    /** This is itself protected, and is more than one entry among those of a protected list. */
    private readonly isNamed = false,
  ) {}

  static of({ username, profile }: DeviceLink): Protection {
    const paths = profile ? [...STANDARD_ACCESS, ...profile.protectedPaths] : [];
    const stepsOf = (path: string): Step[] =>
      Array.from(path.matchAll(/([^/[]+)(?:\[(.*?)\])?/g), ([, name = "", keys]) => ({
        name,
        keys: keys?.split("|"),
      }));
    return new Protection(username, paths.map(stepsOf));
  }

  at(node: DataNode, key: string | undefined): Protection {
    const keys = key?.split(KEY_SEPARATOR) ?? [];
    const leading = this.paths.filter(
      ([step]) => step?.name === node.name && (step.keys?.some((each) => keys.includes(each)) ?? true),
    );
    const ending = leading.filter((path) => path.length === 1);
    const isNamed =
      ending.some(([step]) => key === undefined || step?.keys) ||
      (this.username !== undefined && keys.includes(this.username) && holdsAccounts(node));
    const paths = leading.filter((path) => path.length > 1).map((path) => path.slice(1));
    return new Protection(this.username, paths, this.isWithin || isNamed || ending.length > 0, isNamed);
  }

  /**
   * What may be carried out of the deletion of a child. One that `wasAskedFor` by name may take what is below a
   * protected path, such as another user that was created through us.
   */
  allowedOf(deletion: Difference, wasAskedFor: boolean): Difference | undefined {
    const { node, key, before } = deletion;
    const here = this.at(node, key);
    if (wasAskedFor ? here.isNamed : here.isWithin) return undefined;
    if (!(before instanceof Branch)) return deletion;
    const keyCount = node.kind === "list" ? node.keys.length : 0;
    const emptied = new Branch(before.schema, before.slots.slice(0, keyCount));
    const parts = deletion.after === undefined ? finish(diff(before, emptied)) : deletion.children;
    const children = parts.flatMap((part) => here.allowedOf(part, wasAskedFor) ?? []);
    if (parts.every((part, at) => part === children[at])) return deletion;
    return children.length > 0 ? { ...deletion, after: emptied, children } : undefined;
  }
}

function holdsAccounts(node: DataNode): boolean {
  return (
    nodesTo(node).some(({ name }) => ACCOUNTS.test(name)) ||
    (node.kind === "list" && node.dataChildren.some(({ name }) => CREDENTIAL.test(name)))
  );
}
