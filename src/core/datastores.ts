import { refusal } from "../data/rpc-error.js";
import type { StorageArea, StoredTree } from "../storage/stored-tree.js";
import { reasonOf } from "../support/log.js";
import { Mutex } from "../support/mutex.js";
import type { AccessControl } from "./access/control.js";
import { secondsSince, type Activity } from "./activity.js";
import type { Backend } from "./backend.js";
import { Candidate, type CommitOptions } from "./candidate.js";
import type { CommitHooks, Participant } from "./commit-hooks.js";
import { ConfirmedCommit, unknownPersistId, type ConfirmEvent } from "./confirmed-commit.js";
import { holderOf, lockDenied, Locks, type DatastoreName } from "./locks.js";
import { stepsToUndo, type CopyStep, type Plan } from "./plan.js";
import { identityOf, SERVER, type Principal } from "./principal.js";
import type { DataSource, Snapshot } from "./source.js";
import { Transaction, type TransactionOptions } from "./transaction.js";
import type { TreeChange } from "./undo.js";

export interface CommitRequest extends CommitOptions {
  /** Makes it a confirmed commit. */
  readonly confirmed?: { readonly timeoutSeconds: number; readonly persist: string | undefined };
  readonly persistId?: string | undefined;
}

export type WriteOptions = Pick<
  TransactionOptions,
  "testOnly" | "needsNoRights" | "comment" | "requiresDelivery"
>;

const ROLLBACK_RETRY_SECONDS = 5;
/** The key of the shared candidate. */
const SHARED = "";

/** The configuration datastores of one server, and the rules by which sessions share them. */
export class Datastores {
  readonly locks = new Locks();
  /** By the identity of their owner. */
  private readonly candidates = new Map<string, Candidate>();
  private confirmed: ConfirmedCommit | undefined;
  /** Held to change a candidate or the startup configuration. Nobody waits for a device while holding it. */
  private readonly mutex = new Mutex();
  /** Held by a <commit>, and to roll one back. No edit takes it. */
  private readonly committing = new Mutex();
  /** The identity whose <commit> is in progress. */
  private committer: string | undefined;
  private readonly writesUnderWay = new Set<Promise<unknown>>();

  constructor(
    private readonly backend: Backend,
    private readonly area: StorageArea,
    private readonly hooks: CommitHooks,
    private readonly access: AccessControl,
    private readonly activity: Activity,
  ) {}

  get names(): DatastoreName[] {
    return this.backend.startup ? ["running", "candidate", "startup"] : ["running", "candidate"];
  }

  get hasConfirmedCommit(): boolean {
    return this.confirmed !== undefined;
  }

  /** RFC 6241 §8.4.1: a restart takes back a commit that was not confirmed. */
  async recover(): Promise<void> {
    this.confirmed = await ConfirmedCommit.leftIn(this.area.storage, this.area.owner);
    await this.rollBackOrRetry("timeout", SERVER);
  }

  stop(): Promise<void> {
    return this.committing.run(() => this.confirmed?.stopTimer());
  }

  /** The principal's private candidate if it has one, or else the shared candidate. */
  candidateOf(principal: Principal = SERVER): Candidate {
    return this.candidates.get(this.candidateKey(principal)) ?? new Candidate(this.backend);
  }

  /** Gives a session an empty candidate of its own, as some routers do, or the shared one again. */
  setPrivateCandidate(principal: Principal, isPrivate: boolean): void {
    if (isPrivate) this.candidates.set(identityOf(principal), new Candidate(this.backend));
    else this.candidates.delete(identityOf(principal));
  }

  source(name: DatastoreName, principal: Principal, snapshot: Snapshot): DataSource {
    if (name === "running") return snapshot;
    if (name === "candidate") return this.candidateOf(principal).on(snapshot);
    const { tree } = this.startup;
    return { read: () => Promise.resolve([tree]), readMounted: () => Promise.resolve([]) };
  }

