/** XPath 1.0 expressions, parsed. */

export type Axis =
  | "ancestor"
  | "ancestor-or-self"
  | "attribute"
  | "child"
  | "descendant"
  | "descendant-or-self"
  | "following"
  | "following-sibling"
  | "namespace"
  | "parent"
  | "preceding"
  | "preceding-sibling"
  | "self";

export type NodeTest =
  /** `name` is "*" for any. `namespace` is undefined where no prefix was written. */
  | { readonly kind: "name"; readonly namespace: string | undefined; readonly name: string }
  | { readonly kind: "node" | "text" | "comment" | "processing-instruction" };

export interface Step {
  readonly axis: Axis;
  readonly test: NodeTest;
  readonly predicates: readonly Expression[];
}

export type Operator =
  "or" | "and" | "=" | "!=" | "<" | "<=" | ">" | ">=" | "+" | "-" | "*" | "div" | "mod" | "|";

export type Expression =
  | { readonly kind: "literal"; readonly value: string | number }
  | { readonly kind: "negation"; readonly operand: Expression }
  | {
      readonly kind: "binary";
      readonly operator: Operator;
      readonly left: Expression;
      readonly right: Expression;
    }
  | { readonly kind: "call"; readonly name: string; readonly args: readonly Expression[] }
  | { readonly kind: "filter"; readonly source: Expression; readonly predicates: readonly Expression[] }
  | {
      readonly kind: "path";
      readonly start: "root" | "context" | Expression;
      readonly steps: readonly Step[];
    };

export class XPathError extends Error {}
