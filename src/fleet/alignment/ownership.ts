/**
 * What is ours on a device. Ownership is counted below non-presence containers, since many devices keep all of
 * their configuration in one: a list, a leaf or a presence container is ours once the store has held it.
 */
import { deletes, diff, type Difference } from "../../data/diff.js";
import type { PathSet } from "../../data/path-set.js";
import { findChild } from "../../data/plain.js";
import { Branch, isNonPresence, KEY_SEPARATOR, stepTo, type Instance } from "../../data/tree.js";
import { remembered } from "../../support/maps.js";
import { finish, type Work } from "../../support/work.js";
import type { InstancePath } from "../../yang/instance-path.js";
import type { DataNode, ParentNode } from "../../yang/schema.js";
import type { DeviceLink } from "../link.js";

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

/** The standard models that management access rests on. They are protected on every family. */
const STANDARD_ACCESS = ["nacm", "netconf-server", "keystore", "truststore"];

/** What no alignment deletes, as seen from one place in the tree: our account, our address, and the paths that the profile protects. */
export class Protection {
  private constructor(
    private readonly login: Pick<DeviceLink, "username" | "address" | "laterAccounts">,
    /** What is left of each path that leads through here. */
    private readonly paths: readonly (readonly Step[])[],
    /** This is protected, or is below something that is. */
    private readonly isWithin = false,
    /** This is itself protected, and is more than one entry among those of a protected list. */
    private readonly isNamed = false,
  ) {}

  static of({ username, laterAccounts, address, profile }: DeviceLink): Protection {
    const paths = profile ? [...STANDARD_ACCESS, ...profile.protectedPaths] : [];
    const stepsOf = (path: string): Step[] =>
      Array.from(path.matchAll(/([^/[]+)(?:\[(.*?)\])?/g), ([, name = "", keys]) => ({
        name,
        keys: keys?.split("|"),
      }));
    return new Protection({ username, laterAccounts, address }, paths.map(stepsOf));
  }

  at(node: DataNode, key: string | undefined): Protection {
    const keys = key?.split(KEY_SEPARATOR) ?? [];
    const leading = this.paths.filter(
      ([step]) => step?.name === node.name && (step.keys?.some((each) => keys.includes(each)) ?? true),
    );
    const ending = leading.filter((path) => path.length === 1);
    const isNamed =
      ending.some(([step]) => key === undefined || step?.keys) ||
      (holdsAccounts(node) &&
        keys.some((each) => each === this.login.username || this.login.laterAccounts?.().includes(each)));
    const paths = leading.filter((path) => path.length > 1).map((path) => path.slice(1));
    return new Protection(this.login, paths, this.isWithin || isNamed || ending.length > 0, isNamed);
  }

  /**
   * The part of a child's deletion that may be sent. A deletion that `wasAskedFor` by name may remove nodes below
   * a protected path, such as another user that was created through us.
   */
  allowedOf(deletion: Difference, wasAskedFor: boolean): Difference | undefined {
    const { node, key, before } = deletion;
    const here = this.at(node, key);
    if (wasAskedFor ? here.isNamed : here.isWithin || holds(before, this.login.address)) return undefined;
    if (!(before instanceof Branch)) return deletion;
    const parts = deletion.after === undefined ? emptying(deletion).children : deletion.children;
    const children = parts.flatMap((part) => here.allowedOf(part, wasAskedFor) ?? []);
    if (parts.every((part, at) => part === children[at])) return deletion;
    return children.length > 0
      ? { ...deletion, after: deletion.after ?? stubOf(before), children }
      : undefined;
  }
}

/** Replaces the deletion of an entry or a container by the deletions of its unprotected content. */
export function emptying(deletion: Difference): Difference {
  const before = deletion.before as Branch;
  const after = stubOf(before);
  return { ...deletion, after, children: finish(diff(before, after)) };
}

function stubOf(branch: Branch): Branch {
  const isNeeded = (node: DataNode | undefined) => node?.kind === "leaf" && (node.isKey || node.mandatory);
  return branch.withSlots(
    branch.slots.map((member, slot) => (isNeeded(branch.schema.dataChildren[slot]) ? member : undefined)),
  );
}

/** Whether an address is anywhere in it, with or without the length of its prefix. */
function holds(instance: Instance | undefined, address: string | undefined): boolean {
  if (address === undefined) return false;
  if (!(instance instanceof Branch))
    return typeof instance === "string" && instance.split("/")[0] === address;
  for (const [, , child] of instance.instances()) if (holds(child, address)) return true;
  return false;
}

export interface Spared {
  readonly differences: readonly Difference[];
  /** The shared instances that are deleted whole, since the request names them. */
  readonly unshared: readonly InstancePath[];
  /** What stays on the device because it is protected. */
  readonly withheld: readonly InstancePath[];
}

/**
 * A change of the store, as the device is to get it. An entry that the device had before we wrote in it loses only
 * what we wrote, and what is protected stays, unless a request deletes it by name.
 */
export function sparing(
  differences: readonly Difference[],
  notes: { isShared(path: InstancePath): boolean },
  deletesByName: (path: InstancePath) => boolean = () => false,
  protection?: Protection,
): Spared {
  const [unshared, withheld]: [InstancePath[], InstancePath[]] = [[], []];
  const spare = (
    all: readonly Difference[],
    parent: InstancePath,
    guard: Protection | undefined,
  ): Difference[] =>
    all.flatMap((given) => {
      const { node, key } = given;
      if (given.after !== undefined && !deletes(given.children)) return given;
      const path = [...parent, stepTo(node, key)];
      let difference = given;
      if (given.after === undefined) {
        const isShared = notes.isShared(path);
        const allowed = guard ? guard.allowedOf(given, true) : given;
        if (!isShared && allowed === given) return given;
        if (deletesByName(path)) return (unshared.push(path), given);
        if (!isShared) return (withheld.push(path), allowed ?? []);
        difference = emptying(given);
      }
      const children = spare(difference.children, path, guard?.at(node, key));
      return children.length > 0 || difference.position ? { ...difference, children } : [];
    });
  return {
    differences: deletes(differences) ? spare(differences, [], protection) : differences,
    unshared,
    withheld,
  };
}

/** The entries and presence containers that some differences create, by whether a device has them already. */
export function* instancesCreatedBy(
  differences: readonly Difference[],
  actual: Branch | undefined,
  withAbsent: boolean,
  parent: InstancePath = [],
  into = { present: [] as InstancePath[], absent: [] as InstancePath[] },
): Work<typeof into> {
  for (const { node, key, before, after, children } of differences) {
    const found = actual?.instance(node, key) as Branch | undefined;
    if (!(after instanceof Branch) || !(found || withAbsent)) continue;
    const path = [...parent, stepTo(node, key)];
    if (!before) into[found ? "present" : "absent"].push(path);
    const inner = before ? children : yield* diff(new Branch(after.schema), after);
    yield* instancesCreatedBy(inner, found, withAbsent, path, into);
    yield;
  }
  return into;
}

function holdsAccounts(node: DataNode): boolean {
  return (
    nodesTo(node).some(({ name }) => ACCOUNTS.test(name)) ||
    (node.kind === "list" && node.dataChildren.some(({ name }) => CREDENTIAL.test(name)))
  );
}
