/** RFC 6241 §8.9: the nodes that an expression selects, each with its subtree, its ancestors and their keys. */
import { remembered } from "../support/maps.js";
import type { Work } from "../support/work.js";
import { element, type XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { DataNode, ParentNode, XPath } from "../yang/schema.js";
import type { Expression, Step } from "../yang/xpath/expression.js";
import { isPositional } from "../yang/xpath/shapes.js";
import { selectNodes, type Cursor } from "./cursor.js";
import { cutBranch, cutForest, cutInstance } from "./depth.js";
import { BranchDraft } from "./draft.js";
import { isMountPoint } from "./mounts.js";
import { Branch, type Forest, type Instance } from "./tree.js";

export interface XPathFilterOptions {
  /** Gives the data at a mount point that the expression names. */
  readonly mounted?: (mountPoint: InstancePath) => Forest | undefined;
  readonly maxDepth?: number;
  readonly maxSteps?: number;
}

/** A node on the way to a selected one, or selected itself. */
interface Selection {
  readonly cursor: Cursor;
  whole: boolean;
  children?: Map<DataNode, Map<string | undefined, Selection>>;
}

/** Throws XPathError if the result is no node-set, or takes too many steps. */
export function* filterByXPath(tree: Branch, xpath: XPath, options: XPathFilterOptions = {}): Work<Branch> {
  const { mounted, maxSteps } = options;
  let root: Selection | undefined;
  const selectionOf = (cursor: Cursor): Selection => {
    if (!cursor.parent) return (root ??= { cursor, whole: false });
    const siblings = (selectionOf(cursor.parent).children ??= new Map<
      DataNode,
      Map<string | undefined, Selection>
    >());
    return remembered(
      remembered(siblings, cursor.schema as DataNode, () => new Map<string | undefined, Selection>()),
      cursor.key,
      () => ({ cursor, whole: false }),
    );
  };

  // A mount point may hold trees of several schemas. The expression sees one of them at a time.
  for (let layer = 0, layers = 1; layer < layers; layer++) {
    const treeAt = (mountPoint: Cursor): Branch | undefined => {
      const trees = mounted?.(mountPoint.path())?.filter((part) => part instanceof Branch);
      layers = Math.max(layers, trees?.length ?? 0);
      return trees?.[Math.min(layer, trees.length - 1)];
    };
    for (const cursor of yield* selectNodes(tree, xpath, { mounted: treeAt, maxSteps })) {
      selectionOf(cursor).whole = true;
      yield;
    }
  }
  return root ? ((yield* project(root, options, false)) as Branch) : new Branch(tree.schema);
}

/** Even inside what is selected whole, the selection is followed, since it may lead to a mount point. */
function* project(selection: Selection, options: XPathFilterOptions, withinWhole: boolean): Work<Instance> {
  const { cursor, children = new Map<DataNode, never>() } = selection;
  const { mounted, maxDepth = Infinity } = options;
  const { branch, schema } = cursor;
  if (!branch || (selection.whole && children.size === 0 && branch.schema === schema)) {
    return schema.kind === "root" && branch
      ? cutBranch(branch, maxDepth + 1)
      : cutInstance(cursor.instance, maxDepth);
  }

  const whole = selection.whole || withinWhole;
  const drafts = new Map<ParentNode, BranchDraft>();
  const keys = branch.slots.slice(0, branch.schema.kind === "list" ? branch.schema.keys.length : 0);
  const isMount = "slot" in schema && isMountPoint(schema) && branch.schema !== schema;
  if (isMount && selection.whole)
    return new Branch(schema, [], undefined, cutForest(mounted?.(cursor.path()) ?? [], maxDepth));
  const staysWhole = whole && !isMount && (selection.whole || maxDepth === Infinity);
  const start = (parent: ParentNode) => (staysWhole ? cutBranch(branch, maxDepth) : new Branch(parent, keys));
  for (const [node, entries] of children) {
    const draft = remembered(drafts, node.dataParent, () => new BranchDraft(start(node.dataParent)));
    for (const [key, child] of entries) {
      draft.set(node, key, yield* project(child, options, staysWhole && maxDepth === Infinity));
      yield;
    }
  }
  const parts = Array.from(drafts.values(), (draft) => draft.done());
  return isMount ? new Branch(schema, [], undefined, parts) : (parts[0] ?? branch);
}

/**
 * A subtree filter that selects at least what the expression needs, so that no more than that is fetched:
 * from the top, or from below the step that names a mount point. Undefined means everything.
 */
export function subtreeHint({ expression }: XPath, mountPoint?: string): XmlElement[] | undefined {
  const hints: XmlElement[] = [];
  for (const branch of unionBranches(expression)) {
    if (branch.kind !== "path" || typeof branch.start !== "string" || !branch.steps.every(staysBelow))
      return undefined;
    const start = branch.steps.findIndex(({ test }) => test.kind === "name" && test.name === mountPoint);
    if (
      mountPoint !== undefined &&
      start < 0 &&
      !branch.steps.some(({ predicates }) => predicates.length > 0)
    )
      continue;
    const looksAhead =
      mountPoint !== undefined && (start < 0 || (branch.steps[start]?.predicates.length ?? 0) > 0);
    const hint = looksAhead ? undefined : nestedNames(branch.steps.slice(start + 1));
    if (!hint) return undefined;
    hints.push(hint);
  }
  return hints.length > 0 ? hints : undefined;
}

/**
 * Whether what the expression selects in a list entry that holds a mount point depends on that entry alone. `names`
 * are those of such lists and of their mount points.
 */
export function isEntryByEntry(expression: Expression, names: ReadonlySet<string>): boolean {
  return unionBranches(expression).every((branch) => {
    if (branch.kind !== "path" || typeof branch.start !== "string" || !branch.steps.every(staysBelow))
      return false;
    const first = branch.steps.find(
      ({ test, predicates }) => predicates.length > 0 || (test.kind === "name" && names.has(test.name)),
    );
    return (
      !first ||
      (first.test.kind === "name" && names.has(first.test.name) && !first.predicates.some(isPositional))
    );
  });
}

function unionBranches(expression: Expression): Expression[] {
  return expression.kind === "binary" && expression.operator === "|"
    ? [expression.left, expression.right].flatMap(unionBranches)
    : [expression];
}

/** The leading steps, as far as they are plain names. A predicate may look at all that its step selects. */
function nestedNames([step, ...rest]: readonly Step[]): XmlElement | undefined {
  if (step?.axis !== "child" || step.test.kind !== "name" || step.test.name === "*") return undefined;
  const inner = step.predicates.length > 0 ? undefined : nestedNames(rest);
  return element(step.test.namespace ?? "", step.test.name, inner ? [inner] : []);
}

function staysBelow({ axis, predicates }: Step): boolean {
  return ["child", "self", "descendant", "descendant-or-self"].includes(axis) && predicates.every(looksDown);
}

function looksDown(expression: Expression): boolean {
  switch (expression.kind) {
    case "literal":
      return true;
    case "negation":
      return looksDown(expression.operand);
    case "binary":
      return looksDown(expression.left) && looksDown(expression.right);
    case "call":
      return expression.name !== "deref" && expression.name !== "current" && expression.args.every(looksDown);
    case "filter":
      return false;
    case "path":
      return expression.start === "context" && expression.steps.every(staysBelow);
  }
}
