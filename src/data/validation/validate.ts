/** Validation of data trees (RFC 7950 §8). Each function throws an RpcFailure that lists what is wrong. */
import { memoized, remembered } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import type { InstancePath } from "../../yang/instance-path.js";
import {
  schemaOf,
  type DataNode,
  type ListNode,
  type Module,
  type ParentNode,
  type When,
} from "../../yang/schema.js";
import { XPathError } from "../../yang/xpath/expression.js";
import { Cursor } from "../cursor.js";
import { diff, type Difference } from "../diff.js";
import { BranchDraft } from "../draft.js";
import { refusal, RpcFailure } from "../rpc-error.js";
import { Branch, hasEntries, stepTo } from "../tree.js";
import { Checker } from "./checker.js";
import { whensOf } from "./conditions.js";
import { Impact, NodePair } from "./impact.js";
import { checkUniques, differsInUniqueLeaf } from "./unique.js";
import { falseWhen, Violations } from "./violations.js";
import { watchesOf } from "./watches.js";

export interface ValidationOptions {
  /** Checks state data too. Expressions on configuration still see only configuration. */
  readonly state?: boolean;
  /** The modules whose mandatory top-level nodes must exist. By default, all. */
  readonly modules?: ReadonlySet<Module>;
}

/** Checks every constraint. */
export function validateTree(tree: Branch, options: ValidationOptions = {}): Work {
  const root = Cursor.root(tree, { implicit: options.state ? "all" : "config" });
  return collectViolations((violations) => new Checker(violations, options).subtree(root));
}

/** Checks an input, output or notification. `parentPath` leads to the node that an action or event is on. */
export function validateOperation(parameters: Branch, parentPath: InstancePath, datastore: Branch): Work {
  return collectViolations((violations) =>
    new Checker(violations, { state: true }).subtree(Cursor.parameters(parameters, parentPath, datastore)),
  );
}

/**
 * Checks all constraints except when statements, which `applyWhens` must have applied. `before` must be
 * valid, or empty.
 */
export function validateChange(before: Branch, after: Branch): Work {
  return collectViolations((violations) => checkChange(before, after, violations, true));
}

/**
 * The fast path: whether a change is valid and `applyWhens` would remove nothing. It takes one pass, where
 * `applyWhens` and `validateChange`, which report the errors, take two.
 */
export function* isValidAsItIs(before: Branch, after: Branch): Work<boolean> {
  try {
    yield* checkChange(before, after, new Violations(1), false);
    return true;
  } catch (error) {
    if (error instanceof RpcFailure || error instanceof XPathError) return false;
    throw error;
  }
}

function* checkChange(before: Branch, after: Branch, violations: Violations, settled: boolean): Work {
  const checker = new Checker(violations, { settled });
  const root = new NodePair(undefined, configuration(before), configuration(after));
  if (before.isEmpty) return yield* checker.subtree(root.after);

  const { whens, musts, references } = yield* watchesOf(schemaOf(after.schema).root);
  // No reference breaks because something was added or moved.
  const impact = new Impact(root, [whens, musts], [whens, musts, references]);
  yield* impact.find();
  for (const { pair, node, when } of settled ? [] : yield* forbiddenNodes(impact))
    violations.add(falseWhen(pair.after, node, undefined, when));
  for (const pair of impact.compared.keys()) {
    checker.members(pair.after);
    yield;
  }
  yield* eachCreated(impact, (cursor) => checker.subtree(cursor));
  for (const [{ after: cursor }, constraints] of impact.alerted) {
    for (const each of constraints) {
      if (each.kind === "must") checker.must(cursor, each.must);
      else checker.reference(cursor);
    }
    yield;
  }
  for (const [pair, lists] of yield* entriesToCompare(impact)) {
    for (const [list, keys] of lists) yield* checkUniques(pair.after, list, violations, keys);
  }
}

export interface Settlement {
  readonly tree: Branch;
  /** The top of each subtree that was removed; for a list, each entry. */
  readonly removed: InstancePath[];
}

/**
 * RFC 7950 §8.2, §8.3.2: removes the nodes whose when has turned false, and refuses those that the change
 * itself wrote under a false when. The whens of `before` must be settled.
 */
export function applyWhens(before: Branch, after: Branch): Work<Settlement> {
  return collectViolations((violations) => settle(before, after, violations));
}

function* settle(before: Branch, after: Branch, violations: Violations): Work<Settlement> {
  const { whens } = yield* watchesOf(schemaOf(after.schema).root);
  const removed: InstancePath[] = [];
  // One round follows a whole cascade, but a removal may also bring a choice's default case into use.
  for (let tree = after; ;) {
    const hiding = Cursor.root(tree, { implicit: "config", hideFalseWhens: true });
    const impact = new Impact(new NodePair(undefined, configuration(before), hiding), [whens], [whens]);
    yield* impact.find();

    const start = tree;
    const written: Forbidden[] = [];
    for (const forbidden of yield* forbiddenNodes(impact)) {
      const { pair, node } = forbidden;
      if ((yield* writtenTo(forbidden)).length > 0) {
        written.push(forbidden);
        continue;
      }
      const path = pair.after.path();
      const keys = hasEntries(node) ? (pair.after.branch?.get(node)?.keys() ?? []) : [undefined];
      for (const key of keys) removed.push([...path, stepTo(node, key)]);
      tree = without(tree, pair.after, node);
    }
    if (tree !== start) continue;

    for (const forbidden of written) {
      const { pair, node, when } = forbidden;
      for (const { key } of yield* writtenTo(forbidden))
        violations.add(falseWhen(pair.after, node, key, when));
    }
    yield* eachCreated(impact, (cursor) => refuseFalseWhens(cursor, violations));
    return { tree, removed };
  }
}

