/** Checks the constraints of RFC 7950 §8.1 at the nodes that the caller chooses. */
import { memoized, remembered } from "../../support/maps.js";
import { isSliceOver, type Work } from "../../support/work.js";
import {
  schemaOf,
  type CaseNode,
  type ChoiceNode,
  type DataNode,
  type InstanceIdentifierType,
  type LeafrefType,
  type Module,
  type Must,
  type ParentNode,
  type Type,
} from "../../yang/schema.js";
import { canonicalContext, parseValue, resolveType } from "../../yang/types/parse.js";
import { InvalidValue, textOfValue, type Value } from "../../yang/types/value.js";
import { dereference } from "../../yang/xpath/evaluate.js";
import { Walker } from "../../yang/xpath/node.js";
import { membersOf } from "../../yang/xpath/shapes.js";
import type { Cursor } from "../cursor.js";
import { twoCases } from "../place.js";
import { hasEntries, type Branch } from "../tree.js";
import { firstStoredIn, mayBeImplicit, whensOf } from "./conditions.js";
import { checkUniques } from "./unique.js";
import {
  dangling,
  falseMust,
  falseWhen,
  missingChoice,
  missingNode,
  wrongCount,
  type Violations,
} from "./violations.js";

export function requiresInstance(type: Type): type is LeafrefType | InstanceIdentifierType {
  return "requireInstance" in type && type.requireInstance;
}

function isReference(node: DataNode): boolean {
  return "type" in node && membersOf(node.type).some(requiresInstance);
}

function isFixedReference(type: Type): boolean {
  const path = type.base === "leafref" ? type.path.expression : undefined;
  return (
    path?.kind === "path" &&
    path.start === "root" &&
    path.steps.every(({ predicates }) => predicates.length === 0)
  );
}

function isRequired(node: DataNode | ChoiceNode): boolean {
  return "mandatory" in node ? node.mandatory : "minElements" in node && node.minElements > 0;
}

/** The children that `members` has to look at. */
const countedChildrenOf = memoized((parent: ParentNode | CaseNode) =>
  parent.children.filter(
    (node) => node.kind === "choice" || isRequired(node) || (hasEntries(node) && node.maxElements < Infinity),
  ),
);

interface Visit {
  readonly node: DataNode;
  /** Whether it has anything to check even if it is not stored. */
  readonly whenAbsent: boolean;
  /** Whether it has anything to check beside its whens. */
  readonly hasRules: boolean;
}

/** The children that `subtree` has to look at. */
const visitsOf = memoized((parent: ParentNode): readonly Visit[] =>
  parent.dataChildren
    .map((node) => ({
      node,
      whenAbsent: mayBeImplicit(node) && isConstrainedWhenImplicit(node),
      hasRules: "children" in node || node.musts.length > 0 || isReference(node),
    }))
    .filter(({ node, hasRules }) => hasRules || whensOf(node).length > 0),
);

function isConstrainedWhenImplicit(node: DataNode): boolean {
  if (node.musts.length > 0 || isReference(node)) return true;
  return (
    node.kind === "container" &&
    (node.children.some(isRequired) || visitsOf(node).some((visit) => visit.whenAbsent))
  );
}

export interface CheckOptions {
  /** Checks state data too. */
  readonly state?: boolean;
  /** The modules whose mandatory top-level nodes must exist. By default, all. */
  readonly modules?: ReadonlySet<Module>;
  /** The when statements are known to hold. */
  readonly settled?: boolean;
}

const MAX_REMEMBERED_REFERENTS = 4096;

/** Use a Checker for only one version of one tree, since it caches leafref targets. */
export class Checker {
  /** The values whose target is known to exist, for leafrefs with an absolute path and no predicates. */
  private readonly referents = new Map<Type, Set<Value>>();

  constructor(
    private readonly violations: Violations,
    private readonly options: CheckOptions,
  ) {}

  /** Everything at and below a node. */
  *subtree(cursor: Cursor): Work {
    this.ownRules(cursor);
    const { branch } = cursor;
    if (!branch) return;
    this.members(cursor);
    for (const { node, whenAbsent, hasRules } of visitsOf(branch.schema)) {
      const isStored = branch.get(node) !== undefined;
      if (
        isStored
          ? !this.covers(node) || !this.isAllowed(cursor, node)
          : !whenAbsent || !this.checksAbsenceOf(node)
      )
        continue;
      if (!hasRules) continue;
      if (node.kind === "list") {
        for (const key of branch.get(node)?.keys() ?? []) {
          const entry = cursor.child(node, key);
          if (entry) yield* this.subtree(entry);
          if (isSliceOver()) yield;
        }
        yield* checkUniques(cursor, node, this.violations);
      } else if (node.kind === "leaf-list") {
        for (const entry of cursor.childrenOf(node)) {
          this.ownRules(entry);
          if (isSliceOver()) yield;
        }
      } else {
        const child = cursor.child(node);
        if (child?.branch) yield* this.subtree(child);
        else if (child) this.ownRules(child);
      }
    }
  }

