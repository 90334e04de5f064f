import { EventEmitter } from "node:events";
import type { Worker } from "node:worker_threads";
import { Deadline } from "../../support/deadline.js";
import type { Logger } from "../../support/log.js";
import { within } from "../../support/time.js";
import { startWorker } from "../../support/worker.js";
import type { Lease } from "../storage.js";
import type { ElectionEvent, ElectionOptions } from "./lease-worker.js";

const WATCH_MS = 100;
const RESIGN_TIMEOUT_MS = 1_000;

/** One attempt to become the leader among the servers of a database, and the term that follows. */
export class PostgresLease extends EventEmitter<{ standby: []; change: [] }> implements Lease {
  /** Resolves to the epoch that every write checks, or to undefined if the lease ends before the election. */
  readonly elected: Promise<string | undefined>;
  readonly ended: Promise<string>;
  isLapsed = false;
  outage: string | undefined;
  /** True if the lease has lapsed, or the database was unreachable, at any time since the election. */
  wasInterrupted = false;

  private readonly deadline = new Deadline();
  private readonly worker: Worker;
  private readonly exited: Promise<unknown>;
  private endedBecause: string | undefined;
  private watch: NodeJS.Timeout | undefined;
  private resolveElected: ((epoch: string | undefined) => void) | undefined;
  private resolveEnded: ((reason: string) => void) | undefined;

  constructor(
    url: string,
    private readonly log: Logger,
  ) {
    super();
    this.elected = new Promise((resolve) => (this.resolveElected = resolve));
    this.ended = new Promise((resolve) => (this.resolveEnded = resolve));
    const options: ElectionOptions = { url, memory: this.deadline.memory };
    this.worker = startWorker("lease-worker", import.meta.url, options)
      .on("message", (event: ElectionEvent) => this.onElectionEvent(event))
      .on("error", (error) => this.end(error.message));
    this.exited = new Promise((resolve) => this.worker.once("exit", resolve));
  }

  get isElected(): boolean {
    return this.watch !== undefined;
  }

  get hasEnded(): boolean {
    return this.endedBecause !== undefined;
  }

  get fault(): string | undefined {
    if (this.hasEnded || !this.deadline.hasPassed) return this.endedBecause;
    return `this server is out of touch with its database${this.outage ? ` (${this.outage})` : ""}, and another may be active`;
  }

  /** Nothing is done under this lease from now on. */
  end(reason: string): void {
    this.endedBecause ??= reason;
    clearInterval(this.watch);
    this.resolveElected?.(undefined);
    this.resolveEnded?.(reason);
    this.noteChange();
  }

  /** Lets a standby take over at once. */
  async resign(): Promise<void> {
    this.end("this server has stepped down");
    this.worker.postMessage("resign");
    await within(RESIGN_TIMEOUT_MS, this.exited);
    await this.worker.terminate();
  }

  private onElectionEvent(event: ElectionEvent): void {
    if (this.hasEnded) return;
    switch (event.kind) {
      case "standby":
        return void this.emit("standby");
      case "elected":
        this.watch = setInterval(() => this.noteChange(), WATCH_MS);
        return this.resolveElected?.(event.epoch);
      case "unreachable":
        this.outage = event.reason;
        this.wasInterrupted ||= this.isElected;
        return this.log.error(`lost the database: ${event.reason}`);
      case "reachable":
        this.outage = undefined;
        return this.log.info("the database is back");
      case "deposed":
        return this.end("another server has taken over");
    }
  }

  private noteChange(): void {
    if (this.isLapsed === (this.fault !== undefined)) return;
    this.isLapsed = !this.isLapsed;
    this.wasInterrupted = true;
    this.emit("change");
  }
}
