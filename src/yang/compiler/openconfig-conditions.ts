/**
 * Relaxes constraints in OpenConfig's modules that are valid YANG but cannot be meant as written: they would
 * prevent a node from ever being set, or make every configuration without it invalid.
 */
import type { Work } from "../../support/work.js";
import { UNCHECKED } from "../remedies.js";
import { dataChild, type RootNode, type SchemaNode, type When, type XPath } from "../schema.js";
import { resolveType } from "../types/parse.js";
import { leaveToDevice } from "../unchecked-when.js";
import type { Expression } from "../xpath/expression.js";
import { canonicaliser } from "../xpath/values.js";
import { mandatoryIn } from "./build.js";
import { every, type Clause } from "./clause.js";
import { describe, type Drafts } from "./draft.js";
import type { Position } from "./leaves.js";
import { isOpenConfig } from "./openconfig.js";

const COMPARISONS = new Set(["=", "!=", "<", "<=", ">", ">="]);

export function* relaxOpenConfigConstraints(
  root: RootNode,
  drafts: Drafts,
  clauses: ReadonlyMap<When, Clause>,
): Work {
  const pending: SchemaNode[] = [];
  for (const node of root.children) {
    const draft = drafts.get(node);
    if (!draft || !node.config || !isOpenConfig(draft.owner)) continue;
    pending.push(node);
    // RFC 8407 §4.10. With openconfig-bgp, no configuration would be valid without an AS number.
    const required = mandatoryIn(node);
    if (!required?.config) continue;
    const message = `${describe(node)} at the top should not hold the mandatory ${describe(required)}`;
    draft.clause.recoverableError(message, "that is required only if it has other data");
    leaveToDevice(node);
  }

  for (let node = pending.pop(); node; node = pending.pop()) {
    if (!node.config) continue;
    if (node.kind === "choice") pending.push(...node.cases);
    else if ("children" in node) for (const child of node.children) pending.push(child);
    if (node.whens.length === 0 && !("musts" in node && node.musts.length > 0)) continue;
    relaxNeverTrue(node, root, drafts, clauses);
    yield;
  }
}

function relaxNeverTrue(
  node: SchemaNode,
  root: RootNode,
  drafts: Drafts,
  clauses: ReadonlyMap<When, Clause>,
): void {
  const isFaulty = (xpath: XPath, current: Position, clause: Clause | undefined): boolean => {
    if (!new Condition(xpath, current, root).isNeverTrue(xpath.expression)) return false;
    clause?.recoverableError(
      `the "${clause.keyword}" of ${describe(node)} is false for every configuration`,
      UNCHECKED,
    );
    return true;
  };
  const whens = node.whens.filter((when) =>
    isFaulty(
      when.xpath,
      when.context === "self" && "musts" in node ? node : node.dataParent,
      clauses.get(when),
    ),
  );
  if (whens.length > 0) leaveToDevice(node, (when) => whens.includes(when));
  if (!("musts" in node) || node.musts.length === 0) return;
  const written = every(drafts.get(node)?.properties ?? [], "must");
  const musts = node.musts.filter(
    ({ xpath }) =>
      !isFaulty(
        xpath,
        node,
        written.find(({ argument }) => argument === xpath.text),
      ),
  );
  Object.assign(node, { musts });
}

class Condition {
  constructor(
    private readonly xpath: XPath,
    private readonly current: Position,
    private readonly root: RootNode,
  ) {}

  /**
   * True if the expression depends on state data (RFC 7950 §6.4.1), a node that the schema lacks, or an
   * identity that does not exist.
   */
  isNeverTrue(expression: Expression): boolean {
    if (expression.kind === "call") {
      const [nodes] = expression.args;
      return expression.name.startsWith("derived-from") && nodes !== undefined && this.isNeverTrue(nodes);
    }
    if (expression.kind !== "binary") return this.select(expression) === "nothing";
    const { operator, left, right } = expression;
    if (operator === "or") return this.isNeverTrue(left) && this.isNeverTrue(right);
    if (operator === "and") return this.isNeverTrue(left) || this.isNeverTrue(right);
    if (!COMPARISONS.has(operator) || right.kind !== "literal") return false;
    const node = this.select(left);
    if (node === "nothing") return true;
    if (operator !== "=" || !node || !("type" in node)) return false;
    // RFC 7950 §9.10.3: a name without a prefix, such as 'BGP', means an identity of the expression's own
    // module, which may not define it.
    const isIdentity = resolveType(node.type).members.every(({ type }) => type.base === "identityref");
    return isIdentity && !canonicaliser(this.xpath)(node, String(right.value)).includes(":");
  }

  /** The configuration node that a plain path selects. Undefined for any other expression. */
  private select(path: Expression): Position | "nothing" | undefined {
    if (path.kind !== "path") return undefined;
    const { start, steps } = path;
    if (typeof start !== "string" && !(start.kind === "call" && start.name === "current")) return undefined;
    let position = start === "root" ? this.root : this.current;
    for (const { axis, test } of steps) {
      if (axis === "self") continue;
      let next: Position | undefined;
      if (axis === "parent") next = position.kind === "root" ? undefined : position.dataParent;
      else if (axis !== "child" || test.kind !== "name" || test.name === "*") return undefined;
      else if ("dataChildren" in position)
        next = dataChild(position, test.namespace ?? this.xpath.defaultNamespace ?? "", test.name);
      if (!next || (next.kind !== "root" && !next.config)) return "nothing";
      position = next;
    }
    return position;
  }
}
