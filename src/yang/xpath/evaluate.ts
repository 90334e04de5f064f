/** Evaluates XPath 1.0. Each expression is compiled to closures once, when it is first used. */
import { flatMapped } from "../../support/arrays.js";
import { remembered } from "../../support/maps.js";
import {
  schemaOf,
  type LeafListNode,
  type LeafNode,
  type ListNode,
  type Type,
  type XPath,
} from "../schema.js";
import { concreteTypeOf } from "../types/format.js";
import { canonicalContext, parseInstancePath } from "../types/parse.js";
import { InvalidValue, textOfValue } from "../types/value.js";
import { XPathError, type Expression, type NodeTest, type Operator, type Step } from "./expression.js";
import { Call, FUNCTIONS, type Context, type Evaluation } from "./functions.js";
import {
  inDocumentOrder,
  isReverse,
  NO_NODES,
  TextNode,
  Walker,
  type NodeSet,
  type Term,
  type XPathNode,
} from "./node.js";
import { isFunctionName } from "./parser.js";
import {
  alternativesOf,
  asBoolean,
  equalitiesAt,
  leafBelow,
  lookupOf,
  membersOf,
  referentsOf,
  summaryOf,
  usesContext,
  type Equality,
  type Path,
} from "./shapes.js";
import { canonicaliser, compare, leafOf, toBoolean, toNodeSet, toNumber, type XPathValue } from "./values.js";

export interface EvaluationOptions {
  /** Hides state data, as for an expression on configuration (RFC 7950 §6.4.1). */
  readonly configOnly?: boolean;
  /** A step is about one node visited. */
  readonly maxSteps?: number;
}

/**
 * Evaluates with `node` as the context node and as current().
 * @throws XPathError where a node-set is needed and something else is given, or the steps run out.
 */
export function evaluate(xpath: XPath, node: XPathNode, options: EvaluationOptions = {}): XPathValue {
  return new Run(xpath, node, new Walker(options.configOnly ?? false, options.maxSteps)).result();
}

/** The nodes that a value refers to when it is taken as one of this type (RFC 7950 §10.3.1). */
export function dereference(node: XPathNode, type: Type, walker: Walker): NodeSet {
  if (node.value === undefined) return NO_NODES;
  if (type.base === "leafref")
    return toNodeSet(new Run(referentsOf(type), node, walker).result(), "a leafref");
  if (type.base !== "instance-identifier") return NO_NODES;

  const path = parseInstancePath(textOfValue(node.value), canonicalContext(schemaOf(node.schema)));
  const found = path instanceof InvalidValue ? undefined : node.modelRoot.find(path);
  return found ? walker.visible([found]) : NO_NODES;
}

export type Compiled<T = XPathValue> = (context: Context<Run>) => T;
type CompiledStep = (nodes: NodeSet, run: Run) => NodeSet;

const programs = new WeakMap<XPath, Compiled>();

export class Run implements Evaluation {
  /** The values of the parts of predicates that are the same for every node. */
  private invariants: Map<Compiled, XPathValue> | undefined;
  private readonly provisionalReads: number | undefined;

  constructor(
    readonly xpath: XPath,
    readonly current: XPathNode,
    readonly walker: Walker,
  ) {
    this.provisionalReads = current.provisionalReads;
  }

  /** Whether all that it has read so far looks the same to any other evaluation. */
  get isRepeatable(): boolean {
    return this.provisionalReads !== undefined && this.provisionalReads === this.current.provisionalReads;
  }

  result(): XPathValue {
    let program = programs.get(this.xpath);
    if (!program)
      programs.set(this.xpath, (program = new Compiler(this.xpath).compile(this.xpath.expression)));
    return program(this.at(this.current));
  }

  at(node: XPathNode, position = 1, size = 1): Context<Run> {
    return { evaluation: this, node, position, size };
  }

