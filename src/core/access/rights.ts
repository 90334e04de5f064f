/**
 * RFC 8341 §3.4.4 to §3.4.6, one step of a path at a time. Each step keeps the rules that can still match, and is
 * worked out once for a schema node and all those of its entries that no rule names.
 */
import { leadsToMount } from "../../data/mounts.js";
import { isMasked } from "../../data/secrets.js";
import { Branch, joinKey, KEY_SEPARATOR, keyOfStep, type Instance } from "../../data/tree.js";
import { sameValue } from "../../data/xml-names.js";
import { append, remembered } from "../../support/maps.js";
import type { XmlElement } from "../../xml/element.js";
import type { InstancePath } from "../../yang/instance-path.js";
import type { RootNode, SchemaNode } from "../../yang/schema.js";
import { keysGiven, names, type KeyValues } from "./keys.js";
import { Mark, markOf, surveyOf, type Survey } from "./marks.js";
import type { Access, Rule, RuleStep } from "./rules.js";

/** For state data that tells of other data: whether a user with these rights at the top may see an instance. */
export type Condition = (top: Rights, instance: Instance) => boolean;

/** One user's access rules and defaults. */
export interface Policy {
  readonly rules: readonly Rule[];
  readonly permitsByDefault: (access: Access) => boolean;
  /** Their ancestors are in it too, without a condition. */
  readonly conditions: ReadonlyMap<SchemaNode | RootNode, Condition | undefined>;
}

/** What a step leads to. */
interface Subject {
  readonly namespace: string;
  readonly name: string;
  readonly node: SchemaNode | undefined;
  /** Where there is no schema, it is what the element is taken for. */
  readonly kind: string | undefined;
}

/** A rule whose path fits so far. */
interface Match {
  readonly rule: Rule;
  readonly depth: number;
  /** It applies here and below. */
  readonly covers: boolean;
}

/** A match that holds only for some entries. */
interface KeyedMatch extends Match {
  readonly values: KeyValues;
}

/** The rights to the instances of one child. */
export interface Instances {
  /** Those of every instance that no rule names. */
  readonly common: Rights;
  /** The keys of the others. Undefined if a rule gives only a part of a key. */
  readonly named: ReadonlySet<string> | undefined;
  of(key: string | undefined): Rights;
}

/** What one user may do at one place in the data. */
export class Rights {
  readonly top: Rights;
  private readonly mark: number;
  private readonly children = new Map<SchemaNode, Instances>();
  private readonly verdicts = new Map<string, boolean>();

  private constructor(
    readonly policy: Policy,
    private readonly matches: readonly Match[],
    private readonly parent?: Rights,
    private readonly subject?: Subject,
  ) {
    this.top = parent?.top ?? this;
    const own = subject ? markOf(subject.namespace, subject.name, subject.node) : Mark.none;
    this.mark = Math.max(own, parent?.mark ?? Mark.none);
  }

  static atTop(policy: Policy): Rights {
    const matches = policy.rules.map((rule) => ({
      rule,
      depth: 0,
      covers: !rule.named && !rule.path?.length,
    }));
    return new Rights(policy, matches);
  }

  child(node: SchemaNode, key?: string): Rights {
    return this.instancesOf(node).of(key);
  }

  along(path: InstancePath): Rights {
    return path.reduce<Rights>((above, step) => above.child(step.node, keyOfStep(step)), this);
  }

  instancesOf(node: SchemaNode): Instances {
    return remembered(this.children, node, () => this.sortInstances(node));
  }

  /** A child that no schema describes. Its keys are compared as XML. */
  unknownChild(element: XmlElement, kind?: "rpc" | "notification"): Rights {
    const subject = { namespace: element.namespace, name: element.name, node: undefined, kind };
    const hasKey = ({ permits }: Rule, key: XmlElement) =>
      element.children.some(
        // An identity in a denial may lack its prefix.
        (child) =>
          names(key, child) &&
          (sameValue(key, child) || (!permits && child.text.trim().endsWith(`:${key.text}`))),
      );
    const matches = this.advanced(subject)
      .filter(
        ([{ rule }, step]) =>
          !step ||
          (!step.keys &&
            step.children.every((key) => hasKey(rule, key)) &&
            (!step.text || sameValue(step, element))),
      )
      .map(([match]) => match);
    return new Rights(this.policy, matches, this, subject);
  }

