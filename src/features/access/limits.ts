/** What the holder of a grant may not write, although the rules permit it: that depends on the values. */
import { DEVICES } from "../../aggregator/names.js";
import { nacmIn } from "../../core/access/rules.js";
import type { Principal } from "../../core/principal.js";
import type { Change } from "../../data/diff.js";
import { entriesAt } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { LABELS, meets, type Selector } from "../../fleet/selector.js";
import type { InstancePath } from "../../yang/instance-path.js";
import {
  changesAt,
  grantsIn,
  grantsOf,
  isEverything,
  pathTo,
  reaches,
  scopeOf,
  selectorIn,
  type Grant,
} from "./grants.js";

const TEMPLATES = "trunkline:templates/template";
/** Stands for every value that no scope names. No YANG string has this character (RFC 7950 §9.4). */
const OTHER_VALUE = "\0";

export function assertWithinScope(change: Change, principal: Principal): void {
  const nacm = nacmIn(change.before);
  const own = grantsOf(nacm, principal);
  const operated = scopeOf(own, "operator");
  if (own.length === 0 || isEverything(operated)) return;

  assertNotWidened(change, [own], "this user");
  const all = grantsIn(nacm);
  const users = [...new Set(all.flatMap(({ users }) => users))].map((username) =>
    grantsOf(nacm, { username }),
  );
  const groups = all
    .flatMap(({ groups }) => groups)
    .map((name) => all.filter(({ groups }) => groups.includes(name)));
  assertNotWidened(change, [...users, ...groups], "another user");
  if (operated.length > 0) assertTemplatesWithin(change, operated);
}

/** `holders` are the grants of each. */
function assertNotWidened({ before, after }: Change, holders: readonly Grant[][], who: string): void {
  const scopes = holders.flatMap((grants) => [scopeOf(grants, "viewer"), scopeOf(grants, "operator")]);
  for (const { key, was, is } of changesAt(DEVICES, before, after)) {
    if (!was || !is || entriesAt(was, LABELS) === entriesAt(is, LABELS)) continue;
    if (scopes.some((scope) => reaches(scope, is) && !reaches(scope, was)))
      throw denied(
        pathTo(after, DEVICES, key),
        `these labels would give ${who} more rights to device ${key}`,
      );
  }
}

function assertTemplatesWithin({ before, after }: Change, scope: readonly Selector[]): void {
  for (const { key, was, is } of changesAt(TEMPLATES, before, after))
    if ([was, is].some((template) => template && !implies(selectorIn(template), scope)))
      throw denied(
        pathTo(after, TEMPLATES, key),
        `the selector of template ${key} could select a device that this user does not operate`,
      );
}

/** Whether the scope reaches every device that the selector could ever select. It tries one label at a time. */
export function implies(selector: Selector, scope: readonly Selector[]): boolean {
  const label = scope[0]?.[0]?.label;
  if (label === undefined || isEverything(scope)) return isEverything(scope);
  const about = (each: Selector) => each.filter((requirement) => requirement.label === label);
  const valuesIn = (each: Selector) => about(each).flatMap(({ values }) => values ?? []);
  const admits = (each: Selector, value: string | undefined) => about(each).every((it) => meets(it, value));
  const named = new Set([undefined, ...scope.flatMap(valuesIn)]);
  const possible = [...named, OTHER_VALUE, ...valuesIn(selector)].filter((value) => admits(selector, value));
  return [...new Set(possible.map((value) => (named.has(value) ? value : OTHER_VALUE)))].every((value) =>
    implies(
      selector,
      scope.filter((each) => admits(each, value)).map((each) => each.filter((it) => it.label !== label)),
    ),
  );
}

function denied(path: InstancePath, reason: string): RpcFailure {
  return new RpcFailure({
    type: "application",
    tag: "access-denied",
    path,
    message: `access is denied: ${reason}`,
  });
}
