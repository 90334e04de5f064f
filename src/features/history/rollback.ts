/** Plans a rollback to the state just after a commit. */
import { sameAdapter } from "../../adapters/descriptor.js";
import { mentionOf } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import type { WriteOptions } from "../../core/datastores.js";
import type { Step } from "../../core/plan.js";
import type { Principal } from "../../core/principal.js";
import { undone, type TreeChange, type Undo } from "../../core/undo.js";
import { refusal, type RpcFailure } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import { deltaAt, SchemaMismatch } from "../../storage/delta.js";
import { append, remembered } from "../../support/maps.js";
import { paced } from "../../support/work.js";
import type { TreeDetails } from "./details.js";
import { isUpload, type HistoryLog } from "./log.js";
import { DeviceNames, idOfTree, involves, namedCommits, type NamedCommit } from "./names.js";
import { assertNoNamesakes } from "./namesakes.js";
import { asShown, entryIn, withEntry, withNames } from "./renamed-entries.js";

export interface HistoryScope {
  readonly core: Core;
  readonly inventory: DeviceInventory;
  readonly fleet: Fleet;
  readonly log: HistoryLog;
}

export class Rollback {
  /** The plan is made more than once, and reads each commit from disk only the first time. */
  private readonly trees = new Map<string, Promise<TreeDetails[]>>();

  constructor(
    private readonly scope: HistoryScope,
    private readonly number: number,
    /** Undefined for the fleet. */
    private readonly device: string | undefined,
    private readonly keepsEntries: boolean,
  ) {}

  async run(principal: Principal, options: WriteOptions): Promise<readonly TreeChange[]> {
    try {
      const changes = await this.scope.core.edit(principal, "running", () => this.plan(principal), options);
      return await paced(asShown(changes));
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
  private async plan(principal: Principal): Promise<Step[]> {
    const { number, device } = this;
    const { log, inventory } = this.scope;
    if (number !== log.horizon && !log.kept.some((commit) => commit.number === number))
      throw noSuchCommit(log, number);
    const later = namedCommits(log.kept.filter((commit) => commit.number > number));
    const names = later.at(-1)?.before ?? new DeviceNames();
    const formerName = device === undefined ? undefined : names.nameOf(device);
    const { own, undos } = await this.undosOf(later, formerName);
    const now = inventory.running;
    const then = await paced(undone(now, own));
    const returning = (device === undefined ? [...undos.keys()] : [device]).flatMap(
      (id) => names.nameOf(id) ?? [],
    );
    assertNoNamesakes(
      this.scope,
      principal,
      number,
      returning.filter((name) => entryIn(then, name)),
    );
    if (this.keepsEntries) return this.configurationOnly(undos, names, then);
    if (device === undefined) {
      const formerNames = new Map<string, string | undefined>();
      for (const [name, id] of names.changed)
        if (entryIn(then, name)) formerNames.set(name, entryIn(now, id) && id);
      const management: Step = { mountPoint: [], restores: true, revision: { undos: own }, formerNames };
      const configurations = [...undos].flatMap(([id, each]) => this.undoing(names.nameOf(id), each));
      return own.length > 0 ? [management, ...configurations] : configurations;
    }

    const entry = formerName === undefined ? undefined : entryIn(withNames(then, names.changed), device);
    if (!entry && !entryIn(now, device))
      throw refusal(
        "invalid-value",
        `${mentionOf(device, "Device ")} exists neither now nor just after commit ${number}`,
      );
    const configuration = this.undoing(device, undos.get(device));
    if (own.length === 0 && formerName !== undefined) return configuration;
    return [
      { mountPoint: [], restores: true, revision: { from: now, to: withEntry(now, device, entry) } },
      ...configuration,
    ];
  }

  /** A device that was created since keeps its configuration, which undoing would erase. */
  private configurationOnly(undos: ReadonlyMap<string, Undo[]>, names: DeviceNames, then: Branch): Step[] {
    const { number, device } = this;
    const { inventory } = this.scope;
    const returns = (name: string): boolean => {
      const formerName = names.nameOf(name);
      const before = formerName === undefined ? undefined : inventory.device(formerName, then);
      const now = inventory.device(name);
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
    return (device === undefined ? [...undos.keys()] : [device])
      .filter(returns)
      .flatMap((name) => this.undoing(name, undos.get(name)));
  }

  /** Oldest first. Those of the devices are by id. `formerName` is the name that the one device returns to. */
  private async undosOf(
    later: readonly NamedCommit[],
    formerName: string | undefined,
  ): Promise<{ own: Undo[]; undos: Map<string, Undo[]> }> {
    const { device } = this;
    const own: Undo[] = [];
    const undos = new Map<string, Undo[]>();
    // One commit at a time, since a row of an earlier release holds all devices that it changed.
    for (const each of later.toReversed()) {
      const { commit, after } = each;
      // The management data is undone by name. For one device, only the entry of the name that it had is right then.
      const entry = commit.entries.find((name) => name === formerName);
      if (device !== undefined && entry === undefined && !involves(each, device)) continue;
      const key = JSON.stringify([commit.number, device && after.nameOf(device), entry]);
      for (const tree of await remembered(this.trees, key, () => this.read(each, entry))) {
        const id = idOfTree(each, tree);
        if (id === undefined) own.push(tree.undo);
        else if (id === (device ?? id)) append(undos, id, tree.undo);
      }
    }
    return { own, undos };
  }

  /** For one device, the management data is cut down to the named entry, or left out. */
  private async read({ commit, after }: NamedCommit, entry: string | undefined): Promise<TreeDetails[]> {
    const { device } = this;
    const { log, inventory } = this.scope;
    const name = device === undefined ? undefined : after.nameOf(device);
    const details = await log.detailsOf(commit, (other) => device === undefined || other === name);
    if (!details) throw noSuchCommit(log, this.number);
    if (isUpload(commit, details)) return [];
    return details.flatMap((each) => {
      const tree = { ...each, lines: [] };
      if (device === undefined || tree.device !== undefined) return tree;
      if (entry === undefined) return [];
      const delta = deltaAt(tree.undo.delta, inventory.mount.pathToEntry(entry));
      return { ...tree, undo: { ...tree.undo, delta } };
    });
  }

  private undoing(name: string | undefined, undos: readonly Undo[] | undefined): Step[] {
    if (name === undefined || !undos) return [];
    return [{ mountPoint: this.scope.inventory.mount.pathTo(name), revision: { undos }, restores: true }];
  }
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