  /** Which children a node has and how many: mandatory, choice, min-elements and max-elements. */
  members(cursor: Cursor): void {
    const { branch } = cursor;
    if (branch) this.count(cursor, branch, branch.schema);
  }

  must(cursor: Cursor, must: Must): void {
    const { schema } = cursor;
    if (!cursor.satisfies(must.xpath, schema.kind === "root" || schema.config))
      this.violations.add(falseMust(cursor, must));
  }

  /** RFC 7950 §9.9, §9.13. A union member whose instance is missing leaves the value to the others (§9.12). */
  reference(cursor: Cursor): void {
    const { schema, value } = cursor;
    if (!("type" in schema) || value === undefined) return;
    const members = membersOf(schema.type);
    if (!members.some(requiresInstance)) return;
    const known =
      schema.config && isFixedReference(schema.type)
        ? remembered(this.referents, schema.type, () => new Set())
        : undefined;
    if (known?.has(value)) return;
    const candidates = members.length === 1 ? members : membersAccepting(cursor, members, value);
    const references = candidates.filter(requiresInstance);
    const first = references[0];
    if (!first || references.length < candidates.length) return;
    if (!references.some((type) => dereference(cursor, type, new Walker(schema.config)).length > 0))
      this.violations.add(dangling(cursor, textOfValue(value), first));
    else if (known && known.size < MAX_REMEMBERED_REFERENTS) known.add(value);
  }

  private ownRules(cursor: Cursor): void {
    if (cursor.schema.kind === "root") return;
    this.reference(cursor);
    for (const must of cursor.schema.musts) this.must(cursor, must);
  }

  private count(cursor: Cursor, branch: Branch, parent: ParentNode | CaseNode): void {
    for (const node of countedChildrenOf(parent)) {
      if (!this.covers(node)) continue;
      if (node.kind === "choice") {
        this.choice(cursor, branch, node);
      } else if (branch.get(node) === undefined) {
        if (!this.isMissing(cursor, node)) continue;
        this.violations.add(hasEntries(node) ? wrongCount(cursor, node, 0) : missingNode(cursor, node));
      } else if (hasEntries(node)) {
        const size = branch.get(node)?.size ?? 0;
        if (size < node.minElements || size > node.maxElements)
          this.violations.add(wrongCount(cursor, node, size));
      }
    }
  }

  /** RFC 7950 §7.9. What a case requires counts only once the case has data (§7.6.5). */
  private choice(cursor: Cursor, branch: Branch, choice: ChoiceNode): void {
    let chosen: DataNode | undefined;
    for (const each of choice.cases) {
      const stored = firstStoredIn(branch, each);
      if (!stored) continue;
      if (chosen)
        twoCases(cursor.path(), stored, chosen).errors.forEach((error) => this.violations.add(error));
      else this.count(cursor, branch, each);
      chosen ??= stored;
    }
    if (!chosen && this.isMissing(cursor, choice)) this.violations.add(missingChoice(cursor, choice));
  }

  /** RFC 7950 §8.1: a node whose when is false is not required. */
  private isMissing(parent: Cursor, node: DataNode | ChoiceNode): boolean {
    return isRequired(node) && this.checksAbsenceOf(node) && !parent.falseWhenOf(node);
  }

  private isAllowed(parent: Cursor, node: DataNode): boolean {
    const when = this.options.settled ? undefined : parent.falseWhenOf(node);
    if (when) this.violations.add(falseWhen(parent, node, parent.childrenOf(node)[0]?.key, when));
    return !when;
  }

  private covers(node: DataNode | ChoiceNode): boolean {
    return node.config || this.options.state === true;
  }

  /** Whether constraints are checked for this node when it is absent. */
  private checksAbsenceOf(node: DataNode | ChoiceNode): boolean {
    if (!this.covers(node)) return false;
    return node.dataParent.kind !== "root" || (this.options.modules?.has(node.module) ?? true);
  }
}

/** The members of a union that a value could belong to. Those before its known member have refused it. */
function membersAccepting(cursor: Cursor, members: readonly Type[], value: Value): readonly Type[] {
  const known = typeof value === "string" ? undefined : value.member;
  const start = members.findIndex((member) => resolveType(member).members.some(({ type }) => type === known));
  const context = canonicalContext(schemaOf(cursor.schema));
  return members
    .slice(Math.max(0, start))
    .filter((member) => !(parseValue(member, textOfValue(value), context) instanceof InvalidValue));
}
