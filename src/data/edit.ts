/** An edit as data, whatever it was decoded from, and what it does to a tree (RFC 6241 §7.2). */
import type { Work } from "../support/work.js";
import type { InstancePath, PathStep } from "../yang/instance-path.js";
import type { DataNode } from "../yang/schema.js";
import { BranchDraft, nodesInOtherCases } from "./draft.js";
import type { Position } from "./entry-order.js";
import { leadsToMount } from "./mounts.js";
import { attributeError, dataExists, dataMissing, twoCases, type Place } from "./place.js";
import { RpcFailure, type RpcError } from "./rpc-error.js";
import { Branch, isNonPresence, KEY_SEPARATOR, keyOfStep, stepTo, type Instance } from "./tree.js";

export type EditOperation = "merge" | "replace" | "create" | "delete" | "remove" | "none";

/** Operations on paths, in order. Paths that start alike share those steps, so the operations form a tree. */
export interface Edit {
  /** The operation on the whole tree. */
  readonly operation: EditOperation;
  readonly children: readonly NodeEdit[];
  /** For continue-on-error: is told of each node that fails, which is then skipped. */
  readonly onError?: ((error: RpcError) => void) | undefined;
}

/** The operation on one instance. */
export interface NodeEdit {
  readonly node: DataNode;
  readonly key: string | undefined;
  readonly operation: EditOperation;
  /**
   * For a container or list entry: its keys, and the leaves that are simply set in it. A leaf that is written
   * without a value returns to its default (RFC 6243 §4.5.2).
   */
  readonly value: Instance | undefined;
  readonly position: Position | undefined;
  readonly children: readonly NodeEdit[];
}

/** A pause passes through every level above, which costs more than a leaf. */
export const NODES_PER_PAUSE = 8;

export function removes(operation: EditOperation): operation is "delete" | "remove" {
  return operation === "delete" || operation === "remove";
}

/** The edit of one path. The entries on the way to it must exist. A merge takes only the leaves of `value`. */
export function editAt(
  path: InstancePath,
  operation: EditOperation,
  value?: Instance,
  within: readonly NodeEdit[] = [],
): Edit {
  const children = path.reduceRight((children, step): readonly NodeEdit[] => {
    const own = children === within ? { operation, value } : { operation: "none" as const, value: undefined };
    return [{ node: step.node as DataNode, key: keyOfStep(step), position: undefined, children, ...own }];
  }, within);
  return { operation: "none", children };
}

/** Constraints are left to validation. */
export function applyEdit(tree: Branch, { operation, children, onError }: Edit): Work<Branch> {
  if (operation === "create" && !tree.isEmpty)
    throw rootError("data-exists", 'already holds configuration; use "merge" or "replace" to change it');
  if (operation === "delete" && tree.isEmpty) throw rootError("data-missing", "holds no configuration");
  const base = operation === "replace" || removes(operation) ? new Branch(tree.schema) : tree;
  return new Editor(onError).children(new BranchDraft(base), children, []);
}

/** Only a mounted tree can be created or deleted. */
function rootError(tag: "data-exists" | "data-missing", reason: string): RpcFailure {
  return new RpcFailure({ type: "application", tag, path: [], message: `the mount point ${reason}` });
}

/** A branch whose children are being edited. */
interface Parent {
  readonly draft: BranchDraft;
  readonly place: Place;
  /** The members of choices that this edit has written here. */
  chosen: Set<DataNode> | undefined;
}

class Editor {
  private applied = 0;

  constructor(private readonly onError: Edit["onError"]) {}

  *children(draft: BranchDraft, edits: readonly NodeEdit[], place: Place): Work<Branch> {
    const parent: Parent = { draft, place, chosen: undefined };
    for (const edit of edits) {
      try {
        const { node, key, operation, value, children } = edit;
        const existing = draft.get(node, key);
        checkExistence(parent, edit, existing);
        const isBranch = node.kind === "container" || node.kind === "list";
        if (removes(operation)) draft.delete(node, key);
        else if (isBranch && (children.length > 0 || (existing && operation !== "replace"))) {
          const start = draftOf(edit, operation === "replace" ? undefined : (existing as Branch | undefined));
          const edited = yield* this.children(start, children, { parent: place, node, key });
          if (edited !== existing || edit.position) write(parent, edit, edited);
        } else if (operation !== "none") write(parent, edit, value);
      } catch (thrown) {
        if (!(thrown instanceof RpcFailure) || !this.onError) throw thrown;
        thrown.errors.forEach(this.onError);
      }
      if (++this.applied % NODES_PER_PAUSE === 0) yield;
    }
    return draft.done();
  }
}

