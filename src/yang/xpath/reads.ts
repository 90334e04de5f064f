/**
 * Works out from the schema alone which data an expression can depend on, by evaluating it over schema
 * nodes instead of instances. It may name too much, never too little.
 */
import {
  schemaOf,
  type DataNode,
  type ElementNode,
  type LeafListNode,
  type LeafNode,
  type RootNode,
  type XPath,
} from "../schema.js";
import type { Expression, NodeTest, Step } from "./expression.js";
import { equalitiesOf, isPositional, leafBelow, membersOf, referentsOf, usesContext } from "./shapes.js";

type TreeNode = ElementNode | RootNode;

/** The instances of a leaf that lie below the context node's ancestor at depth `scope`. */
export interface Source {
  readonly leaf: LeafNode | LeafListNode;
  readonly scope: number;
}

/** From `holder[key = source]`: only those instances of the holder matter in which the two are equal. */
export interface Lookup {
  readonly holder: TreeNode;
  readonly key: LeafNode | LeafListNode;
  readonly source: Source;
}

/** The instances of a node that lie below the context node's ancestor at depth `scope`. */
export interface Read<Node = DataNode> {
  readonly node: Node;
  readonly scope: number;
  readonly lookup?: Lookup;
}

type Selection = readonly Read<TreeNode>[];

export function depthOf(node: TreeNode): number {
  return node.kind === "root" ? 0 : depthOf(node.dataParent) + 1;
}

/**
 * The nodes that an expression reads. Its result can change only if one of their instances is created,
 * deleted, moved or changed. The context node and its ancestors are left out.
 */
export function readsOf(xpath: XPath, context: TreeNode): readonly Read[] | "everything" {
  const findings: Findings = { reads: [], everything: false, effort: 0 };
  const start = [{ node: context, scope: depthOf(context) }];
  new Analysis(xpath, start, findings).test(xpath.expression, start);
  return findings.everything ? "everything" : findings.reads;
}

interface Findings {
  readonly reads: Read[];
  everything: boolean;
  effort: number;
}

/** Wildcards multiply the nodes to follow. Beyond this many, the analysis gives up. */
const MAX_EFFORT = 20_000;
/** These look at which nodes there are, and not at their values. */
const VALUE_BLIND_FUNCTIONS = new Set(["boolean", "not", "count", "name", "local-name", "namespace-uri"]);

class Analysis {
  constructor(
    private readonly xpath: XPath,
    private readonly current: Selection,
    private readonly findings: Findings,
  ) {}

  /** For an expression that is used as a boolean. */
  test(expression: Expression, context: Selection): void {
    this.read(this.select(expression, context));
  }

  private read(selection: Selection): void {
    for (const { node, scope, lookup } of selection) {
      if ("slot" in node && scope < depthOf(node)) this.findings.reads.push({ node, scope, lookup });
    }
  }

  private readValues(selection: Selection): void {
    // The string-value of an inner node is that of all its descendants.
    if (selection.some(({ node }) => "children" in node)) this.giveUp();
    this.read(selection);
  }

  private giveUp(): Selection {
    this.findings.everything = true;
    return [];
  }

  /** The nodes that an expression may select. The caller records them as read. */
  private select(expression: Expression, context: Selection): Selection {
    switch (expression.kind) {
      case "literal":
        return [];
      case "negation":
        this.readValues(this.select(expression.operand, context));
        return [];
      case "binary": {
        const { operator, left, right } = expression;
        const operands = [...this.select(left, context), ...this.select(right, context)];
        if (operator === "|") return operands;
        if (operator === "and" || operator === "or") this.read(operands);
        else this.readValues(operands);
        return [];
      }
      case "call":
        return this.call(expression, context);
      case "filter":
        return this.filter(this.select(expression.source, context), expression.predicates);
      case "path":
        return expression.steps.reduce(
          (selection, step) =>
            this.filter(
              selection.flatMap((from) => this.step(step, from)),
              step.predicates,
            ),
          this.start(expression.start, context),
        );
    }
  }

  private start(start: "root" | "context" | Expression, context: Selection): Selection {
    if (start === "root")
      return this.current.slice(0, 1).map(({ node }) => ({ node: schemaOf(node).root, scope: 0 }));
    return start === "context" ? context : this.select(start, context);
  }

