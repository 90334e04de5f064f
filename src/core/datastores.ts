import { refusal } from "../data/rpc-error.js";
import { together, type Staged } from "../storage/staged.js";
import type { StorageArea, StoredTree } from "../storage/stored-tree.js";
import { reasonOf } from "../support/log.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { AccessControl } from "./access/control.js";
import { secondsSince, type Activity } from "./activity.js";
import type { Backend } from "./backend.js";
import { Candidate, type CommitOptions } from "./candidate.js";
import type { CommitHooks, Participant } from "./commit-hooks.js";
import { ConfirmedCommit, unknownPersistId, type ConfirmEvent } from "./confirmed-commit.js";
import { lockDenied, type DatastoreName, type Lock, type Locks } from "./locks.js";
import { stepsToUndo, type CopyStep, type Plan } from "./plan.js";
import { identityOf, SERVER, type Principal } from "./principal.js";
import { Scopes, type Effect, type Scope } from "./scopes.js";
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

/**
 * The configuration datastores of one server, and the rules by which sessions share them. A principal on a device's
 * own endpoint has the locks, the candidate and the confirmed commit of that endpoint.
 */
export class Datastores {
  private readonly scopes = new Scopes();
  readonly locks: Locks = this.scopes.whole.locks;
  /** Each gets its effect once it has passed the locks of the endpoints. */
  private readonly writesUnderWay = new Map<Promise<unknown>, { effect?: Effect }>();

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

  /** Of the whole server. That of an endpoint keeps its device from being deleted, renamed or moved. */
  get hasConfirmedCommit(): boolean {
    return this.scopes.whole.confirmed !== undefined;
  }

  /** RFC 8040 §1.4: RESTCONF cannot give the persist-id, so its edit must fail. `mountPoints` are those that it edits. */
  assertNoPersistentCommit(mountPoints: readonly InstancePath[]): void {
    if ([this.scopes.whole, ...this.scopes.at(mountPoints)].some(({ confirmed }) => confirmed?.persists))
      throw refusal("in-use", "a confirmed commit awaits its persist-id", "protocol");
  }

  /** RFC 6241 §8.4.1: a restart takes back the commits that were not confirmed. */
  async recover(): Promise<void> {
    for (const [title, commit] of await ConfirmedCommit.leftIn(this.area)) {
      const scope = title === undefined ? this.scopes.whole : this.scopes.titled(title);
      scope.confirmed = commit;
      await this.rollBackOrRetry(scope, "timeout", SERVER);
    }
  }

  async stop(): Promise<void> {
    await Promise.all(
      this.scopes.all().map((scope) => scope.committing.run(() => scope.confirmed?.stopTimer())),
    );
  }

  /** Drops the candidate of an endpoint whose device is gone. */
  forget(title: string): void {
    this.scopes.ofEndpoints.delete(title);
  }

  /** The lock that covers a datastore as the principal sees it. */
  lockOn(name: DatastoreName, principal: Principal): Lock | undefined {
    return this.scopes.of(principal).locks.on(name) ?? this.locks.on(name);
  }

  /** For what changes a device without a commit. */
  assertUnlocked(mountPoint: InstancePath, principal: Principal): void {
    for (const { locks } of [this.scopes.whole, ...this.scopes.at([mountPoint])])
      locks.assertWritable("running", principal);
  }

  /** The principal's private candidate if it has one, or else the shared candidate. */
  candidateOf(principal: Principal = SERVER): Candidate {
    return (
      this.scopes.of(principal).candidates.get(this.candidateKey(principal)) ?? new Candidate(this.backend)
    );
  }

