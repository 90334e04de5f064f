/** Plans the renaming of a device, and checks each commit that renames one. */
import { noSuchDevice } from "../../aggregator/mount.js";
import { writeDenied } from "../../core/access/errors.js";
import { readableDifferences } from "../../core/access/reading.js";
import type { Rights } from "../../core/access/rights.js";
import type { Commit } from "../../core/commit-hooks.js";
import type { Step } from "../../core/plan.js";
import type { Principal } from "../../core/principal.js";
import { diff } from "../../data/diff.js";
import { overlay, patch } from "../../data/patch.js";
import { refusal, RpcFailure } from "../../data/rpc-error.js";
import { Branch } from "../../data/tree.js";
import { paced, type Work } from "../../support/work.js";
import { entryIn, withNames } from "./renamed-entries.js";
import type { HistoryScope } from "./rollback.js";

export function stepsToRename(
  { core, inventory }: HistoryScope,
  formerName: string,
  name: string,
  principal: Principal,
): Step[] {
  const rights = core.access.rightsOf(principal);
  for (const each of [formerName, name])
    if (rights && !inventory.isKnownTo(rights, each))
      throw new RpcFailure(writeDenied(rights, inventory.mount.pathTo(each)));
  const from = inventory.running;
  if (!entryIn(from, formerName)) throw noSuchDevice(formerName);
  if (name === formerName) return [];
  if (entryIn(from, name)) throw refusal("in-use", `Device ${name} exists already`);
  const to = withNames(from, new Map([[formerName, name]]));
  return [{ mountPoint: [], revision: { from, to }, formerNames: new Map([[name, formerName]]) }];
}

export async function validateRenames(
  { core, inventory: { mount } }: HistoryScope,
  { changes, own, principal }: Commit,
): Promise<void> {
  for (const { formerName, mountPoint, change } of changes) {
    if (formerName === undefined) continue;
    // RFC 6241 §8.4.1: its timeout undoes this commit too, by name, and would lose the configuration.
    if (core.datastores.hasConfirmedCommit)
      throw refusal("in-use", "a device cannot be renamed while a confirmed commit is pending");
    const rights = core.access.rightsOf(principal);
    if (!rights) continue;
    const was = mount.pathTo(formerName);
    for (const [tree, depth] of [
      [change.before, undefined],
      [own && entryIn(own.before, formerName), -1],
    ] as const) {
      const [before, after] = [rights.along(was.slice(0, depth)), rights.along(mountPoint.slice(0, depth))];
      if (tree && (await paced(showsMore(tree, before, after), principal.budget)))
        throw new RpcFailure(writeDenied(rights, was.slice(0, -1)));
    }
  }
}

/** Whether the user could read something under the new name that is hidden under the former one. */
function* showsMore(tree: Branch, before: Rights, after: Rights): Work<boolean> {
  const empty = new Branch(tree.schema);
  const all = yield* diff(empty, tree);
  const was = yield* patch(empty, yield* readableDifferences(all, before));
  const is = yield* patch(empty, yield* readableDifferences(all, after));
  return (yield* diff(was, yield* overlay(was, is))).length > 0;
}
