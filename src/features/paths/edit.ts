import { mentionOf, nameOn } from "../../aggregator/names.js";
import type { Rights } from "../../core/access/rights.js";
import type { Step } from "../../core/plan.js";
import type { Principal } from "../../core/principal.js";
import { applyEdit, editAt, type Edit, type NodeEdit } from "../../data/edit.js";
import type { Operation } from "../../data/operation.js";
import { dataMissing, notConfiguration } from "../../data/place.js";
import { entriesAt, textAt, textsAt, type Plain } from "../../data/plain.js";
import { atMount, refusal, RpcFailure, type RpcError } from "../../data/rpc-error.js";
import {
  Branch,
  hasEntries,
  instanceAt,
  isNonPresence,
  keyOfStep,
  stepTo,
  type Instance,
} from "../../data/tree.js";
import { exactPath, patternOf, shortPath, splitPath, typedValue, whichEntry } from "../../data/user-path.js";
import { requiredTargetsIn } from "../../fleet/selection.js";
import { paced, type Work } from "../../support/work.js";
import type { InstancePath } from "../../yang/instance-path.js";
import type {
  ContainerNode,
  DataNode,
  LeafListNode,
  LeafNode,
  ListNode,
  RootNode,
} from "../../yang/schema.js";
import { resolveType } from "../../yang/types/parse.js";
import { textOfValue, type Value } from "../../yang/types/value.js";
import { rootOf, type Scope } from "./scope.js";

/** A deletion whose edit depends on what the device has: that of a whole list, or of a node that may be absent. */
interface OpenDeletion {
  readonly parent: InstancePath;
  readonly node: DataNode;
  readonly key: string | undefined;
  readonly mayBeAbsent: boolean;
}

type Change = Edit | OpenDeletion;

export async function editPath(scope: Scope, operation: Operation, principal: Principal): Promise<Plain> {
  const { core, inventory, fleet, writes } = scope;
  const { budget } = principal;
  if (fleet.isTransparent)
    throw refusal(
      "operation-not-supported",
      "with --push transparent nothing is stored, so send an edit-config",
    );
  const top = core.access.rightsOf(principal);
  const names = await paced(requiredTargetsIn(operation.parameters, inventory, top), budget);
  const given = [...(entriesAt(operation.parameters, "step")?.values() ?? [])];
  const bySchema = new Map<RootNode, Change[]>();

  const plan = async (): Promise<Step[]> => {
    const steps: Step[] = [];
    for (const name of names) {
      const mountPoint = inventory.mount.pathTo(name);
      await atMount(mountPoint, async () => {
        const root = await rootOf(scope, name);
        const changes = bySchema.get(root) ?? (await paced(changesOf(given, root), budget));
        bySchema.set(root, changes);
        const tree = changes.some((change) => "node" in change)
          ? await fleet.agentOf(name).configuration()
          : undefined;
        for (const revision of await paced(editsOf(changes, tree, top?.along(mountPoint)), budget))
          steps.push({ mountPoint, revision });
      });
    }
    return steps;
  };
  const isOneByName = names.length === 1 && textAt(operation.parameters, "selector") === undefined;
  return writes.run(operation, principal, plan).catch((thrown: unknown) => {
    throw thrown instanceof RpcFailure && !isOneByName ? thrown.map(namingDevice) : thrown;
  });
}

function namingDevice(error: RpcError): RpcError {
  const name = error.path && nameOn(error.path);
  if (name === undefined || error.message.toLowerCase().includes(`device ${name.toLowerCase()}`))
    return error;
  return { ...error, message: `${mentionOf(name, "device ")}: ${error.message}` };
}

function* changesOf(steps: readonly Branch[], root: RootNode): Work<Change[]> {
  const changes: Change[] = [];
  for (const step of steps) {
    const path = exactPath(patternOf(splitPath(textAt(step, "path") ?? ""), root));
    const [parent, last] = [path.slice(0, -1), path.at(-1)];
    if (!last) throw refusal("invalid-value", "give the path of a node below the device's root");
    const [node, key] = [last.node as DataNode, keyOfStep(last)];
    const [operation, texts] = [textAt(step, "operation"), textsAt(step, "value")];
    if (!node.config) throw notConfiguration(parent, node);
    if (operation === "set") changes.push(below(parent, "merge", yield* settings(parent, node, key, texts)));
    else if (texts.length > 0) throw unfit(parent, node, "is to be deleted, which takes no value");
    else if (node.kind === "leaf" && node.isKey)
      throw unfit(parent, node, "is a key; delete its entry instead");
    else if (operation === "delete" && (key !== undefined || !hasEntries(node)))
      changes.push(editAt(path, "delete"));
    else changes.push({ parent, node, key, mayBeAbsent: operation === "remove" });
    yield;
  }
  return changes;
}

