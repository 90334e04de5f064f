/** Features and the conditions on them (RFC 7950 §7.20). */
import { MAX_DEPTH } from "../grammar.js";
import { type Clause, memoised } from "./clause.js";
import { definitionOf } from "./names.js";

const OPERATORS = new Set(["and", "or", "not", "(", ")"]);

export class Features {
  constructor(private readonly selected: (module: string, feature: string) => boolean) {}

  readonly isEnabled = memoised(
    (feature): boolean =>
      this.allow(feature) && this.selected(feature.unit.owner.module.name, feature.argument),
  );

  /** Whether all the if-feature statements of a clause hold. */
  allow(clause: Clause): boolean {
    let allowed = true;
    for (const child of clause.children) {
      if (child.keyword === "if-feature" && !this.holds(child)) allowed = false;
    }
    return allowed;
  }

  private readonly conditions = new Map<Clause, boolean>();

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
    const factor = (depth: number): boolean => {
      const token = tokens[position];
      if (depth > MAX_DEPTH) faults.push("less nesting");
      else if (take("not")) return !factor(depth + 1);
      else if (take("(")) {
        const value = disjunction(depth + 1);
        if (!take(")")) faults.push('")"');
        return value;
      } else if (token === undefined || (tokens.length > 1 && OPERATORS.has(token))) faults.push("a feature");
      else {
        position++;
        const feature = definitionOf(condition, "feature", token);
        return (feature && this.isEnabled(feature)) ?? true;
      }
      return true;
    };
    const conjunction = (depth: number): boolean => {
      let value = factor(depth);
      while (take("and")) value = factor(depth) && value;
      return value;
    };
    const disjunction = (depth: number): boolean => {
      let value = conjunction(depth);
      while (take("or")) value = conjunction(depth) || value;
      return value;
    };

    const value = disjunction(0);
    if (position < tokens.length) faults.push('"and" or "or"');
    const [expected] = faults;
    if (expected) condition.error(`${condition.toString()} is malformed: expected ${expected}`);
    else if (tokens.length > 1 && condition.unit.version === "1") {
      condition.error('an expression in "if-feature" needs "yang-version 1.1"');
    }
    return value;
  }
}