  once(invariant: Compiled): XPathValue {
    this.invariants ??= new Map();
    let value = this.invariants.get(invariant);
    if (value === undefined) this.invariants.set(invariant, (value = invariant(this.at(this.current))));
    return value;
  }

  dereference(node: XPathNode): NodeSet {
    const leaf = leafOf(node);
    if (!leaf || node.value === undefined || node instanceof TextNode) return NO_NODES;
    const concrete = concreteTypeOf(leaf.type, node.value, schemaOf(leaf));
    for (const member of membersOf(leaf.type)) {
      const found = dereference(node, member, this.walker);
      if (found.length > 0 || member === concrete) return found;
    }
    return NO_NODES;
  }
}

const ARITHMETIC = {
  "+": (a: number, b: number) => a + b,
  "-": (a: number, b: number) => a - b,
  "*": (a: number, b: number) => a * b,
  div: (a: number, b: number) => a / b,
  mod: (a: number, b: number) => a % b,
};

/** A result that took fewer steps is as quick to work out again as to look up. */
const STEPS_WORTH_SHARING = 32;

function ancestorOf(node: XPathNode | undefined, climb: number): XPathNode | undefined {
  if (climb === Infinity) return node?.modelRoot;
  return climb === 0 ? node : ancestorOf(node?.parent, climb - 1);
}

export class Compiler {
  /**
   * Caches compiled parts, since an equality's value is compiled for both the index lookup and the predicate.
   */
  private readonly compiled = new Map<Expression, Compiled>();
  private predicateDepth = 0;

  constructor(private readonly xpath: XPath) {}

  compile(expression: Expression): Compiled {
    let compiled = this.compiled.get(expression);
    if (!compiled) {
      const plain = this.translate(expression);
      const invariant = this.predicateDepth > 0 && expression.kind === "path" && !usesContext(expression);
      compiled = invariant ? ({ evaluation }) => evaluation.once(plain) : plain;
      this.compiled.set(expression, compiled);
    }
    return compiled;
  }

  private compileInPredicate(expression: Expression): Compiled {
    this.predicateDepth++;
    const compiled = this.compile(expression);
    this.predicateDepth--;
    return compiled;
  }

  private translate(expression: Expression): Compiled {
    switch (expression.kind) {
      case "literal":
        return () => expression.value;
      case "negation": {
        const operand = this.compile(expression.operand);
        return (context) => -toNumber(operand(context), context.evaluation.walker);
      }
      case "binary": {
        const { operator, left, right } = expression;
        if (operator === "and" || operator === "or")
          return this.binary(operator, this.compile(asBoolean(left)), this.compile(asBoolean(right)));
        return this.shared(
          expression,
          (operator === "=" ? this.lookup(left, right) : undefined) ??
            this.binary(operator, this.compile(left), this.compile(right)),
        );
      }
      case "call":
        return this.shared(expression, this.call(expression.name, expression.args));
      case "filter": {
        const source = this.compile(expression.source);
        const filter = this.filter(expression.predicates);
        return (context) => filter(toNodeSet(source(context), "a predicate"), context.evaluation);
      }
      case "path":
        return this.path(expression);
    }
  }

  /** The predicates of `hinted` only choose the index lookups. */
  private path(path: Path, hinted = path): Compiled<NodeSet> {
    const start = this.start(path.start);
    const steps = path.steps.map((step, index) => this.step(step, equalitiesAt(hinted.steps, index)));
    return (context) => {
      let nodes = start(context);
      for (const step of steps) {
        if (nodes.length === 0) break;
        nodes = step(nodes, context.evaluation);
      }
      return nodes;
    };
  }

