/** The grammar of XPath 1.0, with the function library of RFC 7950 §6.4.1. */
import {
  XPathError,
  type Axis,
  type Expression,
  type NodeTest,
  type Operator,
  type Step,
} from "./expression.js";

/** Both limits bound the height of an expression, so that whatever walks it may recurse. */
const MAX_NESTING = 64;
const MAX_OPERATORS = 1000;

/** The least and the most arguments of each function: XPath 1.0 §4 and RFC 7950 §10. */
const ARITIES = {
  last: [0, 0],
  position: [0, 0],
  count: [1, 1],
  id: [1, 1],
  "local-name": [0, 1],
  "namespace-uri": [0, 1],
  name: [0, 1],
  string: [0, 1],
  concat: [2, Infinity],
  "starts-with": [2, 2],
  contains: [2, 2],
  "substring-before": [2, 2],
  "substring-after": [2, 2],
  substring: [2, 3],
  "string-length": [0, 1],
  "normalize-space": [0, 1],
  translate: [3, 3],
  boolean: [1, 1],
  not: [1, 1],
  true: [0, 0],
  false: [0, 0],
  lang: [1, 1],
  number: [0, 1],
  sum: [1, 1],
  floor: [1, 1],
  ceiling: [1, 1],
  round: [1, 1],
  current: [0, 0],
  "re-match": [2, 2],
  deref: [1, 1],
  "derived-from": [2, 2],
  "derived-from-or-self": [2, 2],
  "enum-value": [1, 1],
  "bit-is-set": [2, 2],
} as const;

export type FunctionName = keyof typeof ARITIES;

export function isFunctionName(name: string): name is FunctionName {
  return Object.hasOwn(ARITIES, name);
}

const AXES: readonly Axis[] = [
  "ancestor",
  "ancestor-or-self",
  "attribute",
  "child",
  "descendant",
  "descendant-or-self",
  "following",
  "following-sibling",
  "namespace",
  "parent",
  "preceding",
  "preceding-sibling",
  "self",
];
const NODE_TYPES = ["node", "text", "comment", "processing-instruction"] as const;

/** The loosest first. Unary minus and "|" bind tighter still. */
const PRECEDENCE: readonly (readonly Operator[])[] = [
  ["or"],
  ["and"],
  ["=", "!="],
  ["<", "<=", ">", ">="],
  ["+", "-"],
  ["*", "div", "mod"],
];

const NAME = String.raw`[\p{L}_][\p{L}\p{N}\p{M}_.\u00B7-]*`;
const TOKEN = new RegExp(
  String.raw`[ \t\r\n]*(?:(${NAME}(?::(?:${NAME}|\*))?|\*)|(\d+(?:\.\d*)?|\.\d+)|("[^"]*"|'[^']*')|` +
    String.raw`(\.\.|::|//|[!<>]=|[^ \t\r\n]))`,
  "uy",
);

interface Token {
  readonly kind: "name" | "number" | "literal" | "symbol" | "end";
  /** A literal keeps its quotes, so its text is never that of another kind of token. */
  readonly text: string;
  readonly offset: number;
}

const anyNodeOn = (axis: Axis): Step => ({ axis, test: { kind: "node" }, predicates: [] });
const SELF = anyNodeOn("self");
const PARENT = anyNodeOn("parent");
const DESCENDANT_OR_SELF = anyNodeOn("descendant-or-self");

/** @throws XPathError */
export function parseXPath(text: string, namespaceOf: (prefix: string) => string | undefined): Expression {
  return new Parser(text, namespaceOf).whole();
}

/** Whether a name is an operator follows from where it stands (XPath 1.0 §3.7), so the parser decides. */
class Parser {
  private token: Token;
  private following: Token;
  private nesting = 0;
  private operators = 0;

  constructor(
    private readonly text: string,
    private readonly namespaceOf: (prefix: string) => string | undefined,
  ) {
    this.token = this.scan(0);
    this.following = this.scan(this.token.offset + this.token.text.length);
  }

  whole(): Expression {
    const expression = this.expression();
    if (this.token.kind !== "end") throw this.unexpected("an operator or the end");
    return expression;
  }

  private expression(): Expression {
    if (++this.nesting > MAX_NESTING) throw this.error(`more than ${MAX_NESTING} levels of nesting`);
    const expression = this.binary(0);
    this.nesting--;
    return expression;
  }

  private binary(level: number): Expression {
    const operators = PRECEDENCE[level];
    if (!operators) return this.unary();
    let left = this.binary(level + 1);
    for (let operator; (operator = this.operator(operators));) {
      left = { kind: "binary", operator, left, right: this.binary(level + 1) };
    }
    return left;
  }

  private unary(): Expression {
    if (this.operator(["-"])) return { kind: "negation", operand: this.unary() };
    let left = this.path();
    while (this.operator(["|"])) left = { kind: "binary", operator: "|", left, right: this.path() };
    return left;
  }

  private operator(operators: readonly Operator[]): Operator | undefined {
    const operator = operators.find((candidate) => this.accept(candidate));
    if (operator && ++this.operators > MAX_OPERATORS)
      throw this.error(`more than ${MAX_OPERATORS} operators`);
    return operator;
  }

