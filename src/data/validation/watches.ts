/** For each node of a schema's configuration, the constraints that read it. Worked out once. */
import { memoized } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import type { DataNode, Must, ParentNode, RootNode, When, XPath } from "../../yang/schema.js";
import { depthOf, readsOf, type Lookup, type Read, type Source } from "../../yang/xpath/reads.js";
import { membersOf, referentsOf } from "../../yang/xpath/shapes.js";
import { nodesBetween } from "../cursor.js";
import { instantiatedIn } from "../instantiated.js";
import { isNonPresence } from "../tree.js";
import { requiresInstance } from "./checker.js";
import { whensOf } from "./conditions.js";

/** `path` leads from the root to the node at which it is checked: for a when, the parent of what it guards. */
export type Constraint = { readonly path: readonly DataNode[] } & (
  | { readonly kind: "when"; readonly guarded: readonly DataNode[] }
  | { readonly kind: "must"; readonly must: Must }
  | { readonly kind: "reference" }
);

/**
 * A constraint that reads a node. With a `source` leaf, a change concerns only the instances whose source has
 * certain values.
 */
export interface Reader {
  readonly constraint: Constraint;
  readonly source?: Source;
}

export interface WatchedRead extends Read {
  readonly reader: Reader;
  /**
   * True if the lookup follows a leafref. In a valid tree that cannot have referred to an entry that is new,
   * so creating one affects no existing reader.
   */
  readonly ignoresNewHolder: boolean;
}

export interface Watch {
  readonly node: DataNode;
  readonly reads: WatchedRead[];
  /** The children that are read, or have descendants that are. */
  readonly below: Watch[];
  /** The smallest scope of any read at or below the node. */
  reach: number;
  /** Whether a reader at or below the node may compare its own place with others: by a sibling axis, or a union. */
  readsOwnPlace: boolean;
}

/** The readers among the constraints of one kind. */
export class Watches {
  /** Those that could not be analysed, which any change concerns. */
  readonly ofEverything: Reader[] = [];
  private readonly byNode = new Map<DataNode, Watch>();

  of(node: DataNode): Watch | undefined {
    return this.byNode.get(node);
  }

  add(constraint: Constraint, xpath: XPath, context: DataNode | ParentNode): void {
    const reads = readsOf(xpath, context);
    if (reads === "everything") {
      this.ofEverything.push({ constraint });
      return;
    }
    const readers: Reader[] = [];
    for (const read of reads) {
      // What lies below a when's own node is hidden from it (RFC 7950 §7.21.5).
      if (read.scope > constraint.path.length) continue;
      const source = read.lookup?.source;
      let reader = readers.find(
        (each) => each.source?.leaf === source?.leaf && each.source?.scope === source?.scope,
      );
      if (!reader) readers.push((reader = { constraint, source }));
      const { reads: known } = this.watch(read.node, read.scope, /-sibling|\|/.test(xpath.text));
      const last = known.at(-1);
      if (last?.reader === reader && last.scope === read.scope && last.lookup === read.lookup) continue;
      const ignoresNewHolder = constraint.kind === "must" && !!read.lookup && followsLeafref(read.lookup);
      known.push({ ...read, reader, ignoresNewHolder });
    }
  }

  private watch(node: DataNode, scope: number, readsOwnPlace: boolean): Watch {
    const above = "slot" in node.dataParent ? this.watch(node.dataParent, scope, readsOwnPlace) : undefined;
    let watch = this.byNode.get(node);
    if (!watch) {
      this.byNode.set(
        node,
        (watch = { node, reads: [], below: [], reach: depthOf(node), readsOwnPlace: false }),
      );
      above?.below.push(watch);
    }
    watch.reach = Math.min(watch.reach, scope);
    watch.readsOwnPlace ||= readsOwnPlace;
    return watch;
  }
}

/** Whether the source must refer to the key, and the key is one that only one entry in the tree can have. */
function followsLeafref({ holder, key, source }: Lookup): boolean {
  const { type } = source.leaf;
  if (type.base !== "leafref" || !type.requireInstance || type.target !== key) return false;
  if (holder.kind !== "list" || holder.keys.length !== 1 || holder.keys[0] !== key) return false;
  return !hasListAbove(holder);
}

function hasListAbove({ dataParent }: DataNode): boolean {
  return dataParent.kind === "list" || (dataParent.kind === "container" && hasListAbove(dataParent));
}

/**
 * A constraint can be broken only where its node has instances. So those below a list or a presence container are
 * analysed once that has had an instance, and most of a large schema never is.
 */
class SchemaWatches {
  readonly whens = new Watches();
  readonly musts = new Watches();
  readonly references = new Watches();
  /** The parents whose children are still to be analysed. */
  private readonly pending: ParentNode[];
  private readonly instantiated: readonly ParentNode[];
  /** How many of `instantiated` have been taken. */
  private taken = 0;

  constructor(private readonly root: RootNode) {
    this.pending = [root];
    this.instantiated = instantiatedIn(root);
  }

  /** Does one whole parent, since several validations may take turns at this. False if none was left. */
  analyseNext(): boolean {
    if (this.pending.length === 0 && this.taken === this.instantiated.length) return false;
    const parent = this.pending.pop() ?? this.instantiated[this.taken++];
    const children = parent?.dataChildren.filter((node) => node.config) ?? [];
    if (parent && children.length > 0) this.add(parent, children);
    for (const child of children.reverse()) if (isNonPresence(child)) this.pending.push(child);
    return true;
  }

  private add(parent: ParentNode, children: readonly DataNode[]): void {
    const { whens, musts, references } = this;
    const path = nodesBetween(this.root, parent);
    const guardedBy = new Map<When, DataNode[]>();
    for (const node of children) {
      for (const when of whensOf(node)) {
        let guarded = guardedBy.get(when);
        if (!guarded) {
          guardedBy.set(when, (guarded = []));
          whens.add({ kind: "when", path, guarded }, when.xpath, when.context === "self" ? node : parent);
        }
        guarded.push(node);
      }
      for (const must of node.musts)
        musts.add({ kind: "must", path: [...path, node], must }, must.xpath, node);

      const types = "type" in node ? membersOf(node.type).filter(requiresInstance) : [];
      if (types.length === 0) continue;
      const constraint = { kind: "reference", path: [...path, node] } as const;
      for (const type of types) {
        if (type.base === "leafref") references.add(constraint, referentsOf(type), node);
        else references.ofEverything.push({ constraint });
      }
    }
  }
}

const watchesIn = memoized((root: RootNode) => new SchemaWatches(root));

/** They hold for the trees that exist at the call. */
export function* watchesOf(root: RootNode): Work<SchemaWatches> {
  const watches = watchesIn(root);
  while (watches.analyseNext()) yield;
  return watches;
}
