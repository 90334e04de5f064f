import { refusal } from "../data/rpc-error.js";
import type { Branch } from "../data/tree.js";
import { revise } from "./revision.js";
import type { StorageArea, Staged } from "../storage/stored-tree.js";
import { reasonOf } from "../support/log.js";
import { Mutex } from "../support/mutex.js";
import { paced, ready } from "../support/work.js";
import type { AccessControl } from "./access/control.js";
import { secondsSince, type Activity } from "./activity.js";
import {
  SERVER,
  type Backend,
  type Caller,
  type DataSource,
  type PlanStep,
  type TransactionOptions,
  type TreeChange,
} from "./backend.js";
import { Candidate } from "./candidate.js";
import { ConfirmedCommit, unknownPersistId } from "./confirmed-commit.js";
import { lockDenied, Locks, type DatastoreName } from "./locks.js";
import { planToUndo } from "./undo.js";

export interface CommitRequest {
  /** Makes it a confirmed commit. */
  readonly confirmed?: { readonly timeoutSeconds: number; readonly persist: string | undefined };
  readonly persistId?: string | undefined;
}

/** RFC 6470 §2.2. */
export type ConfirmEvent = "start" | "cancel" | "timeout" | "extend" | "complete";

/** Hears of all that happens to the datastores. A caller of undefined is the server itself. */
export interface DatastoreObserver {
  /** As TransactionOptions.review. */
  review(
    datastore: "running" | "startup",
    changes: readonly TreeChange[],
    caller: Caller | undefined,
  ): Promise<readonly Staged[]>;
  confirmedCommit(event: ConfirmEvent, caller: Caller | undefined, timeoutSeconds?: number): void;
}

export interface Recorded extends Staged {
  /** Called in place of `publish` if the transaction fails. */
  abandon(): void;
}

/** Stages a record of a transaction that changes running. A caller of undefined is the server itself. */
export type Recorder = (changes: readonly TreeChange[], caller: Caller | undefined) => Promise<Recorded>;

const ROLLBACK_RETRY_SECONDS = 5;

/** The configuration datastores of one server, and the rules by which sessions share them. */
export class Datastores {
  readonly locks = new Locks();
  private candidate: Candidate;
  private confirmed: ConfirmedCommit | undefined;
  /** Held to change the candidate, the startup configuration or the confirmed commit. */
  private readonly mutex = new Mutex();
  private readonly writesUnderWay = new Set<Promise<unknown>>();
  private readonly recorders: Recorder[] = [];
  /** Holds up writes to running while one that must be alone is under way. */
  private barrier: Promise<unknown> | undefined;

  constructor(
    private readonly backend: Backend,
    private readonly area: StorageArea,
    private readonly observer: DatastoreObserver,
    private readonly access: AccessControl,
    private readonly activity: Activity,
  ) {
    this.candidate = new Candidate(backend);
  }

  get names(): DatastoreName[] {
    return this.backend.startup ? ["running", "candidate", "startup"] : ["running", "candidate"];
  }

  addRecorder(recorder: Recorder): void {
    this.recorders.push(recorder);
  }

  /** RFC 6241 §8.4.1: a restart takes back a commit that was not confirmed. */
  async recover(): Promise<void> {
    this.confirmed = await ConfirmedCommit.leftIn(this.area.storage, this.area.owner);
    await this.rollBackOrRetry("timeout", undefined);
  }

  stop(): Promise<void> {
    return this.mutex.run(() => Promise.resolve(this.confirmed?.stopTimer()));
  }

  source(name: DatastoreName): DataSource {
    if (name === "running") return this.backend;
    if (name === "candidate") return this.candidate;
    return { read: () => Promise.resolve([this.startup.tree]), readMounted: () => Promise.resolve([]) };
  }

  /** What makes another datastore equal to this one. */
  async planFrom(name: DatastoreName): Promise<PlanStep[]> {
    if (name === "candidate" && !this.backend.startup) return this.candidate.plan();
    const [tree] = await this.source(name).read({
      caller: SERVER,
      state: false,
      filter: undefined,
    });
    return [{ mountPoint: [], revision: () => ready(tree as Branch) }];
  }