/** The edits of the node at the end of a path. */
function* settings(
  parent: InstancePath,
  node: DataNode,
  key: string | undefined,
  texts: readonly string[],
): Work<NodeEdit[]> {
  // A blank stands for no value, for callers that always send pairs.
  const hasValue = texts.some((text) => text !== "");
  if (node.kind === "leaf") {
    const isEmptyType = resolveType(node.type).members.some(({ type }) => type.base === "empty");
    if (texts.length > 1)
      throw unfit(parent, node, "takes one value; quote one that has spaces, and start each path with /");
    if (texts.length === 0 && !isEmptyType && !node.isKey) throw unfit(parent, node, "needs a value");
    if (!node.isKey) return [merging(node, undefined, valueFor(parent, node, texts[0] ?? ""))];
    if (texts.some((text) => textOfValue(valueFor(parent, node, text)) !== parent.at(-1)?.keys?.[node.slot]))
      throw unfit(parent, node, "is a key, which cannot change; set a new entry and delete this one");
    return [];
  }
  if (node.kind === "leaf-list") {
    if (key === undefined && texts.length === 0) throw unfit(parent, node, "needs one or more values");
    const edits = key === undefined ? [] : [merging(node, key, key)];
    for (const text of texts) {
      const value = valueFor(parent, node, text);
      edits.push(merging(node, textOfValue(value), value));
      yield;
    }
    return edits;
  }
  if (node.kind !== "container" && node.kind !== "list")
    throw unfit(parent, node, `is ${node.kind}, which only an edit-config can set`);
  if (node.kind === "list" && key === undefined) throw whichEntry(node);
  if (hasValue || isNonPresence(node))
    throw unfit(parent, node, `is a ${node.kind} and has no value; set a leaf in it`);
  return [merging(node, key, new Branch(node, stepTo(node, key).keys))];
}

function valueFor(parent: InstancePath, node: LeafNode | LeafListNode, text: string): Value {
  try {
    return typedValue(node, text, parent);
  } catch (thrown) {
    if (!(thrown instanceof RpcFailure)) throw thrown;
    throw thrown.map((error) => ({ ...error, message: `${schemaPath(parent, node)}: ${error.message}` }));
  }
}

function unfit(parent: InstancePath, node: DataNode, reason: string): RpcFailure {
  return refusal("invalid-value", `${schemaPath(parent, node)} ${reason}`);
}

/** Without keys, which may be secret. */
function schemaPath(parent: InstancePath, node: DataNode): string {
  return shortPath([...parent, { node }].map((step) => ({ node: step.node })));
}

function merging(node: DataNode, key: string | undefined, value: Instance): NodeEdit {
  return { node, key, operation: "merge", value, position: undefined, children: [] };
}

/** `operation` is that on the way. A merge creates the containers and entries there. */
function below(way: InstancePath, operation: "merge" | "none", edits: NodeEdit[]): Edit {
  const children = way.reduceRight((inner, step) => {
    const node = step.node as ContainerNode | ListNode;
    return [{ ...merging(node, keyOfStep(step), new Branch(node, step.keys)), operation, children: inner }];
  }, edits);
  return { operation, children };
}

/** `tree` is needed for open deletions. They take what the user may not read for absent. */
function* editsOf(
  changes: readonly Change[],
  tree: Branch | undefined,
  rights: Rights | undefined,
): Work<Edit[]> {
  const edits: Edit[] = [];
  for (const change of changes) {
    const edit = "node" in change ? yield* deletionIn(tree as Branch, change, rights) : change;
    edits.push(edit);
    // The commit reports the faults, once it has checked the user's rights.
    tree &&= yield* applyEdit(tree, { ...edit, onError: () => undefined });
    yield;
  }
  return edits;
}

function* deletionIn(
  tree: Branch,
  { parent, node, key, mayBeAbsent }: OpenDeletion,
  rights: Rights | undefined,
): Work<Edit> {
  const [branch, own] = [instanceAt(tree, parent) as Branch | undefined, rights?.along(parent)];
  const deletions: NodeEdit[] = [];
  for (const each of hasEntries(node) && key === undefined ? (branch?.get(node)?.keys() ?? []) : [key]) {
    if (branch?.instance(node, each) !== undefined && own?.child(node, each).isReadable !== false)
      deletions.push(...editAt([stepTo(node, each)], "delete").children);
    yield;
  }
  if (deletions.length === 0 && !mayBeAbsent) throw dataMissing({ parent, node });
  return below(deletions.length > 0 ? parent : [], "none", deletions);
}