  /** Answers the likes of `. = /list/key` from an index. */
  private lookup(left: Expression, right: Expression): Compiled | undefined {
    if (this.predicateDepth > 0) return undefined;
    const alternatives = alternativesOf(left, right);
    if (alternatives) return this.compile(alternatives);
    const sides = lookupOf(left, right);
    if (!sides || sides.near.kind === "literal") return undefined;
    const near = this.compile(sides.near);
    const [all, narrowed] = [this.compile(sides.far), this.path(sides.far, sides.narrowed)];
    const canonical = canonicaliser(this.xpath);
    return (context) => {
      const wanted = near(context);
      // No index has the dummy node of a when, whose text is empty (RFC 7950 §7.21.5).
      const isNarrow =
        typeof wanted === "object" && wanted.every(({ value }) => textOfValue(value ?? "") !== "");
      return compare("=", wanted, (isNarrow ? narrowed : all)(context), context.evaluation.walker, canonical);
    };
  }

  /**
   * Works out the likes of `count(../entry[kind = current()/kind])` once for all the nodes that climb to the same
   * ancestor and have the same values.
   */
  private shared(expression: Expression, plain: Compiled): Compiled {
    const summary = summaryOf(expression);
    if (!summary) return plain;
    const parameters = summary.parameters.map((each) => this.compileInPredicate(each));
    const keyIn = (run: Run): string =>
      JSON.stringify(
        parameters.map((each) =>
          toNodeSet(each(run.at(run.current)), '"/"').map((node) => run.walker.stringValue(node)),
        ),
      );
    return (context) => {
      const { node, evaluation } = context;
      const { walker } = evaluation;
      const ancestor = ancestorOf(node, summary.climb);
      if (!ancestor || !walker.configOnly) return plain(context);
      const known = ancestor.results?.get(plain)?.get(keyIn(evaluation));
      if (known !== undefined) return known;

      const start = walker.steps;
      const result = plain(context) as number | boolean;
      if (walker.steps - start > STEPS_WORTH_SHARING && evaluation.isRepeatable)
        remembered(
          (ancestor.results ??= new Map<object, Map<string, number | boolean>>()),
          plain,
          () => new Map(),
        ).set(keyIn(evaluation), result);
      return result;
    };
  }

  binary(operator: Operator, left: Compiled, right: Compiled): Compiled {
    switch (operator) {
      case "or":
      case "and": {
        const decisive = operator === "or";
        return (context) => {
          context.evaluation.walker.spend(1);
          return toBoolean(left(context)) === decisive ? decisive : toBoolean(right(context));
        };
      }
      case "|":
        return (context) => {
          const nodes = [...toNodeSet(left(context), '"|"'), ...toNodeSet(right(context), '"|"')];
          context.evaluation.walker.spend(nodes.length);
          return inDocumentOrder(nodes);
        };
      case "+":
      case "-":
      case "*":
      case "div":
      case "mod": {
        const calculate = ARITHMETIC[operator];
        return (context) => {
          const { walker } = context.evaluation;
          walker.spend(1);
          return calculate(toNumber(left(context), walker), toNumber(right(context), walker));
        };
      }
      default: {
        const canonical = canonicaliser(this.xpath);
        return (context) =>
          compare(operator, left(context), right(context), context.evaluation.walker, canonical);
      }
    }
  }

  private call(name: string, parameters: readonly Expression[]): Compiled {
    if (!isFunctionName(name)) throw new XPathError(`unknown function "${name}"`);
    const implementation = FUNCTIONS[name];
    const args = parameters.map((parameter) => this.compile(parameter));
    return (context) => {
      context.evaluation.walker.spend(1 + args.length);
      const values = args.map((argument) => argument(context));
      return implementation(new Call(name, values, context));
    };
  }

  private start(start: "root" | "context" | Expression): Compiled<NodeSet> {
    if (start === "root") return ({ evaluation }) => [evaluation.current.modelRoot];
    if (start === "context") return ({ node }) => [node];
    const source = this.compile(start);
    return (context) => toNodeSet(source(context), '"/"');
  }

