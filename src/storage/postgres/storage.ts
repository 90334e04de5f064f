import { setTimeout as sleep } from "node:timers/promises";
import type { Client } from "pg";
import { concatenated } from "../../support/arrays.js";
import type { Cipher } from "../cipher.js";
import {
  faultOfWrites,
  StorageError,
  UnknownOutcome,
  type Row,
  type Storage,
  type Write,
} from "../storage.js";
import {
  connect,
  destroyConnection,
  faultOf,
  isRefusal,
  rowOf,
  terminateWriters,
  titleOf,
} from "./database.js";
import type { PostgresLease } from "./lease.js";
import { readRecords, writeRecords } from "./records.js";

type Batch = readonly Write[];

/** The batches that share a commit. */
interface Group {
  readonly batches: Batch[];
  /** For each batch, why it failed. */
  readonly faults: Promise<(StorageError | undefined)[]>;
}

export interface PostgresTerm {
  readonly url: string;
  readonly cipher: Cipher;
  readonly lease: PostgresLease;
  readonly epoch: string;
}

/** The most batches in one group commit. It bounds how long the first waits for the last. */
const LARGEST_GROUP = 256;
/** How long a write waits to learn what became of its commit. */
const RESOLVE_TIMEOUT_MS = 8_000;
const RESOLVE_RETRY_MS = 200;

/**
 * Session settings. A stricter synchronous_commit is kept. A new leader terminates a frozen writer of its own
 * database role; the idle timeout covers a writer of another role.
 */
const SETTINGS = `
  SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') <> 'remote_apply';
  SET idle_in_transaction_session_timeout = '30s';
  SET idle_session_timeout = 0;
  SET statement_timeout = 0;
  SET default_transaction_isolation = 'read committed'`;

/** The rows of a PostgreSQL database, for as long as one lease holds. */
export class PostgresStorage implements Storage {
  private readonly title: string;
  private client: Client | undefined;
  /** Settles when all that was called so far is done. */
  private queue: Promise<unknown> = Promise.resolve();
  private openGroup: Group | undefined;
  /** The database's commit count, as far as we have reported commits to our callers. */
  private commits: number | undefined;
  /** The last commit got no answer, and its caller still waits. */
  private isResolvingCommit = false;
  private isClosed = false;

  constructor(private readonly term: PostgresTerm) {
    this.title = titleOf(term.url);
    term.lease.on("change", () => {
      // Disconnecting ends any wait for a frozen database. Reconnecting checks at once whether its content
      // has changed.
      if (term.lease.isLapsed) this.disconnect();
      else if (!this.isClosed) this.enqueue(() => this.connected()).catch(() => undefined);
    });
  }

  read(table: string, owner?: string, sequence?: number): Promise<Row[]> {
    return this.query((client) => readRecords(client, this.term.cipher, table, owner, sequence));
  }

  isEmpty(): Promise<boolean> {
    return this.query(
      async (client) => !(await client.query("SELECT FROM trunkline_records LIMIT 1")).rowCount,
    );
  }

  async write(writes: Batch): Promise<void> {
    const invalid = this.isClosed ? this.error("write", "it is closed") : faultOfWrites(writes);
    if (invalid) throw invalid;
    const group = (this.openGroup ??= this.nextGroup());
    const index = group.batches.push(writes) - 1;
    if (group.batches.length === LARGEST_GROUP) this.openGroup = undefined;
    const fault = (await group.faults)[index];
    if (fault) throw fault;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.queue;
    // Lets the writers of the last group get their results before `close` resolves.
    await sleep(0);
    this.disconnect();
  }

  private async query<T>(task: (client: Client) => Promise<T>): Promise<T> {
    if (this.isClosed) throw this.error("read", "it is closed");
    this.openGroup = undefined;
    return this.enqueue(() => this.attempt(task)).catch((error: unknown) => {
      throw this.error("read", faultOf(error));
    });
  }

