/**
 * Evaluates XPath as Work, for a filter, which may be long. It repeats only the loops of evaluate.ts, which stays
 * free of generators since every `must` and `when` goes through it.
 */
import { remembered } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import type { XPath } from "../schema.js";
import { Compiler, Run, type Compiled } from "./evaluate.js";
import { XPathError, type Expression, type Step } from "./expression.js";
import { Call, FUNCTIONS, type Context } from "./functions.js";
import { compareNodes, inDocumentOrder, isReverse, Walker, type NodeSet, type XPathNode } from "./node.js";
import { isFunctionName } from "./parser.js";
import { equalitiesAt, usesContext } from "./shapes.js";
import { toBoolean, toNodeSet, toNumber, type XPathValue } from "./values.js";

const STEPS_BETWEEN_PAUSES = 256;
/** Bounds what cannot pause: one comparison, one function, or taking the entries of one list. */
const MAX_STEPS_AT_ONCE = 2_000_000;

type Kind<K> = Extract<Expression, { kind: K }>;

/** As `evaluate`. */
export function evaluatePausing(xpath: XPath, node: XPathNode, maxSteps?: number): Work<XPathValue> {
  const walker = new PausingWalker(false, maxSteps);
  const run = new Run(xpath, node, walker);
  return new Evaluator(run, walker).value(xpath.expression, run.at(node));
}

class PausingWalker extends Walker {
  private lastPause = 0;

  override spend(steps: number): void {
    super.spend(steps);
    if (this.steps - this.lastPause > MAX_STEPS_AT_ONCE)
      throw new XPathError(`one operation takes more than ${MAX_STEPS_AT_ONCE} steps; narrow it down`);
  }

  /** The caller must pause if this gives true. */
  pauses(): boolean {
    if (this.steps - this.lastPause < STEPS_BETWEEN_PAUSES) return false;
    this.lastPause = this.steps;
    return true;
  }
}

class Evaluator {
  private readonly compiler: Compiler;
  private readonly operators = new Map<Expression, Compiled>();
  private readonly selections = new Map<Step, (node: XPathNode, run: Run) => NodeSet>();
  /** The paths that select the same for every context node. */
  private readonly invariants = new Map<Expression, NodeSet>();
  /** What the compiled operators read. */
  private operands: [XPathValue, XPathValue] = [0, 0];

  constructor(
    private readonly run: Run,
    private readonly walker: PausingWalker,
  ) {
    this.compiler = new Compiler(run.xpath);
  }

  *value(expression: Expression, context: Context<Run>): Work<XPathValue> {
    if (this.walker.pauses()) yield;
    switch (expression.kind) {
      case "literal":
        return expression.value;
      case "negation":
        return -toNumber(yield* this.value(expression.operand, context), this.walker);
      case "binary":
        return yield* this.binary(expression, context);
      case "call": {
        const { name, args } = expression;
        if (!isFunctionName(name)) throw new XPathError(`unknown function "${name}"`);
        this.walker.spend(1 + args.length);
        const values: XPathValue[] = [];
        for (const argument of args) values.push(yield* this.value(argument, context));
        return FUNCTIONS[name](new Call(name, values, context));
      }
      case "filter": {
        const nodes = toNodeSet(yield* this.value(expression.source, context), "a predicate");
        return yield* this.filtered(nodes, expression.predicates);
      }
      case "path":
        return this.invariants.get(expression) ?? (yield* this.path(expression, context));
    }
  }

  private *binary(expression: Kind<"binary">, context: Context<Run>): Work<XPathValue> {
    const { operator } = expression;
    const left = yield* this.value(expression.left, context);
    // XPath 1.0 §3.4: the right operand is not evaluated if the left one decides.
    const isDecided = (operator === "or" || operator === "and") && toBoolean(left) === (operator === "or");
    const right = isDecided ? left : yield* this.value(expression.right, context);
    if (operator === "|") {
      const nodes = toNodeSet(left, '"|"').concat(toNodeSet(right, '"|"'));
      this.walker.spend(nodes.length);
      return yield* sorted(nodes);
    }
    this.operands = [left, right];
    return remembered(this.operators, expression, () =>
      this.compiler.binary(
        operator,
        () => this.operands[0],
        () => this.operands[1],
      ),
    )(context);
  }

