/** Resolves what needs the finished tree: the targets of leafrefs (RFC 7950 §9.9), then defaults. */
import type { Work } from "../../support/work.js";
import { MAX_DEPTH } from "../grammar.js";
import { ACCEPTED, IGNORED, UNCHECKED } from "../remedies.js";
import {
  dataChild,
  type ElementNode,
  type LeafListNode,
  type LeafNode,
  type RootNode,
  type Schema,
  type SchemaNode,
  type Type,
} from "../schema.js";
import { parseValue } from "../types/parse.js";
import { InvalidValue, textOfValue, type Value } from "../types/value.js";
import type { Expression, Step } from "../xpath/expression.js";
import { inBatches } from "./batches.js";
import type { PendingLeaf } from "./build.js";
import { every, first, type Clause, type LinkedModule, type Mutable } from "./clause.js";
import { describe, type Draft, type Drafts } from "./draft.js";
import type { Expressions } from "./expressions.js";
import { ANY_STRING, FallbackTypes } from "./fallback-type.js";
import { checkStatus } from "./names.js";
import type { Types, UnboundLeafref, UnboundType } from "./types.js";

type Leaf = LeafNode | LeafListNode;
export type Position = ElementNode | RootNode;

/** The type itself, if it has no leafref in it. */
export function withoutLeafrefs(type: UnboundType): Type | undefined {
  if (type.base !== "union") return type.base === "leafref" ? undefined : type;
  return type.members.some((member) => member.base === "leafref") ? undefined : (type as Type);
}

/** RFC 7950 §6.4.1: a data child, or else the operation or notification of that name that `origin` is in. */
export function childFrom(
  origin: SchemaNode,
  parent: Position,
  namespace: string,
  name: string,
): ElementNode | undefined {
  const child = "dataChildren" in parent ? dataChild(parent, namespace, name) : undefined;
  if (child) return child;
  for (let node = origin.dataParent; node.kind !== "root"; node = node.dataParent) {
    if (node.dataParent === parent && node.name === name && node.module.namespace === namespace) return node;
  }
  return undefined;
}

export class Leaves {
  /** The length of the longest chain of leafrefs from each leaf, or "open" while that is being measured. */
  private readonly chains = new Map<Leaf, number | "open">();
  private readonly fallbackTypes: FallbackTypes;

  constructor(
    private readonly schema: Schema,
    types: Types,
    private readonly expressions: Expressions,
    private readonly drafts: Drafts,
    private readonly tree: readonly Draft[],
  ) {
    this.fallbackTypes = new FallbackTypes(types, expressions, tree);
  }

  *resolve(leaves: readonly PendingLeaf[]): Work {
    yield* inBatches(leaves, (leaf) => {
      leaf.node.type = withoutLeafrefs(leaf.defined.type) ?? this.bind(leaf.defined.type, leaf);
    });
    yield* inBatches(leaves, (leaf) => {
      this.chainFrom(leaf.node, 0);
      this.resolveDefaults(leaf);
    });
  }

  /**
   * Checks the defaults in an unused grouping. Leafrefs are skipped, since their paths cannot be resolved
   * there.
   */
  checkUnusedGrouping(leaves: readonly PendingLeaf[]): void {
    for (const leaf of leaves) {
      const type = withoutLeafrefs(leaf.defined.type);
      if (!type || !isSelfContained(type)) continue;
      leaf.node.type = type;
      this.resolveDefaults(leaf);
    }
  }

  /** RFC 7950 §7.3.4. Only a warning, since the default is checked again for each leaf that inherits it. */
  checkTypedefDefault(written: Clause, unbound: UnboundType): void {
    const type = withoutLeafrefs(unbound);
    const value = type && isSelfContained(type) ? this.parse(type, written) : undefined;
    if (value instanceof InvalidValue) written.warn(`${written.toString()} is invalid: ${value.message}`);
  }

