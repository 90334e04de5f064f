import { diff } from "../data/diff.js";
import { mountPointsDeletedBy } from "../data/mounts.js";
import { PathSet } from "../data/path-set.js";
import { atMount, refusal, type RpcFailure } from "../data/rpc-error.js";
import { growthBy } from "../data/size.js";
import type { Branch, Forest } from "../data/tree.js";
import { append } from "../support/maps.js";
import { paced } from "../support/work.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";
import { adaptRevisions } from "./migration.js";
import type { CopyStep, Step } from "./plan.js";
import { mountPointsRecreatedBy, rebased, withoutFalseWhens, type Revision } from "./revision.js";
import type { DataSource, Running } from "./source.js";
import { MAX_COMMENT_LENGTH, type Transaction, type TransactionOptions } from "./transaction.js";

/** One tree of the candidate, and the running tree that it was made from. */
interface Draft {
  readonly mountPoint: InstancePath;
  readonly base: Branch;
  readonly tree: Branch;
  /** As `Step.settles`. */
  readonly settles?: readonly PathSet[];
  /** How many nodes its edits have added, less those that they have deleted. */
  readonly growth?: number | undefined;
}

/** The options of an edit that take effect only when it is committed. */
export type CommitOptions = Pick<TransactionOptions, "comment" | "requiresDelivery">;

/**
 * RFC 6241 §8.3. The candidate is running plus the differences that were edited into it. It therefore follows
 * edits to running, and a commit never undoes one that was made meanwhile in another place.
 *
 * It is immutable: an edit gives the next one.
 */
export class Candidate implements DataSource {
  constructor(
    private readonly backend: Running,
    private readonly drafts: ReadonlyMap<string, Draft> = new Map(),
    /** The mount points that were deleted. One that is created again starts afresh. */
    private readonly deleted: ReadonlyMap<string, InstancePath> = new Map(),
    /** The same for all versions since the changes were last discarded. */
    private readonly origin: object = {},
    private readonly kept?: CommitOptions,
  ) {}

  get isModified(): boolean {
    return this.deleted.size > 0 || [...this.drafts.values()].some(isModified);
  }

  /** How many nodes it has more than running. */
  get growth(): number {
    let sum = 0;
    for (const { growth = 0 } of this.drafts.values()) sum += growth;
    return sum;
  }

  /** The options for its commit: those of its edits, and the `given` ones. */
  optionsWith(given: CommitOptions): CommitOptions {
    return {
      comment: joined(this.kept?.comment, given.comment),
      requiresDelivery: this.kept?.requiresDelivery || given.requiresDelivery,
    };
  }

  /** The same differences over one version of running. */
  on(snapshot: Running): Candidate {
    return new Candidate(snapshot, this.drafts, this.deleted);
  }

  async read(): Promise<Forest> {
    return [(await this.own()).tree];
  }

  async readMounted(mountPoint: InstancePath): Promise<Forest> {
    const draft = await this.mounted((await this.own()).tree, mountPoint);
    return draft ? [draft.tree] : [];
  }

  /** RFC 7950 §8.3.3: constraints wait for <validate> or <commit>. `elsewhere` is the growth of other candidates. */
  async edited(transaction: Transaction, elsewhere = 0): Promise<Candidate> {
    const byTree = new Map<string, Step[]>();
    for (const step of await transaction.steps()) {
      if (step.relay)
        throw refusal(
          "operation-not-supported",
          "data that trunkline only passes on can be edited only in running",
        );
      append(byTree, formatPath(step.mountPoint), step);
    }
    const revisionsOf = (key: string): Revision[] => byTree.get(key)?.map(({ revision }) => revision) ?? [];
    const [drafts, deleted] = [new Map(this.drafts), new Map(this.deleted)];

    const before = await this.own();
    const revised = await transaction.paced(transaction.apply(before.tree, revisionsOf("/")));
    await transaction.authoriseUnmounts();
    const own = await transaction.paced(withoutFalseWhens(revised));
    const differences = await transaction.paced(diff(before.tree, own));
    const growth = (before.growth ?? 0) + (await transaction.paced(growthBy(differences)));
    drafts.set("/", { ...before, tree: own, growth });
    const recreated = await transaction.paced(mountPointsRecreatedBy(revised));
    const gone = await transaction.paced(mountPointsDeletedBy(differences));
    for (const mountPoint of [...gone, ...recreated]) {
      drafts.delete(formatPath(mountPoint));
      deleted.set(formatPath(mountPoint), mountPoint);
    }

    const next = new Candidate(this.backend, drafts, deleted, this.origin);
    for (const [key, [{ mountPoint } = { mountPoint: [] }]] of byTree) {
      if (mountPoint.length === 0) continue;
      drafts.set(
        key,
        await atMount(mountPoint, () => next.redrafted(own, mountPoint, revisionsOf(key), transaction)),
      );
    }
    transaction.validateCandidate(elsewhere + this.growth, elsewhere + next.growth);
    const { options } = transaction;
    const adds = (options.comment || options.requiresDelivery) && next.isModified;
    return new Candidate(
      this.backend,
      drafts,
      deleted,
      this.origin,
      adds ? this.optionsWith(options) : this.kept,
    );
  }