  private *path(expression: Kind<"path">, context: Context<Run>): Work<NodeSet> {
    const { start, steps } = expression;
    let nodes =
      typeof start === "string"
        ? [start === "root" ? this.run.current.modelRoot : context.node]
        : toNodeSet(yield* this.value(start, context), '"/"');
    for (const [index, step] of steps.entries()) {
      const found: XPathNode[] = [];
      for (const node of nodes) {
        const along = yield* this.along(step, node, steps, index);
        const kept = step.predicates.length > 0 ? yield* this.filtered(along, step.predicates) : along;
        for (const each of isReverse(step.axis) ? kept.toReversed() : kept) found.push(each);
        if (this.walker.pauses()) yield;
      }
      // The children of nodes at one depth are already distinct and in document order.
      const depth = nodes[0]?.depth;
      const isInOrder =
        nodes.length < 2 || (step.axis === "child" && nodes.every((node) => node.depth === depth));
      nodes = isInOrder ? found : yield* sorted(found);
    }
    if (!usesContext(expression)) this.invariants.set(expression, nodes);
    return nodes;
  }

  /** The nodes of a step before its predicates apply, the nearest first. */
  private *along(step: Step, node: XPathNode, path: readonly Step[], index: number): Work<NodeSet> {
    const { axis, test } = step;
    const { walker, compiler } = this;
    const isWanted = (): ((node: XPathNode) => boolean) =>
      test.kind === "node" ? () => true : compiler.matcher(test);
    if (axis === "descendant") return yield* this.subtrees(walker.along("child", node), isWanted());
    if (axis === "descendant-or-self") return yield* this.subtrees([node], isWanted());
    if (axis !== "following" && axis !== "preceding")
      return remembered(this.selections, step, () => compiler.selection(step, equalitiesAt(path, index)))(
        node,
        this.run,
      );
    let found: NodeSet = [];
    for (const each of walker.along("ancestor-or-self", node)) {
      const siblings = walker.along(`${axis}-sibling`, each);
      const nodes = yield* this.subtrees(axis === "following" ? siblings : siblings.toReversed(), isWanted());
      found = found.concat(axis === "following" ? nodes : nodes.reverse());
    }
    return found;
  }

  private *subtrees(tops: NodeSet, isWanted: (node: XPathNode) => boolean): Work<XPathNode[]> {
    const found: XPathNode[] = [];
    const waiting = tops.toReversed();
    for (let node; (node = waiting.pop());) {
      this.walker.spend(1);
      if (isWanted(node)) found.push(node);
      for (const child of this.walker.along("child", node).toReversed()) waiting.push(child);
      if (this.walker.pauses()) yield;
    }
    return found;
  }

  /** XPath 1.0 §2.4. */
  private *filtered(nodes: NodeSet, predicates: readonly Expression[]): Work<NodeSet> {
    for (const predicate of predicates) {
      const kept: XPathNode[] = [];
      for (const [index, node] of nodes.entries()) {
        this.walker.spend(1);
        const outcome = yield* this.value(predicate, this.run.at(node, index + 1, nodes.length));
        if (typeof outcome === "number" ? outcome === index + 1 : toBoolean(outcome)) kept.push(node);
      }
      nodes = kept;
    }
    return nodes;
  }
}

/** As `inDocumentOrder`, by a merge sort. */
function* sorted(nodes: NodeSet): Work<NodeSet> {
  yield;
  if (nodes.length <= STEPS_BETWEEN_PAUSES) return inDocumentOrder(nodes);
  const half = nodes.length >> 1;
  const [left, right] = [yield* sorted(nodes.slice(0, half)), yield* sorted(nodes.slice(half))];
  const [last, first] = [left.at(-1), right[0]];
  if (last && first && compareNodes(last, first) < 0) return left.concat(right);
  const merged: XPathNode[] = [];
  for (let i = 0, j = 0; ;) {
    const [a, b] = [left[i], right[j]];
    if (!a || !b) return merged.concat(left.slice(i), right.slice(j));
    const order = compareNodes(a, b);
    if (order <= 0) i++;
    if (order >= 0) j++;
    if (merged.push(order <= 0 ? a : b) % STEPS_BETWEEN_PAUSES === 0) yield;
  }
}