  /** Gives a session an empty candidate of its own, as some routers do, or the shared one again. */
  setPrivateCandidate(principal: Principal, isPrivate: boolean): void {
    const { candidates } = this.scopes.of(principal);
    if (isPrivate) candidates.set(identityOf(principal), new Candidate(this.backend));
    else candidates.delete(identityOf(principal));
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
      if (testOnly) return this.commitToRunning(plan, principal, options);
      this.scopes.assertWritable(target, principal);
      return this.commitToRunning(plan, principal, options, (effect) =>
        this.scopes.assertMayChange(effect, principal, false),
      );
    }
    if (target === "candidate" && !testOnly && this.candidateKey(principal) === SHARED)
      this.access.assertMayEditCandidate(principal);
    return this.scopes.of(principal).mutex.run(async () => {
      if (!testOnly) this.assertWritable(target, principal);
      const transaction = this.transaction(plan, principal, options);
      if (target === "startup") return transaction.commitTo(this.startup, target);
      const candidate = this.candidateOf(principal);
      const edited = await candidate.edited(transaction, this.growthBeside(candidate));
      // RFC 8341 §3.2.8: the rights to other users' changes in the candidate are checked only at <commit>.
      if (testOnly)
        return this.commitToRunning(await edited.plan(), principal, { ...options, needsNoRights: true });
      for (const { locks } of this.scopes.at(edited.mountPointsEditedSince(candidate)))
        locks.assertWritable(target, principal);
      this.setCandidate(principal, edited);
      return [];
    });
  }

  /** Changes running without checking NETCONF locks, other than by `check`. */
  async commitToRunning(
    plan: Plan,
    principal: Principal,
    options: TransactionOptions,
    check?: (effect: Effect) => void,
  ): Promise<readonly TreeChange[]> {
    const start = performance.now();
    const progress: { effect?: Effect } = {};
    const write = this.backend.commit(
      this.transaction(plan, principal, {
        ...options,
        participant: options.participant ?? (({ changes }) => this.recorded(changes)),
        check: (changes, steps) => {
          check?.({ changes, steps });
          progress.effect = { changes, steps };
        },
      }),
    );
    if (options.testOnly) return write;
    this.writesUnderWay.set(write, progress);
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

  /** For a caller that takes the pipeline's first steps itself. */
  dryRun(plan: Plan, principal: Principal): Transaction {
    return this.transaction(plan, principal, { testOnly: true });
  }

  discardChanges(principal: Principal): Promise<void> {
    return this.scopes.of(principal).mutex.run(() => {
      this.assertWritable("candidate", principal);
      this.setCandidate(principal, new Candidate(this.backend));
    });
  }

  /** RFC 6241 §8.3.4.1, §8.4.5.1. */
  commit({ confirmed, persistId, ...given }: CommitRequest, principal: Principal): Promise<void> {
    const scope = this.scopes.of(principal);
    return scope.committing.run(async () => {
      const pending = scope.confirmed;
      if (!pending && persistId !== undefined) throw unknownPersistId();
      pending?.assertControlledBy(principal, persistId);
      const next = confirmed && (pending ?? new ConfirmedCommit(this.area.owner, scope.title));
      const candidate = await scope.mutex.run(() => this.candidateOf(principal));
      const steps = await candidate.plan();
      for (const name of ["running", "candidate"] as const) this.scopes.assertWritable(name, principal);

      const participant: Participant = async ({ changes }) => {
        const staged = next ? await next.record(changes, true) : pending?.ending();
        // This runs while the trees are still locked, so that the next edit of any of them is recorded.
        const publish = () => {
          next?.passTo(principal, confirmed?.persist ?? persistId);
          scope.confirmed = next;
        };
        return together([staged ?? {}, { publish }]);
      };
      scope.committer = identityOf(principal);
      const options = { ...candidate.optionsWith(given), participant, isExclusive: next !== undefined };
      // Whatever began meanwhile in another scope, a pending commit can always be confirmed.
      const check = (effect: Effect) =>
        pending && steps.length === 0 ? undefined : this.scopes.assertMayChange(effect, principal, true);
      await this.commitToRunning(steps, principal, options, check).finally(
        () => (scope.committer = undefined),
      );
      await scope.mutex.run(async () =>
        this.setCandidate(principal, await this.candidateOf(principal).without(candidate)),
      );

      if (next) next.startTimer(confirmed.timeoutSeconds, () => void this.expire(scope, next));
      const event = next ? (pending ? "extend" : "start") : pending && "complete";
      if (event)
        this.activity.emit("confirmedCommit", event, principal, confirmed?.timeoutSeconds, scope.title);
    });
  }

  /** RFC 6241 §8.4.4.1. */
  cancelCommit(persistId: string | undefined, principal: Principal): Promise<void> {
    const scope = this.scopes.of(principal);
    return scope.committing.run(async () => {
      if (!scope.confirmed) {
        throw persistId === undefined
          ? refusal("operation-failed", "no confirmed commit is pending", "protocol")
          : unknownPersistId();
      }
      scope.confirmed.assertControlledBy(principal, persistId);
      await this.rollBack(scope, "cancel", principal);
    });
  }

  /** RFC 6241 §7.5. A lock on running is granted only after the writes in progress that it covers have ended. */
  async lock(name: DatastoreName, principal: Principal): Promise<void> {
    const { scopes } = this;
    const scope = scopes.of(principal);
    const assertFree = () => scopes.overlapping(scope).forEach(({ locks }) => locks.assertFree(name));
    assertFree();
    if (name !== "running") {
      return scope.mutex.run(() => {
        if (name === "candidate" && scope.candidates.get(SHARED)?.isModified)
          throw lockDenied(0, "the candidate has changes that are neither committed nor discarded");
        assertFree();
        scope.locks.acquire(name, principal);
      });
    }
    scopes.assertNoConfirmedCommitOfOthers(principal);
    scope.locks.acquire(name, principal);
    // A write whose effect is not known yet will meet an endpoint's lock.
    const covered = [...this.writesUnderWay].filter(
      ([, { effect }]) => scope === scopes.whole || (effect && scopes.touchedBy(effect).includes(scope)),
    );
    await Promise.allSettled(covered.map(([write]) => write));
    try {
      // One of those writes may have been a confirmed commit.
      scopes.assertNoConfirmedCommitOfOthers(principal);
    } catch (error) {
      if (scope.locks.heldBy(principal).includes(name)) scope.locks.release(name, principal);
      throw error;
    }
  }

  /** RFC 6241 §8.3.5.2: unlocking the candidate discards its changes. */
  unlock(name: DatastoreName, principal: Principal): void {
    this.scopes.of(principal).locks.release(name, principal);
    if (name === "candidate") this.setCandidate(principal, new Candidate(this.backend));
  }

  /** Releases a session's locks and private candidate, and rolls back its confirmed commit. It never rejects. */
  async release(principal: Principal): Promise<void> {
    if (principal.endpoint && !this.scopes.ofEndpoints.has(principal.endpoint.title)) return;
    const scope = this.scopes.of(principal);
    const isOwn = () => scope.confirmed?.isOwnedBy(principal) && !scope.confirmed.persists;
    if (isOwn() || scope.committer === identityOf(principal))
      await scope.committing.run(() =>
        isOwn() ? this.rollBackOrRetry(scope, "cancel", principal) : undefined,
      );
    if (scope.locks.heldBy(principal).length > 0) {
      await scope.mutex.run(() => {
        for (const name of scope.locks.heldBy(principal)) this.unlock(name, principal);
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
    return this.scopes.of(principal).candidates.has(identity) ? identity : SHARED;
  }

  private setCandidate(principal: Principal, candidate: Candidate): void {
    this.scopes.of(principal).candidates.set(this.candidateKey(principal), candidate);
  }

  /** One quota covers the shared candidates of all scopes. */
  private growthBeside(candidate: Candidate): number {
    const all = this.scopes.all().map(({ candidates }) => candidates.get(SHARED));
    return all.reduce((sum, each) => (each && each !== candidate ? sum + Math.max(each.growth, 0) : sum), 0);
  }

  /** The lock on the candidate does not cover a private one. */
  private assertWritable(name: DatastoreName, principal: Principal): void {
    if (name !== "candidate" || this.candidateKey(principal) === SHARED)
      this.scopes.assertWritable(name, principal);
  }

  private transaction(plan: Plan, principal: Principal, options: TransactionOptions): Transaction {
    const guard = options.needsNoRights ? undefined : this.access.guardOf(principal);
    return new Transaction(principal, plan, options, this.hooks, guard);
  }

  /** Has the pending confirmed commits record a change that is not part of them. */
  private async recorded(changes: readonly TreeChange[], except?: Scope): Promise<Staged | undefined> {
    const parts: Staged[] = [];
    for (const scope of new Set([this.scopes.whole, ...this.scopes.touchedBy({ changes, steps: [] })]))
      if (scope.confirmed && scope !== except)
        parts.push((await scope.confirmed.record(changes, false)) ?? {});
    return parts.length > 0 ? together(parts) : undefined;
  }

  private expire(scope: Scope, commit: ConfirmedCommit): Promise<void> {
    return scope.committing.run(async () => {
      // A follow-up commit that was in progress may have confirmed the commit, or restarted its timer.
      if (scope.confirmed === commit && commit.hasExpired)
        await this.rollBackOrRetry(scope, "timeout", SERVER);
    });
  }

  private async rollBackOrRetry(scope: Scope, event: ConfirmEvent, principal: Principal): Promise<void> {
    const commit = scope.confirmed;
    await this.rollBack(scope, event, principal).catch((error: unknown) => {
      this.area.log.error(`cannot yet take back the unconfirmed commit: ${reasonOf(error)}`);
      commit?.startTimer(ROLLBACK_RETRY_SECONDS, () => void this.expire(scope, commit));
    });
  }

  private async rollBack(scope: Scope, event: ConfirmEvent, principal: Principal): Promise<void> {
    const commit = scope.confirmed;
    if (!commit) return;
    const plan = () => stepsToUndo(commit.undos, this.backend.schema);
    const participant: Participant = async ({ changes }) =>
      together([commit.ending(), (await this.recorded(changes, scope)) ?? {}]);
    await this.commitToRunning(plan, SERVER, { unconditional: true, participant });
    scope.confirmed = undefined;
    this.activity.emit("confirmedCommit", event, principal, undefined, scope.title);
  }
}