  private bind(type: UnboundType, leaf: PendingLeaf): Type {
    if (type.base === "leafref") return this.bindLeafref(type, leaf);
    if (type.base !== "union") return type;
    const members = type.members.map((member) => this.bind(member, leaf));
    return { ...type, members: members.flatMap((each) => (each.base === "union" ? each.members : each)) };
  }

  private bindLeafref(type: UnboundLeafref, { node, draft }: PendingLeaf): Type {
    let { requireInstance } = type;
    const refuse = (reason: string, culprit = draft.culprit) => {
      type.path.recoverableError(
        `${type.path.toString()} of ${describe(draft)} ${reason}`,
        UNCHECKED,
        culprit,
      );
      requireInstance = false;
    };
    const path = this.expressions.xpath(type.path, node.module);
    const target = path && this.follow(path.expression, node, refuse);
    if (!target) return this.fallbackTypes.of(type.path, this.draftPathOf(node));
    const targetDraft = this.drafts.get(target);
    if (node.config && !target.config && type.requireInstance) {
      refuse("leads from configuration to state data", this.deviatorOf(target));
    }
    const written = first(draft.properties, "type");
    if (written && targetDraft && node.module === target.module) {
      checkStatus(written, node.status, targetDraft.clause, target.status);
    }
    return { base: "leafref", typedefs: type.typedefs, path, target, requireInstance };
  }

  private draftPathOf(node: Position): Draft[] {
    if (node.kind === "root") return [];
    const draft = this.drafts.get(node);
    return draft ? [...this.draftPathOf(node.dataParent), draft] : [];
  }

  /**
   * Finds a leafref's target. The grammar check has ensured that the path has the form of RFC 7950 §9.9.2.
   */
  private follow(path: Expression, origin: Leaf, refuse: Refuse): Leaf | undefined {
    if (path.kind !== "path") return undefined;
    let position: Position = path.start === "root" ? this.schema.root : origin;
    for (const step of path.steps) {
      const next = this.step(position, step, origin, refuse);
      if (!next) return undefined;
      this.checkPredicates(next, step, origin, refuse);
      position = next;
    }
    if (position.kind === "leaf" || position.kind === "leaf-list") return position;
    refuse(`must lead to a leaf or leaf-list, not to a ${position.kind}`);
    return undefined;
  }

  private step(from: Position, { test }: Step, origin: Leaf, refuse: Refuse): Position | undefined {
    if (test.kind !== "name") {
      if (from.kind !== "root") return from.dataParent;
      refuse('has more ".." than the leaf has ancestors');
      return undefined;
    }
    const namespace = test.namespace ?? origin.module.namespace;
    const child = childFrom(origin, from, namespace, test.name);
    if (child) return child;
    const module = this.schema.moduleWithNamespace(namespace);
    const siblings = from.kind === "root" ? this.tree : (this.drafts.get(from)?.children ?? []);
    const absent = disabledNodeFor(siblings, namespace, test.name);
    if (absent) {
      const deviator = absent.culprit === absent.owner ? undefined : absent.culprit;
      refuse(`leads to ${describe(absent)}, which a feature or deviation disables`, deviator);
    } else {
      const place = from.kind === "root" ? "at the top" : `in ${describe(from)}`;
      refuse(`leads nowhere: there is no "${module?.name ?? namespace}:${test.name}" ${place}`);
    }
    return undefined;
  }

  private checkPredicates(list: Position, { predicates }: Step, origin: Leaf, refuse: Refuse): void {
    const keys: Position[] = [];
    for (const predicate of predicates) {
      if (predicate.kind !== "binary" || predicate.left.kind !== "path" || !predicate.left.steps[0]) continue;
      this.follow(predicate.right, origin, refuse);
      const key = this.step(list, predicate.left.steps[0], origin, refuse);
      if (!key) continue;
      if (key.kind !== "leaf" || !key.isKey) refuse("has a predicate on a node that is not a list's key");
      else if (keys.includes(key)) refuse(`has two predicates on the key "${key.name}"`);
      keys.push(key);
    }
  }

