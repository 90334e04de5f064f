import { convert } from "../data/conversion.js";
import { diff } from "../data/diff.js";
import { mountPointsDeletedBy } from "../data/mounts.js";
import { patch } from "../data/patch.js";
import { refusal, RpcFailure, underMount } from "../data/rpc-error.js";
import type { Branch, Forest } from "../data/tree.js";
import { draftRevisions, type Revision } from "../datastore/revision.js";
import { append } from "../support/maps.js";
import { paced, type Work } from "../support/work.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";
import { schemaOf } from "../yang/schema.js";
import type { Backend, DataSource, PlanStep } from "./backend.js";

/** One tree of the candidate, and the running tree that it was made from. */
interface Draft {
  readonly mountPoint: InstancePath;
  readonly base: Branch;
  readonly tree: Branch;
}

/**
 * RFC 6241 §8.3. The candidate is running plus the differences that were edited into it. It therefore follows
 * edits to running, and a commit never undoes one that was made meanwhile in another place.
 *
 * It is immutable: an edit gives the next one.
 */
export class Candidate implements DataSource {
  constructor(
    private readonly backend: Backend,
    private readonly drafts: ReadonlyMap<string, Draft> = new Map(),
    /** The mount points that were deleted. One that is created again starts afresh. */
    private readonly deleted: ReadonlyMap<string, InstancePath> = new Map(),
  ) {}

  get isModified(): boolean {
    return this.deleted.size > 0 || [...this.drafts.values()].some(({ base, tree }) => base !== tree);
  }

  async read(): Promise<Forest> {
    return [(await this.own()).tree];
  }

  async readMounted(mountPoint: InstancePath): Promise<Forest> {
    const draft = await this.mounted((await this.own()).tree, mountPoint);
    return draft ? [draft.tree] : [];
  }

  /** RFC 7950 §8.3.3: constraints wait for <validate> or <commit>. */
  async edited(plan: readonly PlanStep[]): Promise<Candidate> {
    if (plan.some(({ relay }) => relay))
      throw refusal(
        "operation-not-supported",
        "data that trunkline only passes on can be edited only in running",
      );
    const [drafts, deleted] = [new Map(this.drafts), new Map(this.deleted)];
    const steps = new Map<string, PlanStep[]>();
    for (const step of plan) append(steps, formatPath(step.mountPoint), step);
    const revisionsOf = (key: string): Revision[] => steps.get(key)?.map(({ revision }) => revision) ?? [];

    const before = await this.own();
    const own = await paced(draftRevisions(before.tree, revisionsOf("/")));
    drafts.set("/", { ...before, tree: own });
    for (const mountPoint of mountPointsDeletedBy(await paced(diff(before.tree, own)))) {
      drafts.delete(formatPath(mountPoint));
      deleted.set(formatPath(mountPoint), mountPoint);
    }

    const next = new Candidate(this.backend, drafts, deleted);
    for (const [key, [{ mountPoint } = { mountPoint: [] }]] of steps) {
      if (mountPoint.length === 0) continue;
      try {
        const draft = await next.mounted(own, mountPoint);
        if (!draft) throw noSuchHolder(mountPoint);
        drafts.set(key, { ...draft, tree: await paced(draftRevisions(draft.tree, revisionsOf(key))) });
      } catch (thrown) {
        throw thrown instanceof RpcFailure
          ? new RpcFailure(thrown.errors.map((error) => underMount(error, mountPoint)))
          : thrown;
      }
    }
    return next;
  }

  /** What makes running equal to the candidate. */
  async plan(): Promise<PlanStep[]> {
    const drafts = new Map(this.drafts);
    const { tree: own } = await this.own();
    for (const [key, mountPoint] of this.deleted) {
      const recreated = await this.mounted(own, mountPoint);
      if (recreated) drafts.set(key, recreated);
    }
    return [...drafts.values()]
      .filter(({ base, tree }) => base !== tree)
      .map((draft) => ({
        mountPoint: draft.mountPoint,
        revision: (running: Branch) => rebased(draft, running),
      }));
  }

  private own(): Promise<Draft> {
    return this.over(this.backend.running, []);
  }

  private async mounted(own: Branch, mountPoint: InstancePath): Promise<Draft | undefined> {
    const key = formatPath(mountPoint);
    const base = await this.backend.mountedUnder?.(own, mountPoint);
    if (!base) return undefined;
    if (!this.deleted.has(key) || this.drafts.has(key)) return this.over(base, mountPoint);
    return { mountPoint, base, tree: (await this.backend.mountedUnder?.(own, mountPoint, true)) ?? base };
  }

  private async over(base: Branch, mountPoint: InstancePath): Promise<Draft> {
    const draft = this.drafts.get(formatPath(mountPoint));
    return { mountPoint, base, tree: draft ? await paced(rebased(draft, base)) : base };
  }
}

function* rebased({ base, tree }: Draft, running: Branch): Work<Branch> {
  if (running === base) return tree;
  if (running.schema === base.schema) return yield* patch(running, yield* diff(base, tree));
  const schema = schemaOf(running.schema);
  return yield* patch(
    running,
    yield* diff(yield* convert(base, schema, { lossy: true }), yield* convert(tree, schema)),
  );
}

/** The entry that would hold a mount point is missing. A device's error is in OB-BAA's words. */
function noSuchHolder(mountPoint: InstancePath): RpcFailure {
  const { node, keys = [] } = mountPoint.at(-2) ?? {};
  const kind = node?.name === "network-function" ? "network function" : "Device";
  return refusal("operation-failed", `${kind} ${keys.join(" ")} does not exist`);
}
