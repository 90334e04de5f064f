/** Makes drafts of schema nodes from statements, with groupings (RFC 7950 §7.13) and augments (§7.17) in place. */
import { isExtension, MAX_DEPTH } from "../grammar.js";
import { ACCEPTED } from "../remedies.js";
import type { When } from "../schema.js";
import { UNCHECKED_WHEN } from "../unchecked-when.js";
import { refine } from "./amend.js";
import { memoised, type Clause, type LinkedModule } from "./clause.js";
import { describe, findTarget, stepsOf, type Draft } from "./draft.js";
import type { Expressions } from "./expressions.js";
import type { Features } from "./features.js";
import { checkStatus, definitionOf, isOlder, statusOf, type Status } from "./names.js";

/**
 * A few groupings that each use the next twice would otherwise fill the memory. The configuration of Junos has
 * some 900,000 data nodes, to which its choices, cases and uses add.
 */
const MAX_NODES = 2_000_000;

export const DATA_KEYWORDS = ["container", "list", "leaf", "leaf-list", "anydata", "anyxml", "choice"];

/** The kinds of node that each kind can hold, however they get there. */
const HOLDS: Partial<Record<Draft["kind"], ReadonlySet<string>>> = {
  root: new Set([...DATA_KEYWORDS, "rpc", "notification"]),
  container: new Set([...DATA_KEYWORDS, "action", "notification"]),
  list: new Set([...DATA_KEYWORDS, "action", "notification"]),
  choice: new Set([...DATA_KEYWORDS, "case"]),
  case: new Set(DATA_KEYWORDS),
  input: new Set(DATA_KEYWORDS),
  output: new Set(DATA_KEYWORDS),
  notification: new Set(DATA_KEYWORDS),
};
const NODE_KEYWORDS = new Set([...DATA_KEYWORDS, "case", "rpc", "action", "notification"]);
const EXPANDING_KEYWORDS = new Set([...NODE_KEYWORDS, "uses", "augment", "input", "output"]);
const TOO_DEEP = `nodes and groupings are nested more than ${MAX_DEPTH} deep`;
const NO_WHENS: readonly When[] = [];

/** What a node inherits from its parent, and from the uses and augment statements around it. */
interface Inherited {
  readonly owner: LinkedModule;
  readonly status: Status;
  readonly whens: readonly When[];
  readonly present: boolean;
  readonly depth: number;
}

export class Expander {
  /** The groupings that have been expanded, and so checked, at least once. */
  readonly usedGroupings = new Set<Clause>();
  /** For a node that an augment of a uses added: that uses. */
  private readonly augmentingUses = new Map<Draft, Clause>();
  /** The statement behind each condition. */
  readonly whenClauses = new Map<When, Clause>();
  readonly sizeOfGrouping = memoised((grouping): number | undefined => this.sizeOf(grouping));
  private readonly groupingOf = memoised((uses) => definitionOf(uses, "grouping"));
  /** How many nodes each module has expanded to so far. */
  private readonly nodeCounts = new Map<LinkedModule, number>();
  private measuredDepth = 0;

  constructor(
    private readonly features: Features,
    private readonly expressions: Expressions,
  ) {}

  /** The nodes at the top of a module, as the children of a root. */
  expandModule(owner: LinkedModule): Draft[] {
    return owner.body.flatMap((clause) => {
      if (!NODE_KEYWORDS.has(clause.keyword) && clause.keyword !== "uses") return [];
      const root = newDraft("root", "", clause, inheritedAtTop(owner));
      if (this.fitsNodeLimit(clause)) this.expand(clause, root, inheritedAtTop(owner));
      return root.children;
    });
  }

  /** A container with the nodes of a grouping that nothing uses. */
  expandUnusedGrouping(grouping: Clause): Draft {
    const inherited = { ...inheritedAtTop(grouping.unit.owner), status: statusOf(grouping) };
    const container = newDraft("container", grouping.argument, grouping, inherited);
    if (this.fitsNodeLimit(grouping))
      for (const child of grouping.children) this.expand(child, container, inherited);
    return container;
  }

