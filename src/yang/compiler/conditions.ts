/** RFC 7950 §7.21.5: a when may depend neither on the node it guards nor, through other whens, on itself. */
import type { Work } from "../../support/work.js";
import { MAX_DEPTH } from "../grammar.js";
import { UNCHECKED } from "../remedies.js";
import type { RootNode, SchemaNode, When } from "../schema.js";
import { leaveToDevice } from "../unchecked-when.js";
import type { Expression, Step } from "../xpath/expression.js";
import type { Clause } from "./clause.js";
import { describe, type Drafts } from "./draft.js";
import { childFrom, type Position } from "./leaves.js";

/** Functions that look at which nodes exist, not at their values. */
const NODE_FUNCTIONS = new Set(["boolean", "count", "local-name", "name", "namespace-uri", "not"]);
const NODE_OPERATORS = new Set(["and", "or", "|"]);

/**
 * The schema nodes that a when expression certainly reads. Wildcards, and axes other than self, parent and
 * child, are not followed.
 */
class WhenReads {
  /** The nodes that its child steps name. */
  readonly named = new Set<Position>();
  /** The nodes whose values it uses. */
  readonly valued = new Set<Position>();
  private readonly current: Position;

  constructor(
    private readonly node: SchemaNode,
    private readonly when: When,
    private readonly root: RootNode,
  ) {
    this.current = when.context === "self" && "musts" in node ? node : node.dataParent;
    this.read(when.xpath.expression, this.current, false);
  }

  /** Returns the node that the expression selects, if the schema alone determines that. */
  private read(expression: Expression, context: Position | undefined, valued: boolean): Position | undefined {
    const selected = this.select(expression, context);
    if (selected && valued) this.valued.add(selected);
    return selected;
  }

  private select(expression: Expression, context: Position | undefined): Position | undefined {
    switch (expression.kind) {
      case "literal":
        return undefined;
      case "negation":
        this.read(expression.operand, context, true);
        return undefined;
      case "binary":
        this.read(expression.left, context, !NODE_OPERATORS.has(expression.operator));
        this.read(expression.right, context, !NODE_OPERATORS.has(expression.operator));
        return undefined;
      case "call":
        for (const argument of expression.args)
          this.read(argument, context, !NODE_FUNCTIONS.has(expression.name));
        return expression.name === "current" ? this.current : undefined;
      case "filter": {
        const source = this.select(expression.source, context);
        for (const predicate of expression.predicates) this.select(predicate, source);
        return source;
      }
      case "path": {
        const { start, steps } = expression;
        let position =
          start === "root" ? this.root : start === "context" ? context : this.select(start, context);
        for (const step of steps) {
          position &&= this.step(position, step);
          for (const predicate of step.predicates) this.select(predicate, position);
        }
        return position;
      }
    }
  }

  private step(from: Position, { axis, test }: Step): Position | undefined {
    if (axis === "self") return from;
    if (axis === "parent") return from.kind === "root" ? undefined : from.dataParent;
    if (axis !== "child" || test.kind !== "name") return undefined;
    const child = childFrom(
      this.node,
      from,
      test.namespace ?? this.when.xpath.defaultNamespace ?? "",
      test.name,
    );
    if (child) this.named.add(child);
    return child;
  }
}

/** Reports circular when statements, and replaces them by UNCHECKED_WHEN. */
export function* checkConditions(root: RootNode, drafts: Drafts, clauses: ReadonlyMap<When, Clause>): Work {
  /** For each node that is being visited, the index of its when in `chain`. */
  const states = new Map<SchemaNode, number | "done">();
  /** The when statements that are being visited. Each depends on the next. */
  const chain: When[] = [];
  const faulty = new Set<When>();
  const visit = (node: SchemaNode): void => {
    if (node.whens.length === 0 || states.has(node) || chain.length > MAX_DEPTH) return;
    states.set(node, chain.length);
    for (const when of node.whens) {
      chain.push(when);
      const refuse = (reason: string, circleStart = -1) => {
        for (const each of chain.slice(circleStart)) faulty.add(each);
        const message = `the "when" of ${describe(node)} ${reason}`;
        clauses.get(when)?.recoverableError(message, UNCHECKED, drafts.get(node)?.owner);
      };
      const { named, valued } = new WhenReads(node, when, root);
      if ("musts" in node && valued.has(node)) refuse("refers to the value of that node itself");
      for (const other of named) {
        if (other === node || other.kind === "root") continue;
        const state = states.get(other);
        if (other.dataParent === node) refuse(`refers to its own child "${other.name}"`);
        else if (typeof state === "number")
          refuse(`and that of ${describe(other)} depend on each other`, state);
        else if (!isAncestor(other, node)) visit(other);
      }
      chain.pop();
    }
    states.set(node, "done");
  };
  for (const node of drafts.keys()) {
    if (node.whens.length === 0) continue;
    visit(node);
    yield;
  }
  const isFaulty = (when: When) => faulty.has(when);
  for (const node of states.keys()) if (node.whens.some(isFaulty)) leaveToDevice(node, isFaulty);
}

function isAncestor(candidate: Position, { dataParent }: SchemaNode): boolean {
  return dataParent === candidate || (dataParent.kind !== "root" && isAncestor(candidate, dataParent));
}