  private enqueue<T>(task: () => Promise<T>): Promise<T> {
    const result = this.queue.then(task);
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** A group is whatever arrives during the previous commit, so a lone write waits for nothing. */
  private nextGroup(): Group {
    const batches: Batch[] = [];
    const faults = this.enqueue(() => {
      if (this.openGroup?.batches === batches) this.openGroup = undefined;
      return this.commitGroup(batches);
    });
    return { batches, faults };
  }

  /** If the database refuses the group, each batch gets a commit of its own. */
  private async commitGroup(batches: readonly Batch[]): Promise<(StorageError | undefined)[]> {
    try {
      await this.commit(concatenated(batches));
      return [];
    } catch (error) {
      const fault = error instanceof UnknownOutcome ? error : this.error("write", faultOf(error));
      if (batches.length === 1 || !isRefusal(error)) return batches.map(() => fault);
      const faults = [];
      for (const batch of batches) faults.push((await this.commitGroup([batch]))[0]);
      return faults;
    }
  }

  /** COMMIT goes alone and last, so that a database that stalls before it is known to have kept nothing. */
  private async commit(writes: Batch): Promise<void> {
    const { cipher, epoch, lease } = this.term;
    const client = await this.attempt(async (client) => {
      // The row stays locked, so no successor can claim the lead before this transaction has ended.
      const results = await client.query(
        `BEGIN; UPDATE trunkline_leader SET commits = commits + 1 WHERE epoch = '${epoch}'`,
      );
      if ([results].flat().at(-1)?.rowCount !== 1) lease.end("another server has taken over");
      this.assertLeading();
      await writeRecords(client, cipher, writes);
      this.assertLeading();
      return client;
    });
    const before = this.commits ?? 0;
    try {
      await client.query("COMMIT");
      this.commits = before + 1;
    } catch (error) {
      this.disconnect();
      await this.resolveCommitOutcome();
      if (this.commits === before) throw error;
    }
  }

  /** A new connection counts the commits, which shows whether the last one got through. */
  private async resolveCommitOutcome(): Promise<void> {
    this.isResolvingCommit = true;
    const deadline = performance.now() + RESOLVE_TIMEOUT_MS;
    while (!(await this.connected().catch(() => sleep(RESOLVE_RETRY_MS))))
      if (this.term.lease.hasEnded || performance.now() > deadline) break;
    this.isResolvingCommit = false;
    if (!this.client)
      throw new UnknownOutcome(
        `the database ${this.title} was lost during the commit, so the change may yet appear; read it back to be sure`,
      );
  }

  /** Runs an idempotent task, and retries it once if the connection turns out to be lost. */
  private async attempt<T>(task: (client: Client) => Promise<T>, isLast = false): Promise<T> {
    const client = await this.connected();
    try {
      return await task(client);
    } catch (error) {
      this.disconnect();
      if (isLast || isRefusal(error)) throw error;
      return this.attempt(task, true);
    }
  }

  private async connected(): Promise<Client> {
    this.assertLeading();
    if (this.client) return this.client;
    const client = (this.client = await connect(this.term.url));
    try {
      this.assertLeading();
      await client.query(SETTINGS);
      await terminateWriters(client);
      await this.checkEpochAndCommitCount(client);
      this.assertLeading();
      return client;
    } catch (error) {
      this.disconnect();
      throw error;
    }
  }

  /**
   * Ends the lease if the epoch or commit count is not what we expect, as after a restore: our in-memory
   * state is then stale.
   */
  private async checkEpochAndCommitCount(client: Client): Promise<void> {
    const { epoch, lease } = this.term;
    const found = await rowOf<{ epoch: string | null; commits: string }>(
      client,
      "SELECT epoch, commits FROM trunkline_leader FOR UPDATE",
    );
    const commits = Number(found.commits);
    const unexpected = commits - (this.commits ?? commits);
    if (found.epoch !== epoch) lease.end("another server has taken over");
    else if (unexpected === 0 || (unexpected === 1 && this.isResolvingCommit)) this.commits = commits;
    else lease.end("the database has come back with other commits than this server knows");
  }

  private assertLeading(): void {
    const { fault } = this.term.lease;
    if (fault !== undefined) throw new Error(fault);
  }

  private disconnect(): void {
    if (this.client) destroyConnection(this.client);
    this.client = undefined;
  }

  private error(action: string, reason: string): StorageError {
    return new StorageError(`Cannot ${action} the database ${this.title}: ${reason}`);
  }
}
