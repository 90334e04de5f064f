/**
 * Finds what a change can have broken, in time that follows the change and not the tree.
 *
 * It compares the two accessible trees wherever the stored ones differ. Each instance that appears or
 * vanishes alerts the constraints that read its node. An alerted when may make defaults appear or vanish
 * where nothing was edited, so the nodes that it guards are compared in their turn.
 */
import { remembered } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import type { DataNode, LeafListNode, ListNode } from "../../yang/schema.js";
import { textOfValue } from "../../yang/types/value.js";
import type { Lookup } from "../../yang/xpath/reads.js";
import { keysMatching, nodesBetween, type Cursor } from "../cursor.js";
import type { KeyChange } from "../sorted-map.js";
import { hasEntries } from "../tree.js";
import { dataNodesIn } from "./conditions.js";
import type { Constraint, Reader, Watch, Watches } from "./watches.js";

type Sites = Map<string | undefined, Site>;

/** A node that both trees have. There is one object for each, so that nothing is done there twice. */
export class Site {
  private children: Map<DataNode, Sites> | undefined;

  constructor(
    readonly parent: Site | undefined,
    readonly before: Cursor,
    readonly after: Cursor,
  ) {}

  child(node: DataNode, key?: string): Site | undefined {
    const site = this.children?.get(node)?.get(key);
    if (site) return site;
    const before = this.before.child(node, key);
    const after = before && this.after.child(node, key);
    return after && this.adopt(node, before, after);
  }

  /** The child whose two cursors these are. */
  adopt(node: DataNode, before: Cursor, after: Cursor): Site {
    const sites = remembered((this.children ??= new Map<DataNode, Sites>()), node, () => new Map());
    return remembered(sites, after.key, () => new Site(this, before, after));
  }

  ancestorAt(depth: number): Site {
    return this.parent && this.after.depth > depth ? this.parent.ancestorAt(depth) : this;
  }
}

/** The instances of one child that are new or have a new value. A key is undefined outside of lists. */
export interface Creation {
  readonly parent: Site;
  readonly node: DataNode;
  readonly keys: readonly (string | undefined)[];
}

/** What a reader has to look at again: the instances whose source has one of these values, if it has a source. */
interface Alert {
  readonly texts: Set<string>;
  lastHolder?: Cursor;
}

export class Impact {
  /** The children that were compared at each site. Only those can have changed or have a when that did. */
  readonly compared = new Map<Site, Set<DataNode>>();
  readonly created: Creation[] = [];
  /** The musts and references outside of what was created that read something that changed. */
  readonly alerted = new Map<Site, Set<Constraint>>();

  private alerts = new Map<Site, Map<Reader, Alert>>();
  private readonly heard = new Set<Watches>();

