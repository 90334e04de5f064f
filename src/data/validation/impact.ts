/**
 * Finds the constraints that a change may have broken, in time proportional to the change, not the tree.
 *
 * It compares the two accessible trees wherever the stored ones differ. Each instance that is created or
 * deleted alerts the constraints that read its node, which marks them to be checked again. An alerted when
 * may make defaults appear or vanish where nothing was edited, so the nodes that it guards are compared too.
 */
import { remembered } from "../../support/maps.js";
import { isSliceOver, type Work } from "../../support/work.js";
import type { DataNode, LeafListNode, ListNode } from "../../yang/schema.js";
import { textOfValue } from "../../yang/types/value.js";
import type { Lookup } from "../../yang/xpath/reads.js";
import { keysMatching, nodesBetween, type Cursor } from "../cursor.js";
import type { KeyChange } from "../sorted-map.js";
import { hasEntries } from "../tree.js";
import { dataNodesIn } from "./conditions.js";
import type { Constraint, Reader, Watch, Watches } from "./watches.js";

type NodePairs = Map<string | undefined, NodePair>;

/**
 * The cursors of a node that exists before and after the change. Each node has one NodePair, so it can be a
 * map key.
 */
export class NodePair {
  private children: Map<DataNode, NodePairs> | undefined;

  constructor(
    readonly parent: NodePair | undefined,
    readonly before: Cursor,
    readonly after: Cursor,
  ) {}

  child(node: DataNode, key?: string): NodePair | undefined {
    const pair = this.children?.get(node)?.get(key);
    if (pair) return pair;
    const before = this.before.child(node, key);
    const after = before && this.after.child(node, key);
    return after && this.adopt(node, before, after);
  }

  /** The NodePair of a child whose two cursors are already known. */
  adopt(node: DataNode, before: Cursor, after: Cursor): NodePair {
    const pairs = remembered((this.children ??= new Map<DataNode, NodePairs>()), node, () => new Map());
    return remembered(pairs, after.key, () => new NodePair(this, before, after));
  }

  ancestorAt(depth: number): NodePair {
    return this.parent && this.after.depth > depth ? this.parent.ancestorAt(depth) : this;
  }
}

/** The instances of one child that are new or have a new value. A key is undefined outside of lists. */
export interface Creation {
  readonly parent: NodePair;
  readonly node: DataNode;
  readonly keys: readonly (string | undefined)[];
}

/**
 * Which instances of a constraint to check again. If its reader has a source, only those whose source is in
 * `texts`.
 */
interface Alert {
  readonly texts: Set<string>;
  lastHolder?: Cursor;
}

export class Impact {
  /** The children that were compared at each node. Only those can have changed or have a when that did. */
  readonly compared = new Map<NodePair, Set<DataNode>>();
  readonly created: Creation[] = [];
  /** The musts and references outside of what was created that read something that changed. */
  readonly alerted = new Map<NodePair, Set<Constraint>>();

  private alerts = new Map<NodePair, Map<Reader, Alert>>();
  private readonly alertedSets = new Set<Watches>();

  constructor(
    private readonly root: NodePair,
    /**
     * The constraints to alert when an instance is created or moved, and those to alert when one is deleted.
     */
    private readonly onAppearing: readonly Watches[],
    private readonly onVanishing: readonly Watches[],
  ) {}

  *find(): Work {
    yield* this.compareStored(this.root);
    while (this.alerts.size > 0) {
      const round = this.alerts;
      this.alerts = new Map();
      for (const [scope, readers] of round) {
        for (const [reader, { texts }] of readers) yield* this.reach(scope, reader, [...texts]);
      }
    }
  }

  private *compareStored(pair: NodePair): Work {
    const before = pair.before.branch;
    const after = pair.after.branch;
    if (!before || !after || before === after) return;
    const slots = Math.max(before.slots.length, after.slots.length);
    for (let slot = 0; slot < slots; slot++) {
      const node = before.slots[slot] === after.slots[slot] ? undefined : after.schema.dataChildren[slot];
      if (node) for (const affected of choiceAround(node)) yield* this.compare(pair, affected);
    }
  }

  private *compare(pair: NodePair, node: DataNode): Work {
    if (!node.config) return;
    const compared = remembered(this.compared, pair, () => new Set());
    if (compared.has(node)) return;
    compared.add(node);

    const created = [];
    for (const key of hasEntries(node) ? yield* this.changedKeys(pair, node) : [undefined]) {
      const before = pair.before.child(node, key);
      const after = pair.after.child(node, key);
      if (before && after && before.value === after.value) {
        if (after.branch) yield* this.compareStored(pair.adopt(node, before, after));
      } else {
        if (before)
          for (const watch of this.watchesFor(pair, node, this.onVanishing))
            yield* this.alertReaders(pair, before, watch, false);
        if (after)
          for (const watch of this.watchesFor(pair, node, this.onAppearing))
            yield* this.alertReaders(pair, after, watch, true);
        if (after) created.push(key);
      }
      if (key !== undefined && isSliceOver()) yield;
    }
    if (created.length > 0) this.created.push({ parent: pair, node, keys: created });
  }