function* collectViolations<T>(check: (violations: Violations) => Work<T>): Work<T> {
  const violations = new Violations();
  try {
    const result = yield* check(violations);
    violations.throwIfAny();
    return result;
  } catch (error) {
    throw error instanceof XPathError ? refusal("operation-failed", error.message) : error;
  }
}

function configuration(tree: Branch): Cursor {
  return Cursor.root(tree, { implicit: "config" });
}

function* eachCreated({ created }: Impact, visit: (cursor: Cursor) => Work): Work {
  for (const { parent, node, keys } of created) {
    for (const key of keys) {
      const cursor = parent.after.child(node, key);
      if (cursor) yield* visit(cursor);
      yield;
    }
  }
}

/** The keys of the entries that are new or have a new value in a leaf that must be unique. */
function* entriesToCompare({ compared, created }: Impact): Work<Map<NodePair, Map<ListNode, Set<string>>>> {
  const found = new Map<NodePair, Map<ListNode, Set<string>>>();
  const keysOf = (parent: NodePair, list: ListNode) => {
    const lists = remembered(found, parent, () => new Map<ListNode, Set<string>>());
    return remembered(lists, list, () => new Set());
  };
  for (const { parent, node, keys } of created) {
    if (node.kind !== "list" || node.uniques.length === 0) continue;
    const noted = keysOf(parent, node);
    for (const key of keys) {
      noted.add(key ?? "");
      yield;
    }
  }
  for (let pair of compared.keys()) {
    while (pair.parent && pair.after.schema.kind !== "list") pair = pair.parent;
    const { parent, before, after } = pair;
    if (parent && after.schema.kind === "list" && differsInUniqueLeaf(after.schema, before, after)) {
      keysOf(parent, after.schema).add(after.key ?? "");
    }
    yield;
  }
  return found;
}

/** A child that is stored although its when is false. */
interface Forbidden {
  readonly pair: NodePair;
  readonly node: DataNode;
  readonly when: When;
}

function* forbiddenNodes({ compared }: Impact): Work<Forbidden[]> {
  const found = [];
  for (const [pair, nodes] of compared) {
    for (const node of nodes) {
      const when = pair.after.branch?.get(node) === undefined ? undefined : pair.after.falseWhenOf(node);
      if (when) found.push({ pair, node, when });
    }
    yield;
  }
  return found;
}

/** The instances of the node in which the change did more than delete. */
function* writtenTo({ pair, node }: Forbidden): Work<Difference[]> {
  const alone = ({ branch }: Cursor) => new Branch(node.dataParent).with(node, branch?.get(node));
  const writes = ({ children, after }: Difference): boolean =>
    children.length > 0 ? children.some(writes) : after !== undefined;
  return (yield* diff(alone(pair.before), alone(pair.after))).filter(writes);
}

/** The tree without one child of the node at the cursor, which may be that of an earlier version. */
function without(tree: Branch, cursor: Cursor, node: DataNode): Branch {
  return updated(tree, cursor, (branch) => branch.with(node, undefined));
}

function updated(tree: Branch, { parent, schema, key }: Cursor, update: (branch: Branch) => Branch): Branch {
  if (!parent || !("slot" in schema)) return update(tree);
  return updated(tree, parent, (branch) => {
    const inner = branch.instance(schema, key);
    const draft = new BranchDraft(branch);
    if (inner instanceof Branch) draft.set(schema, key, update(inner));
    return draft.done();
  });
}

/** The children that have a when, or have descendants that do. */
const conditionalChildrenOf = memoized((parent: ParentNode): readonly DataNode[] =>
  parent.dataChildren.filter(
    (node) =>
      node.config &&
      (whensOf(node).length > 0 ||
        ("children" in node && (node.summary?.hasWhen ?? conditionalChildrenOf(node).length > 0))),
  ),
);

/** For a subtree that is all new. */
function* refuseFalseWhens(cursor: Cursor, violations: Violations): Work {
  const { branch } = cursor;
  if (!branch) return;
  for (const node of conditionalChildrenOf(branch.schema)) {
    if (branch.get(node) === undefined) continue;
    const when = cursor.falseWhenOf(node);
    if (!when && !("children" in node)) continue;
    for (const key of hasEntries(node) ? (branch.get(node)?.keys() ?? []) : [undefined]) {
      const child = cursor.child(node, key);
      if (when) violations.add(falseWhen(cursor, node, key, when));
      else if (child) yield* refuseFalseWhens(child, violations);
      if (key !== undefined) yield;
    }
  }
}
