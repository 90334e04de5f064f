/** The commits to running, or the repairs of devices. Only their summaries stay in memory; docs/storage.md has the rows. */
import type { Commit as Transacted } from "../../core/commit-hooks.js";
import { SERVER, type Principal } from "../../core/principal.js";
import type { TreeChange } from "../../core/undo.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { deviceDifferences } from "../../fleet/inventory.js";
import type { Staged } from "../../storage/staged.js";
import type { Row, Storage, Write } from "../../storage/storage.js";
import { paced, type Work } from "../../support/work.js";
import { decodeDetails, describe, rowsOf, type TreeDetails } from "./details.js";
import { asShown } from "./renamed-entries.js";

const OWNER = "server";
/** Overwrites a row to delete it, since the storage cannot delete a single row in the middle of a table. */
const ERASED = "";
/** A repair's lines are the only trace of the values that it overwrote. */
const MAX_LINES = { history: 1000, repairs: 100_000 };
/** For more of a commit's devices than this, reading all its rows at once is faster. */
const MAX_SINGLE_READS = 16;
const COMMITS_PER_TRIM = 32;

export interface Commit {
  readonly number: number;
  /** Milliseconds since 1970. */
  readonly time: number;
  /** Undefined for the server itself. */
  readonly user?: string | undefined;
  readonly comment?: string | undefined;
  /** Whether the management data changed. */
  readonly management: boolean;
  /** The devices and network functions whose entry or configuration changed. */
  readonly devices: readonly string[];
  /** Those of `devices` whose entry changed, and the names that renamed devices gave up. */
  readonly entries: readonly string[];
  /** Those of `entries` that it created, or brought back. */
  readonly created?: readonly string[] | undefined;
  readonly renames?: readonly (readonly [formerName: string, name: string])[] | undefined;
}

export class HistoryLog {
  /** Each is told of a commit when it becomes visible. */
  readonly listeners: ((commit: Commit, details: readonly TreeDetails[], principal: Principal) => void)[] =
    [];
  /** Oldest first. Those beyond the limit stay until a trim is worth its cost. */
  private commits: Commit[] = [];
  /** The numbers of the commits that are being written. */
  private readonly pending = new Set<number>();
  private readonly numbers = new WeakMap<readonly TreeChange[], number>();
  private trimmedThrough = 0;
  /** The transaction that last took on a trim. */
  private trimmer = 0;
  private lastTaken = 0;

  private constructor(
    private readonly storage: Storage,
    private readonly limit: number,
    private readonly table: keyof typeof MAX_LINES,
  ) {}

  static async open(
    storage: Storage,
    limit: number,
    table: keyof typeof MAX_LINES = "history",
  ): Promise<HistoryLog> {
    // The last commit must stay, for the numbers to go on from it.
    if (!Number.isInteger(limit) || limit < 1)
      throw new Error(`the history limit must be a whole number from 1 up, not ${limit}`);
    const log = new HistoryLog(storage, limit, table);
    const rows = await storage.read(table, OWNER);
    log.commits = rows
      .filter(({ value }) => value !== ERASED)
      .map(({ value }) => JSON.parse(value) as Commit);
    log.trimmedThrough = (rows[0]?.sequence ?? 1) - 1;
    log.lastTaken = log.latest;
    return log;
  }

  /** Oldest first. */
  get kept(): readonly Commit[] {
    return this.commits.slice(-this.limit);
  }

  get latest(): number {
    return this.commits.at(-1)?.number ?? 0;
  }

  /** The number of the commit that a transaction became, given what it returned. */
  numberOf(changes: readonly TreeChange[]): number | undefined {
    return this.numbers.get(changes);
  }

  /** The newest commit that changed a device. */
  latestOf(device: string): Commit | undefined {
    return this.commits.findLast(({ devices }) => devices.includes(device));
  }

  /**
   * The number of the newest commit that was dropped from the history, or 0. A rollback reaches back to the state
   * just after it.
   */
  get horizon(): number {
    return Math.max(this.commits.at(-this.limit - 1)?.number ?? 0, this.trimmedThrough);
  }

  /** Of the management data and the wanted devices. Undefined if the commit has been forgotten meanwhile. */
  async detailsOf(
    { number, devices, management }: Commit,
    isWanted: (device: string) => boolean = () => true,
  ): Promise<TreeDetails[] | undefined> {
    const wanted: number[] = [];
    devices.forEach((device, index) => isWanted(device) && wanted.push(index + 1));
    const read = (sequence?: number) => this.storage.read(this.detailsTable, String(number), sequence);
    const isWhole = wanted.length === devices.length || wanted.length > MAX_SINGLE_READS;
    const rows = isWhole ? await read() : (await Promise.all(wanted.map(read))).flat();
    // An earlier release has all trees in row 0.
    if (!isWhole && (management || rows.length === 0)) rows.unshift(...(await read(0)));
    return rows.length > 0 ? paced(decoded(rows, isWanted)) : undefined;
  }

