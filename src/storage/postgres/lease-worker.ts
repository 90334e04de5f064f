/**
 * The thread that runs leader election and renews the lease, so that a busy event loop misses no heartbeat.
 */
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";
import type { Client } from "pg";
import { Deadline } from "../../support/deadline.js";
import { connect, destroyConnection, faultOf, LOCK_CLASS, rowOf, terminateWriters } from "./database.js";

export interface ElectionOptions {
  readonly url: string;
  /** The shared memory of the Deadline at which the lease expires. */
  readonly memory: SharedArrayBuffer;
}

export type ElectionEvent =
  | { readonly kind: "standby" | "reachable" | "deposed" }
  | { readonly kind: "elected"; readonly epoch: string }
  | { readonly kind: "unreachable"; readonly reason: string };

/** How long one heartbeat extends the lease, and so how long a new leader waits before it acts. */
const LEASE_MS = 2_500;
/** After this much silence, PostgreSQL ends the session, which frees its lock. */
const IDLE_TIMEOUT_MS = 3_000;
const HEARTBEAT_MS = 250;
/** When the database returns, the leader gets a head start, so that its clients keep their sessions. */
const HEAD_START_MS = 1_500;

class Candidate {
  private readonly deadline;
  private claim: { readonly epoch: string; readonly validFrom: number } | undefined;
  private isElected = false;
  private isResigning = false;
  private readonly posted = new Set<ElectionEvent["kind"]>();

  constructor(private readonly options: ElectionOptions) {
    this.deadline = new Deadline(options.memory);
  }

  resign(): void {
    this.isResigning = true;
  }

  async run(): Promise<void> {
    for (let isFirst = true; !this.isResigning; isFirst = false) {
      let client: Client | undefined;
      try {
        client = await connect(this.options.url, IDLE_TIMEOUT_MS);
        if (!isFirst && !this.claim) await sleep(HEAD_START_MS);
        return await this.runSession(client);
      } catch (error) {
        this.posted.delete("reachable");
        this.post({ kind: "unreachable", reason: faultOf(error) });
      } finally {
        if (client) destroyConnection(client);
      }
      await sleep(HEARTBEAT_MS);
    }
  }

  private async runSession(client: Client): Promise<void> {
    await client.query(`SET idle_session_timeout = ${IDLE_TIMEOUT_MS}; SET synchronous_commit = on`);
    for (let isLocked = false; !this.isResigning; await sleep(HEARTBEAT_MS)) {
      isLocked ||= await tryLock(client);
      if (isLocked) this.claim ??= await claimLeadership(client);
      else if (!this.claim) this.post({ kind: "standby" });
      if (!(await this.heartbeat(client, isLocked))) return this.post({ kind: "deposed" });
    }
    // Clearing the epoch lets the next leader start without waiting. That is safe only if we waited out the
    // previous lease.
    if (this.isElected)
      await client.query("UPDATE trunkline_leader SET epoch = NULL WHERE epoch = $1", [this.claim?.epoch]);
  }

  /** False if another server has led since our claim. */
  private async heartbeat(client: Client, isLocked: boolean): Promise<boolean> {
    const { claim } = this;
    const renew = this.deadline.renewalFromNow(LEASE_MS);
    const epoch = await epochOf(client);
    if (claim && epoch !== claim.epoch) return false;
    if (claim && isLocked && performance.now() >= claim.validFrom) {
      renew();
      this.isElected = true;
      this.post({ kind: "elected", epoch: claim.epoch });
    }
    if (this.posted.delete("unreachable")) this.post({ kind: "reachable" });
    return true;
  }

  private post(event: ElectionEvent): void {
    if (!this.posted.has(event.kind)) parentPort?.postMessage(event);
    this.posted.add(event.kind);
  }
}

async function tryLock(client: Client): Promise<boolean> {
  const lock = `pg_try_advisory_lock(${LOCK_CLASS}, 'trunkline_leader'::regclass::oid::integer)`;
  return (await rowOf<{ locked: boolean }>(client, `SELECT ${lock} AS locked`)).locked;
}

async function epochOf(client: Client): Promise<string | null> {
  return (await rowOf<{ epoch: string | null }>(client, "SELECT epoch FROM trunkline_leader")).epoch;
}

/**
 * Writes a new epoch. The previous leader may not know that it lost the lock, as after a database restart, so
 * the claim becomes valid only when its lease has expired.
 */
async function claimLeadership(client: Client) {
  const validFrom = performance.now() + ((await epochOf(client)) === null ? 0 : LEASE_MS);
  const epoch = randomUUID();
  await terminateWriters(client);
  // Sent as one simple query: a server that froze between the messages of a parameterised one would never
  // count as idle.
  await client.query(`UPDATE trunkline_leader SET epoch = '${epoch}'`);
  return { epoch, validFrom };
}

if (parentPort) {
  const candidate = new Candidate(workerData as ElectionOptions);
  parentPort.once("message", () => candidate.resign());
  void candidate.run().then(() => parentPort?.close());
}