  private step(step: Step, equalities: readonly Equality[]): CompiledStep {
    const filter = this.filter(step.predicates);
    const select = this.selection(step, equalities);
    const reverse = isReverse(step.axis);
    const filtered = (node: XPathNode, run: Run): NodeSet => {
      const nodes = filter(select(node, run), run);
      return reverse ? nodes.toReversed() : nodes;
    };
    const from = reverse || step.predicates.length > 0 ? filtered : select;
    return (nodes, run) => {
      const first = nodes[0];
      if (first && nodes.length === 1) return from(first, run);
      const found = flatMapped(nodes, (node) => from(node, run));
      // The children of nodes at one depth are already distinct and in document order.
      const apart = step.axis === "child" && nodes.every((node) => node.depth === first?.depth);
      return apart ? found : inDocumentOrder(found);
    };
  }

  /**
   * Selects a step's nodes before its predicates apply. An index lookup may already omit entries that they
   * would reject.
   */
  selection({ axis, test }: Step, equalities: readonly Equality[]): (node: XPathNode, run: Run) => NodeSet {
    if (axis !== "child" || test.kind !== "name" || test.name === "*") {
      const matches = this.matcher(test);
      return (node, { walker }) => {
        const nodes = walker.along(axis, node);
        walker.spend(nodes.length);
        return test.kind === "node" ? nodes : nodes.filter(matches);
      };
    }

    const namespace = test.namespace ?? this.xpath.defaultNamespace;
    const terms = equalities.map((equality) => this.term(equality));
    if (terms.length === 0)
      return (node, { walker }) => walker.visible(node.childrenNamed(namespace, test.name));
    return (node, run) => {
      run.walker.spend(terms.length);
      const narrowing = (list: ListNode | LeafListNode) =>
        terms.map((term) => term(list, run)).filter((term) => term !== undefined);
      return run.walker.visible(node.childrenNamed(namespace, test.name, narrowing));
    };
  }

  private term({ steps, value }: Equality): (list: ListNode | LeafListNode, run: Run) => Term | undefined {
    const wanted = this.compileInPredicate(value);
    const canonical = canonicaliser(this.xpath);
    let last: { list: ListNode | LeafListNode; leaf: LeafNode | LeafListNode | undefined } | undefined;
    return (list, run) => {
      if (last?.list !== list) last = { list, leaf: leafBelow(list, steps, this.xpath.defaultNamespace) };
      const { leaf } = last;
      if (!leaf) return undefined;
      const result = wanted(run.at(run.current));
      if (typeof result === "string") return { leaf, texts: [canonical(leaf, run.walker.scan(result))] };
      if (typeof result === "object") {
        run.walker.spend(result.length);
        return { leaf, texts: result.map((node) => run.walker.stringValue(node)) };
      }
      // Only an integer type writes each number in just one way.
      const exact = Number.isSafeInteger(result) && /^u?int\d/.test(leaf.type.base);
      return exact ? { leaf, texts: [String(result)] } : undefined;
    };
  }

  matcher(test: NodeTest): (node: XPathNode) => boolean {
    if (test.kind !== "name") return (node) => test.kind === "text" && node instanceof TextNode;
    const anyName = test.name === "*";
    const namespace = test.namespace ?? (anyName ? undefined : this.xpath.defaultNamespace);
    return (node) =>
      !(node instanceof TextNode) &&
      node.schema.kind !== "root" &&
      (anyName || node.schema.name === test.name) &&
      (namespace === undefined || node.schema.module.namespace === namespace);
  }

  /** XPath 1.0 §2.4. */
  private filter(expressions: readonly Expression[]): CompiledStep {
    const predicates = expressions.map((expression) => this.compileInPredicate(expression));
    return (nodes, run) => {
      for (const predicate of predicates) {
        const size = nodes.length;
        if (size === 0) break;
        run.walker.spend(size);
        nodes = nodes.filter((node, index) => {
          const outcome = predicate(run.at(node, index + 1, size));
          return typeof outcome === "number" ? outcome === index + 1 : toBoolean(outcome);
        });
      }
      return nodes;
    };
  }
}
