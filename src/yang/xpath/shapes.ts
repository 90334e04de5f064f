/** Recognises the forms of expression that an index can answer. */
import { isDeepStrictEqual } from "node:util";
import { memoized } from "../../support/maps.js";
import type { ElementNode, LeafListNode, LeafNode, LeafrefType, RootNode, Type, XPath } from "../schema.js";
import type { Expression, Step } from "./expression.js";

const NUMERIC_OPERATORS = new Set(["+", "-", "*", "div", "mod"]);
const NUMERIC_FUNCTIONS = new Set("count string-length number sum floor ceiling round enum-value".split(" "));
const COMPARISONS = new Set(["=", "!=", "<", "<=", ">", ">="]);
const SUMMARISING_FUNCTIONS = new Set(["count", "sum", "not", "boolean"]);
const CONTEXT_FREE_FUNCTIONS = new Set(["current", "true", "false"]);

/** Whether the test holds for the expression or for a part that has the same context. */
function someOperand(expression: Expression, test: (operand: Expression) => boolean): boolean {
  if (test(expression)) return true;
  switch (expression.kind) {
    case "literal":
      return false;
    case "negation":
      return someOperand(expression.operand, test);
    case "binary":
      return someOperand(expression.left, test) || someOperand(expression.right, test);
    case "call":
      return expression.args.some((argument) => someOperand(argument, test));
    case "filter":
      return someOperand(expression.source, test);
    case "path":
      return typeof expression.start !== "string" && someOperand(expression.start, test);
  }
}

export function usesContext(expression: Expression): boolean {
  return someOperand(expression, (operand) =>
    operand.kind === "call"
      ? operand.args.length === 0 && !CONTEXT_FREE_FUNCTIONS.has(operand.name)
      : operand.kind === "path" && operand.start === "context",
  );
}

/** Whether a predicate's result can depend on a node's position in its node-set (XPath 1.0 §2.4). */
export function isPositional(predicate: Expression): boolean {
  return (
    predicate.kind === "negation" ||
    (predicate.kind === "literal" && typeof predicate.value === "number") ||
    (predicate.kind === "binary" && NUMERIC_OPERATORS.has(predicate.operator)) ||
    (predicate.kind === "call" && NUMERIC_FUNCTIONS.has(predicate.name)) ||
    someOperand(
      predicate,
      (each) => each.kind === "call" && (each.name === "position" || each.name === "last"),
    )
  );
}

/** `steps = value`, where the steps lead down from the context node and the value does not depend on it. */
export interface Equality {
  readonly steps: readonly Step[];
  readonly value: Expression;
}

/** Equalities that hold wherever the predicate does. */
export function equalitiesOf(predicate: Expression): Equality[] {
  if (predicate.kind !== "binary") return [];
  const { operator, left, right } = predicate;
  if (operator === "and") return [...equalitiesOf(left), ...equalitiesOf(right)];
  if (operator !== "=") return [];
  const [path, value] = usesContext(left) ? [left, right] : [right, left];
  return path.kind === "path" && path.start === "context" && !usesContext(value)
    ? [{ steps: path.steps, value }]
    : [];
}

/** As `equalitiesOf`, and for `a = x or a = y`, the equality `a = (x | y)`. */
function lookupsOf(predicate: Expression): Equality[] {
  if (predicate.kind !== "binary" || (predicate.operator !== "and" && predicate.operator !== "or"))
    return equalitiesOf(predicate);
  const [lefts, rights] = [lookupsOf(predicate.left), lookupsOf(predicate.right)];
  if (predicate.operator === "and") return [...lefts, ...rights];
  return lefts.flatMap(({ steps, value: left }): Equality | [] => {
    const right = rights.find((each) => isDeepStrictEqual(each.steps, steps))?.value;
    return right && isNodeSet(left) && isNodeSet(right)
      ? { steps, value: { kind: "binary", operator: "|", left, right } }
      : [];
  });
}

function isNodeSet(expression: Expression): boolean {
  return expression.kind === "path" || isUnion(expression) || isCurrent(expression);
}

