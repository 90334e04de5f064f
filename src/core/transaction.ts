import type { Branch } from "../data/tree.js";
import type { Staged } from "../storage/staged.js";
import type { StoredTree } from "../storage/stored-tree.js";
import { paced, Pacer, type Budget, type Work } from "../support/work.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { WriteGuard } from "./access/writing.js";
import { CommitHooks, type Commit, type Participant } from "./commit-hooks.js";
import type { Plan, Step } from "./plan.js";
import { SERVER, type Principal } from "./principal.js";
import { applyRevisions, validated, type Revised, type Revision } from "./revision.js";
import type { TreeChange } from "./undo.js";

export interface TransactionOptions {
  /** Validates, and changes nothing. */
  readonly testOnly?: boolean | undefined;
  /** Why the change is made, for the history. */
  readonly comment?: string | undefined;
  /** A device that is offline or silent fails it, as a refusal would. */
  readonly requiresDelivery?: boolean | undefined;
  /** RFC 8341 §3.2: the user needs only the right to run the operation, and no rights to the data. */
  readonly needsNoRights?: boolean | undefined;
  /** The transaction is stored even if a device refuses it. That device is aligned afterwards. */
  readonly unconditional?: boolean;
  /** No later transaction may start from its result before that is on disk. */
  readonly isExclusive?: boolean;
  /** An extra participant for this transaction alone. It is called even if nothing changes. */
  readonly participant?: Participant;
  /** Sees the valid result, even of the server's own writes, and throws to refuse it. */
  readonly check?: (changes: readonly TreeChange[], steps: readonly Step[]) => void;
}

/** As in the grouping "write-options" of module trunkline. */
export const MAX_COMMENT_LENGTH = 4096;

const NO_HOOKS = new CommitHooks();

/** One request to change a datastore, with its user's rights and the features' hooks. A backend calls its steps. */
export class Transaction {
  /** Undefined after `validate`: from then on, a commit is finished or undone whatever becomes of its request. */
  private budget: Budget | undefined;

  constructor(
    readonly principal: Principal,
    readonly plan: Plan,
    readonly options: TransactionOptions,
    private readonly hooks: CommitHooks,
    /** Undefined if no access control applies. */
    private readonly guard: WriteGuard | undefined,
  ) {
    this.budget = principal.budget;
  }

  /** Runs work that changes nothing, and that ends with the request. */
  paced<T>(work: Work<T>): Promise<T> {
    return paced(work, this.budget);
  }

  async steps(): Promise<readonly Step[]> {
    const steps = typeof this.plan === "function" ? await this.plan() : this.plan;
    for (const step of steps) if (step.relay) await this.guard?.checkRelayed(step);
    return steps;
  }

  /** Applies and authorises the revisions of one tree. Validation comes later, since its errors may reveal data. */
  *apply(
    before: Branch,
    revisions: readonly Revision[],
    mountPoint: InstancePath = [],
    applyAll = applyRevisions,
  ): Work<Revised> {
    const { guard, hooks } = this;
    const authorise = guard && guard.checkEdit.bind(guard, mountPoint);
    const { edits, tree: edited } = yield* applyAll(before, revisions, authorise);
    let tree = edited;
    if (mountPoint.length === 0 && edits.length > 0)
      for (const normalise of hooks.normalisers) tree = yield* normalise(tree, before);
    const revised = { before, tree, edits };
    if (guard && (revisions.length > 0 || applyAll !== applyRevisions))
      yield* guard.checkChange(mountPoint, revised);
    return revised;
  }

  /** For a change that no diff of the device shows now, but that comes to light when its templates change. */
  *authoriseHidden(mountPoint: InstancePath, before: Branch, after: Branch): Work {
    if (this.guard) yield* this.guard.checkHidden(mountPoint, before, after);
  }

  /** Checks the right to delete what is mounted in the entries that `apply` has deleted. */
  async authoriseUnmounts(): Promise<void> {
    await this.guard?.checkDeletedMounts();
  }

  /** Runs the validators, unless the server itself writes: the undoing of an unconfirmed commit must not fail. */
  async validate(
    changes: readonly TreeChange[],
    steps: readonly Step[],
    datastore: Commit["datastore"] = "running",
  ): Promise<Commit> {
    const own = changes.find(({ mountPoint }) => mountPoint.length === 0)?.change;
    const restores = steps.some((step) => step.restores);
    const commit = {
      principal: this.principal,
      comment: this.options.comment,
      datastore,
      changes,
      own,
      restores,
    };
    const pacer = changes.length > 1 ? new Pacer() : undefined;
    for (const validate of this.principal === SERVER ? [] : this.hooks.validators) {
      await validate(commit);
      if (pacer) await pacer.pause();
    }
    this.budget?.spend(0);
    this.options.check?.(changes, steps);
    this.budget = undefined;
    return commit;
  }

  /** `before` and `after` are how many nodes the candidate has more than running. */
  validateCandidate(before: number, after: number): void {
    for (const validate of this.hooks.candidateValidators) validate(before, after);
  }

  /**
   * Appends the participants' writes and the listeners' calls to `staged`, which the caller must abandon on
   * failure.
   */
  async stage(commit: Commit, staged: Staged[] = []): Promise<Staged[]> {
    const { participants, listeners } = commit.changes.length > 0 ? this.hooks : NO_HOOKS;
    const pacer = commit.changes.length > 1 ? new Pacer() : undefined;
    for (const participate of [this.options.participant, ...participants]) {
      const part = await participate?.(commit);
      if (part) staged.push(part);
      if (pacer) await pacer.pause();
    }
    for (const listener of listeners) staged.push({ publish: () => listener(commit) });
    return staged;
  }

  /** The whole pipeline for a datastore that is one tree. `check` may refuse the valid result by throwing. */
  async commitTo(
    stored: StoredTree,
    datastore: Commit["datastore"],
    check?: (after: Branch) => void,
  ): Promise<readonly TreeChange[]> {
    const steps = await this.steps();
    const revised = await this.paced(
      this.apply(
        stored.tree,
        steps.map(({ revision }) => revision),
      ),
    );
    const change = await this.paced(validated(revised));
    check?.(change.after);
    const commit = await this.validate(
      change.differences.length > 0 ? [{ mountPoint: [], change }] : [],
      steps,
      datastore,
    );
    if (!this.options.testOnly) await stored.commit(change, await this.stage(commit));
    return commit.changes;
  }
}
