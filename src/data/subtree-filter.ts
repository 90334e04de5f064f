/** RFC 6241 §6. */
import { concatenated, flatMapped } from "../support/arrays.js";
import { append, remembered } from "../support/maps.js";
import { isSliceOver, type Work } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";
import {
  schemaOf,
  type DataNode,
  type LeafListNode,
  type LeafNode,
  type ListNode,
  type ParentNode,
} from "../yang/schema.js";
import { InvalidValue, textOfValue, type Value } from "../yang/types/value.js";
import { cutBranch, cutMember } from "./depth.js";
import { isMountPoint } from "./mounts.js";
import { NETCONF } from "./namespaces.js";
import { pathOf, type Place } from "./place.js";
import { Branch, Entries, joinKey, storable, type Forest, type Member } from "./tree.js";
import { foreignIdentity, parseXmlValue } from "./xml-names.js";

/**
 * Gives what a filter selects beyond a mount point that it names, or undefined if that is nothing.
 * `filters` has the content of each element that names it; empty content selects everything.
 */
export type SubtreeMounts = (
  mountPoint: InstancePath,
  filters: readonly (readonly XmlElement[])[],
) => Forest | undefined;

export interface SubtreeOptions {
  readonly mounts?: SubtreeMounts;
  /** RFC 8526 §3.1.1: how many levels of each selected node to give. */
  readonly maxDepth?: number;
  readonly spend?: Spend;
}

/** Counts steps, each about one filter element tried on one node. It throws to end the work. */
export type Spend = (steps: number) => void;

/** A set of sibling filter elements, resolved against the schema. */
interface SiblingSet {
  /** §6.2.5: each must hold, for one of the nodes that its name can mean. */
  readonly matches: readonly (readonly ContentMatch[])[];
  /** §6.2.5: content matches that stand alone select all their siblings. */
  readonly selectsAll: boolean;
  readonly children: readonly Child[];
  /** The steps that trying it on one node takes. */
  readonly steps: number;
}

interface ContentMatch {
  readonly node: LeafNode | LeafListNode;
  readonly text: string;
}

/** A containment node, or without `inner` a selection node. */
interface Child {
  readonly node: DataNode;
  readonly element: XmlElement;
  readonly inner: SiblingSet | undefined;
}

/** With more sets for one entry, cutting the entry down costs more than it saves. */
const MAX_SETS_TO_NARROW = 100;

/** What any of the filters selects. Each filter is the content of a <filter>, or of a mount point in one. */
export function* filterSubtrees(
  tree: Branch,
  filters: readonly (readonly XmlElement[])[],
  options: SubtreeOptions = {},
): Work<Branch> {
  const sets = yield* topLevelSets(tree, concatenated(filters), options.spend);
  return (yield* select(tree, sets, [], options)) ?? new Branch(tree.schema);
}

/**
 * Cuts a tree down to a superset of what a filter needs, by names and keys alone. The filter selects the same
 * from the result as from the whole tree, even if nodes are then removed from both.
 */
export function* narrowed(tree: Branch, filter: readonly XmlElement[], spend?: Spend): Work<Branch> {
  return yield* narrow(tree, yield* topLevelSets(tree, filter, spend), spend);
}

function* topLevelSets(
  tree: Branch,
  filter: readonly XmlElement[],
  spend: Spend | undefined,
): Work<SiblingSet[]> {
  const sets: SiblingSet[] = [];
  // The sibling rules of §6.2.5 need a parent, so each top-level element is a filter of its own.
  for (const element of filter)
    sets.push({ ...(yield* resolve(tree.schema, [element], spend)), selectsAll: false });
  return sets;
}

function stepsOf(sets: readonly SiblingSet[]): number {
  return sets.reduce((sum, { steps }) => sum + steps, 0);
}

function* narrow(branch: Branch, sets: readonly SiblingSet[], spend: Spend | undefined): Work<Branch> {
  if (branch.schema.kind === "list" && sets.length > MAX_SETS_TO_NARROW) return branch;
  if (sets.some(({ selectsAll }) => selectsAll)) return branch;
  spend?.(stepsOf(sets));
  const slots = branch.slots.slice(0, branch.schema.kind === "list" ? branch.schema.keys.length : 0);
  const wanted = new Map<DataNode, (SiblingSet | undefined)[]>();
  for (const { matches, children } of sets) {
    for (const { node } of concatenated(matches)) append(wanted, node, undefined);
    for (const { node, inner } of children) append(wanted, node, inner);
  }
  for (const [node, inner] of wanted) {
    const member = branch.get(node);
    if (member === undefined || !inner.every((set) => set !== undefined)) slots[node.slot] = member;
    else if (node.kind === "list")
      slots[node.slot] = yield* narrowEntries(node, member as Entries<Branch>, inner, spend);
    else slots[node.slot] = yield* narrow(member as Branch, inner, spend);
  }
  return branch.withSlots(slots);
}

