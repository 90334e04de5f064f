import { refusal } from "../data/rpc-error.js";
import type { Backend, Caller, DataSource, PlanStep, TreeChange } from "../core/backend.js";
import { Candidate } from "../core/candidate.js";
import type { CommitRequest, Datastores } from "../core/datastores.js";
import type { DatastoreName } from "../core/locks.js";
import type { SessionDatastores } from "../netconf/server/operations/context.js";

/** The datastores of a session that has a candidate of its own. Locks and confirmed commits stay shared. */
export class PrivateCandidate implements SessionDatastores {
  private candidate: Candidate;

  constructor(
    private readonly shared: Datastores,
    private readonly backend: Backend,
  ) {
    this.candidate = new Candidate(backend);
  }

  get names(): DatastoreName[] {
    return this.shared.names;
  }

  source(name: DatastoreName): DataSource {
    return name === "candidate" ? this.candidate : this.shared.source(name);
  }

  planFrom(name: DatastoreName): Promise<PlanStep[]> {
    return name === "candidate" ? this.candidate.plan() : this.shared.planFrom(name);
  }

  async write(
    target: DatastoreName,
    plan: readonly PlanStep[],
    caller: Caller,
    testOnly = false,
  ): Promise<TreeChange[]> {
    if (target !== "candidate") return this.shared.write(target, plan, caller, testOnly);
    const edited = await this.candidate.edited(plan);
    if (testOnly) return this.shared.write("running", await edited.plan(), caller, true);
    this.candidate = edited;
    return [];
  }

  discardChanges(): Promise<void> {
    this.candidate = new Candidate(this.backend);
    return Promise.resolve();
  }

  /** Only the shared candidate can make a confirmed commit, so the changes pass through it while it has none. */
  async commit(request: CommitRequest, caller: Caller): Promise<void> {
    const { shared } = this;
    const plan = await this.candidate.plan();
    if (!hasChanges(shared)) {
      await shared.write("candidate", plan, caller);
      await shared.commit(request, caller).finally(() => shared.discardChanges(caller));
    } else if (request.confirmed) {
      throw refusal("in-use", "the shared candidate has changes, so no commit can be confirmed", "protocol");
    } else {
      shared.locks.assertWritable("candidate", caller);
      await shared.write("running", plan, caller);
    }
    await this.discardChanges();
  }

  cancelCommit(persistId: string | undefined, caller: Caller): Promise<void> {
    return this.shared.cancelCommit(persistId, caller);
  }

  lock(name: DatastoreName, caller: Caller): Promise<void> {
    return this.shared.lock(name, caller);
  }

  unlock(name: DatastoreName, caller: Caller): void {
    this.shared.unlock(name, caller);
    if (name === "candidate") this.candidate = new Candidate(this.backend);
  }

  release(caller: Caller): Promise<void> {
    return this.shared.release(caller);
  }
}

/** Whether the candidate differs from running. */
export function hasChanges(datastores: SessionDatastores): boolean {
  const candidate = datastores.source("candidate");
  return candidate instanceof Candidate && candidate.isModified;
}
