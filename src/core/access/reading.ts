/** RFC 8341 §3.2.4: what a user may not read is left out, and nothing tells that it was. */
import { anchorOf, type Difference } from "../../data/diff.js";
import { isMountPoint } from "../../data/mounts.js";
import {
  Branch,
  Entries,
  hasEntries,
  storable,
  type Forest,
  type Instance,
  type Member,
} from "../../data/tree.js";
import { sameValue } from "../../data/xml-names.js";
import type { Work } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import type { DataNode } from "../../yang/schema.js";
import type { Instances, Rights } from "./rights.js";
import { XmlPlace } from "./xml-place.js";

/** A shorter list is pruned anew each time. */
const LONG_LIST = 64;

/**
 * The last long list that was pruned with given rights. Pruning its next version costs only as much as the
 * difference.
 */
const latest = new WeakMap<Instances, { readonly whole: Entries; readonly pruned: Entries }>();

/** `rights` are those at the top, or at the mount point. `filter` is the one that has already been applied to XML. */
export function* readableForest(
  forest: Forest,
  rights: Rights,
  filter: readonly XmlElement[] = [],
): Work<Forest> {
  const roots = forest.filter((part) => part instanceof Branch).map(({ schema }) => schema);
  const shown: Forest[number][] = [];
  for (const part of forest) {
    if (part instanceof Branch) {
      shown.push(rights.allowsThroughout("read", part.schema) ? part : yield* readableChildren(part, rights));
      continue;
    }
    const root = roots.find(({ dataChildrenByName }) => dataChildrenByName.has(part.name));
    const element = yield* readableXml(part, new XmlPlace(rights, root).into(part));
    if (element) shown.push(...(element === part ? [part] : stillSelected(element, filter)));
  }
  return shown;
}

/** Without what was selected by a content match (RFC 6241 §6.2.5) on something that has since been left out. */
function stillSelected(element: XmlElement, filter: readonly XmlElement[]): XmlElement[] {
  const holds = (match: XmlElement) =>
    match.text.trim() === "" ||
    element.children.some((child) => child.name === match.name && sameValue(match, child));
  const named = filter.filter(({ name }) => name === element.name);
  const live = named.filter(({ children }) => children.every(holds));
  if (live.length === 0) return named.length === 0 ? [element] : [];
  if (live.some(({ children }) => children.length === 0)) return [element];
  const inner = live.flatMap(({ children }) => children);
  const children = element.children.flatMap((child) => stillSelected(child, inner));
  return children.length > 0 ? [{ ...element, children }] : [];
}

/** The same element if all of it is readable. `place` is its own. */
export function* readableXml(element: XmlElement, place: XmlPlace): Work<XmlElement | undefined> {
  const { rights, node } = place;
  if (!rights.isReachable) return undefined;
  if (element.children.length === 0 || node?.kind === "anydata" || node?.kind === "anyxml")
    return rights.isReadable ? element : undefined;
  const children: XmlElement[] = [];
  for (const child of element.children) {
    const shown = place.isKey(child) ? child : yield* readableXml(child, place.into(child));
    if (shown) children.push(shown);
    yield;
  }
  if (!rights.isReadable && children.every((child) => place.isKey(child))) return undefined;
  const isWhole = element.children.every((child, index) => child === children[index]);
  return isWhole ? element : { ...element, children, text: "", mixed: undefined };
}

/** `rights` are those at the parent of the differences. */
export function* readableDifferences(differences: readonly Difference[], rights: Rights): Work<Difference[]> {
  const shown: Difference[] = [];
  for (const difference of differences) {
    const { node, key, before, after, position } = difference;
    const own = rights.child(node, key);
    if (!own.isReachable) continue;
    const neighbour = anchorOf(difference);
    const hidesNeighbour = neighbour !== undefined && !rights.child(node, neighbour).isReadable;
    const placed = hidesNeighbour ? { ...difference, position: "last" as const } : difference;
    if (before instanceof Branch && after instanceof Branch) {
      const children = yield* readableDifferences(difference.children, own);
      if (children.length > 0 || (position && own.isReadable)) shown.push({ ...placed, children });
    } else {
      const [was, is] = [yield* readable(node, before, own), yield* readable(node, after, own)];
      if (was !== undefined || is !== undefined) shown.push({ ...placed, before: was, after: is });
    }
    yield;
  }
  return shown;
}

function* readable(
  node: DataNode,
  instance: Instance | undefined,
  rights: Rights,
): Work<Instance | undefined> {
  if (instance === undefined || rights.allowsThroughout("read")) return instance;
  if (!rights.isReachable || rights.policy.conditions.get(node)?.(rights.top, instance) === false)
    return undefined;
  if (!(instance instanceof Branch)) return rights.isReadable ? instance : undefined;
  const shown = yield* readableChildren(instance, rights);
  if (rights.isReadable) return shown;
  // What is only on the way to something readable shows its keys if there is such a thing, or may be mounted.
  const leadsOn = (child: DataNode) => isMountPoint(child) && rights.child(child).isReachable;
  const isMereKey = (child: DataNode) =>
    child.kind === "leaf" && child.isKey && !rights.child(child).isReadable;
  const hasContent = shown.members().some(([child]) => !isMereKey(child));
  return hasContent || instance.schema.dataChildren.some(leadsOn) ? shown : undefined;
}

function* readableChildren(branch: Branch, rights: Rights): Work<Branch> {
  const slots: (Member | undefined)[] = [];
  for (const [node, member] of branch.members()) {
    if (node.kind === "leaf" && node.isKey) slots[node.slot] = member;
    else if (hasEntries(node))
      slots[node.slot] = storable(node, yield* readableEntries(member as Entries, rights.instancesOf(node)));
    else slots[node.slot] = storable(node, yield* readable(node, member as Instance, rights.child(node)));
  }
  return branch.withSlots(slots);
}

function* readableEntries(whole: Entries, instances: Instances): Work<Entries> {
  const [start, keys] = wayToPrune(whole, instances);
  const draft = start.draft();
  for (const key of keys) {
    const shown = yield* readable(whole.schema, whole.get(key), instances.of(key));
    if (shown === undefined) draft.delete(key);
    else if (shown !== draft.get(key)) draft.set(key, shown as Branch);
    yield;
  }
  const pruned = draft.done();
  if (whole.size > LONG_LIST) latest.set(instances, { whole, pruned });
  return pruned;
}

/** The entries to start from, and the keys of those that must be looked at. */
function wayToPrune(whole: Entries, instances: Instances): [start: Entries, keys: Iterable<string>] {
  const { common, named } = instances;
  const { schema } = whole;
  if (named && named.size < whole.size) {
    const present = [...named].filter((key) => whole.get(key) !== undefined);
    if (common.allowsThroughout("read")) return [whole, present];
    if (!common.isReachable) return [Entries.empty(schema), present.sort((a, b) => whole.compare(a, b))];
  }
  const last = whole.size > LONG_LIST ? latest.get(instances) : undefined;
  if (last?.whole === whole) return [last.pruned, []];
  // The changes between two versions do not tell their order.
  if (!last || schema.orderedByUser || !schema.config) return [whole, whole.keys()];
  return [last.pruned, Array.from(whole.changesSince(last.whole), ({ key }) => key)];
}
