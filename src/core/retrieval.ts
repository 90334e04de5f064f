/** Reads a source, follows the mount points that the filter names, and cuts the data down to what was asked for. */
import { withDefaults, type DefaultsMode } from "../data/defaults.js";
import { cutBranch, cutForest } from "../data/depth.js";
import { withInstanceAt } from "../data/draft.js";
import { graftMounts, mountPointsIn } from "../data/mounts.js";
import { stateOf } from "../data/patch.js";
import { filterSubtrees, narrowed, type Spend } from "../data/subtree-filter.js";
import { Branch, instanceAt, type Forest } from "../data/tree.js";
import { filterByXPath, isEntryByEntry, subtreeHint } from "../data/xpath-filter.js";
import { enteringMounts } from "../data/xpath-mounts.js";
import { asFilterFailure, bindXPath, tooBig, type Filter } from "../protocol/filter.js";
import type { Limits } from "../protocol/limits.js";
import { batches, concatenated } from "../support/arrays.js";
import { Mutex } from "../support/mutex.js";
import { paced, type Work } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";
import { schemaOf, type Schema } from "../yang/schema.js";
import { readableForest } from "./access/reading.js";
import type { Rights } from "./access/rights.js";
import { directOf } from "./layers.js";
import type { Principal } from "./principal.js";
import { HeldNodes } from "./request-budget.js";
import type { DataSource } from "./source.js";

/** What a read asks for. */
export interface Selection {
  readonly content?: "config" | "state" | "all";
  readonly filter?: Filter | undefined;
  readonly defaults?: DefaultsMode | undefined;
  readonly maxDepth?: number | undefined;
  /** Leaves out what only templates give. */
  readonly isDirect?: boolean;
}

export interface ReadRequest extends Selection {
  readonly principal: Principal;
  /** Undefined if the user may read everything. */
  readonly rights: Rights | undefined;
  readonly limits: Limits;
}

const ENTRIES_PER_PASS = 32;

type Filters = readonly (readonly XmlElement[])[];

export function retrieve(source: DataSource, request: ReadRequest): Promise<Forest> {
  const retrieval = new Retrieval(source, request);
  const { filter } = request;
  if (!filter) return retrieval.everything();
  return filter.type === "subtree" ? retrieval.subtrees(filter.content) : retrieval.nodes(filter);
}

class Retrieval {
  private readonly state: boolean;
  private readonly maxDepth: number;
  /** Thousands of mount points may be read at once. If each had a slice in every turn, other sessions would wait. */
  private readonly computing = new Mutex();
  private subtreeSteps = 0;
  private readonly held: HeldNodes;

  constructor(
    private readonly source: DataSource,
    private readonly request: ReadRequest,
  ) {
    this.state = request.content !== "config";
    this.maxDepth = request.maxDepth ?? Infinity;
    this.held = new HeldNodes(request.limits.maxRequestNodes);
  }

  /** A read without a filter is a backup, so it has all mounted configuration. It asks no device for state. */
  async everything(): Promise<Forest> {
    return eachTree(await this.read(undefined), async (tree) => {
      const mounted: (Forest | undefined)[] = [];
      const mountPoints = this.request.content === "state" ? [] : await this.paced(mountPointsIn(tree));
      for (const mountPoint of mountPoints)
        mounted.push(
          this.reaches(mountPoint)
            ? await this.holding(await this.readMounted(mountPoint, undefined, false, true), this.held)
            : undefined,
        );
      const inOrder = mounted.values();
      return cutBranch(
        mounted.length > 0 ? await this.paced(graftMounts(tree, () => inOrder.next().value)) : tree,
        this.maxDepth + 1,
      );
    });
  }

  /** A first pass finds the mount points that the filter names. They are read in parallel, for the second. */
  async subtrees(filter: readonly XmlElement[]): Promise<Forest> {
    if (filter.length === 0) return [];
    const { maxDepth, spend } = this;
    return eachTree(await this.read(filter, true), async (tree) => {
      const named: [InstancePath, Filters][] = [];
      const unmounted = await this.paced(
        filterSubtrees(tree, [filter], { maxDepth, spend, mounts: (...mount) => void named.push(mount) }),
      );
      if (named.length === 0) return unmounted;
      const reads = await this.readEach(named, ([mountPoint, filters]) =>
        this.mountedSubtrees(mountPoint, filters, named.length > 1),
      );
      const inOrder = reads.values();
      return this.paced(
        filterSubtrees(tree, [filter], { maxDepth, spend, mounts: () => inOrder.next().value }),
      );
    });
  }