  /** Applies an augment at the top of a module. */
  augmentTree(tree: readonly Draft[], augment: Clause): void {
    if (this.fitsNodeLimit(augment)) this.augment(tree, augment, inheritedAtTop(augment.unit.owner));
  }

  /** How many nodes and uses a statement expands to. Undefined if it is circular or nested too deep. */
  private sizeOf(clause: Clause): number | undefined {
    if (this.measuredDepth > MAX_DEPTH) {
      clause.error(TOO_DEEP);
      return undefined;
    }
    this.measuredDepth++;
    const grouping = clause.keyword === "uses" ? this.groupingOf(clause) : undefined;
    let size = grouping ? this.sizeOfGrouping(grouping) : 1;
    for (const child of clause.children) {
      if (!EXPANDING_KEYWORDS.has(child.keyword)) continue;
      const inner = this.sizeOf(child);
      size = size && inner && size + inner;
    }
    this.measuredDepth--;
    return size && size + (grouping ? 1 : 0);
  }

  private fitsNodeLimit(clause: Clause): boolean {
    const { owner } = clause.unit;
    const size = this.sizeOf(clause);
    const before = this.nodeCounts.get(owner) ?? 0;
    if (size === undefined || before > MAX_NODES) return false;
    this.nodeCounts.set(owner, before + size);
    if (before + size <= MAX_NODES) return true;
    clause.error(`with ${clause.toString()} the module expands to more than ${MAX_NODES} nodes`);
    return false;
  }

  private expand(clause: Clause, parent: Draft, inherited: Inherited): void {
    const isNode = NODE_KEYWORDS.has(clause.keyword);
    if (!isNode && clause.keyword !== "uses") return;
    if (inherited.depth > MAX_DEPTH) clause.error(TOO_DEEP, inherited.owner);
    else if (!isNode) this.uses(clause, parent, inherited);
    else if (!HOLDS[parent.kind]?.has(clause.keyword)) {
      const place = parent.kind === "root" ? "at the top of a module" : `in ${describe(parent)}`;
      clause.error(`${clause.toString()} cannot be ${place}`, inherited.owner);
    } else if (parent.kind === "choice" && clause.keyword !== "case") {
      // RFC 7950 §7.9.2.
      const shorthand = newDraft("case", clause.argument, clause, {
        ...inherited,
        status: statusOf(clause, inherited.status),
      });
      parent.children.push(shorthand);
      this.node(clause, shorthand, { ...inherited, whens: NO_WHENS });
    } else this.node(clause, parent, inherited);
  }

  private node(clause: Clause, parent: Draft, outer: Inherited): void {
    const kind = clause.keyword as Draft["kind"];
    const inherited = this.enter(clause, outer, kind === "choice" || kind === "case" ? "parent" : "self");
    if (isOlder(outer.status, inherited.status)) {
      const place = `within what is ${outer.status}`;
      // libyang refuses both, but RFC 7950 §7.21.2 does not, and Cisco's BGP model for IOS XE has the first.
      if (inherited.status === "deprecated")
        clause.warn(`${clause.toString()} should not be deprecated ${place}`);
      else clause.recoverableError(`${clause.toString()} cannot be current ${place}`, ACCEPTED, outer.owner);
    }
    const draft = newDraft(kind, clause.argument, clause, inherited);
    parent.children.push(draft);
    if (kind === "rpc" || kind === "action") {
      for (const part of ["input", "output"] as const) {
        const written = clause.child(part);
        const parameters = newDraft(part, part, written ?? clause, inside(inherited));
        draft.children.push(parameters);
        if (written) this.expandAll(written, parameters, inside(inherited));
      }
    } else if (kind in HOLDS) this.expandAll(clause, draft, inside(inherited));
  }

  private expandAll(clause: Clause, parent: Draft, inherited: Inherited): void {
    for (const child of clause.children) this.expand(child, parent, inherited);
  }

