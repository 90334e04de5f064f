/** Where `//` in an XPath filter enters the mount points. */
import type { DataNode, ParentNode } from "../yang/schema.js";
import type { Expression, Step } from "../yang/xpath/expression.js";
import { equalitiesOf } from "../yang/xpath/shapes.js";
import { isMountPoint, leadsToMount } from "./mounts.js";

const ANY_DEPTH: Step = { axis: "descendant-or-self", test: { kind: "node" }, predicates: [] };

/**
 * Reads `//vlan` as `//root//vlan` if the schema has no `vlan`. A path that can select something outside the mount
 * points keeps its meaning, so a search of the inventory never reads every device.
 */
export function enteringMounts(expression: Expression, root: ParentNode): Expression {
  if (expression.kind === "binary" && expression.operator === "|") {
    const { left, right } = expression;
    return { ...expression, left: enteringMounts(left, root), right: enteringMounts(right, root) };
  }
  if (expression.kind === "filter") return { ...expression, source: enteringMounts(expression.source, root) };
  if (expression.kind !== "path") return expression;
  const { start, steps } = expression;
  if (typeof start !== "string") return { ...expression, start: enteringMounts(start, root) };
  if (!steps.some(descends) || !root.dataChildren.some(leadsToMount)) return expression;

  const nodes = nodesBelow(root);
  const name = nodes.find(isMountPoint)?.name ?? "";
  for (const [at, step] of steps.entries()) {
    if (step.test.kind === "name" && step.test.name === name) break;
    if (!descends(step)) continue;
    const [first, ...rest] = steps.slice(step.test.kind === "name" ? at : at + 1);
    if (!first || (first !== step && first.axis !== "child")) continue;
    if (nodes.some((node) => mayMatch(node, first, rest))) continue;
    const enter: Step = { axis: "child", test: { kind: "name", namespace: undefined, name }, predicates: [] };
    return { ...expression, steps: steps.toSpliced(at, 0, ANY_DEPTH, enter) };
  }
  return expression;
}

function descends({ axis }: Step): boolean {
  return axis === "descendant" || axis === "descendant-or-self";
}

function nodesBelow(parent: ParentNode): DataNode[] {
  return parent.dataChildren.flatMap((node) => ("dataChildren" in node ? [node, ...nodesBelow(node)] : node));
}

/** False if the names alone show that no instance of the node passes the step and those after it. */
function mayMatch(node: DataNode, { test, predicates }: Step, rest: readonly Step[]): boolean {
  if (test.kind !== "name") return true;
  if (test.name !== "*" && test.name !== node.name) return false;
  if (test.namespace !== undefined && test.namespace !== node.module.namespace) return false;
  const compared = predicates.flatMap(equalitiesOf).filter(({ value }) => value.kind === "literal");
  return (
    isMountPoint(node) ||
    [rest, ...compared.map(({ steps }) => steps)].every(
      ([next, ...after]) =>
        next?.axis !== "child" ||
        next.test.kind !== "name" ||
        ("dataChildren" in node && node.dataChildren.some((child) => mayMatch(child, next, after))),
    )
  );
}