function isUnion(expression: Expression): expression is Expression & { kind: "binary"; operator: "|" } {
  return expression.kind === "binary" && expression.operator === "|";
}

function isCurrent(expression: Expression): boolean {
  return expression.kind === "call" && expression.name === "current";
}

/** Limits the steps that `equalitiesAt` looks at, so that a long path compiles in linear time. */
const LOOKAHEAD = 8;

/**
 * Equalities that hold for each node of a path's step that adds to the result. Later steps count too:
 * `a/b[c = 1]` needs only each `a` where `b/c = 1`.
 */
export function equalitiesAt(path: readonly Step[], index: number): Equality[] {
  const found: Equality[] = [];
  const between: Step[] = [];
  for (const step of path.slice(index, index + LOOKAHEAD)) {
    if (step.axis !== "child") break;
    if (step !== path[index]) between.push({ ...step, predicates: [] });
    for (const predicate of step.predicates) {
      if (isPositional(predicate)) return found;
      for (const { steps, value } of lookupsOf(predicate))
        found.push({ steps: [...between, ...steps], value });
    }
  }
  return found;
}

export type Path = Extract<Expression, { kind: "path" }>;

/** How many levels a path climbs before it does anything else: Infinity from the root. */
function climbOf({ start, steps }: Path): number {
  if (start !== "context") return start === "root" ? Infinity : 0;
  const end = steps.findIndex(
    ({ axis, test, predicates }) => axis !== "parent" || test.kind !== "node" || predicates.length > 0,
  );
  return end < 0 ? steps.length : end;
}

/** A number or a boolean that depends only on an ancestor of the context node, and on the texts of some nodes. */
export interface Summary {
  readonly climb: number;
  /** The paths that start at current(). */
  readonly parameters: readonly Expression[];
}

/** For a count, a sum or a test of a path that climbs, or its comparison with a literal. */
export function summaryOf(expression: Expression): Summary | undefined {
  const isSummary =
    expression.kind === "call"
      ? SUMMARISING_FUNCTIONS.has(expression.name)
      : expression.kind === "binary" && COMPARISONS.has(expression.operator);
  const [path, other] = isSummary ? partsOf(expression).filter(({ kind }) => kind !== "literal") : [];
  if (path?.kind !== "path" || other || climbOf(path) === 0) return undefined;
  const parameters: Expression[] = [];
  // XPath 1.0 §3.4: a comparison of two node-sets looks only at their texts.
  const usesOnlyTexts = (part: Expression): boolean => {
    const isOfTexts =
      part.kind === "binary" && COMPARISONS.has(part.operator) && partsOf(part).every(isNodeSet);
    return partsOf(part).every((operand) =>
      isOfTexts && startsAtCurrent(operand)
        ? parameters.push(operand)
        : !isCurrent(operand) && usesOnlyTexts(operand),
    );
  };
  return usesOnlyTexts(path) ? { climb: climbOf(path), parameters } : undefined;
}

function startsAtCurrent(expression: Expression): boolean {
  return isCurrent(
    expression.kind === "path" && typeof expression.start !== "string" ? expression.start : expression,
  );
}

/** The operands and the predicates. */
function partsOf(expression: Expression): readonly Expression[] {
  switch (expression.kind) {
    case "literal":
      return [];
    case "negation":
      return [expression.operand];
    case "binary":
      return [expression.left, expression.right];
    case "call":
      return expression.args;
    case "filter":
      return [expression.source, ...expression.predicates];
    case "path": {
      const { start, steps } = expression;
      return [...(typeof start === "string" ? [] : [start]), ...steps.flatMap((step) => step.predicates)];
    }
  }
}

/** Where only its truth counts, a path that climbs is made a `Summary`. */
export function asBoolean(expression: Expression): Expression {
  const climbs = expression.kind === "path" && climbOf(expression) > 0;
  return climbs ? { kind: "call", name: "boolean", args: [expression] } : expression;
}