  /** A commit takes its number as it is handed to the storage, so the numbers become visible in order. */
  async stage({
    changes,
    principal,
    comment,
  }: Pick<Transacted, "changes" | "principal" | "comment">): Promise<
    Required<Staged> & { readonly commit: Commit }
  > {
    const shown = await paced(asShown(changes));
    const details = await paced(describe(changes, shown, MAX_LINES[this.table]));
    const own = changes.find(({ mountPoint }) => mountPoint.length === 0);
    const differences = deviceDifferences(own?.change.differences ?? []);
    const entries = differences.map(({ name }) => name);
    const renames = details.flatMap(({ device = "", formerName }) =>
      formerName === undefined ? [] : [[formerName, device] as const],
    );
    const givenUp = new Set(renames.map(([formerName]) => formerName));
    const taken = new Set(renames.map(([, name]) => name));
    const created = differences
      .filter(
        ({ name, difference }) =>
          !taken.has(name) && (!difference.before || (givenUp.has(name) && difference.after)),
      )
      .map(({ name }) => name);
    const commit = {
      number: 0,
      time: 0,
      user: principal === SERVER ? undefined : principal.username,
      comment,
      management: own !== undefined,
      devices: [
        ...new Set([
          ...entries.filter((name) => !givenUp.has(name)),
          ...details.map(({ device }) => device).filter((each) => each !== undefined),
        ]),
      ],
      entries: renames.length > 0 ? [...new Set([...entries, ...renames.flat()])] : entries,
      created: created.length > 0 ? created : undefined,
      renames: renames.length > 0 ? renames : undefined,
    };
    const rows = await paced(rowsOf(details, commit.devices));
    let expired: readonly Commit[] = [];
    return {
      commit,
      writes: () => {
        const number = (commit.number = ++this.lastTaken);
        commit.time = Date.now();
        this.pending.add(number);
        expired = this.takeExpired(number);
        const through = expired.at(-1)?.number;
        const [table, owner] = [this.detailsTable, String(number)];
        return [
          this.summaryRow(number, JSON.stringify(commit)),
          ...[...rows].map(([sequence, value]) => ({ kind: "put", table, owner, sequence, value }) as const),
          ...(through === undefined
            ? []
            : [{ kind: "delete", table: this.table, owner: OWNER, through } as const]),
          ...expired.map((each) => this.erasureOfDetails(each.number)),
        ];
      },
      publish: () => {
        const { number } = commit;
        this.pending.delete(number);
        this.numbers.set(changes, number).set(shown, number);
        this.forget(expired);
        this.commits.splice(this.commits.findLastIndex((each) => each.number < number) + 1, 0, commit);
        for (const listener of this.listeners) listener(commit, details, principal);
      },
      abandon: () => {
        this.pending.delete(commit.number);
        this.lastTaken = Math.max(this.latest, ...this.pending);
      },
    };
  }

  /** Stores a record before the task that it describes begins. The record is erased if the task is refused. */
  async recordAhead(change: TreeChange, task: () => Promise<void>): Promise<void> {
    const record = await this.stage({ changes: [change], principal: SERVER });
    let isStored = false;
    try {
      await this.storage.write(record.writes());
      isStored = true;
      await task();
    } catch (error) {
      if (error instanceof RpcFailure) {
        await this.storage.write([
          this.summaryRow(record.commit.number, ERASED),
          this.erasureOfDetails(record.commit.number),
        ]);
        isStored = false;
      }
      throw error;
    } finally {
      if (isStored) record.publish();
      else record.abandon();
    }
  }

  /**
   * The old commits that this transaction is to erase. Only one transaction trims at a time, and only when enough
   * are due.
   */
  private takeExpired(number: number): Commit[] {
    if (this.commits.length < this.limit + COMMITS_PER_TRIM || this.pending.has(this.trimmer)) return [];
    this.trimmer = number;
    return this.commits.slice(0, -this.limit);
  }

  private get detailsTable(): string {
    return `${this.table}-details`;
  }

  private summaryRow(sequence: number, value: string): Write {
    return { kind: "put", table: this.table, owner: OWNER, sequence, value };
  }

  private erasureOfDetails(number: number): Write {
    return { kind: "delete", table: this.detailsTable, owner: String(number) };
  }

  private forget(expired: readonly Commit[]): void {
    const through = expired.at(-1)?.number;
    if (through === undefined) return;
    const gone = new Set(expired);
    this.commits = this.commits.filter((each) => !gone.has(each));
    this.trimmedThrough = Math.max(this.trimmedThrough, through);
  }
}

function* decoded(rows: readonly Row[], isWanted: (device: string) => boolean): Work<TreeDetails[]> {
  const details: TreeDetails[] = [];
  for (const { value } of rows) {
    for (const tree of decodeDetails(value, isWanted)) details.push(tree);
    yield;
  }
  return details;
}

/** An upload that was recorded without `imported`, and whose undo would erase the device's own configuration. */
export function isUpload({ user }: Commit, details: readonly TreeDetails[]): boolean {
  if (details.some(({ undo }) => undo.imported)) return false;
  const [line, ...others] = details.find(({ device }) => device === undefined)?.lines ?? [];
  const isFlag = line?.path.endsWith("/push-pma-configuration-to-device") ?? false;
  return user === undefined && isFlag && line?.before === "false" && others.length === 0;
}
