/**
 * Plans the undoing of one commit. What came later counts by its net effect, so a commit that was itself reverted is
 * in nobody's way.
 */
import { mentionOf, nameOn } from "../../aggregator/names.js";
import { writeDenied } from "../../core/access/errors.js";
import type { Step } from "../../core/plan.js";
import type { Principal } from "../../core/principal.js";
import { diff, filtered } from "../../data/diff.js";
import { patch } from "../../data/patch.js";
import { refusal, RpcFailure } from "../../data/rpc-error.js";
import { hasSecretKey } from "../../data/secrets.js";
import type { Branch } from "../../data/tree.js";
import { SchemaMismatch } from "../../storage/delta.js";
import { paced, type Work } from "../../support/work.js";
import { formatPath, type InstancePath } from "../../yang/instance-path.js";
import { conflictBetween, pathInto, placedIn, touches } from "./merge.js";
import { idsIn, lossOfName } from "./names.js";
import { assertNoNamesakes } from "./namesakes.js";
import { differencesBetween, inSchemaOf, Past, type PastChange, type PastCommit } from "./past.js";
import { entryIn, withNames } from "./renamed-entries.js";
import { noSuchCommit, type HistoryScope } from "./rollback.js";

export async function stepsToRevert(
  scope: HistoryScope,
  number: number,
  principal: Principal,
): Promise<Step[]> {
  const past = new Past(scope, principal.budget);
  const target = past.commits.find(({ commit }) => commit.number === number);
  if (!target) throw noSuchCommit(scope.log, number);
  assertNoNamesakes(scope, principal, number, target.commit.devices);
  const later: PastCommit[] = [];
  try {
    for await (const each of past.walk(new Set(idsIn(target)), target.commit.management)) {
      if (each.commit.number > number) later.push(each);
      else {
        const present = new Map<string, Branch | undefined>();
        for (const id of each.devices.keys()) present.set(id, await past.configurationOf(id));
        return await paced(
          new Revert(scope, principal, each, later).steps(past.running, present),
          principal.budget,
        );
      }
    }
  } catch (error) {
    if (!(error instanceof SchemaMismatch)) throw error;
    throw refusal("operation-failed", `commit ${number} cannot be reverted: ${error.message}`);
  }
  throw noSuchCommit(scope.log, number);
}

class Revert {
  constructor(
    private readonly scope: HistoryScope,
    private readonly principal: Principal,
    private readonly target: PastCommit,
    /** Newest first. */
    private readonly later: readonly PastCommit[],
  ) {}

  *steps(running: Branch, present: ReadonlyMap<string, Branch | undefined>): Work<Step[]> {
    const { commit, before, devices } = this.target;
    const { mount } = this.scope.inventory;
    // The names that the commit gave or took go back to the devices that had them.
    const names = new Map(commit.renames?.flat().map((name) => [before.idOf(name), name]));
    for (const [id, change] of devices) {
      const loss = lossOfName(id);
      if (loss && loss.number !== commit.number && (change.before ?? change.after))
        throw this.conflict(mount.pathToEntry(loss.name), loss.number);
    }
    const steps = yield* this.management(running, names);
    for (const [id, change] of devices)
      steps.push(...(yield* this.configuration(id, names.get(id) ?? id, change, present.get(id), running)));
    return steps;
  }

  private *management(from: Branch, names: ReadonlyMap<string, string>): Work<Step[]> {
    const [before, after] = managementOf(this.target);
    if (!before || !after) return [];
    const merged = yield* this.merged(before, after, from, [], managementOf);
    const formerNames = new Map<string, string | undefined>();
    for (const [id, name] of names) {
      const given = this.target.after.nameOf(id);
      if (given !== undefined && (given !== id || !entryIn(merged, id)))
        throw this.conflictAtEntry(given, id);
      if (!entryIn(merged, id)) continue;
      if (entryIn(merged, name) && !names.has(name)) throw this.conflictAtEntry(name, name);
      formerNames.set(name, entryIn(from, id) && id);
    }
    const to = withNames(merged, new Map([...names].filter(([id]) => entryIn(merged, id))));
    return [{ mountPoint: [], restores: true, revision: { from, to }, formerNames }];
  }