function* narrowEntries(
  list: ListNode,
  entries: Entries<Branch>,
  sets: readonly SiblingSet[],
  spend: Spend | undefined,
): Work<Member | undefined> {
  const draft = Entries.empty<Branch>(list).draft();
  // The values of other leaves than keys may be hidden from the user, so they must not decide anything here.
  for (const [key, entry, ownSets] of candidates(list, entries, sets, false)) {
    draft.set(key, yield* narrow(entry, ownSets, spend));
    if (isSliceOver()) yield;
  }
  return storable(list, draft.done());
}

/**
 * §6.2.1: an element without a namespace matches every namespace. So does one in NETCONF's, which it inherits
 * from <filter> if the client declares none.
 */
export function namesNamespace({ namespace }: XmlElement, wanted: string): boolean {
  return namespace === wanted || namespace === "" || namespace === NETCONF;
}

/** §6.2.5. */
export function isContentMatch({ children, text }: XmlElement): boolean {
  return children.length === 0 && text.trim() !== "";
}

/** Whether a filter may select something at or below a path of nodes, so that it is worth producing. */
export function mayTouch(
  filter: readonly XmlElement[] | undefined,
  [node, ...below]: readonly DataNode[],
): boolean {
  if (!filter || !node) return true;
  return filter.some(
    (element) =>
      element.name === node.name &&
      namesNamespace(element, node.module.namespace) &&
      (element.children.every(isContentMatch) || mayTouch(element.children, below)),
  );
}

/**
 * The filter with explicit namespaces and without the nodes that the schema lacks, so that any device accepts
 * it.
 */
export function qualified(filter: readonly XmlElement[], parent: ParentNode): XmlElement[] {
  return filter.flatMap((element) =>
    (parent.dataChildrenByName.get(element.name) ?? [])
      .filter(({ module }) => namesNamespace(element, module.namespace))
      .map((node) => ({
        ...element,
        namespace: node.module.namespace,
        attributes: [],
        children: "dataChildren" in node ? qualified(element.children, node) : [],
      })),
  );
}

function* resolve(
  parent: ParentNode,
  elements: readonly XmlElement[],
  spend: Spend | undefined,
): Work<SiblingSet> {
  spend?.(elements.length);
  const matches: ContentMatch[][] = [];
  const children: Child[] = [];
  for (const element of elements) {
    if (isSliceOver()) yield;
    const sameName = parent.dataChildrenByName.get(element.name) ?? [];
    // §6.2.2: no stored node has attributes to match. An edit's "operation", left in a filter, is no such match.
    const hasAttributes = element.attributes.some(({ namespace }) => namespace !== NETCONF);
    const nodes = hasAttributes
      ? []
      : sameName.filter(({ module }) => namesNamespace(element, module.namespace));
    if (isContentMatch(element)) {
      matches.push(flatMapped(nodes, (node) => contentMatches(node, element)));
      continue;
    }
    for (const node of nodes) {
      const isBranch = node.kind === "container" || node.kind === "list";
      if (element.children.length > 0 && (node.kind === "leaf" || node.kind === "leaf-list")) continue;
      const inner =
        isBranch && element.children.length > 0 ? yield* resolve(node, element.children, spend) : undefined;
      children.push({ node, element, inner });
    }
  }
  return { matches, selectsAll: matches.length === elements.length, children, steps: elements.length };
}

/** §6.2.5 ignores outer white space; a string that was stored with it can still be asked for exactly. */
function contentMatches(node: DataNode, element: XmlElement): ContentMatch[] {
  if (node.kind !== "leaf" && node.kind !== "leaf-list") return [];
  const trimmed = element.text.trim();
  const text = canonicalText(node, trimmed, element);
  const exact = trimmed === element.text ? text : canonicalText(node, element.text, element);
  return (exact === text ? [text] : [text, exact])
    .filter((each) => each !== undefined)
    .map((text) => ({ node, text }));
}

function canonicalText(node: LeafNode | LeafListNode, text: string, element: XmlElement): string | undefined {
  const value = parseXmlValue(node.type, text, element, schemaOf(node));
  if (!(value instanceof InvalidValue)) return textOfValue(value);
  const [prefix = "", name] = text.includes(":") ? text.split(":") : ["", text];
  const namespace = node.type.base === "identityref" ? element.scope[prefix] : undefined;
  return namespace && name ? textOfValue(foreignIdentity(namespace, name)) : undefined;
}

function holds(branch: Branch, { node, text }: ContentMatch): boolean {
  const value = branch.instance(node, text) as Value | undefined;
  return value !== undefined && textOfValue(value) === text;
}