  /** The module that deviates the node or an ancestor. */
  private deviatorOf(node: SchemaNode | RootNode): LinkedModule | undefined {
    if (node.kind === "root") return undefined;
    const draft = this.drafts.get(node);
    return draft && draft.culprit !== draft.owner ? draft.culprit : this.deviatorOf(node.parent);
  }

  /** How many leafrefs lie between a leaf and a real type. A circle is cut where it is found. */
  private chainFrom(leaf: Mutable<Leaf>, depth: number): number {
    const { type } = leaf;
    if (type.base !== "leafref" && type.base !== "union") return 0;
    const known = this.chains.get(leaf);
    if (typeof known === "number") return known;
    let length = depth > MAX_DEPTH || known === "open" ? Infinity : 0;
    this.chains.set(leaf, "open");
    for (const member of type.base === "union" ? type.members : [type]) {
      if (member.base === "leafref" && length < Infinity)
        length = Math.max(length, this.chainFrom(member.target, depth + 1) + 1);
    }
    if (length > MAX_DEPTH) {
      const draft = this.drafts.get(leaf);
      const fault = known === "open" ? "lead back to it" : `form a chain of more than ${MAX_DEPTH}`;
      draft?.clause.recoverableError(
        `the leafrefs from ${describe(leaf)} ${fault}`,
        UNCHECKED,
        draft.culprit,
      );
      leaf.type = ANY_STRING;
      length = 0;
    }
    this.chains.set(leaf, length);
    return length;
  }

  /** RFC 7950 §7.6.1, §7.7.2 and §7.8.2. */
  private resolveDefaults({ node, draft, defined }: PendingLeaf): void {
    const isVersion1 = draft.clause.unit.version === "1";
    if (isVersion1 && node.type.base === "empty" && (node.kind === "leaf-list" || node.isKey)) {
      const role = node.kind === "leaf" ? "key" : node.kind;
      draft.clause.recoverableError(
        `a ${role} of type empty needs "yang-version 1.1"`,
        ACCEPTED,
        draft.culprit,
      );
    }
    if (node.kind === "leaf" ? node.isKey || node.mandatory : node.minElements > 0) return;
    let written = every(draft.properties, "default");
    if (written.length === 0) {
      if (!defined.default || (node.kind === "leaf-list" && isVersion1)) return;
      written = [defined.default];
    }
    const values: Value[] = [];
    for (const clause of written) {
      const refuse = (reason: string) =>
        clause.recoverableError(
          `${clause.toString()} of ${describe(draft)} ${reason}`,
          IGNORED,
          draft.culprit,
        );
      const value = this.parse(node.type, clause);
      if (value instanceof InvalidValue) refuse(`is invalid: ${value.message}`);
      else if (node.config && values.some((each) => textOfValue(each) === textOfValue(value))) {
        refuse("is there twice");
      } else values.push(value);
    }
    if (node.kind === "leaf") node.default = values[0];
    else node.defaults = values;
  }

  private parse(type: Type, { argument, unit }: Clause): Value | InvalidValue {
    // RFC 7950 §9.11.
    if (type.base === "empty") return new InvalidValue("the type empty cannot have a default");
    const moduleOf = this.expressions.prefixesOf(unit);
    return parseValue(type, argument, { schema: this.schema, format: "yang", moduleOf });
  }
}

/** The disabled node, choice or case that keeps a data node of this name out of the schema. */
function disabledNodeFor(drafts: readonly Draft[], namespace: string, name: string): Draft | undefined {
  const leadsThere = (draft: Draft): boolean =>
    draft.kind === "choice" || draft.kind === "case"
      ? draft.children.some(leadsThere)
      : draft.name === name && draft.owner.module.namespace === namespace;
  const next = drafts.find(leadsThere);
  return next?.present ? disabledNodeFor(next.children, namespace, name) : next;
}

type Refuse = (reason: string, culprit?: LinkedModule) => void;

/** Whether its values are the same whatever modules are implemented and features enabled. */
function isSelfContained(type: Type): boolean {
  if (type.base === "union") return type.members.every(isSelfContained);
  return type.base !== "identityref" && type.base !== "instance-identifier";
}