  /** With `testOnly`, the result is validated, even for the candidate, and nothing changes. */
  async write(
    target: DatastoreName,
    plan: readonly PlanStep[],
    caller: Caller,
    testOnly = false,
  ): Promise<TreeChange[]> {
    if (target === "running") {
      while (this.barrier) await this.barrier;
      return this.writeRunning(plan, caller, testOnly);
    }
    return this.mutex.run(async () => {
      if (!testOnly) this.locks.assertWritable(target, caller);
      if (target === "startup") return this.writeStartup(plan, caller, testOnly);
      const edited = await this.access.write(plan, caller, async (guarded, review) => {
        const next = await this.candidate.edited(guarded);
        await review?.();
        return next;
      });
      // RFC 8341 §3.2.8: the rights to what others have put there are for the commit to ask.
      if (testOnly) return this.transactUnguarded(await edited.plan(), caller, { testOnly });
      this.candidate = edited;
      return [];
    });
  }

  /** Writes to running by a plan that depends on nothing else being written while it is made. */
  writeAlone(plan: () => Promise<readonly PlanStep[]>, caller: Caller): Promise<TreeChange[]> {
    return this.mutex.run(() => this.alone(async () => this.writeRunning(await plan(), caller, false)));
  }

  /** Reads while nothing is written to running, so that no transaction is seen by halves. */
  readAlone<T>(read: () => Promise<T>): Promise<T> {
    return this.mutex.run(() => this.alone(read));
  }

  discardChanges(caller: Caller): Promise<void> {
    return this.mutex.run(() => {
      this.locks.assertWritable("candidate", caller);
      this.candidate = new Candidate(this.backend);
      return Promise.resolve();
    });
  }

  /** RFC 6241 §8.3.4.1, §8.4.5.1. */
  commit({ confirmed, persistId }: CommitRequest, caller: Caller): Promise<void> {
    return this.mutex.run(async () => {
      const pending = this.confirmed;
      if (!pending && persistId !== undefined) throw unknownPersistId();
      pending?.assertControlledBy(caller, persistId);
      const next = confirmed && (pending ?? new ConfirmedCommit(this.area.owner));
      const commit = async (): Promise<void> => {
        for (const name of ["running", "candidate"] as const) this.locks.assertWritable(name, caller);
        await this.transact(await this.candidate.plan(), caller, {}, async (changes) =>
          next ? [await next.record(changes, true)] : pending ? [pending.ending] : [],
        );
        this.candidate = new Candidate(this.backend);
        this.confirmed = next;
      };
      await (next || pending ? this.alone(commit) : commit());

      if (next) {
        [next.caller, next.persist] = [caller, confirmed.persist ?? persistId];
        next.startTimer(confirmed.timeoutSeconds, () => void this.expire(next));
        this.observer.confirmedCommit(pending ? "extend" : "start", caller, confirmed.timeoutSeconds);
      } else if (pending) {
        this.observer.confirmedCommit("complete", caller);
      }
    });
  }

  /** RFC 6241 §8.4.4.1. */
  cancelCommit(persistId: string | undefined, caller: Caller): Promise<void> {
    return this.mutex.run(async () => {
      if (!this.confirmed) {
        throw persistId === undefined
          ? refusal("operation-failed", "no confirmed commit is pending", "protocol")
          : unknownPersistId();
      }
      this.confirmed.assertControlledBy(caller, persistId);
      await this.rollBack("cancel", caller);
    });
  }

  /** RFC 6241 §7.5. It is answered only when the writes that were let in before it have ended. */
  async lock(name: DatastoreName, caller: Caller): Promise<void> {
    this.locks.assertFree(name);
    if (name !== "running") {
      return this.mutex.run(() => {
        if (name === "candidate" && this.candidate.isModified)
          throw lockDenied(0, "the candidate has changes that are neither committed nor discarded");
        return Promise.resolve(this.locks.acquire(name, caller));
      });
    }
    const committer = this.confirmed?.caller?.sessionId ?? 0;
    if (this.confirmed && committer !== caller.sessionId)
      throw lockDenied(committer, "a confirmed commit of another session is pending");
    this.locks.acquire(name, caller);
    await Promise.allSettled(this.writesUnderWay);
  }

  /** RFC 6241 §8.3.5.2: the candidate's changes go with its lock. */
  unlock(name: DatastoreName, caller: Caller): void {
    this.locks.release(name, caller);
    if (name === "candidate") this.candidate = new Candidate(this.backend);
  }

  /** Gives up all that a session holds. It never rejects. */
  async release(caller: Caller): Promise<void> {
    const isOwn = () => this.confirmed?.caller === caller && this.confirmed.persist === undefined;
    if (this.locks.heldBy(caller).length === 0 && !isOwn()) return;
    await this.mutex.run(async () => {
      if (isOwn()) await this.rollBackOrRetry("cancel", caller);
      for (const name of this.locks.heldBy(caller)) this.unlock(name, caller);
    });
  }