  /** A predicate may look into one mount point to decide on another, so this repeats until no new one is named. */
  async nodes(filter: Filter & { type: "xpath" }): Promise<Forest> {
    const schemas = new Set<Schema>();
    const noted = (forest: Forest): Forest => {
      for (const part of forest) if (part instanceof Branch) schemas.add(schemaOf(part.schema));
      return forest;
    };
    const forest = noted(await this.read(subtreeHint(bindXPath(filter, schemas))));
    const select = async (tree: Branch): Promise<Branch> => {
      const entering = { ...filter, expression: enteringMounts(filter.expression, tree.schema) };
      const held = new HeldNodes(this.request.limits.maxRequestNodes);
      const xpath = bindXPath(entering, schemas);
      const fetched = new Map<string, Forest>();
      for (;;) {
        const named = new Map<string, InstancePath>();
        const mounted = (mountPoint: InstancePath): Forest | undefined => {
          const key = formatPath(mountPoint);
          if (!fetched.has(key)) named.set(key, mountPoint);
          return fetched.get(key);
        };
        const work = filterByXPath(tree, bindXPath(entering, schemas), {
          mounted,
          maxDepth: this.maxDepth,
          maxSteps: this.request.limits.maxXpathSteps,
        });
        const selected = await this.paced(work).catch((error: unknown) =>
          Promise.reject(asFilterFailure(error) as Error),
        );
        if (named.size === 0) return selected;
        const entries = Array.from(named.values(), (mountPoint) => mountPoint.slice(0, -1));
        // Devices that are asked for state must be asked at once, so that the silent ones are waited for only once.
        if (
          entries.length > ENTRIES_PER_PASS &&
          !this.state &&
          isEntryByEntry(entering.expression, namesAt(named.values()))
        )
          return this.inPasses(tree, entries, select);
        await this.readEach(named, async ([key, mountPoint]) => {
          const hint = subtreeHint(xpath, mountPoint.at(-1)?.node.name);
          const forest = await this.readMounted(mountPoint, hint, this.state, named.size > 1);
          fetched.set(key, noted(await this.holding(forest, held)));
        });
      }
    };
    return eachTree(forest, select);
  }

  /** Selects in a few of the entries at a time, so that only what is selected of the others stays in memory. */
  private async inPasses(
    tree: Branch,
    entries: readonly InstancePath[],
    select: (tree: Branch) => Promise<Branch>,
  ): Promise<Branch> {
    const empty = new Branch(tree.schema);
    let result = await select(await this.paced(withEntries(tree, entries, empty)));
    for (const some of batches(entries, ENTRIES_PER_PASS)) {
      const selected = await select(await this.paced(withEntries(empty, some, tree)));
      result = await this.paced(withEntries(result, some, selected));
    }
    return result;
  }

  private async holding(forest: Forest, held: HeldNodes): Promise<Forest> {
    for (const part of forest) if (part instanceof Branch) await this.paced(held.add(part));
    return forest;
  }

  private readonly spend: Spend = (steps) => {
    const limit = this.request.limits.maxSubtreeSteps;
    if ((this.subtreeSteps += steps) > limit)
      throw tooBig(
        `the subtree filter takes more than ${limit} steps (--max-subtree-steps); name entries by their keys, or split it`,
      );
  };

  private paced<T>(work: Work<T>): Promise<T> {
    return this.computing.run(() => paced(work, this.request.principal.budget));
  }

  /** Starts the reads with pauses between them, and lets them run in parallel. */
  private async readEach<Item, T>(items: Iterable<Item>, read: (item: Item) => Promise<T>): Promise<T[]> {
    return Promise.all(await paced(started(items, read), this.request.principal.budget));
  }

