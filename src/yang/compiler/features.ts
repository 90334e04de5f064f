/** Features and the conditions on them (RFC 7950 §7.20). */
import { MAX_DEPTH } from "../grammar.js";
import { ACCEPTED } from "../remedies.js";
import { memoised, type Clause } from "./clause.js";
import { definitionOf } from "./names.js";

const OPERATORS = new Set(["and", "or", "not", "(", ")"]);

export type FeatureSelection = (module: string, feature: string, implemented: boolean) => boolean;

export class Features {
  private readonly conditions = new Map<Clause, boolean>();
  /**
   * The nesting depth of the operands being evaluated, including those in the conditions of other features.
   */
  private depth = 0;

  constructor(private readonly selected: FeatureSelection) {}

  readonly isEnabled = memoised((feature): boolean => {
    const { name, implemented } = feature.unit.owner.module;
    return this.allow(feature) && this.selected(name, feature.argument, implemented);
  });

  /** Whether all the if-feature statements of a clause hold. */
  allow(clause: Clause): boolean {
    let allowed = true;
    for (const child of clause.children) {
      if (child.keyword === "if-feature" && !this.holds(child)) allowed = false;
    }
    return allowed;
  }

  holds(condition: Clause): boolean {
    const result = this.conditions.get(condition) ?? this.evaluate(condition);
    this.conditions.set(condition, result);
    return result;
  }

  /** RFC 7950 §7.20.2. Every operand is looked at, so that each unknown feature is reported. */
  private evaluate(condition: Clause): boolean {
    const tokens = condition.argument.match(/[()]|[^\s()]+/g) ?? [];
    let position = 0;
    const faults: string[] = [];
    const take = (token: string) => tokens[position] === token && ++position > 0;
    const operand = (): boolean => {
      if (take("not")) return !factor();
      if (take("(")) {
        const value = disjunction();
        if (!take(")")) faults.push('")"');
        return value;
      }
      const token = tokens[position];
      if (token === undefined || (tokens.length > 1 && OPERATORS.has(token))) {
        faults.push("a feature");
        return true;
      }
      position++;
      const feature = definitionOf(condition, "feature", token);
      return (feature && this.isEnabled(feature)) ?? true;
    };
    const factor = (): boolean => {
      if (++this.depth > MAX_DEPTH) faults.push(`no more than ${MAX_DEPTH} levels of conditions`);
      const value = this.depth > MAX_DEPTH || operand();
      this.depth--;
      return value;
    };
    const conjunction = (): boolean => {
      let value = factor();
      while (take("and")) value = factor() && value;
      return value;
    };
    const disjunction = (): boolean => {
      let value = conjunction();
      while (take("or")) value = conjunction() || value;
      return value;
    };

    const value = disjunction();
    if (position < tokens.length) faults.push('"and" or "or"');
    const [expected] = faults;
    if (expected) condition.error(`${condition.toString()} is malformed: expected ${expected}`);
    else if (tokens.length > 1 && condition.unit.version === "1") {
      condition.recoverableError('an expression in "if-feature" needs "yang-version 1.1"', ACCEPTED);
    }
    return value;
  }
}
