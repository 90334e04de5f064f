/** The way back to the state just after a commit. */
import { kindOf, LISTS, mentionOf, titleOf } from "../../aggregator/names.js";
import { Entries } from "../../data/entries.js";
import { entriesAt, nodesAlong, withMemberAt } from "../../data/plain.js";
import { refusal, type RpcFailure } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import { SchemaMismatch } from "../../storage/delta.js";
import { draftRevisions } from "../../core/revision.js";
import type { Caller, PlanStep, TreeChange } from "../../core/backend.js";
import { planToUndo } from "../../core/undo.js";
import { paced, ready } from "../../support/work.js";
import type { ListNode } from "../../yang/schema.js";
import type { ManagerContext } from "../../app/context.js";
import type { Commit, HistoryLog, TreeDetails } from "./log.js";

/** A commit came between the making of a plan and its turn. */
class Overtaken extends Error {}

export class Rollback {
  constructor(
    private readonly context: ManagerContext,
    private readonly log: HistoryLog,
    private readonly number: number,
    /** Undefined for the fleet. */
    private readonly device: string | undefined,
  ) {}

  test(caller: Caller): Promise<TreeChange[]> {
    const { datastores } = this.context.server;
    return this.explained(async () => datastores.write("running", await this.plan(), caller, true));
  }

  commit(caller: Caller): Promise<TreeChange[]> {
    const { datastores } = this.context.server;
    return this.explained(
      async () => (await this.commitBesideOthers(caller)) ?? datastores.writeAlone(() => this.plan(), caller),
    );
  }

  /** One device's configuration goes back without holding up the fleet. Undefined where that does not serve. */
  private async commitBesideOthers(caller: Caller): Promise<TreeChange[] | undefined> {
    const { context, log, device } = this;
    if (device === undefined) return undefined;
    const latest = log.latestOf(device);
    const plan = await this.plan();
    if (plan.some(({ mountPoint }) => mountPoint.length === 0)) return undefined;
    const guard: PlanStep = {
      mountPoint: context.dispatcher.mount.pathTo(device),
      revision: (tree) => {
        if (log.latestOf(device) !== latest) throw new Overtaken();
        return ready(tree);
      },
    };
    return context.server.datastores.write("running", [guard, ...plan], caller).catch((error: unknown) => {
      if (error instanceof Overtaken) return undefined;
      throw error;
    });
  }

  /** It holds only for as long as nothing else is committed to its trees. */
  private async plan(): Promise<PlanStep[]> {
    const { log, number, device } = this;
    if (number !== log.horizon && !log.kept.some((commit) => commit.number === number))
      throw noSuchCommit(log, number);
    const later = log.kept.filter((commit) => commit.number > number);
    if (device === undefined) return this.undoing(await this.detailsOf(later));

    const now = this.context.manager.inventory.datastore.tree;
    const trees = await this.detailsOf(later.filter(({ devices }) => devices.includes(device)));
    const configuration = this.undoing(trees.filter((tree) => tree.device === device));
    // Only this device's entry is right in it, since the commits that left the device alone are not undone.
    const management = this.undoing(trees.filter((tree) => tree.device === undefined));
    const revisions = management.map(({ revision }) => revision);
    const entry = entryIn(await paced(draftRevisions(now, revisions)), device);
    if (!entry && !entryIn(now, device))
      throw refusal(
        "invalid-value",
        `${mentionOf(device, "Device ")} exists neither now nor just after commit ${number}`,
      );
    if (!later.some(({ entries }) => entries.includes(device))) return configuration;
    return [
      { mountPoint: [], restores: true, revision: (tree) => ready(withEntry(tree, device, entry)) },
      ...configuration,
    ];
  }

  private async detailsOf(commits: readonly Commit[]): Promise<TreeDetails[]> {
    const reading = commits.map(async (commit) => {
      const details = await this.log.detailsOf(commit);
      if (!details) throw noSuchCommit(this.log, this.number);
      return isUpload(commit, details) ? [] : details;
    });
    return (await Promise.all(reading)).flat();
  }

  private undoing(trees: readonly TreeDetails[]): PlanStep[] {
    const undos = trees.map(({ undo }) => undo);
    return planToUndo(undos, this.context.schema);
  }

  private explained(task: () => Promise<TreeChange[]>): Promise<TreeChange[]> {
    return task().catch((error: unknown) => {
      if (!(error instanceof SchemaMismatch)) throw error;
      throw refusal(
        "operation-failed",
        `the state after commit ${this.number} cannot return: ${error.message}`,
      );
    });
  }
}

/** An upload that was recorded without `imported`, and whose undo would erase the device's own configuration. */
function isUpload({ user }: Commit, details: readonly TreeDetails[]): boolean {
  if (details.some(({ undo }) => undo.imported)) return false;
  const [line, ...others] = details.find(({ device }) => device === undefined)?.lines ?? [];
  const isFlag = line?.path.endsWith("/push-pma-configuration-to-device") ?? false;
  return user === undefined && isFlag && line?.before === "false" && others.length === 0;
}

function entryIn(tree: Branch, name: string): Branch | undefined {
  return entriesAt(tree, LISTS[kindOf(name)])?.get(titleOf(name));
}

function withEntry(tree: Branch, name: string, entry: Branch | undefined): Branch {
  const path = LISTS[kindOf(name)];
  const list = nodesAlong(tree.schema, path).at(-1) as ListNode;
  const entries = (entriesAt(tree, path) ?? Entries.empty(list)).draft();
  if (entry) entries.set(titleOf(name), entry);
  else entries.delete(titleOf(name));
  return withMemberAt(tree, path, entries.done());
}

export function noSuchCommit({ latest, horizon }: HistoryLog, number: number): RpcFailure {
  const why =
    number > latest
      ? `does not exist yet; ${latest === 0 ? "nothing has been committed" : `the latest is ${latest}`}`
      : number <= horizon && horizon > 0
        ? `is no longer kept; the oldest state in reach is that just after commit ${horizon}`
        : "does not exist";
  return refusal("invalid-value", `commit ${number} ${why}`);
}