  private async mountedSubtrees(
    mountPoint: InstancePath,
    filters: Filters,
    amongMany: boolean,
  ): Promise<Forest | undefined> {
    if (!this.reaches(mountPoint)) return undefined;
    const { maxDepth, spend } = this;
    const whole = filters.some((each) => each.length === 0);
    const forest = await this.readMounted(
      mountPoint,
      whole ? undefined : concatenated(filters),
      this.state,
      amongMany,
      true,
    );
    if (whole)
      return amongMany ? this.holding(cutForest(forest, maxDepth), this.held) : cutForest(forest, maxDepth);
    const selected = await eachTree(forest, (tree) =>
      this.paced(filterSubtrees(tree, filters, { maxDepth, spend })),
    );
    if (selected.every((part) => part instanceof Branch && part.isEmpty)) return undefined;
    return amongMany ? this.holding(selected, this.held) : selected;
  }

  /** A device is not asked for what the caller could not be shown. */
  private reaches(mountPoint: InstancePath): boolean {
    return this.request.rights?.along(mountPoint).isReachable ?? true;
  }

  /** `isExact` says that the filter is the one to be applied, and not a mere hint. */
  private async read(filter: readonly XmlElement[] | undefined, isExact = false): Promise<Forest> {
    const { principal, rights } = this.request;
    const forest = await this.source.read({ principal, state: this.state, filter });
    return this.readablePart(await this.prepared(forest, this.state), rights, isExact ? filter : undefined);
  }

  private async readMounted(
    mountPoint: InstancePath,
    filter: readonly XmlElement[] | undefined,
    state: boolean,
    amongMany: boolean,
    isExact = false,
  ): Promise<Forest> {
    this.request.principal.budget?.spend(0);
    if (!this.reaches(mountPoint)) return [];
    const rights = this.request.rights?.along(mountPoint);
    const forest = await this.source.readMounted(
      mountPoint,
      { principal: this.request.principal, state, filter },
      amongMany,
    );
    const wanted = this.request.isDirect
      ? forest.map((part) => (part instanceof Branch ? directOf(part) : part))
      : forest;
    return this.readablePart(await this.prepared(wanted, state), rights, isExact ? filter : undefined);
  }

  /** RFC 6243 §4.5.1: a filter sees the defaults that the reply would report. */
  private prepared(forest: Forest, state: boolean): Promise<Forest> | Forest {
    const { defaults, content } = this.request;
    if (!defaults && content !== "state") return forest;
    return eachTree(forest, async (tree) => {
      const reported = defaults ? await this.paced(withDefaults(tree, defaults, { state })) : tree;
      return content === "state" ? this.paced(stateOf(reported)) : reported;
    });
  }

  /** RFC 8341 §3.2.4. It comes before the filter, whose matches would otherwise tell what the hidden values are. */
  private async readablePart(
    forest: Forest,
    rights: Rights | undefined,
    filter: readonly XmlElement[] | undefined,
  ): Promise<Forest> {
    if (
      !rights ||
      forest.every((part) => part instanceof Branch && rights.allowsThroughout("read", part.schema))
    )
      return forest;
    const needed = filter
      ? await eachTree(forest, (tree) => this.paced(narrowed(tree, filter, this.spend)))
      : forest;
    return this.paced(readableForest(needed, rights, filter));
  }
}

/** The names of the mount points and of the lists that hold them. */
function namesAt(mountPoints: Iterable<InstancePath>): Set<string> {
  const names = new Set<string>();
  for (const path of mountPoints) for (const { node } of path.slice(-2)) names.add(node.name);
  return names;
}

/** The tree with these entries as they are in `source`. */
function* withEntries(tree: Branch, entries: readonly InstancePath[], source: Branch): Work<Branch> {
  let result = tree;
  for (const path of entries) {
    result = withInstanceAt(result, path, instanceAt(source, path));
    yield;
  }
  return result;
}

function* started<Item, T>(items: Iterable<Item>, read: (item: Item) => Promise<T>): Work<Promise<T>[]> {
  const reads: Promise<T>[] = [];
  for (const item of items) {
    const reading = read(item);
    // It may fail before anybody waits for it.
    reading.catch(() => undefined);
    reads.push(reading);
    yield;
  }
  return reads;
}

/** XML without a schema comes from a processor that was given the filter, and passes as it is. */
function eachTree(forest: Forest, transform: (tree: Branch) => Promise<Branch>): Promise<Forest> {
  return Promise.all(forest.map(async (part) => (part instanceof Branch ? transform(part) : part)));
}