  /** Whether its value may be shown. An entry goes with its keys. */
  get isReadable(): boolean {
    return remembered(this.verdicts, "readable", () => {
      const node = this.subject?.node;
      const keys = node?.kind === "list" ? node.keys : [];
      return (
        !this.parent || (this.allows("read") && keys.every((key) => this.child(key).isPermitted("read")))
      );
    });
  }

  /** Whether it is readable, or on the way to something that a rule lets the user read. */
  get isReachable(): boolean {
    return (
      this.isReadable ||
      remembered(this.verdicts, "reachable", () => this.matches.some((match) => this.opensTheWay(match)))
    );
  }

  allows(access: Access): boolean {
    return remembered(this.verdicts, access, () => {
      const { parent } = this;
      if (!parent || parent.isReadable || (access !== "read" && access !== "exec"))
        return this.isPermitted(access);
      // §3.4.5 hides all below an unreadable node. Only a rule that comes before the denial reaches through it.
      const rule = this.decider(access);
      return rule !== undefined && rule.permits && rule.rank < parent.denialRank && parent.isReachable;
    });
  }

  /** True only if the access is allowed here and to all that the schema has below. `node` may be a mounted root. */
  allowsThroughout(access: Access, node: SchemaNode | RootNode | undefined = this.subject?.node): boolean {
    if (access === "read" && (!this.isReadable || (node && this.policy.conditions.has(node)))) return false;
    return this.holdsForAnything(access, node && surveyOf(node));
  }

  /** True only if nothing in this tree must be hidden. A condition on a node that it lacks does not count. */
  mayReadAllOf(tree: Branch): boolean {
    return (
      this.isReadable && this.holdsForAnything("read", surveyOf(tree.schema)) && !this.mayMeetCondition(tree)
    );
  }

  /**
   * True only if the access is permitted to any data that could be here. A `survey` narrows that to its modules
   * and marks.
   */
  holdsForAnything(access: Access, survey?: Survey): boolean {
    for (const { rule, covers } of this.matches) {
      if (!rule.accesses.has(access) || (rule.named && !covers)) continue;
      const hasGaps = rule.skipsSecrets && (survey?.mark ?? Mark.denyAll) === Mark.denyAll;
      if (rule.permits && covers && !rule.module && !hasGaps) return true;
      if (!rule.permits && (!rule.module || (survey?.modules.has(rule.module.name) ?? true))) return false;
    }
    return this.isPermittedByDefault(access, Math.max(this.mark, survey?.mark ?? Mark.none));
  }

  /** False only if the access is permitted neither here nor anywhere below. */
  mayPermitBelow(access: Access): boolean {
    const first = this.matches.find(
      ({ rule, covers }) => rule.accesses.has(access) && (rule.permits || (covers && !rule.module)),
    );
    return first?.rule.permits ?? this.isPermittedByDefault(access, this.mark);
  }

  private mayMeetCondition({ schema, slots }: Branch): boolean {
    const { conditions } = this.policy;
    if (!conditions.has(schema)) return false;
    if (conditions.get(schema)) return true;
    return schema.dataChildren.some((node) => {
      const member = slots[node.slot];
      return member instanceof Branch
        ? this.mayMeetCondition(member)
        : member !== undefined && conditions.has(node);
    });
  }

  private isPermitted(access: Access): boolean {
    return this.decider(access)?.permits ?? this.isPermittedByDefault(access, this.mark);
  }

  private isPermittedByDefault(access: Access, mark: number): boolean {
    const forbidding = access === "read" || access === "exec" ? Mark.denyAll : Mark.denyWrite;
    return mark < forbidding && this.policy.permitsByDefault(access);
  }

  private decider(access: Access): Rule | undefined {
    const { node, namespace } = this.subject ?? {};
    const isOfModule = ({ module }: Rule) =>
      !module || (node ? node.module.name === module.name : namespace === module.namespace);
    return this.matches.find(({ rule, covers }) => covers && rule.accesses.has(access) && isOfModule(rule))
      ?.rule;
  }