  private *configuration(
    id: string,
    name: string,
    change: PastChange,
    present: Branch | undefined,
    running: Branch,
  ): Work<Step[]> {
    const { details, before, after, isImport } = change;
    const { mount } = this.scope.inventory;
    const mountPoint = mount.pathTo(name);
    const sidesOf = ({ devices }: PastCommit): Sides => [devices.get(id)?.before, devices.get(id)?.after];
    const entries = this.target.management?.before;
    const formerName = this.target.before.nameOf(id);
    const isCreated = entries !== undefined && (formerName === undefined || !entryIn(entries, formerName));

    if (isCreated || details?.undo.whole) {
      // The whole configuration goes. What was imported since is the device's own, and stays on it.
      const edits = this.later.filter(({ devices }) => !isCreated || !devices.get(id)?.isImport);
      const [difference] = present ? yield* differencesBetween(after, present) : [];
      const path = difference && pathInto(difference);
      if (path && present && edits.some((each) => isChange(sidesOf(each)))) {
        const culprit =
          (yield* this.lastToTouch(path, present, sidesOf, edits)) ??
          edits.find((each) => isChange(sidesOf(each)))?.commit.number;
        throw this.conflict([...mount.pathTo(id), ...path], culprit);
      }
      return isCreated || !details
        ? []
        : [{ mountPoint, restores: true, revision: { undos: [details.undo] } }];
    }
    if (!details) return [];
    if (!entryIn(running, id)) throw this.conflictAtEntry(id, id);
    if (!before || !after || !present)
      throw this.refusal(mountPoint, `an adapter that ${mentionOf(id, "device ")} has had is missing`);
    // What an import added came from the device, and stays.
    const wanted = isImport
      ? yield* patch(
          after,
          filtered(yield* diff(after, before), (each) => each.after !== undefined),
        )
      : before;
    const [was, is] = [yield* inSchemaOf(present, wanted), yield* inSchemaOf(present, after)];
    const to = yield* this.merged(was, is, present, mount.pathTo(id), sidesOf);
    return [{ mountPoint, restores: true, isDirect: true, revision: { from: present, to } }];
  }

  private *merged(
    before: Branch,
    after: Branch,
    present: Branch,
    mountPoint: InstancePath,
    sidesOf: (commit: PastCommit) => Sides,
  ): Work<Branch> {
    const inverse = yield* diff(after, before);
    const path = yield* conflictBetween(inverse, yield* diff(after, present));
    if (path) throw this.conflict([...mountPoint, ...path], yield* this.lastToTouch(path, present, sidesOf));
    return yield* patch(present, placedIn(present, before, inverse));
  }

  private *lastToTouch(
    path: InstancePath,
    present: Branch,
    sidesOf: (commit: PastCommit) => Sides,
    among = this.later,
  ): Work<number | undefined> {
    for (const each of among) {
      const [before, after] = sidesOf(each);
      if (touches(yield* differencesBetween(before, after && (yield* inSchemaOf(present, after))), path))
        return each.commit.number;
    }
    return undefined;
  }

  /** For a device that was created, deleted or renamed since. */
  private conflictAtEntry(name: string, id: string): RpcFailure {
    const culprit = this.later.find((each) => {
      const [before, after] = managementOf(each).map((tree) => tree && entryIn(tree, id));
      return !before !== !after || each.before.nameOf(id) !== each.after.nameOf(id);
    });
    return this.conflict(this.scope.inventory.mount.pathToEntry(name), culprit?.commit.number);
  }

  private conflict(whole: InstancePath, culprit: number | undefined): RpcFailure {
    const secret = whole.findIndex(({ node }) => hasSecretKey(node));
    const path =
      secret < 0
        ? whole
        : whole.slice(0, secret + 1).map((step, depth) => (depth < secret ? step : { node: step.node }));
    const device = nameOn(path);
    const inner = device === undefined ? [] : path.slice(this.scope.inventory.mount.pathTo(device).length);
    const place =
      device !== undefined &&
      inner.length > 0 &&
      this.scope.inventory.mount.deviceAt(path.slice(0, -inner.length)) === device
        ? `${formatPath(inner)} of ${mentionOf(device, "device ")}`
        : formatPath(path);
    return this.refusal(
      path,
      `${culprit === undefined ? "a later commit" : `commit ${culprit}`} has since changed ${place}`,
    );
  }

  /** A user who may not read the node learns neither its path nor who changed it. */
  private refusal(path: InstancePath, cause: string): RpcFailure {
    const rights = this.scope.core.access.rightsOf(this.principal);
    if (rights && !rights.along(path).isReadable) return new RpcFailure(writeDenied(rights, []));
    const message = `commit ${this.target.commit.number} cannot be reverted: ${cause}`;
    return new RpcFailure({
      type: "application",
      tag: "operation-failed",
      appTag: "revert-conflict",
      path,
      message,
    });
  }
}

type Sides = readonly [before: Branch | undefined, after: Branch | undefined];

/** The management data before and after a commit, with each device under its id. */
function managementOf({ management, before, after }: PastCommit): Sides {
  return [
    management?.before && withNames(management.before, before.changed),
    management?.after && withNames(management.after, after.changed),
  ];
}

function isChange([before, after]: Sides): boolean {
  return before !== after;
}
