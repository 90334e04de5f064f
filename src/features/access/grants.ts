/** What /nacm/grants says. */
import { groupsOf, NACM, nacmIn, namesAt } from "../../core/access/rules.js";
import type { Principal } from "../../core/principal.js";
import type { Change } from "../../data/diff.js";
import { entriesAt, nodesAlong, textAt, withMemberAt } from "../../data/plain.js";
import { unlessRefused } from "../../data/rpc-error.js";
import { stepTo, type Branch } from "../../data/tree.js";
import { selected } from "../../fleet/selection.js";
import { parseSelector, selects, type Selector } from "../../fleet/selector.js";
import { memoized } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import type { InstancePath } from "../../yang/instance-path.js";

export const GRANTS = "trunkline:grants";
export const GRANT = `${NACM}/${GRANTS}/grant`;
export const USERS = "ietf-system:system/authentication/user";

export type Role = "viewer" | "operator";

export interface Grant {
  readonly name: string;
  readonly role: Role;
  /** Empty for every device. */
  readonly selector: Selector;
  readonly users: readonly string[];
  readonly groups: readonly string[];
}

/** A selector that came by no edit, and cannot be read, errs on the safe side. */
const NO_DEVICE: Selector = [{ label: "", values: [], isNegated: false }];

const parsedGrants = memoized((nacm: Branch): Grant[] =>
  Array.from(entriesAt(nacm, `${GRANTS}/grant`) ?? [], ([name, entry]) => ({
    name,
    role: textAt(entry, "role") as Role,
    selector: unlessRefused(() => selectorIn(entry)) ?? NO_DEVICE,
    users: namesAt(entry, "user-name"),
    groups: namesAt(entry, "group"),
  })),
);

export function grantsIn(nacm: Branch | undefined): readonly Grant[] {
  return nacm ? parsedGrants(nacm) : [];
}

export function grantsOf(nacm: Branch | undefined, holder: Pick<Principal, "username" | "groups">): Grant[] {
  const own = groupsOf(nacm, holder);
  return grantsIn(nacm).filter(
    ({ users, groups }) =>
      users.includes(holder.username.trim()) || groups.some((group) => own.includes(group)),
  );
}

/** The selectors by which some grants give a role. An operator is a viewer too. */
export function scopeOf(grants: readonly Grant[], role: Role): Selector[] {
  return grants.filter((grant) => role === "viewer" || grant.role === role).map(({ selector }) => selector);
}

export function isEverything(scope: readonly Selector[]): boolean {
  return scope.some((selector) => selector.length === 0);
}

export function reaches(scope: readonly Selector[], device: Branch): boolean {
  return scope.some((selector) => selects(selector, device));
}

/** Of a grant, a template or an input. Throws RpcFailure. */
export function selectorIn(parent: Branch): Selector {
  return parseSelector(textAt(parent, "selector") ?? "");
}

export function assertSelectorsReadable({ before, after }: Change): void {
  for (const { is } of changesAt(GRANT, before, after)) if (is) selectorIn(is);
}

/** The entries of the grants, each with its `device-count`. */
export function* withDeviceCounts(running: Branch): Work<Branch[]> {
  const entries: Branch[] = [];
  for (const { name, selector } of grantsIn(nacmIn(running))) {
    const { length } = yield* selected(selector, running);
    entries.push(
      withMemberAt(entriesAt(running, GRANT)?.get(name) as Branch, "device-count", String(length)),
    );
  }
  return entries;
}

/** A certificate may bring any user name. */
export function isUserIn(running: Branch, name: string): boolean {
  const certificates = entriesAt(running, "ietf-netconf-server:netconf/tls/cert-maps/cert-to-name");
  return (certificates ?? entriesAt(running, USERS)?.get(name)) !== undefined;
}

/** The entries of a list that differ between two versions of the management data. */
export function changesAt(list: string, before: Branch | undefined, after: Branch) {
  const [was, is] = [entriesAt(before, list), entriesAt(after, list)];
  const none = (was ?? is)?.cleared();
  return none && was !== is ? (is ?? none).changesSince(was ?? none) : [];
}

export function pathTo(management: Branch, names: string, ...keys: string[]): InstancePath {
  return nodesAlong(management.schema, names).map((node) =>
    stepTo(node, node.kind === "list" || node.kind === "leaf-list" ? keys.shift() : undefined),
  );
}