  private uses(clause: Clause, parent: Draft, outer: Inherited): void {
    const grouping = this.groupingOf(clause);
    if (!grouping) return;
    this.usedGroupings.add(grouping);
    const inherited = this.enter(clause, outer, "parent");
    checkStatus(clause, inherited.status, grouping);
    const start = parent.children.length;
    this.expandAll(grouping, parent, inherited);
    if (clause.children.length === 0) return;

    const groupingNodes = parent.children.slice(start);
    const extensions = clause.children.filter(isExtension);
    if (extensions.length > 0)
      for (const draft of groupingNodes) draft.properties = [...draft.properties, ...extensions];
    for (const augment of inOrderOfDepth(clause.all("augment")))
      this.augment(groupingNodes, augment, inside(inherited));
    for (const refinement of clause.all("refine")) {
      const target = findTarget(groupingNodes, refinement, inherited.owner);
      if (!target) continue;
      refine(target, refinement);
      if (!this.features.allow(refinement)) target.present = false;
    }
  }

  private augment(tree: readonly Draft[], clause: Clause, outer: Inherited): void {
    const target = findTarget(tree, clause, outer.owner);
    if (!target) return;
    if (!(target.kind in HOLDS)) {
      clause.error(`${describe(target)} cannot be augmented`);
      return;
    }
    const status = isOlder(target.status, outer.status) ? target.status : outer.status;
    const depth = outer.depth + stepsOf(clause.argument).length;
    const start = target.children.length;
    this.expandAll(clause, target, this.enter(clause, { ...outer, status, depth }, "parent"));
    const added = target.children.slice(start);
    if (target.owner !== outer.owner && !clause.child("when"))
      for (const draft of added) draft.unconditionalAugment = clause;
    const uses = clause.parent?.keyword === "uses" ? clause.parent : undefined;
    for (const draft of added) {
      if (uses) this.augmentingUses.set(draft, uses);
      else draft.augment = clause;
    }
    // RFC 7950 gives no order. libyang puts what an outer uses adds before what an inner one does.
    const inner = uses
      ? target.children.findIndex((each) => (this.augmentingUses.get(each) ?? uses) !== uses)
      : -1;
    if (inner >= 0) target.children.splice(inner, 0, ...target.children.splice(start));
  }

  /** Adds the status and conditions of a node, uses or augment. */
  private enter(clause: Clause, outer: Inherited, context: When["context"]): Inherited {
    const condition = clause.child("when");
    const xpath = condition && this.expressions.xpath(condition, outer.owner.module);
    const when = condition && (xpath ? { xpath, context } : UNCHECKED_WHEN);
    if (when) this.whenClauses.set(when, condition);
    return {
      owner: outer.owner,
      status: statusOf(clause, outer.status),
      whens: when ? [when, ...outer.whens] : outer.whens,
      present: this.features.allow(clause) && outer.present,
      depth: outer.depth + 1,
    };
  }
}

/** An augment can only target what one with a shorter path has added, so this order needs no second pass. */
export function inOrderOfDepth(augments: readonly Clause[]): Clause[] {
  return augments
    .map((augment) => ({ augment, depth: stepsOf(augment.argument).length }))
    .sort((a, b) => a.depth - b.depth)
    .map(({ augment }) => augment);
}

function inheritedAtTop(owner: LinkedModule): Inherited {
  return { owner, status: "current", whens: NO_WHENS, present: true, depth: 0 };
}

function inside({ owner, status, depth }: Inherited): Inherited {
  return { owner, status, whens: NO_WHENS, present: true, depth };
}

function newDraft(kind: Draft["kind"], name: string, clause: Clause, inherited: Inherited): Draft {
  const { owner, status, whens, present } = inherited;
  const properties = clause.keyword === kind ? clause.children : [];
  return {
    kind,
    name,
    owner,
    clause,
    status,
    children: [],
    properties,
    whens,
    present,
    culprit: owner,
    augment: undefined,
    unconditionalAugment: undefined,
  };
}
