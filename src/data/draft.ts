import type { InstancePath } from "../yang/instance-path.js";
import type { CaseNode, DataNode, LeafListNode, ListNode, ParentNode, SchemaNode } from "../yang/schema.js";
import type { Value } from "../yang/types/value.js";
import type { Position } from "./entry-order.js";
import {
  Branch,
  Entries,
  hasEntries,
  keyOfStep,
  storable,
  type EntriesDraft,
  type Instance,
  type Member,
} from "./tree.js";

/** The next version of a branch, while it is being made. If nothing changes, it is the same branch. */
export class BranchDraft {
  private slots: (Member | undefined)[] | undefined;
  private lists: Map<ListNode | LeafListNode, EntriesDraft> | undefined;

  /** With `keepOrder`, new lists keep the order of insertion even if it is not the user's. */
  constructor(
    private readonly base: Branch,
    private readonly keepOrder = false,
  ) {}

  get(node: DataNode, key?: string): Instance | undefined {
    const member = (this.slots ?? this.base.slots)[node.slot];
    if (!hasEntries(node)) return member as Instance | undefined;
    return key === undefined
      ? undefined
      : (this.lists?.get(node) ?? (member as Entries | undefined))?.get(key);
  }

  /** How many instances the node has. */
  count(node: DataNode): number {
    const member = (this.slots ?? this.base.slots)[node.slot];
    if (!hasEntries(node)) return member === undefined ? 0 : 1;
    return (this.lists?.get(node) ?? (member as Entries | undefined))?.size ?? 0;
  }

  /** RFC 7950 §7.9: setting a node also deletes the nodes in the other cases of its choice. */
  set(node: DataNode, key: string | undefined, instance: Instance, position?: Position): void {
    if (hasEntries(node)) this.entriesOf(node).set(key ?? "", instance as Branch | Value, position);
    else this.put(node, instance);
    if (node.parent.kind === "case" && this.count(node) > 0)
      nodesInOtherCases(node).forEach((conflicting) => this.clear(conflicting));
  }

  delete(node: DataNode, key?: string): void {
    if (hasEntries(node)) this.entriesOf(node).delete(key ?? "");
    else this.put(node, undefined);
  }

  done(): Branch {
    this.lists?.forEach((draft, node) => this.put(node, draft.done()));
    // The copy has no spare capacity, which counts in a tree of many small branches.
    return this.slots ? this.base.withSlots(this.slots.slice()) : this.base;
  }

  private clear(node: DataNode): void {
    if (hasEntries(node)) this.lists?.delete(node);
    this.put(node, undefined);
  }

  private put(node: DataNode, member: Member | undefined): void {
    const kept = storable(node, member);
    if (kept === (this.slots ?? this.base.slots)[node.slot]) return;
    this.slots ??= this.base.slots.slice();
    while (this.slots.length < node.slot) this.slots.push(undefined);
    this.slots[node.slot] = kept;
  }

  private entriesOf(node: ListNode | LeafListNode): EntriesDraft {
    let draft = this.lists?.get(node);
    if (!draft) {
      const current = (this.slots ?? this.base.slots)[node.slot] as Entries | undefined;
      draft = (current ?? Entries.empty(node, this.keepOrder)).draft();
      (this.lists ??= new Map()).set(node, draft);
    }
    return draft;
  }
}

const otherCasesCache = new WeakMap<DataNode, readonly DataNode[]>();

/** The data nodes that cannot exist beside this one, being in other cases of its choices. */
export function nodesInOtherCases(node: DataNode): readonly DataNode[] {
  let found = otherCasesCache.get(node);
  if (!found) {
    const own = casesAround(node);
    found = node.dataParent.dataChildren.filter((sibling) =>
      casesAround(sibling).some((theirs) =>
        own.some((ours) => ours !== theirs && ours.parent === theirs.parent),
      ),
    );
    otherCasesCache.set(node, found);
  }
  return found;
}

function casesAround({ parent }: SchemaNode): CaseNode[] {
  return parent.kind === "case" ? [parent, ...casesAround(parent.parent)] : [];
}

/** The tree with an instance set at a path of containers and list entries, or deleted there. */
export function withInstanceAt(
  tree: Branch,
  [step, ...rest]: InstancePath,
  instance: Instance | undefined,
): Branch {
  if (!step) return tree;
  const [node, key, draft] = [step.node as DataNode & ParentNode, keyOfStep(step), new BranchDraft(tree)];
  const inner = rest.length > 0 && ((draft.get(node, key) as Branch | undefined) ?? new Branch(node));
  const next = inner ? withInstanceAt(inner, rest, instance) : instance;
  if (next === undefined) draft.delete(node, key);
  else draft.set(node, key, next);
  return draft.done();
}