function* select(
  branch: Branch,
  sets: readonly SiblingSet[],
  place: Place,
  options: SubtreeOptions,
  whole = false,
): Work<Branch | undefined> {
  options.spend?.(stepsOf(sets));
  const live = sets.filter(({ matches }) =>
    matches.every((options) => options.some((match) => holds(branch, match))),
  );
  const all = whole || live.some(({ selectsAll }) => selectsAll);
  const slots = all ? [...cutBranch(branch, (options.maxDepth ?? Infinity) + 1).slots] : [];

  const wanted = new Map<DataNode, Child[]>();
  for (const { matches, children } of live) {
    for (const match of all ? [] : concatenated(matches)) {
      if (holds(branch, match)) slots[match.node.slot] = withMatch(slots[match.node.slot], branch, match);
    }
    for (const child of children) append(wanted, child.node, child);
  }
  for (const [node, children] of wanted) {
    const member = yield* selectMember(branch, node, children, place, options, all);
    if (member !== undefined) slots[node.slot] = member;
  }

  if (!all && slots.length === 0) return undefined;
  if (branch.schema.kind === "list") for (const key of branch.schema.keys) slots[key.slot] = branch.get(key);
  return branch.withSlots(slots);
}

/** Of a leaf-list, only the values that were asked for. */
function withMatch(
  selected: Member | undefined,
  branch: Branch,
  { node, text }: ContentMatch,
): Member | undefined {
  if (node.kind === "leaf") return branch.get(node);
  const draft = ((selected as Entries | undefined) ?? Entries.empty(node)).draft();
  draft.set(text, branch.get(node)?.get(text) ?? text);
  return draft.done();
}

/** Even where everything is selected, the filter is followed further, since it may name a mount point. */
function* selectMember(
  parent: Branch,
  node: DataNode,
  children: readonly Child[],
  place: Place,
  options: SubtreeOptions,
  parentIsWhole: boolean,
): Work<Member | undefined> {
  const { mounts, maxDepth = Infinity } = options;
  if (isMountPoint(node) && mounts) {
    const filters = children.map(({ element }) => element.children);
    const mounted = mounts(pathOf({ parent: place, node }), filters);
    return mounted && new Branch(node, [], undefined, mounted);
  }
  const sets = children.map(({ inner }) => inner).filter((inner) => inner !== undefined);
  const whole = parentIsWhole || sets.length < children.length;
  if (
    sets.length === 0 ||
    (node.kind !== "container" && node.kind !== "list") ||
    (whole && maxDepth !== Infinity)
  ) {
    return cutMember(node, parent.get(node), maxDepth);
  }
  if (node.kind === "container") {
    const container = parent.get(node) ?? (node.presence ? undefined : new Branch(node));
    return (
      container && storable(node, yield* select(container, sets, { parent: place, node }, options, whole))
    );
  }

  const entries = parent.get(node);
  if (!entries) return undefined;
  const draft = (whole ? entries : Entries.empty<Branch>(node)).draft();
  for (const [key, entry, ownSets] of candidates(node, entries, sets, true)) {
    const selected = yield* select(entry, ownSets, { parent: place, node, key }, options, whole);
    if (selected) draft.set(key, selected);
    if (isSliceOver()) yield;
  }
  return storable(node, draft.done());
}

/**
 * The entries that may match, each with the sibling sets to try. A set that gives all keys is looked up
 * directly. One that matches another leaf is tried only on the entries with that value, if `seesValues`.
 */
function* candidates(
  list: ListNode,
  entries: Entries<Branch>,
  sets: readonly SiblingSet[],
  seesValues: boolean,
): Generator<[key: string, entry: Branch, sets: SiblingSet[]]> {
  const keyed = new Map<string, SiblingSet[]>();
  const byValue = new Map<LeafNode, Map<string, SiblingSet[]>>();
  const others: SiblingSet[] = [];
  for (const set of sets) {
    const values = list.keys.map(
      (key) => set.matches.find((each) => each.length === 1 && each[0]?.node === key)?.[0]?.text,
    );
    if (values.length > 0 && values.every((value) => value !== undefined)) {
      append(keyed, joinKey(values), set);
      continue;
    }
    const [match] = set.matches.findLast((each) => each.length === 1) ?? [];
    if (match?.node.kind === "leaf" && (seesValues || list.keys.includes(match.node)))
      append(
        remembered(byValue, match.node, () => new Map<string, SiblingSet[]>()),
        match.text,
        set,
      );
    // A set with a value that its leaf cannot have selects nothing.
    else if (set.matches.every((each) => each.length > 0)) others.push(set);
  }
  const scans = others.length > 0 || byValue.size > 0;
  for (const key of scans ? entries.keys() : [...keyed.keys()].sort((a, b) => entries.compare(a, b))) {
    const entry = entries.get(key);
    if (!entry) continue;
    let own = keyed.get(key) ?? [];
    for (const [leaf, setsOf] of byValue) {
      const value = entry.get(leaf);
      if (value !== undefined) own = own.concat(setsOf.get(textOfValue(value)) ?? []);
    }
    yield [key, entry, own.length > 0 ? own.concat(others) : others];
  }
}
