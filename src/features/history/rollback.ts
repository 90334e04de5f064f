/** Plans a rollback to the state just after a commit. */
import { sameAdapter } from "../../adapters/descriptor.js";
import { kindOf, LISTS, mentionOf, titleOf } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import type { WriteOptions } from "../../core/datastores.js";
import { stepsToUndo, type Step } from "../../core/plan.js";
import type { Principal } from "../../core/principal.js";
import { applyRevisions } from "../../core/revision.js";
import type { TreeChange } from "../../core/undo.js";
import { entriesAt, nodesAlong, withMemberAt } from "../../data/plain.js";
import { refusal, type RpcFailure } from "../../data/rpc-error.js";
import { Entries, type Branch } from "../../data/tree.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import { SchemaMismatch } from "../../storage/delta.js";
import { remembered } from "../../support/maps.js";
import { paced } from "../../support/work.js";
import type { ListNode } from "../../yang/schema.js";
import type { Commit, HistoryLog, TreeDetails } from "./log.js";

export interface HistoryScope {
  readonly core: Core;
  readonly inventory: DeviceInventory;
  readonly log: HistoryLog;
}

export class Rollback {
  /** The plan is made more than once, and reads each commit from disk only the first time. */
  private readonly details = new Map<Commit, Promise<TreeDetails[] | undefined>>();

  constructor(
    private readonly scope: HistoryScope,
    private readonly number: number,
    /** Undefined for the fleet. */
    private readonly device: string | undefined,
    private readonly keepsEntries: boolean,
  ) {}

  async run(principal: Principal, options: WriteOptions): Promise<readonly TreeChange[]> {
    try {
      return await this.scope.core.edit(principal, "running", () => this.plan(), options);
    } catch (error) {
      if (!(error instanceof SchemaMismatch)) throw error;
      throw refusal(
        "operation-failed",
        `the state after commit ${this.number} cannot return: ${error.message}`,
      );
    }
  }

  /**
   * The plan is valid only while nothing else is committed to its trees, so the pipeline calls this again with
   * them locked.
   */
  private async plan(): Promise<Step[]> {
    const { number, device } = this;
    const { log, inventory } = this.scope;
    if (number !== log.horizon && !log.kept.some((commit) => commit.number === number))
      throw noSuchCommit(log, number);
    const later = log.kept.filter((commit) => commit.number > number);
    if (this.keepsEntries) return this.configurationOnly(later);
    if (device === undefined) return this.undoing(await this.detailsOf(later));

    const now = inventory.running;
    const trees = await this.detailsOf(later.filter(({ devices }) => devices.includes(device)));
    const configuration = this.undoing(trees.filter((tree) => tree.device === device));
    // Only this device's entry is right in it, since the commits that left the device alone are not undone.
    const management = this.undoing(trees.filter((tree) => tree.device === undefined));
    const revisions = management.map(({ revision }) => revision);
    const entry = entryIn((await paced(applyRevisions(now, revisions))).tree, device);
    if (!entry && !entryIn(now, device))
      throw refusal(
        "invalid-value",
        `${mentionOf(device, "Device ")} exists neither now nor just after commit ${number}`,
      );
    if (!later.some(({ entries }) => entries.includes(device))) return configuration;
    return [
      { mountPoint: [], restores: true, revision: { from: now, to: withEntry(now, device, entry) } },
      ...configuration,
    ];
  }

  /** A device that was created since keeps its configuration, which undoing would erase. */
  private async configurationOnly(later: readonly Commit[]): Promise<Step[]> {
    const { number, device } = this;
    const { inventory } = this.scope;
    const trees = await this.detailsOf(
      later.filter(({ devices }) => device === undefined || devices.includes(device)),
    );
    const management = this.undoing(trees.filter((tree) => tree.device === undefined));
    const { tree: then } = await paced(
      applyRevisions(
        inventory.running,
        management.map(({ revision }) => revision),
      ),
    );
    const returns = (name: string): boolean => {
      const [before, now] = [inventory.device(name, then), inventory.device(name)];
      const fault = (cause: string) =>
        refusal(
          "invalid-value",
          `${mentionOf(name, "Device ")} ${cause}, so it cannot be rolled back with keep-entry`,
        );
      if (before && now && !sameAdapter(before.adapter, now.adapter))
        throw fault(`had another adapter just after commit ${number}`);
      if (device !== undefined && !(before && now))
        throw fault(now ? `did not exist just after commit ${number}` : "does not exist");
      return before !== undefined && now !== undefined;
    };
    const names = new Set(device === undefined ? trees.flatMap((tree) => tree.device ?? []) : [device]);
    const returning = new Set([...names].filter(returns));
    return this.undoing(trees.filter((tree) => tree.device !== undefined && returning.has(tree.device)));
  }

  private async detailsOf(commits: readonly Commit[]): Promise<TreeDetails[]> {
    const { log } = this.scope;
    const reading = commits.map(async (commit) => {
      const details = await remembered(this.details, commit, () => log.detailsOf(commit));
      if (!details) throw noSuchCommit(log, this.number);
      return isUpload(commit, details) ? [] : details;
    });
    return (await Promise.all(reading)).flat();
  }

  private undoing(trees: readonly TreeDetails[]): Step[] {
    const undos = trees.map(({ undo }) => undo);
    return stepsToUndo(undos, this.scope.inventory.schema);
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