  constructor(
    private readonly root: Site,
    /** Who cares about an instance that appears or moves, and who about one that vanishes. */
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

  private *compareStored(site: Site): Work {
    const before = site.before.branch;
    const after = site.after.branch;
    if (!before || !after || before === after) return;
    const slots = Math.max(before.slots.length, after.slots.length);
    for (let slot = 0; slot < slots; slot++) {
      const node = before.slots[slot] === after.slots[slot] ? undefined : after.schema.dataChildren[slot];
      if (node) for (const affected of choiceAround(node)) yield* this.compare(site, affected);
    }
  }

  private *compare(site: Site, node: DataNode): Work {
    if (!node.config) return;
    const compared = remembered(this.compared, site, () => new Set());
    if (compared.has(node)) return;
    compared.add(node);

    const created = [];
    for (const key of hasEntries(node) ? yield* this.changedKeys(site, node) : [undefined]) {
      const before = site.before.child(node, key);
      const after = site.after.child(node, key);
      if (before && after && before.value === after.value) {
        if (after.branch) yield* this.compareStored(site.adopt(node, before, after));
      } else {
        if (before)
          for (const watch of this.announce(site, node, this.onVanishing))
            yield* this.alertReaders(site, before, watch, false);
        if (after)
          for (const watch of this.announce(site, node, this.onAppearing))
            yield* this.alertReaders(site, after, watch, true);
        if (after) created.push(key);
      }
      if (key !== undefined) yield;
    }
    if (created.length > 0) this.created.push({ parent: site, node, keys: created });
  }

  /** Also announces the entries whose order may have changed. */
  private *changedKeys(site: Site, node: ListNode | LeafListNode): Work<Iterable<string | undefined>> {
    const before = site.before.entries(node);
    const after = site.after.entries(node);
    if (before && after) {
      if (after.mayBeReordered(before)) yield* this.announceOrder(site, node);
      return keysIn(after.changesSince(before));
    }
    if (node.kind === "list") return (before ?? after)?.keys() ?? [];
    const [old, current] = [keysOf(site.before, node), keysOf(site.after, node)];
    if (old.length === 0 || current.length === 0) return old.length === 0 ? current : old;
    // A leaf-list's defaults take the place of stored values, or the other way round.
    if (before ?? after) yield* this.announceOrder(site, node);
    return new Set([...old, ...current]);
  }

  private *announceOrder(site: Site, node: ListNode | LeafListNode): Work {
    const watching = this.announce(site, node, this.onAppearing);
    if (watching.length === 0) return;
    for (const entry of site.after.childrenOf(node)) {
      for (const watch of watching) yield* this.alertReaders(site, entry, watch, false);
      yield;
    }
  }

  /** Alerts those who read everything. Gives the watches of those who read this child of the site, or below it. */
  private announce(site: Site, node: DataNode, audience: readonly Watches[]): Watch[] {
    const watching = [];
    for (const watches of audience) {
      const watch = watches.of(node);
      if (watch && watch.reach <= site.after.depth) watching.push(watch);
      if (this.heard.has(watches)) continue;
      this.heard.add(watches);
      for (const reader of watches.ofEverything) this.alert(this.root, reader);
    }
    return watching;
  }

  /** A reader whose scope lies below the site came or went with what it reads, and is not alerted. */
  private *alertReaders(site: Site, cursor: Cursor, watch: Watch, isNew: boolean): Work {
    const { depth } = site.after;
    for (const { scope, reader, lookup, ignoresNewHolder } of watch.reads) {
      if (scope > depth) continue;
      const holder = lookup && holderOf(cursor, lookup);
      if (isNew && ignoresNewHolder && holder && holder.depth > depth) continue;
      const alert = this.alert(site.ancestorAt(scope), reader);
      if (!holder || holder === alert.lastHolder) continue;
      alert.lastHolder = holder;
      collectTexts(holder, nodesBetween(lookup.holder, lookup.key), alert.texts);
    }
    for (const below of watch.below) {
      if (below.reach > depth) continue;
      for (const child of cursor.childrenOf(below.node)) {
        yield* this.alertReaders(site, child, below, isNew);
        if (child.key !== undefined) yield;
      }
    }
  }

  private alert(scope: Site, reader: Reader): Alert {
    const readers = remembered(this.alerts, scope, () => new Map<Reader, Alert>());
    return remembered(readers, reader, () => ({ texts: new Set() }));
  }

  /** Goes down to a reader's instances. One that only the new tree has is checked whole anyway. */
  private *reach(site: Site, reader: Reader, texts: readonly string[]): Work {
    const { constraint, source } = reader;
    const node = constraint.path[site.after.depth];
    if (!node) {
      if (constraint.kind === "when")
        for (const guarded of constraint.guarded) yield* this.compare(site, guarded);
      else remembered(this.alerted, site, () => new Set()).add(constraint);
      return;
    }

    let keys: Iterable<string | undefined> = [undefined];
    if (hasEntries(node)) {
      if (node.kind === "list" && !site.before.entries(node)) return;
      const entries = site.after.entries(node);
      const holdsSource = entries && source && site.after.depth < source.scope;
      keys =
        (holdsSource && keysMatching(entries, [{ leaf: source.leaf, texts }])) || keysOf(site.after, node);
    }
    for (const key of keys) {
      const child = site.child(node, key);
      if (child) yield* this.reach(child, reader, texts);
      if (key !== undefined) yield;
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