  private path(): Expression {
    if (this.accept("/")) {
      return { kind: "path", start: "root", steps: this.atStep() ? this.steps([this.step()]) : [] };
    }
    if (this.token.text === "//") return { kind: "path", start: "root", steps: this.steps([]) };
    if (this.atStep()) return { kind: "path", start: "context", steps: this.steps([this.step()]) };

    const source = this.primary();
    const predicates = this.predicates();
    const start: Expression = predicates.length > 0 ? { kind: "filter", source, predicates } : source;
    const steps = this.steps([]);
    return steps.length > 0 ? { kind: "path", start, steps } : start;
  }

  private atStep(): boolean {
    const { kind, text } = this.token;
    if (kind !== "name") return text === "." || text === ".." || text === "@";
    return this.following.text !== "(" || NODE_TYPES.some((type) => type === text);
  }

  private steps(steps: Step[]): Step[] {
    for (;;) {
      if (this.accept("//")) steps.push(DESCENDANT_OR_SELF);
      else if (!this.accept("/")) return steps;
      steps.push(this.step());
    }
  }

  private step(): Step {
    if (this.accept(".")) return SELF;
    if (this.accept("..")) return PARENT;
    return { axis: this.axis(), test: this.nodeTest(), predicates: this.predicates() };
  }

  private axis(): Axis {
    if (this.accept("@")) return "attribute";
    if (this.following.text !== "::") return "child";
    const axis = AXES.find((candidate) => this.accept(candidate));
    if (!axis) throw this.unexpected("an axis");
    this.advance();
    return axis;
  }

  private nodeTest(): NodeTest {
    if (this.token.kind !== "name") throw this.unexpected("a node name");
    if (this.following.text === "(") return this.nodeType();

    const { text } = this.token;
    const colon = text.indexOf(":");
    const namespace = colon < 0 ? undefined : this.namespaceOf(text.slice(0, colon));
    if (colon >= 0 && namespace === undefined) throw this.error(`unknown prefix "${text.slice(0, colon)}"`);
    this.advance();
    return { kind: "name", namespace, name: text.slice(colon + 1) };
  }

  private nodeType(): NodeTest {
    const kind = NODE_TYPES.find((type) => this.accept(type));
    if (!kind) throw this.unexpected("a node name or a node type");
    this.expect("(");
    if (kind === "processing-instruction" && this.token.kind === "literal") this.advance();
    this.expect(")");
    return { kind };
  }

  private predicates(): Expression[] {
    const predicates = [];
    while (this.accept("[")) {
      predicates.push(this.expression());
      this.expect("]");
    }
    return predicates;
  }

  private primary(): Expression {
    const { kind, text } = this.token;
    if (kind === "name") return this.call();
    if (kind === "number" || kind === "literal") {
      this.advance();
      return { kind: "literal", value: kind === "number" ? Number(text) : text.slice(1, -1) };
    }
    if (text === "$") throw this.error("a variable, though none is defined");
    if (text === '"' || text === "'") throw this.error("a string without its closing quote");
    if (!this.accept("(")) throw this.unexpected("an expression");
    const expression = this.expression();
    this.expect(")");
    return expression;
  }

  private call(): Expression {
    const name = this.token.text;
    if (!isFunctionName(name)) throw this.error(`unknown function "${name}"`);
    this.advance();
    this.expect("(");
    const args = [];
    if (this.token.text !== ")") {
      do args.push(this.expression());
      while (this.accept(","));
    }
    const [least, most] = ARITIES[name];
    if (args.length < least || args.length > most) {
      const range = least === most ? least : most === Infinity ? `${least} or more` : `${least} or ${most}`;
      throw this.error(`${name}() takes ${range} argument${range === 1 ? "" : "s"}, not ${args.length},`);
    }
    this.expect(")");
    return { kind: "call", name, args };
  }

  private accept(text: string): boolean {
    if (this.token.text !== text) return false;
    this.advance();
    return true;
  }

  private expect(text: string): void {
    if (!this.accept(text)) throw this.unexpected(`"${text}"`);
  }

  private advance(): void {
    this.token = this.following;
    this.following = this.scan(this.token.offset + this.token.text.length);
  }

  private scan(offset: number): Token {
    TOKEN.lastIndex = offset;
    const match = TOKEN.exec(this.text);
    if (!match) return { kind: "end", text: "", offset: this.text.length };
    const [, name, number, literal, symbol] = match;
    const text = name ?? number ?? literal ?? symbol ?? "";
    const kind = name ? "name" : number ? "number" : literal ? "literal" : "symbol";
    return { kind, text, offset: TOKEN.lastIndex - text.length };
  }

  private unexpected(wanted: string): XPathError {
    const found = this.token.kind === "end" ? "the end" : `"${this.token.text}"`;
    return this.error(`expected ${wanted} but found ${found}`);
  }

  private error(problem: string): XPathError {
    const LONGEST_QUOTE = 200;
    const quote = this.text.length > LONGEST_QUOTE ? `${this.text.slice(0, LONGEST_QUOTE)}…` : this.text;
    return new XPathError(`${problem} at character ${this.token.offset + 1} of the XPath "${quote}"`);
  }
}
