/** The thread that competes for the lead and keeps it, so that a busy event loop misses no heartbeat. */
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";
import type { Client } from "pg";
import { Deadline } from "../../support/deadline.js";
import { connect, evictWriters, faultOf, hangUp, LOCK_CLASS, rowOf } from "./database.js";

export interface Candidacy {
  readonly url: string;
  /** Of the Deadline at which the lease runs out. */
  readonly memory: SharedArrayBuffer;
}

export type News =
  | { readonly kind: "standby" | "reachable" | "deposed" }
  | { readonly kind: "elected"; readonly epoch: string }
  | { readonly kind: "unreachable"; readonly reason: string };

/** How long a heartbeat entitles to act, and so how long a successor waits before it does. */
const LEASE_MS = 2_500;
/** After this much silence, PostgreSQL ends the session, which frees its lock. */
const SILENCE_MS = 3_000;
const BEAT_MS = 250;
/** When the database returns, the leader gets a head start, so that its clients keep their sessions. */
const HEAD_START_MS = 1_500;

class Candidate {
  private readonly deadline;
  private claim: { readonly epoch: string; readonly validFrom: number } | undefined;
  private isElected = false;
  private isResigning = false;
  private readonly told = new Set<News["kind"]>();

  constructor(private readonly candidacy: Candidacy) {
    this.deadline = new Deadline(candidacy.memory);
  }

  resign(): void {
    this.isResigning = true;
  }

  async run(): Promise<void> {
    for (let isFirst = true; !this.isResigning; isFirst = false) {
      let client: Client | undefined;
      try {
        client = await connect(this.candidacy.url, SILENCE_MS);
        if (!isFirst && !this.claim) await sleep(HEAD_START_MS);
        return await this.attend(client);
      } catch (error) {
        this.told.delete("reachable");
        this.tell({ kind: "unreachable", reason: faultOf(error) });
      } finally {
        if (client) hangUp(client);
      }
      await sleep(BEAT_MS);
    }
  }

  private async attend(client: Client): Promise<void> {
    await client.query(`SET idle_session_timeout = ${SILENCE_MS}; SET synchronous_commit = on`);
    for (let isLocked = false; !this.isResigning; await sleep(BEAT_MS)) {
      isLocked ||= await tryLock(client);
      if (isLocked) this.claim ??= await claimLead(client);
      else if (!this.claim) this.tell({ kind: "standby" });
      if (!(await this.beat(client, isLocked))) return this.tell({ kind: "deposed" });
    }
    // It spares the successor its wait, so it is only for one that has sat out its own.
    if (this.isElected)
      await client.query("UPDATE trunkline_leader SET epoch = NULL WHERE epoch = $1", [this.claim?.epoch]);
  }

  /** False if another server has led since our claim. */
  private async beat(client: Client, isLocked: boolean): Promise<boolean> {
    const { claim } = this;
    const renew = this.deadline.renewalFromNow(LEASE_MS);
    const epoch = await epochOf(client);
    if (claim && epoch !== claim.epoch) return false;
    if (claim && isLocked && performance.now() >= claim.validFrom) {
      renew();
      this.isElected = true;
      this.tell({ kind: "elected", epoch: claim.epoch });
    }
    if (this.told.delete("unreachable")) this.tell({ kind: "reachable" });
    return true;
  }

  private tell(news: News): void {
    if (!this.told.has(news.kind)) parentPort?.postMessage(news);
    this.told.add(news.kind);
  }
}

async function tryLock(client: Client): Promise<boolean> {
  const lock = `pg_try_advisory_lock(${LOCK_CLASS}, 'trunkline_leader'::regclass::oid::integer)`;
  return (await rowOf<{ locked: boolean }>(client, `SELECT ${lock} AS locked`)).locked;
}

async function epochOf(client: Client): Promise<string | null> {
  return (await rowOf<{ epoch: string | null }>(client, "SELECT epoch FROM trunkline_leader")).epoch;
}

/** A lock can go without its holder knowing, as when the database restarts. So the holder's lease is sat out. */
async function claimLead(client: Client) {
  const validFrom = performance.now() + ((await epochOf(client)) === null ? 0 : LEASE_MS);
  const epoch = randomUUID();
  await evictWriters(client);
  // As one message: a server that froze halfway through several would never count as idle.
  await client.query(`UPDATE trunkline_leader SET epoch = '${epoch}'`);
  return { epoch, validFrom };
}

if (parentPort) {
  const candidate = new Candidate(workerData as Candidacy);
  parentPort.once("message", () => candidate.resign());
  void candidate.run().then(() => parentPort?.close());
}