  private call(call: Expression & { kind: "call" }, context: Selection): Selection {
    const { name, args } = call;
    if (name === "current") return this.current;
    if (name === "position" || name === "last") return [];
    const operands =
      args.length === 0 && usesContext(call) ? context : args.flatMap((each) => this.select(each, context));
    if (VALUE_BLIND_FUNCTIONS.has(name)) this.read(operands);
    else this.readValues(operands);
    return name === "deref" ? operands.flatMap((operand) => this.dereference(operand)) : [];
  }

  private dereference(reference: Read<TreeNode>): Selection {
    if (!("type" in reference.node)) return [];
    return membersOf(reference.node.type).flatMap((type) => {
      if (type.base === "instance-identifier") return this.giveUp();
      if (type.base !== "leafref") return [];
      const xpath = referentsOf(type);
      return new Analysis(xpath, [reference], this.findings).select(xpath.expression, [reference]);
    });
  }

  private step({ axis, test }: Step, from: Read<TreeNode>): Selection {
    if (++this.findings.effort > MAX_EFFORT) return this.giveUp();
    switch (axis) {
      case "self":
        return [from];
      case "child":
        return this.children(from, test);
      case "parent":
        return this.parent(from);
      case "ancestor":
        return this.ancestors(from);
      case "ancestor-or-self":
        return [from, ...this.ancestors(from)];
      case "following-sibling":
      case "preceding-sibling":
        return this.parent(from).flatMap((parent) => this.children(parent, test));
      default:
        return this.giveUp();
    }
  }

  private children({ node, scope, lookup }: Read<TreeNode>, test: NodeTest): Selection {
    if (test.kind !== "name") return this.giveUp();
    if (!("children" in node)) return [];
    const namespace = test.namespace ?? (test.name === "*" ? undefined : this.xpath.defaultNamespace);
    return (test.name === "*" ? node.dataChildren : (node.dataChildrenByName.get(test.name) ?? []))
      .filter((child) => child.config && (namespace === undefined || child.module.namespace === namespace))
      .map((child) => ({ node: child, scope, lookup }));
  }

  private parent(from: Read<TreeNode>): Selection {
    const { node } = from;
    if (node.kind === "root") return [];
    // The parent is reached only where this node exists.
    this.read([from]);
    let { lookup } = from;
    // Above a list, all its entries would share the holder, and the lookup would narrow nothing.
    if (lookup?.holder === node)
      lookup = node.kind === "list" ? undefined : { ...lookup, holder: node.dataParent };
    return [{ node: node.dataParent, scope: Math.min(from.scope, depthOf(node) - 1), lookup }];
  }

  private ancestors(from: Read<TreeNode>): Selection {
    return this.parent(from).flatMap((parent) => [parent, ...this.ancestors(parent)]);
  }

  private filter(selection: Selection, predicates: readonly Expression[]): Selection {
    for (const predicate of predicates) {
      if (isPositional(predicate)) this.read(selection);
      else selection = selection.map((each) => this.withLookup(each, predicate));
      for (const each of selection) this.predicate(predicate, each);
    }
    return selection;
  }

  private predicate(predicate: Expression, context: Read<TreeNode>): void {
    if (predicate.kind === "binary" && predicate.operator === "and") {
      this.predicate(predicate.left, context);
      this.predicate(predicate.right, context);
      return;
    }
    const [equality] = equalitiesOf(predicate);
    const leaf = equality && leafBelow(context.node, equality.steps, this.xpath.defaultNamespace);
    // The key need not be recorded: it changes only with its entry, and the path's later steps are recorded
    // anyway.
    if (equality && leaf?.kind === "leaf" && leaf.isKey && leaf.dataParent === context.node) {
      this.readValues(this.select(equality.value, []));
    } else {
      this.test(predicate, [context]);
    }
  }

  /**
   * Adds a lookup for an equality in the predicate. An outer lookup is usually more selective, so it is kept
   * unless a leaf's own value is compared.
   */
  private withLookup(read: Read<TreeNode>, predicate: Expression): Read<TreeNode> {
    if (read.lookup && "children" in read.node) return read;
    for (const { steps, value } of equalitiesOf(predicate)) {
      const key = leafBelow(read.node, steps, this.xpath.defaultNamespace);
      const [source, second] = key ? this.select(value, []) : [];
      if (key && source && !second && "type" in source.node && source.scope > read.scope) {
        return {
          ...read,
          lookup: { holder: read.node, key, source: { leaf: source.node, scope: source.scope } },
        };
      }
    }
    return read;
  }
}