  private get startup() {
    if (!this.backend.startup)
      throw refusal("invalid-value", "this server has no startup datastore", "protocol");
    return this.backend.startup;
  }

  private writeRunning(plan: readonly PlanStep[], caller: Caller, testOnly: boolean): Promise<TreeChange[]> {
    if (!testOnly) this.locks.assertWritable("running", caller);
    return this.transact(plan, caller, { testOnly }, async (changes) =>
      this.confirmed ? [await this.confirmed.record(changes, false)] : [],
    );
  }

  private async writeStartup(
    plan: readonly PlanStep[],
    caller: Caller,
    testOnly: boolean,
  ): Promise<TreeChange[]> {
    const change = await this.access.write(plan, caller, (guarded) =>
      paced(
        revise(
          this.startup.tree,
          guarded.map(({ revision }) => revision),
        ),
      ),
    );
    const changes = change.differences.length > 0 ? [{ mountPoint: [], change }] : [];
    this.access.review(changes);
    if (!testOnly) await this.startup.commit(change, await this.observer.review("startup", changes, caller));
    return changes;
  }

  private transact(
    plan: readonly PlanStep[],
    caller: Caller,
    options: Omit<TransactionOptions, "caller">,
    alsoStage: NonNullable<TransactionOptions["review"]>,
  ): Promise<TreeChange[]> {
    return this.tracked(
      this.access.write(plan, caller, (guarded, review) =>
        this.transactUnguarded(guarded, caller, options, async (changes) => {
          await review?.();
          return options.testOnly ? [] : alsoStage(changes);
        }),
      ),
    );
  }

  private async tracked<T>(write: Promise<T>): Promise<T> {
    this.writesUnderWay.add(write);
    try {
      return await write;
    } finally {
      this.writesUnderWay.delete(write);
    }
  }

  private async transactUnguarded(
    plan: readonly PlanStep[],
    caller: Caller | undefined,
    options: Omit<TransactionOptions, "caller">,
    alsoStage?: TransactionOptions["review"],
  ): Promise<TreeChange[]> {
    const author = caller === SERVER ? undefined : caller;
    const records: Recorded[] = [];
    const review: TransactionOptions["review"] = async (changes) => {
      if (author) this.access.review(changes);
      const alongside = (await alsoStage?.(changes)) ?? [];
      if (options.testOnly) return [];
      const staged = [...alongside, ...(await this.observer.review("running", changes, author))];
      if (changes.length > 0)
        for (const record of this.recorders) records.push(await record(changes, author));
      return [...staged, ...records];
    };
    const start = performance.now();
    try {
      const steps = plan.map((step) => this.reportingRelay(step));
      const changes = await this.backend.transact(steps, { ...options, caller: caller ?? SERVER, review });
      if (changes.length > 0 && !options.testOnly) this.activity.emit("committed", secondsSince(start));
      return changes;
    } catch (error) {
      for (const record of records) record.abandon();
      throw error;
    }
  }

  private reportingRelay(step: PlanStep): PlanStep {
    const { relay } = step;
    if (!relay) return step;
    return {
      ...step,
      relay: (caller) => relay(caller).then(() => this.activity.emit("relayed", step, caller)),
    };
  }

  /** Runs a task while no other write to running is under way. Call it with the mutex held. */
  private async alone<T>(task: () => Promise<T>): Promise<T> {
    const done = Promise.allSettled(this.writesUnderWay).then(task);
    const lifted = () => (this.barrier = undefined);
    this.barrier = done.then(lifted, lifted);
    return done;
  }

  private expire(commit: ConfirmedCommit): Promise<void> {
    return this.mutex.run(async () => {
      if (this.confirmed === commit) await this.rollBackOrRetry("timeout", undefined);
    });
  }

  private async rollBackOrRetry(event: ConfirmEvent, caller: Caller | undefined): Promise<void> {
    const commit = this.confirmed;
    await this.rollBack(event, caller).catch((error: unknown) => {
      this.area.log.error(`cannot yet take back the unconfirmed commit: ${reasonOf(error)}`);
      commit?.startTimer(ROLLBACK_RETRY_SECONDS, () => void this.expire(commit));
    });
  }

  private async rollBack(event: ConfirmEvent, caller: Caller | undefined): Promise<void> {
    const commit = this.confirmed;
    if (!commit) return;
    await this.alone(async () => {
      const plan = planToUndo(commit.undos, this.backend.schema);
      await this.transact(plan, SERVER, { unconditional: true }, () => Promise.resolve([commit.ending]));
      this.confirmed = undefined;
    });
    this.observer.confirmedCommit(event, caller);
  }
}