/** For a must or a when. */
export const conditionOf = memoized((xpath: XPath): XPath =>
  xpath.expression.kind === "path" ? withExpression(xpath, asBoolean(xpath.expression)) : xpath,
);

function withExpression(xpath: XPath, expression: Expression): XPath {
  return { ...xpath, expression, moduleOf: (prefix) => xpath.moduleOf(prefix) };
}

/** `path = (x | y)` as `path = x or path = y`. */
export function alternativesOf(left: Expression, right: Expression): Expression | undefined {
  const [path, union] = isUnion(left) ? [right, left] : [left, right];
  if (path.kind !== "path" || !isUnion(union) || !partsOf(union).every(isNodeSet)) return undefined;
  const equalTo = (right: Expression): Expression => ({ kind: "binary", operator: "=", left: path, right });
  return { kind: "binary", operator: "or", left: equalTo(union.left), right: equalTo(union.right) };
}

/**
 * For `left = right` outside of predicates: the path that reaches further, as `far[. = current()/near]`. It
 * has all the nodes of `far` that can make the two equal.
 */
export function lookupOf(
  left: Expression,
  right: Expression,
): { near: Expression; far: Path; narrowed: Path } | undefined {
  const climb = (side: Expression) => (side.kind === "path" ? climbOf(side) : 0);
  const length = (side: Expression) => (side.kind === "path" ? side.steps.length : 0);
  const [near, far] =
    (climb(left) - climb(right) || length(left) - length(right)) > 0 ? [right, left] : [left, right];
  const last = far.kind === "path" ? far.steps.at(-1) : undefined;
  if (far.kind !== "path" || last?.axis !== "child") return undefined;
  const value = near.kind === "path" && near.start === "context" ? { ...near, start: CURRENT } : near;
  if (usesContext(value)) return undefined;
  const predicates = [...last.predicates, equalTo(value)];
  return { near, far, narrowed: { ...far, steps: far.steps.with(-1, { ...last, predicates }) } };
}

/** The one leaf or leaf-list that plain child steps lead to. */
export function leafBelow(
  start: ElementNode | RootNode,
  steps: readonly Step[],
  defaultNamespace: string | undefined,
): LeafNode | LeafListNode | undefined {
  let node = start;
  for (const step of steps) {
    const { axis, test, predicates } = step;
    if (axis === "self" && test.kind === "node" && predicates.length === 0) continue;
    if (axis !== "child" || test.kind !== "name" || predicates.length > 0 || !("children" in node))
      return undefined;
    const namespace = test.namespace ?? defaultNamespace;
    const [child, second] = (node.dataChildrenByName.get(test.name) ?? []).filter(
      (each) => namespace === undefined || each.module.namespace === namespace,
    );
    if (!child || second) return undefined;
    node = child;
  }
  return node.kind === "leaf" || node.kind === "leaf-list" ? node : undefined;
}

/** The members of a union, or the type itself. */
export function membersOf(type: Type): readonly Type[] {
  return type.base === "union" ? type.members : [type];
}

const CURRENT: Expression = { kind: "call", name: "current", args: [] };
const EQUALS_CURRENT = equalTo(CURRENT);

function equalTo(right: Expression): Expression {
  return { kind: "binary", operator: "=", left: { kind: "path", start: "context", steps: [] }, right };
}

const referents = memoized((path: XPath) => withExpression(path, equalToCurrent(path.expression)));

/** Selects the nodes that a leafref refers to (RFC 7950 §9.9): its path, with `[. = current()]`. */
export function referentsOf({ path }: LeafrefType): XPath {
  return referents(path);
}

function equalToCurrent(source: Expression): Expression {
  const last = source.kind === "path" ? source.steps.at(-1) : undefined;
  if (source.kind !== "path" || !last) return { kind: "filter", source, predicates: [EQUALS_CURRENT] };
  return {
    ...source,
    steps: source.steps.with(-1, { ...last, predicates: [...last.predicates, EQUALS_CURRENT] }),
  };
}
