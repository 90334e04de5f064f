/** A grant by label reaches the device that has a name now, and not a deleted one that had that name. */
import { writeDenied } from "../../core/access/errors.js";
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import { RpcFailure } from "../../data/rpc-error.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import type { HistoryLog } from "./log.js";
import { namedCommits, type NamedCommit } from "./names.js";

interface Scope {
  readonly core: Core;
  readonly inventory: DeviceInventory;
  readonly log: HistoryLog;
}

/** The kept commits, newest first. In them, no grant of the user reaches the id of such a deleted device. */
export function commitsFor({ core: { access }, inventory, log }: Scope, principal: Principal): NamedCommit[] {
  const rights = access.ruleSource?.(principal) && access.rightsOf(principal);
  return rights && !inventory.areAllKnownTo(rights)
    ? namedCommits(log.kept, (id) => inventory.isKnownTo(rights, id))
    : namedCommits(log.kept);
}

/** Throws if one of these names, just after the commit, meant such a deleted device. */
export function assertNoNamesakes(
  scope: Scope,
  principal: Principal,
  number: number,
  names: readonly string[],
): void {
  const rights = scope.core.access.rightsOf(principal);
  if (!rights) return;
  const [actual, seen] = [namedCommits(scope.log.kept), commitsFor(scope, principal)].map(
    (commits) => commits.findLast(({ commit }) => commit.number > number)?.before,
  );
  if (names.some((name) => actual?.idOf(name) !== seen?.idOf(name)))
    throw new RpcFailure(writeDenied(rights, []));
}