  /**
   * The keys of the entries that may have changed. Also alerts the readers of a list whose order may have
   * changed.
   */
  private *changedKeys(pair: NodePair, node: ListNode | LeafListNode): Work<Iterable<string | undefined>> {
    const before = pair.before.entries(node);
    const after = pair.after.entries(node);
    if (before && after) {
      const moved = after.mayHaveMovedSince(before);
      if (moved.length > 0) yield* this.alertReadersOfOrder(pair, node, moved);
      return keysIn(after.changesSince(before));
    }
    if (node.kind === "list") return (before ?? after)?.keys() ?? [];
    const [old, current] = [keysOf(pair.before, node), keysOf(pair.after, node)];
    if (old.length === 0 || current.length === 0) return old.length === 0 ? current : old;
    // A leaf-list's defaults take the place of stored values, or the other way round.
    if (before ?? after) yield* this.alertReadersOfOrder(pair, node);
    return new Set([...old, ...current]);
  }

  /** Without `moved`, any entry may have moved. */
  private *alertReadersOfOrder(
    pair: NodePair,
    node: ListNode | LeafListNode,
    moved?: readonly string[],
  ): Work {
    const watching = this.watchesFor(pair, node, this.onAppearing);
    if (watching.length === 0) return;
    // A reader that moves may depend on its place among entries that have stayed.
    const entries =
      moved && !watching.some((watch) => watch.readsOwnPlace)
        ? moved.flatMap((key) => pair.after.child(node, key) ?? [])
        : pair.after.childrenOf(node);
    for (const entry of entries) {
      for (const watch of watching) yield* this.alertReaders(pair, entry, watch, false);
      if (isSliceOver()) yield;
    }
  }

  /**
   * The watches on this child or its descendants. As a side effect, alerts the constraints that could not be
   * analysed.
   */
  private watchesFor(pair: NodePair, node: DataNode, watchSets: readonly Watches[]): Watch[] {
    const watching = [];
    for (const watches of watchSets) {
      const watch = watches.of(node);
      if (watch && watch.reach <= pair.after.depth) watching.push(watch);
      if (this.alertedSets.has(watches)) continue;
      this.alertedSets.add(watches);
      for (const reader of watches.ofEverything) this.alert(this.root, reader);
    }
    return watching;
  }

  /**
   * Alerts the readers of an instance and its descendants. A reader whose scope is below `pair` was created
   * or deleted together with what it reads, so it is skipped.
   */
  private *alertReaders(pair: NodePair, cursor: Cursor, watch: Watch, isNew: boolean): Work {
    const { depth } = pair.after;
    for (const { scope, reader, lookup, ignoresNewHolder } of watch.reads) {
      if (scope > depth) continue;
      const holder = lookup && holderOf(cursor, lookup);
      if (isNew && ignoresNewHolder && holder && holder.depth > depth) continue;
      const alert = this.alert(pair.ancestorAt(scope), reader);
      if (!holder || holder === alert.lastHolder) continue;
      alert.lastHolder = holder;
      collectTexts(holder, nodesBetween(lookup.holder, lookup.key), alert.texts);
    }
    for (const below of watch.below) {
      if (below.reach > depth) continue;
      for (const child of cursor.childrenOf(below.node)) {
        yield* this.alertReaders(pair, child, below, isNew);
        if (child.key !== undefined && isSliceOver()) yield;
      }
    }
  }

  private alert(scope: NodePair, reader: Reader): Alert {
    const readers = remembered(this.alerts, scope, () => new Map<Reader, Alert>());
    return remembered(readers, reader, () => ({ texts: new Set() }));
  }

  /**
   * Descends to the instances of an alerted constraint. Newly created ones are skipped, since they are
   * checked in full anyway.
   */
  private *reach(pair: NodePair, reader: Reader, texts: readonly string[]): Work {
    const { constraint, source } = reader;
    const node = constraint.path[pair.after.depth];
    if (!node) {
      if (constraint.kind === "when")
        for (const guarded of constraint.guarded) yield* this.compare(pair, guarded);
      else remembered(this.alerted, pair, () => new Set()).add(constraint);
      return;
    }

    let keys: Iterable<string | undefined> = [undefined];
    if (hasEntries(node)) {
      if (node.kind === "list" && !pair.before.entries(node)) return;
      const entries = pair.after.entries(node);
      const holdsSource = entries && source && pair.after.depth < source.scope;
      keys =
        (holdsSource && keysMatching(entries, [{ leaf: source.leaf, texts }])) || keysOf(pair.after, node);
    }
    for (const key of keys) {
      const child = pair.child(node, key);
      if (child) yield* this.reach(child, reader, texts);
      if (key !== undefined && isSliceOver()) yield;
    }
  }
}

/** The node, with all that shares a choice with it: which defaults are in use there depends on it. */
function choiceAround(node: DataNode): readonly DataNode[] {
  let choice;
  for (let { parent } = node; parent.kind === "case"; parent = choice.parent) choice = parent.parent;
  return choice ? dataNodesIn(choice) : [node];
}

function keysOf(parent: Cursor, node: ListNode | LeafListNode): (string | undefined)[] {
  const entries = parent.entries(node);
  return entries ? [...entries.keys()] : parent.childrenOf(node).map(({ key }) => key);
}

function* keysIn(changes: Iterable<KeyChange<unknown>>): Iterable<string> {
  for (const { key } of changes) yield key;
}

function holderOf(cursor: Cursor | undefined, lookup: Lookup): Cursor | undefined {
  return !cursor || cursor.schema === lookup.holder ? cursor : holderOf(cursor.parent, lookup);
}

function collectTexts(cursor: Cursor, [node, ...rest]: readonly DataNode[], texts: Set<string>): void {
  if (node) for (const child of cursor.childrenOf(node)) collectTexts(child, rest, texts);
  else if (cursor.value !== undefined) texts.add(textOfValue(cursor.value));
}
