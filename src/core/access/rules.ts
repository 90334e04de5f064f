/** What /nacm says about one user (RFC 8341 §3.4.4, steps 4 to 7). */
import { branchAt, entriesAt, findChild, textAt, textsAt, valueAt } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { stepTo, type Branch } from "../../data/tree.js";
import type { XmlElement } from "../../xml/element.js";
import type { InstancePath } from "../../yang/instance-path.js";
import type { DataNode } from "../../yang/schema.js";
import { textOfValue, type Value } from "../../yang/types/value.js";
import type { Principal } from "../principal.js";
import { readPath, scopeOf, withUser, type WrittenPath } from "./path.js";

export const NACM = "ietf-netconf-acm:nacm";
const ANY = "*";

export const WRITES = ["create", "update", "delete"] as const;
export type Access = "read" | "exec" | (typeof WRITES)[number];

/** Where the server, an adapter or a processor has a module of some name. */
export interface KnownModule {
  readonly name: string;
  readonly namespace: string | undefined;
  readonly isOnlyMounted: boolean;
}

export type ModuleFinder = (name: string) => KnownModule;

/** With `keys`, it stands for those entries of a list. */
export type RuleStep = XmlElement & { readonly keys?: ReadonlySet<string> | undefined };

export interface Rule {
  /** Among the user's rules. The first that matches decides. */
  readonly rank: number;
  readonly permits: boolean;
  readonly accesses: ReadonlySet<string>;
  /** Undefined for any. */
  readonly module: KnownModule | undefined;
  /** A rule has at most one of `path` and `named`. */
  readonly path?: readonly RuleStep[];
  /** It matches no secret, nor anything below one. */
  readonly skipsSecrets?: boolean;
  /** Its `name` is undefined for any. */
  readonly named?: { readonly kind: "rpc" | "notification"; readonly name: string | undefined };
}

export type UnrankedRule = Omit<Rule, "rank">;

/**
 * Gives rules that follow a user's own, and take the place of the defaults. Undefined if it has none for the user.
 * It is asked at each request, and must give the same array for as long as the rules are the same.
 */
export type RuleSource = (principal: Principal) => readonly UnrankedRule[] | undefined;

export function nacmIn(configuration: Branch): Branch | undefined {
  return findChild(configuration.schema, NACM) && branchAt(configuration, NACM);
}

type Member = Pick<Principal, "username" | "groups">;

/** The same for all principals who have the same rights. */
export function keyOfMember({ username, groups }: Member): string {
  return JSON.stringify([username, groups]);
}

export function groupsOf(nacm: Branch | undefined, { username, groups = [] }: Member): string[] {
  const local = Array.from(entriesAt(nacm, "groups/group") ?? [])
    .filter(([, group]) => namesAt(group, "user-name").includes(username.trim()))
    .map(([name]) => name.trim());
  return textAt(nacm, "enable-external-groups") === "false" ? local : [...local, ...groups];
}

/** A user who is in no group has no rules, even if a rule-list is for "*". */
export function rulesOf(nacm: Branch | undefined, member: Member, find: ModuleFinder): Rule[] {
  const groups = groupsOf(nacm, member);
  if (groups.length === 0) return [];
  return Array.from(entriesAt(nacm, "rule-list")?.values() ?? [])
    .filter((list) => namesAt(list, "group").some((group) => group === ANY || groups.includes(group)))
    .flatMap((list) => Array.from(entriesAt(list, "rule")?.values() ?? []))
    .flatMap((entry, rank) => ruleOf(entry, rank, member.username, find) ?? []);
}

/** White space belongs to a string, but around a name it comes of indented XML. A denial must hold all the same. */
export function namesAt(entry: Branch, leafList: string): string[] {
  return textsAt(entry, leafList).map((name) => name.trim());
}

export function permitsByDefault(nacm: Branch | undefined, access: Access): boolean {
  const kind = access === "read" || access === "exec" ? access : "write";
  return nacm ? textAt(nacm, `${kind}-default`) === "permit" : kind !== "write";
}

/** The type of `path` admits any text, and a rule that means nothing would protect nothing. */
export function assertPathsReadable(nacm: Branch, before: Branch | undefined, find: ModuleFinder): void {
  for (const [listName, list] of entriesAt(nacm, "rule-list") ?? []) {
    const old = entriesAt(entriesAt(before, "rule-list")?.get(listName), "rule");
    for (const [name, rule] of entriesAt(list, "rule") ?? []) {
      const value = old?.get(name) === rule ? undefined : valueAt(rule, "path");
      const fault = value !== undefined && pathOf(value, "", find);
      if (typeof fault !== "string") continue;
      const path: InstancePath = [
        stepTo(nacm.schema as DataNode),
        stepTo(list.schema as DataNode, listName),
        stepTo(rule.schema as DataNode, name),
      ];
      const message = `the path of rule "${name}" is no node-instance-identifier: ${fault}`;
      throw new RpcFailure({ type: "application", tag: "invalid-value", path, message });
    }
  }
}

export function ruleOf(entry: Branch, rank: number, username: string, find: ModuleFinder): Rule | undefined {
  const unlessAny = (leaf: string) => {
    const text = textAt(entry, leaf)?.trim();
    return text === ANY ? undefined : text;
  };
  const module = unlessAny("module-name");
  const rule = {
    rank,
    permits: textAt(entry, "action") === "permit",
    accesses: new Set(
      unlessAny("access-operations")?.split(" ").filter(Boolean) ?? ["read", "exec", ...WRITES],
    ),
    module: module === undefined ? undefined : find(module),
  };
  for (const kind of ["rpc", "notification"] as const) {
    if (valueAt(entry, `${kind}-name`) !== undefined)
      return { ...rule, named: { kind, name: unlessAny(`${kind}-name`) } };
  }
  const value = valueAt(entry, "path");
  if (value === undefined) return rule;
  const path = pathOf(value, username, find);
  // One that came by no edit, or whose module has gone, errs on the safe side.
  if (typeof path === "string") return rule.permits ? undefined : { ...rule, path: [] };
  return { ...rule, path };
}

function pathOf(value: Value, username: string, find: ModuleFinder): WrittenPath | string {
  const text = textOfValue(value);
  const declared = (typeof value === "string" ? undefined : value.prefixes) ?? [];
  const scope = scopeOf(text, declared, (name) => find(name).namespace);
  return readPath(withUser(text, username), scope);
}
