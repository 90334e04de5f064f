/** Finds the parts of /nacm that can match nothing. They are legal, since the missing module or user may yet come. */
import type { ModuleIdentifier } from "../../aggregator/processor.js";
import { keysGiven, names } from "../../core/access/keys.js";
import type { WrittenPath } from "../../core/access/path.js";
import { namesAt, ruleOf, type ModuleFinder, type Rule } from "../../core/access/rules.js";
import { isMountPoint } from "../../data/mounts.js";
import { entriesAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import type { XmlElement } from "../../xml/element.js";
import type { ParentNode, Schema, SchemaNode } from "../../yang/schema.js";
import { grantsIn } from "./grants.js";

/** All that a rule can be about. */
export interface Subjects {
  readonly own: Schema;
  /** Of the adapters. */
  readonly mounted: readonly Schema[];
  /** The modules that processors serve. What is in those without a schema is unknown. */
  readonly served: readonly ModuleIdentifier[];
  readonly findModule: ModuleFinder;
  readonly isUser: (name: string) => boolean;
}

export interface Warning {
  readonly text: string;
  /** The schema of an adapter could prove it wrong. */
  readonly dependsOnAdapters?: boolean;
}

export function* warningsAbout(nacm: Branch | undefined, subjects: Subjects): Generator<Warning> {
  const groups = new Set(["*"]);
  for (const [name, group] of entriesAt(nacm, "groups/group") ?? []) {
    groups.add(name.trim());
    for (const user of namesAt(group, "user-name").filter((user) => !subjects.isUser(user)))
      yield { text: `group "${name}" has the member "${user}", and no user has that name` };
  }
  for (const { name, users } of grantsIn(nacm))
    for (const user of users.filter((user) => !subjects.isUser(user)))
      yield { text: `grant "${name}" is for "${user}", and no user has that name` };
  for (const [listName, list] of entriesAt(nacm, "rule-list") ?? []) {
    const named = namesAt(list, "group");
    if (named.length === 0) yield { text: `rule-list "${listName}" names no group, so it applies to nobody` };
    for (const group of named.filter((group) => !groups.has(group)))
      yield { text: `rule-list "${listName}" names the group "${group}", which does not exist` };

    const earlier: [name: string, rule: Rule][] = [];
    for (const [name, entry] of entriesAt(list, "rule") ?? []) {
      const rule = ruleOf(entry, 0, USER, subjects.findModule);
      const [first] = (rule && earlier.find(([, other]) => includes(other, rule))) ?? [];
      const fault = !rule
        ? { text: "its path names a module that is gone" }
        : first !== undefined
          ? { text: `rule "${first}" comes first, and matches all that it does` }
          : faultOf(rule, subjects);
      if (fault)
        yield {
          ...fault,
          text: `rule "${name}" of rule-list "${listName}" can match nothing: ${fault.text}`,
        };
      if (rule) earlier.push([name, rule]);
    }
  }
}

/** Stands for $USER. */
const USER = "$USER";

/** Whether the first matches every request that the second does. */
function includes(first: Rule, second: Rule): boolean {
  const isWithin = ({ namespace, name, children, text }: XmlElement, index: number): boolean => {
    const other = second.path?.[index];
    return (
      other !== undefined &&
      names({ ...other, namespace, name }, other) &&
      [other.text, ""].includes(text) &&
      children.every((key) => other.children.some((each) => names(key, each) && each.text === key.text))
    );
  };
  const { module, named, path } = first;
  return (
    second.accesses.size > 0 &&
    [...second.accesses].every((access) => first.accesses.has(access)) &&
    (!module || module.name === second.module?.name) &&
    (!named ||
      (named.kind === second.named?.kind && (named.name ?? second.named.name) === second.named.name)) &&
    // "/" covers no top-level rpc or notification.
    (!path ||
      (second.path !== undefined && path.every(isWithin) && (path.length > 0 || second.path.length !== 1)))
  );
}

function faultOf({ accesses, module, named, path, permits }: Rule, subjects: Subjects): Warning | undefined {
  if (accesses.size === 0) return { text: "its access-operations are empty" };
  if (module && module.namespace === undefined)
    return { text: `neither the server nor an adapter has a module "${module.name}"` };
  if (path) return faultOfPath(path, permits, subjects);
  if (!named) return undefined;

  const access = named.kind === "rpc" ? "exec" : "read";
  if (!accesses.has(access))
    return { text: `its access-operations lack "${access}", the only one for its ${named.kind}-name` };
  const schemas = [subjects.own, ...subjects.mounted];
  const isNamed = ({ kind, name, module: { name: moduleName } }: SchemaNode) =>
    kind === named.kind && name === named.name && moduleName === (module?.name ?? moduleName);
  if (named.name === undefined || (module && isOpaque(module.namespace, subjects))) return undefined;
  if (schemas.some(({ root }) => anyBelow(root, isNamed))) return undefined;
  const where = module ? `module "${module.name}"` : "any module";
  return { text: `there is no ${named.kind} "${named.name}" in ${where}`, dependsOnAdapters: true };
}

function faultOfPath(path: WrittenPath, permits: boolean, subjects: Subjects): Warning | undefined {
  let parents: readonly ParentNode[] = [subjects.own.root];
  let dependsOnAdapters = false;
  for (const [index, step] of path.entries()) {
    if (isOpaque(step.namespace, subjects)) return undefined;
    const above = `/${path
      .slice(0, index)
      .map(({ name }) => name)
      .join("/")}`;
    const children = parents.flatMap(childrenOf);
    const nodes = children.filter(({ name, module }) => names(step, { name, namespace: module.namespace }));
    const namesake = children.find(({ name }) => name === step.name);
    const faults = nodes.map((node) => faultOfKeys(step, node, permits));
    const text =
      nodes.length === 0
        ? `there is no node "${step.name}" in ${above}${namesake ? `; its namespace is ${namesake.module.namespace}` : ""}`
        : faults.every(Boolean) && faults[0];
    if (text) return { text, dependsOnAdapters };
    const isMount = nodes.some((node) => node.kind === "container" && isMountPoint(node));
    parents = [
      ...nodes.filter((node) => "dataChildren" in node),
      ...(isMount ? subjects.mounted.map(({ root }) => root) : []),
    ];
    dependsOnAdapters ||= isMount;
  }
  return undefined;
}

function faultOfKeys(step: XmlElement, node: SchemaNode, permits: boolean): string | undefined {
  const entries = keysGiven(step, node);
  // A denial by something other than a key matches every entry.
  if (!entries) return permits ? `a predicate of "${step.name}" is not about a key` : undefined;
  const isOfUser = [step, ...step.children].some(({ text }) => text === USER);
  return entries.length === 0 && !isOfUser ? `a key of "${step.name}" does not fit its type` : undefined;
}

function isOpaque(namespace: string | undefined, { own, served }: Subjects): boolean {
  return served.some((module) => module.namespace === namespace && !own.moduleNamed(module.name));
}

function childrenOf(parent: ParentNode): SchemaNode[] {
  return [...parent.dataChildren, ...parent.operations, ...parent.notifications];
}

/** `test` is for operations and notifications. */
function anyBelow(parent: ParentNode, test: (node: SchemaNode) => boolean): boolean {
  if (parent.summary?.hasOperation === false) return false;
  return childrenOf(parent).some((node) => test(node) || ("dataChildren" in node && anyBelow(node, test)));
}