  /** With `testOnly`, the result is validated, even for the candidate, and nothing changes. */
  async write(
    target: DatastoreName,
    plan: Plan,
    principal: Principal,
    options: WriteOptions = {},
  ): Promise<readonly TreeChange[]> {
    const { testOnly } = options;
    if (target === "running") {
      if (!testOnly) this.locks.assertWritable(target, principal);
      return this.commitToRunning(plan, principal, options);
    }
    if (target === "candidate" && !testOnly && this.candidateKey(principal) === SHARED)
      this.access.assertMayEditCandidate(principal);
    return this.mutex.run(async () => {
      if (!testOnly) this.assertWritable(target, principal);
      const transaction = this.transaction(plan, principal, options);
      if (target === "startup") return transaction.commitTo(this.startup, target);
      const edited = await this.candidateOf(principal).edited(transaction);
      // RFC 8341 §3.2.8: the rights to other users' changes in the candidate are checked only at <commit>.
      if (testOnly)
        return this.commitToRunning(await edited.plan(), principal, { ...options, needsNoRights: true });
      this.candidates.set(this.candidateKey(principal), edited);
      return [];
    });
  }

  /** Changes running without checking NETCONF locks. */
  async commitToRunning(
    plan: Plan,
    principal: Principal,
    options: TransactionOptions,
  ): Promise<readonly TreeChange[]> {
    const start = performance.now();
    const participant: Participant =
      options.participant ?? (({ changes }) => this.confirmed?.record(changes, false));
    const write = this.backend.commit(this.transaction(plan, principal, { ...options, participant }));
    if (options.testOnly) return write;
    this.writesUnderWay.add(write);
    try {
      const changes = await write;
      if (changes.length > 0) this.activity.emit("committed", secondsSince(start));
      for (const step of typeof plan === "function" ? [] : plan)
        if (step.relay) this.activity.emit("relayed", step, principal);
      return changes;
    } finally {
      this.writesUnderWay.delete(write);
    }
  }

  discardChanges(principal: Principal): Promise<void> {
    return this.mutex.run(() => {
      this.assertWritable("candidate", principal);
      this.resetCandidate(principal);
    });
  }

  /** RFC 6241 §8.3.4.1, §8.4.5.1. */
  commit({ confirmed, persistId, ...given }: CommitRequest, principal: Principal): Promise<void> {
    return this.committing.run(async () => {
      const pending = this.confirmed;
      if (!pending && persistId !== undefined) throw unknownPersistId();
      pending?.assertControlledBy(principal, persistId);
      const next = confirmed && (pending ?? new ConfirmedCommit(this.area.owner));
      const candidate = await this.mutex.run(() => this.candidateOf(principal));
      const steps = await candidate.plan();
      for (const name of ["running", "candidate"] as const) this.locks.assertWritable(name, principal);

      const participant: Participant = async ({ changes }) => {
        const staged = next ? await next.record(changes, true) : pending?.ending();
        // This runs while the trees are still locked, so that the next edit of any of them is recorded.
        const publish = () => {
          staged?.publish?.();
          next?.passTo(principal, confirmed?.persist ?? persistId);
          this.confirmed = next;
        };
        return { ...staged, publish };
      };
      this.committer = identityOf(principal);
      const options = { ...candidate.optionsWith(given), participant, isExclusive: next !== undefined };
      await this.commitToRunning(steps, principal, options).finally(() => (this.committer = undefined));
      await this.mutex.run(async () => {
        const key = this.candidateKey(principal);
        this.candidates.set(key, await this.candidateOf(principal).without(candidate));
      });

      if (next) next.startTimer(confirmed.timeoutSeconds, () => void this.expire(next));
      const event = next ? (pending ? "extend" : "start") : pending && "complete";
      if (event) this.activity.emit("confirmedCommit", event, principal, confirmed?.timeoutSeconds);
    });
  }

  /** RFC 6241 §8.4.4.1. */
  cancelCommit(persistId: string | undefined, principal: Principal): Promise<void> {
    return this.committing.run(async () => {
      if (!this.confirmed) {
        throw persistId === undefined
          ? refusal("operation-failed", "no confirmed commit is pending", "protocol")
          : unknownPersistId();
      }
      this.confirmed.assertControlledBy(principal, persistId);
      await this.rollBack("cancel", principal);
    });
  }