  mountPointsEditedSince(earlier: Candidate): InstancePath[] {
    return [
      ...[...this.drafts].flatMap(([key, draft]) =>
        earlier.drafts.get(key) === draft ? [] : [draft.mountPoint],
      ),
      ...[...this.deleted].flatMap(([key, path]) => (earlier.deleted.get(key) === path ? [] : [path])),
    ];
  }

  /** What makes running equal to the candidate. */
  async plan(): Promise<CopyStep[]> {
    const drafts = new Map(this.drafts);
    const { tree: own } = await this.own();
    // Where the candidate's own tree differs, a mount point may be new, or have another schema.
    const mountPoints =
      own === this.backend.running ? [] : [...drafts.values()].map(({ mountPoint }) => mountPoint);
    for (const mountPoint of [...this.deleted.values(), ...mountPoints]) {
      const draft = mountPoint.length > 0 ? await this.mounted(own, mountPoint) : undefined;
      if (draft) drafts.set(formatPath(mountPoint), draft);
    }
    return [...drafts.values()].filter(isModified).map(({ mountPoint, settles, base, tree }) => ({
      mountPoint,
      settles,
      revision: { from: base, to: tree },
    }));
  }

  /** What is left to commit once an earlier version is in running: the edits that came while that waited for a device. */
  async without(committed: Candidate): Promise<Candidate> {
    if (committed.origin !== this.origin) return this;
    const drafts = new Map<string, Draft>();
    for (const [key, draft] of this.drafts) {
      const done = committed.drafts.get(key);
      if (done === draft) continue;
      const base = done ? await paced(rebased(done.base, done.tree, draft.base)) : draft.base;
      drafts.set(key, { ...draft, base, growth: (draft.growth ?? 0) - (done?.growth ?? 0) });
    }
    const deleted = [...this.deleted].filter(([key, path]) => committed.deleted.get(key) !== path);
    const kept = this.kept === committed.kept ? undefined : this.kept;
    const left = new Candidate(this.backend, drafts, new Map(deleted), {}, kept);
    return left.isModified ? left : new Candidate(this.backend);
  }

  private async redrafted(
    own: Branch,
    mountPoint: InstancePath,
    given: readonly Revision[],
    transaction: Transaction,
  ): Promise<Draft> {
    const { backend, deleted } = this;
    const draft = await this.mounted(own, mountPoint);
    if (!draft) throw noSuchHolder(mountPoint);
    const running = deleted.has(formatPath(mountPoint))
      ? undefined
      : await backend.mountedUnder?.(backend.running, mountPoint);
    // The candidate may have moved the mount point to another schema than it has in running.
    const adapted =
      running && running.schema !== draft.base.schema
        ? await transaction.paced(adaptRevisions(running, draft.base, given))
        : undefined;
    const revised = await transaction.paced(
      transaction.apply(draft.tree, adapted?.revisions ?? given, mountPoint),
    );
    const settles = adapted ? [...(draft.settles ?? []), adapted.settled] : draft.settles;
    const tree = await transaction.paced(withoutFalseWhens(revised));
    const added = await transaction.paced(growthBy(await transaction.paced(diff(draft.tree, tree))));
    return { ...draft, tree, settles, growth: (draft.growth ?? 0) + added };
  }

  own(): Promise<Draft> {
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
    return {
      mountPoint,
      base,
      tree: await paced(rebased(draft.base, draft.tree, base)),
      settles,
      growth: draft.growth,
    };
  }
}

/** A comment that is given again counts once. */
function joined(earlier: string | undefined, later: string | undefined): string | undefined {
  if (!earlier || !later) return earlier || later;
  if (`; ${earlier}; `.includes(`; ${later}; `)) return earlier;
  const all = Array.from(`${earlier}; ${later}`);
  return (all.length > MAX_COMMENT_LENGTH ? [...all.slice(0, MAX_COMMENT_LENGTH - 1), "…"] : all).join("");
}

function isModified({ base, tree, settles = [] }: Draft): boolean {
  return base !== tree || settles.some(({ isWhole, children }) => isWhole || children.size > 0);
}

/** The entry that would hold a mount point is missing. A device's error is in OB-BAA's words. */
function noSuchHolder(mountPoint: InstancePath): RpcFailure {
  const { node, keys = [] } = mountPoint.at(-2) ?? {};
  const kind = node?.name === "network-function" ? "network function" : "Device";
  return refusal("operation-failed", `${kind} ${keys.join(" ")} does not exist`);
}