  /** Of the first rule that keeps this node, or an unreadable one above it, from being read. */
  private get denialRank(): number {
    if (this.isReadable) return Infinity;
    // It is a key that is denied.
    if (this.allows("read")) return -1;
    return Math.min(this.decider("read")?.rank ?? Infinity, this.parent?.denialRank ?? Infinity);
  }

  private opensTheWay({ rule, covers }: Match): boolean {
    if (!rule.permits || !rule.accesses.has("read") || rule.named || rule.rank >= this.denialRank)
      return false;
    if (this.parent?.isReachable === false) return false;
    if (!covers) return true;
    // A module may be below any mount point. But a rule about the server's own modules must not show every
    // device's name, nor one about any module a device that is denied by its path.
    const node = this.subject?.node;
    if (!rule.module || !node || !leadsToMount(node)) return false;
    return Boolean(rule.path?.length) || (rule.module.isOnlyMounted && !this.decider("read")?.path?.length);
  }

  /** The matches that go on to a child, each with the step of its path that the child's keys must fit. */
  private advanced(subject: Subject): [Match, RuleStep?][] {
    const isProtocol = !this.parent && (subject.kind === "rpc" || subject.kind === "notification");
    return this.matches.flatMap((match): [Match, RuleStep?][] => {
      const { rule, depth, covers } = match;
      const step = rule.path?.[depth];
      // §3.4.4, §3.4.6: "/" stands for all data, and for no top-level rpc or notification.
      if (isProtocol && rule.path && (!step || step.name === "*")) return [];
      if (rule.skipsSecrets && subject.node && isMasked(subject.node)) return [];
      if (covers) return [[match]];
      if (rule.named) return [[{ ...match, covers: this.isNamedBy(rule, subject) }]];
      if (!step || !names(step, subject)) return [];
      return [[{ rule, depth: depth + 1, covers: depth + 1 === rule.path.length }, step]];
    });
  }

  private isNamedBy({ named, permits }: Rule, { kind, name, node }: Subject): boolean {
    // Under a mount point, what is only taken for an rpc may be the way to an action.
    const isCertain = node !== undefined || !this.parent;
    if (!named || named.kind !== kind) return false;
    return named.name === undefined ? isCertain || !permits : named.name === name;
  }

  private sortInstances(node: SchemaNode): Instances {
    const subject = { namespace: node.module.namespace, name: node.name, node, kind: node.kind };
    const common: Match[] = [];
    const byValue = new Map<string, KeyedMatch[]>();
    const bySet = new Map<ReadonlySet<string>, Match[]>();
    let named: Set<string> | undefined = new Set();
    for (const [match, step] of this.advanced(subject)) {
      if (step?.keys) {
        append(bySet, step.keys, match);
        continue;
      }
      const entries = step ? keysGiven(step, node) : [[]];
      // A predicate on something other than a key errs on the safe side.
      if (entries ? entries[0]?.length === 0 : !match.rule.permits) common.push(match);
      for (const values of entries ?? []) {
        const given = values.filter((value) => value !== undefined);
        if (given[0] === undefined) continue;
        append(byValue, given[0], { ...match, values });
        if (given.length < values.length) named = undefined;
        named?.add(joinKey(given));
      }
    }
    for (const keys of bySet.keys()) for (const key of keys) named?.add(key);

    const rightsWith = (keyed: readonly Match[]) => {
      const matches = [...common, ...keyed].sort((a, b) => a.rule.rank - b.rule.rank);
      return new Rights(this.policy, matches, this, subject);
    };
    const variants = new Map<string, Rights>();
    const instances: Instances = {
      common: rightsWith([]),
      named,
      of(key) {
        if (key === undefined || byValue.size + bySet.size === 0) return instances.common;
        const actual = key.split(KEY_SEPARATOR);
        const fitting: Match[] = actual
          .flatMap((value) => byValue.get(value) ?? [])
          .filter(({ values }) => values.every((value, index) => (value ?? actual[index]) === actual[index]));
        for (const [keys, matches] of bySet) if (keys.has(key)) fitting.push(...matches);
        if (fitting.length === 0) return instances.common;
        return remembered(variants, fitting.map(({ rule }) => rule.rank).join(), () => rightsWith(fitting));
      },
    };
    return instances;
  }
}