  /** RFC 6241 §7.5. A lock on running is granted only after the writes in progress have ended. */
  async lock(name: DatastoreName, principal: Principal): Promise<void> {
    this.locks.assertFree(name);
    if (name !== "running") {
      return this.mutex.run(() => {
        if (name === "candidate" && this.candidateOf().isModified)
          throw lockDenied(0, "the candidate has changes that are neither committed nor discarded");
        this.locks.acquire(name, principal);
      });
    }
    this.assertNoConfirmedCommitOfOthers(principal);
    this.locks.acquire(name, principal);
    await Promise.allSettled(this.writesUnderWay);
    try {
      // One of those writes may have been a confirmed commit.
      this.assertNoConfirmedCommitOfOthers(principal);
    } catch (error) {
      if (this.locks.heldBy(principal).includes(name)) this.locks.release(name, principal);
      throw error;
    }
  }

  /** RFC 6241 §8.3.5.2: unlocking the candidate discards its changes. */
  unlock(name: DatastoreName, principal: Principal): void {
    this.locks.release(name, principal);
    if (name === "candidate") this.resetCandidate(principal);
  }

  /** Releases a session's locks and private candidate, and rolls back its confirmed commit. It never rejects. */
  async release(principal: Principal): Promise<void> {
    const isOwn = () => this.confirmed?.isOwnedBy(principal) && !this.confirmed.persists;
    if (isOwn() || this.committer === identityOf(principal))
      await this.committing.run(() => (isOwn() ? this.rollBackOrRetry("cancel", principal) : undefined));
    if (this.locks.heldBy(principal).length > 0) {
      await this.mutex.run(() => {
        for (const name of this.locks.heldBy(principal)) this.unlock(name, principal);
      });
    }
    this.setPrivateCandidate(principal, false);
  }

  /** The steps that make `target` equal to `source`. Only a backend without mount points has a startup datastore. */
  async stepsToCopy(source: DatastoreName, target: DatastoreName, principal: Principal): Promise<CopyStep[]> {
    const candidate = this.candidateOf(principal);
    if (source === "candidate" && target === "running") return candidate.plan();
    const trees = {
      running: this.backend.running,
      candidate: (await candidate.own()).tree,
      startup: this.startup.tree,
    };
    return [{ mountPoint: [], revision: { from: trees[target], to: trees[source] } }];
  }

  private get startup(): StoredTree {
    if (!this.backend.startup)
      throw refusal("invalid-value", "this server has no startup datastore", "protocol");
    return this.backend.startup;
  }

  private candidateKey(principal: Principal): string {
    const identity = identityOf(principal);
    return this.candidates.has(identity) ? identity : SHARED;
  }

  private resetCandidate(principal: Principal): void {
    this.candidates.set(this.candidateKey(principal), new Candidate(this.backend));
  }

  /** The lock on the candidate does not cover a private one. */
  private assertWritable(name: DatastoreName, principal: Principal): void {
    if (name !== "candidate" || this.candidateKey(principal) === SHARED)
      this.locks.assertWritable(name, principal);
  }

  private assertNoConfirmedCommitOfOthers(principal: Principal): void {
    if (!this.confirmed || this.confirmed.isOwnedBy(principal)) return;
    const { holder } = this.confirmed;
    throw lockDenied(holder.sessionId, `a confirmed commit of ${holderOf(holder)} is pending`);
  }

  private transaction(plan: Plan, principal: Principal, options: TransactionOptions): Transaction {
    const guard = options.needsNoRights ? undefined : this.access.guardOf(principal);
    return new Transaction(principal, plan, options, this.hooks, guard);
  }

  private expire(commit: ConfirmedCommit): Promise<void> {
    return this.committing.run(async () => {
      // A follow-up commit that was in progress may have confirmed the commit, or restarted its timer.
      if (this.confirmed === commit && commit.hasExpired) await this.rollBackOrRetry("timeout", SERVER);
    });
  }

  private async rollBackOrRetry(event: ConfirmEvent, principal: Principal): Promise<void> {
    const commit = this.confirmed;
    await this.rollBack(event, principal).catch((error: unknown) => {
      this.area.log.error(`cannot yet take back the unconfirmed commit: ${reasonOf(error)}`);
      commit?.startTimer(ROLLBACK_RETRY_SECONDS, () => void this.expire(commit));
    });
  }

  private async rollBack(event: ConfirmEvent, principal: Principal): Promise<void> {
    const commit = this.confirmed;
    if (!commit) return;
    const plan = () => stepsToUndo(commit.undos, this.backend.schema);
    await this.commitToRunning(plan, SERVER, { unconditional: true, participant: () => commit.ending() });
    this.confirmed = undefined;
    this.activity.emit("confirmedCommit", event, principal, undefined);
  }
}