function checkExistence(
  { draft, place: parent }: Parent,
  edit: NodeEdit,
  existing: Instance | undefined,
): void {
  const { node, key, operation, position } = edit;
  if (operation === "create" && existing !== undefined) throw dataExists({ parent, node, key });
  const isOnTheWay = operation === "none" && "dataChildren" in node && !isNonPresence(node);
  if ((operation === "delete" || isOnTheWay) && existing === undefined)
    throw dataMissing({ parent, node, key });
  const [anchor] = typeof position === "object" ? Object.values(position) : [];
  if (anchor === undefined || draft.get(node, anchor) !== undefined) return;
  // RFC 7950 §15.7.
  const reason = `there is no entry ${anchor.replaceAll(KEY_SEPARATOR, " ")}`;
  const attribute = node.kind === "list" ? "key" : "value";
  throw attributeError("bad-attribute", { parent, node, key }, attribute, reason, "missing-instance");
}

/** The container or entry with the edit's own leaves. */
function draftOf({ node, value }: NodeEdit, existing: Branch | undefined): BranchDraft {
  const given = value as Branch | undefined;
  const draft = new BranchDraft(existing ?? given ?? new Branch(node as Branch["schema"]));
  for (const [leaf, member] of existing && given ? given.members() : [])
    if (leaf.kind === "leaf" && !leaf.isKey) draft.set(leaf, undefined, member as Instance);
  return draft;
}

function write(parent: Parent, { node, key, position }: NodeEdit, instance: Instance | undefined): void {
  const { draft, place } = parent;
  if (instance === undefined || (isNonPresence(node) && (instance as Branch).isEmpty))
    return draft.delete(node, key);
  // RFC 7950 §8.3.1: one request may not hold two cases of a choice.
  if (node.parent.kind === "case") {
    const chosen = (parent.chosen ??= new Set());
    const rival = nodesInOtherCases(node).find((other) => chosen.has(other) && draft.count(other) > 0);
    if (rival) throw twoCases(place, node, rival);
    chosen.add(node);
  }
  draft.set(node, key, instance, position);
}

/** All that an edit does inside a container or entry, with an operation of its own for each leaf but the keys. */
export function editsWithin({ operation, value, children }: NodeEdit): readonly NodeEdit[] {
  const leaves = (value instanceof Branch ? value.members() : [])
    .filter(([node]) => node.kind === "leaf" && !node.isKey)
    .map(([node, member]): NodeEdit => ({
      node,
      key: undefined,
      operation: operation === "replace" ? "replace" : "merge",
      value: member as Instance,
      position: undefined,
      children: [],
    }));
  return leaves.length > 0 ? [...leaves, ...children] : children;
}

/** Whether the edit gives the node at this path any content. */
export function editWrites(edits: readonly NodeEdit[], [step, ...rest]: InstancePath): boolean {
  return edits.some((edit) => {
    if (!isAt(edit, step) || removes(edit.operation)) return false;
    if (rest.length > 0) return editWrites(editsWithin(edit), rest);
    return edit.operation !== "none" && !edit.children.some(holdsRemoval);
  });
}

/** Whether the edit deletes this very instance, or an entry that it is in. */
export function editDeletes(edits: readonly NodeEdit[], [step, ...rest]: InstancePath): boolean {
  return edits.some(
    (edit) =>
      isAt(edit, step) &&
      (removes(edit.operation) ? !isNonPresence(edit.node) : editDeletes(edit.children, rest)),
  );
}

/** The paths that the edit deletes, of those that have a mount point below them. */
export function* deletionsAboveMounts(
  edits: readonly NodeEdit[],
  parent: InstancePath = [],
): Generator<InstancePath> {
  for (const { node, key, operation, children } of edits) {
    if (!leadsToMount(node)) continue;
    const path = [...parent, stepTo(node, key)];
    if (removes(operation)) yield path;
    else yield* deletionsAboveMounts(children, path);
  }
}

function isAt({ node, key }: NodeEdit, step: PathStep | undefined): boolean {
  return node === step?.node && (!step.keys || key === keyOfStep(step));
}

function holdsRemoval({ operation, children }: NodeEdit): boolean {
  return removes(operation) || children.some(holdsRemoval);
}
