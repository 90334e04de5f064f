/** Works out earlier states from the undo deltas, which unlike a commit's lines are complete. */
import { directOf } from "../../core/layers.js";
import { undone, type Undo } from "../../core/undo.js";
import { convert } from "../../data/conversion.js";
import { diff, type Difference } from "../../data/diff.js";
import { BranchDraft } from "../../data/draft.js";
import { PathSet } from "../../data/path-set.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { Branch } from "../../data/tree.js";
import { addPathsOf, applyDelta, SchemaMismatch } from "../../storage/delta.js";
import { paced, type Budget, type Work } from "../../support/work.js";
import { schemaOf } from "../../yang/schema.js";
import type { TreeDetails } from "./details.js";
import { isUpload } from "./log.js";
import { idOfTree, idsIn, namedCommits, type NamedCommit } from "./names.js";
import type { HistoryScope } from "./rollback.js";

/** What a commit did to a tree. A side is undefined if the device did not exist, or its adapter is gone. */
export interface PastChange {
  readonly before: Branch | undefined;
  readonly after: Branch | undefined;
  readonly details: TreeDetails | undefined;
  readonly isImport: boolean;
}

export interface PastCommit extends NamedCommit {
  readonly management: PastChange | undefined;
  /** The management data around the commit, whether or not that changed it. */
  readonly running: { readonly before: Branch; readonly after: Branch };
  /** By id. Each tree is what was written to the device directly. */
  readonly devices: ReadonlyMap<string, PastChange>;
}

export class Past {
  /** Newest first. */
  readonly commits: readonly NamedCommit[];
  readonly running: Branch;
  private readonly present = new Map<string, Branch | undefined>();

  constructor(
    private readonly scope: HistoryScope,
    private readonly budget: Budget | undefined,
  ) {
    this.commits = namedCommits(scope.log.kept);
    this.running = scope.inventory.running;
  }

  /**
   * The commits that changed these devices, or any, newest first. Unless `withManagement` is true, only the entries of
   * those devices are right in the management data.
   */
  async *walk(ids: ReadonlySet<string> | undefined, withManagement: boolean): AsyncGenerator<PastCommit> {
    const { log } = this.scope;
    const renamed = new Set(this.commits.flatMap(({ commit }) => commit.renames?.flat() ?? []));
    const trees = new Map<string, Branch | undefined>();
    let running = this.running;
    for (const each of this.commits) {
      const { commit } = each;
      const wanted = idsIn(each).filter((id) => ids?.has(id) ?? true);
      const needsEntries = withManagement
        ? commit.management
        : commit.entries.some((name) => renamed.has(name));
      if (wanted.length === 0 && !needsEntries) continue;
      this.budget?.spend(0);
      const all = await log.detailsOf(commit, (name) => !ids || renamed.has(name) || ids.has(name));
      if (!all) return;
      const byId = new Map(all.map((tree) => [idOfTree(each, tree), tree]));
      const isImport = isUpload(commit, all) || all.some(({ undo }) => undo.imported);
      const own = isImport ? undefined : byId.get(undefined);
      const later = running;
      if (own) running = await paced(applyDelta(running, own.undo.delta), this.budget);

      const devices = new Map<string, PastChange>();
      for (const id of wanted) {
        const details = byId.get(id);
        const after = trees.has(id) ? trees.get(id) : await this.configurationOf(id);
        const before = await unlessUnreadable(
          this.before(each.before.nameOf(id), running, after, details?.undo),
        );
        trees.set(id, before);
        devices.set(id, { before, after, details, isImport });
      }
      yield {
        ...each,
        devices,
        running: { before: running, after: later },
        management: own && { before: running, after: later, details: own, isImport },
      };
    }
  }

  /** What was written to the device directly, as the newest of `commits` left it. */
  async configurationOf(id: string): Promise<Branch | undefined> {
    if (!this.present.has(id)) this.present.set(id, await unlessUnreadable(this.load(id)));
    return this.present.get(id);
  }

  private async load(id: string): Promise<Branch | undefined> {
    const { inventory, fleet, log } = this.scope;
    if (!inventory.device(id, this.running)) return undefined;
    const tree = directOf(await fleet.agentOf(id).configuration());
    const newest = this.commits[0]?.commit.number ?? 0;
    const meanwhile = log.latest === newest ? [] : log.kept.filter(({ number }) => number > newest);
    const details = await Promise.all(
      meanwhile.map((commit) => log.detailsOf(commit, (name) => name === id)),
    );
    const undos = details.flat().flatMap((each) => (each?.device === id ? each.undo : []));
    return paced(undone(tree, undos), this.budget);
  }

  private async before(
    name: string | undefined,
    running: Branch,
    after: Branch | undefined,
    undo: Undo | undefined,
  ): Promise<Branch | undefined> {
    const { inventory } = this.scope;
    const device = name === undefined ? undefined : inventory.device(name, running);
    if (!device || !undo) return device && after;
    const start = undo.whole ? new Branch((await inventory.schemaOf(device)).root) : after;
    if (!start) return undefined;
    const imported = new PathSet();
    if (undo.imported) addPathsOf(undo.imported, start.schema, imported);
    return paced(applyDelta(without(start, imported), undo.delta), this.budget);
  }
}

/** In the schema of `after`, where the two differ. A missing side counts as empty. */
export function* differencesBetween(
  before: Branch | undefined,
  after: Branch | undefined,
): Work<Difference[]> {
  const schema = (after ?? before)?.schema;
  if (!schema) return [];
  return yield* diff(
    before ? yield* inSchemaOf(after ?? before, before) : new Branch(schema),
    after ?? new Branch(schema),
  );
}

export function* inSchemaOf({ schema }: Branch, tree: Branch): Work<Branch> {
  return tree.schema === schema ? tree : yield* convert(tree, schemaOf(schema), () => undefined);
}

function without(tree: Branch, { children }: PathSet): Branch {
  const draft = new BranchDraft(tree);
  for (const [node, instances] of children)
    for (const [key, inner] of instances) {
      const instance = draft.get(node, key);
      if (inner.isWhole) draft.delete(node, key);
      else if (instance instanceof Branch) draft.set(node, key, without(instance, inner));
    }
  return draft.done();
}

/** A device whose adapter is gone must not spoil the answer about the others. */
function unlessUnreadable(reading: Promise<Branch | undefined>): Promise<Branch | undefined> {
  return reading.catch((error: unknown) => {
    if (error instanceof SchemaMismatch || error instanceof RpcFailure) return undefined;
    throw error;
  });
}
