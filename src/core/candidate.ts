import { convert } from "../data/conversion.js";
import { diff, filtered } from "../data/diff.js";
import { mountPointsDeletedBy } from "../data/mounts.js";
import { PathSet } from "../data/path-set.js";
import { patch } from "../data/patch.js";
import { refusal, RpcFailure, underMount } from "../data/rpc-error.js";
import { Branch, type Forest } from "../data/tree.js";
import { adaptRevisions } from "./migration.js";
import { draftRevisions, type Revision } from "./revision.js";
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
  /** As `PlanStep.settles`. */
  readonly settles?: readonly PathSet[];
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
    return this.deleted.size > 0 || [...this.drafts.values()].some(isModified);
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
        const running = deleted.has(key)
          ? undefined
          : await this.backend.mountedUnder?.(this.backend.running, mountPoint);
        drafts.set(key, await paced(redrafted(draft, running, revisionsOf(key))));
      } catch (thrown) {
        throw thrown instanceof RpcFailure ? thrown.map((error) => underMount(error, mountPoint)) : thrown;
      }
    }
    return next;
  }

  /** What makes running equal to the candidate. */
  async plan(): Promise<PlanStep[]> {
    const drafts = new Map(this.drafts);
    const { tree: own } = await this.own();
    // Where the candidate's own tree differs, a mount point may be new, or have another schema.
    const mountPoints =
      own === this.backend.running ? [] : [...drafts.values()].map(({ mountPoint }) => mountPoint);
    for (const mountPoint of [...this.deleted.values(), ...mountPoints]) {
      const draft = mountPoint.length > 0 ? await this.mounted(own, mountPoint) : undefined;
      if (draft) drafts.set(formatPath(mountPoint), draft);
    }
    return [...drafts.values()].filter(isModified).map((draft) => ({
      mountPoint: draft.mountPoint,
      settles: draft.settles,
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
    if (!draft) return { mountPoint, base, tree: base };
    const hasMoved = draft.base.schema !== base.schema;
    const settles = hasMoved ? [PathSet.of(await paced(diff(draft.base, draft.tree)))] : draft.settles;
    return { mountPoint, base, tree: await paced(rebased(draft, base)), settles };
  }
}

function isModified({ base, tree, settles = [] }: Draft): boolean {
  return base !== tree || settles.some(({ isWhole, children }) => isWhole || children.size > 0);
}

/** `running` is of another schema than the draft if the candidate has moved its mount point to another one. */
function* redrafted(draft: Draft, running: Branch | undefined, revisions: readonly Revision[]): Work<Draft> {
  if (running && running.schema !== draft.base.schema) {
    const adapted = yield* adaptRevisions(running, draft.base, revisions);
    const settles = [...(draft.settles ?? []), adapted.settled];
    return { ...draft, tree: yield* draftRevisions(draft.tree, adapted.revisions), settles };
  }
  return { ...draft, tree: yield* draftRevisions(draft.tree, revisions) };
}

function* rebased({ base, tree }: Draft, running: Branch): Work<Branch> {
  if (running === base) return tree;
  if (running.schema === base.schema) return yield* patch(running, yield* diff(base, tree));
  const schema = schemaOf(running.schema);
  // What the draft itself wrote must have a place in the other schema.
  const written = filtered(yield* diff(base, tree), ({ after }) => after !== undefined);
  yield* convert(yield* patch(new Branch(base.schema), written), schema);
  const converted = (each: Branch) => convert(each, schema, () => undefined);
  return yield* patch(running, yield* diff(yield* converted(base), yield* converted(tree)));
}

/** The entry that would hold a mount point is missing. A device's error is in OB-BAA's words. */
function noSuchHolder(mountPoint: InstancePath): RpcFailure {
  const { node, keys = [] } = mountPoint.at(-2) ?? {};
  const kind = node?.name === "network-function" ? "network function" : "Device";
  return refusal("operation-failed", `${kind} ${keys.join(" ")} does not exist`);
}
