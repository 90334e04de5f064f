/** The text of an instance-identifier (RFC 7950 §9.13, RFC 7951 §6.11). */
import type { ElementNode, LeafListNode, LeafNode, ListNode, Module, ParentNode, Type } from "../schema.js";
import { quoted } from "./refusals.js";
import { InvalidValue, textOfValue, type Value, type ValueContext } from "./value.js";

export interface PathStep {
  readonly node: ElementNode;
  /** Canonical: a list entry's keys in key order, or a leaf-list entry's one value. Absent for a whole list. */
  readonly keys?: readonly string[];
  /** From 1, for an entry of a list without keys. */
  readonly position?: number;
}

/** It may cross a mount point; the steps after that belong to another schema. */
export type InstancePath = readonly PathStep[];

/** How a path is spelled in one encoding. */
export interface PathStyle {
  name(node: ElementNode, parent: ElementNode | undefined): string;
  value(node: LeafNode | LeafListNode, canonical: string): string;
}

const JSON_STYLE: PathStyle = {
  // Compares names, since each side of a mount point has its own object for the same module.
  name: ({ module, name }, parent) => (module.name === parent?.module.name ? name : `${module.name}:${name}`),
  value: (_node, canonical) => canonical,
};

/** RFC 7951 §6.11. This is the canonical value, and the form for messages. */
export function formatPath(path: InstancePath): string {
  return writePath(path, JSON_STYLE);
}

export function writePath(path: InstancePath, style: PathStyle): string {
  let text = "";
  let parent: ElementNode | undefined;
  for (const step of path) {
    text += `/${style.name(step.node, parent)}${writePredicates(step, style)}`;
    parent = step.node;
  }
  return text || "/";
}

function writePredicates({ node, keys, position }: PathStep, style: PathStyle): string {
  if (!keys?.length) return position === undefined ? "" : `[${position}]`;
  return keys.reduce((text, value, index) => {
    if (node.kind === "leaf-list") return `${text}[.=${literal(style.value(node, value))}]`;
    const key = node.kind === "list" ? node.keys[index] : undefined;
    return key ? `${text}[${style.name(key, node)}=${literal(style.value(key, value))}]` : text;
  }, "");
}

/** XPath 1.0 §3.7 has no escapes. */
export function literal(text: string): string {
  if (!text.includes("'")) return `'${text}'`;
  if (!text.includes('"')) return `"${text}"`;
  return `concat('${text.replaceAll("'", `',"'",'`)}')`;
}

type ValueParser = (type: Type, text: string, context: ValueContext) => Value | InvalidValue;

class PathFault extends Error {}

const NAME = /(?:([A-Za-z_][\w.-]*):)?([A-Za-z_][\w.-]*)/y;
/** RFC 7950 §14 wants quotes, but libyang takes a bare number too. */
const LITERAL = /'([^']*)'|"([^"]*)"|(\d+(?:\.\d+)?)/y;
const POSITION = /[1-9]\d{0,14}/y;
const SPACE = /[ \t\n\r]*/y;

/**
 * Parses one instance-identifier or set of key predicates. On failure, its methods return the reason as a
 * string.
 */
export class PathReader {
  private position = 0;

  constructor(
    private readonly text: string,
    private readonly context: ValueContext,
    private readonly parseValue: ValueParser,
  ) {}

  path(): InstancePath | string {
    return this.whole(() => {
      const steps: PathStep[] = [];
      do {
        this.expect("/");
        steps.push(this.step(this.child(steps.at(-1)?.node)));
      } while (this.sees("/"));
      return steps;
    });
  }

  /**
   * RFC 7950 §7.8.6. Prefixes are optional here: clients often omit them, and the list determines the module.
   */
  keyPredicates(list: ListNode): string[] | string {
    return this.whole(() => this.keys(list, true));
  }

  private whole<Result>(read: () => Result): Result | string {
    try {
      const result = read();
      this.skipSpace();
      if (this.position < this.text.length) this.fail(`unexpected ${quoted(this.text.slice(this.position))}`);
      return result;
    } catch (error) {
      if (error instanceof PathFault) return error.message;
      throw error;
    }
  }

  private child(parent: ElementNode | undefined): ElementNode {
    const { module, name } = this.name(parent, false);
    const holder = parent ?? this.context.schema.root;
    const child =
      "dataChildren" in holder
        ? childrenNamed(holder, name).find((node) => node.module.name === module.name)
        : undefined;
    const place = parent ? `in "${parent.name}"` : "at the top level";
    return child ?? this.fail(`there is no node ${quoted(`${module.name}:${name}`)} ${place}`);
  }

  private name(parent: ElementNode | undefined, lenient: boolean): { module: Module; name: string } {
    const [, prefix, name = ""] = this.match(NAME) ?? this.expected("a node name");
    const inherits = this.context.format === "json";
    if (prefix === undefined) {
      // RFC 7950 §9.13.2: in XML every name has a prefix.
      if (!parent || !(inherits || lenient)) this.fail(`expected a prefix on ${quoted(name)}`);
      return { module: parent.module, name };
    }
    const module = this.context.moduleOf(prefix);
    if (!module) this.fail(`the prefix ${quoted(prefix)} stands for no known module`);
    if (inherits && !lenient && module.name === parent?.module.name) {
      this.fail(`expected no prefix on ${quoted(name)}, which is in the module of its parent`);
    }
    return { module, name };
  }

  private step(node: ElementNode): PathStep {
    if (node.kind !== "list" && node.kind !== "leaf-list") return { node };
    const start = this.position;
    // State data may repeat its entries, so only a position tells them apart.
    const position = !node.config && this.take("[") ? this.match(POSITION) : null;
    if (position) {
      this.expect("]");
      return { node, position: Number(position[0]) };
    }
    this.position = start;
    if (node.kind === "list") {
      if (node.keys.length === 0) this.fail(`expected the position of an entry of "${node.name}"`);
      return { node, keys: this.keys(node, false) };
    }
    if (!this.take("[") || !this.take(".")) this.fail(`expected [.='value'] after "${node.name}"`);
    return { node, keys: [this.comparedValue(node)] };
  }

  private keys(list: ListNode, lenient: boolean): string[] {
    const values = new Map<LeafNode, string>();
    while (this.take("[")) {
      const { module, name } = this.name(list, lenient);
      const key = list.keys.find((leaf) => leaf.name === name && leaf.module.name === module.name);
      if (!key) this.fail(`${quoted(`${module.name}:${name}`)} is not a key of "${list.name}"`);
      if (values.has(key)) this.fail(`the key "${name}" is given twice`);
      values.set(key, this.comparedValue(key));
    }
    return list.keys.map(
      (key) =>
        values.get(key) ?? this.fail(`expected a predicate for the key "${key.name}" of "${list.name}"`),
    );
  }

  /** The rest of a predicate, from its "=". */
  private comparedValue(node: LeafNode | LeafListNode): string {
    this.expect("=");
    const text = this.take("concat") ? this.concatenation() : this.literal();
    this.expect("]");
    const { schema, format } = this.context;
    const value = this.parseValue(node.type, text, {
      schema,
      format,
      // RFC 7951 §6.8: an identity without a prefix is in the module of its leaf.
      moduleOf: (prefix) =>
        format === "json" && prefix === "" ? node.module : this.context.moduleOf(prefix),
    });
    return value instanceof InvalidValue
      ? this.fail(`for "${node.name}": ${value.message}`)
      : textOfValue(value);
  }

  /**
   * RFC 7950 §14 has no concat(). It is accepted so that whatever `formatPath` writes can be parsed again.
   */
  private concatenation(): string {
    this.expect("(");
    let text = this.literal();
    while (this.take(",")) text += this.literal();
    this.expect(")");
    return text;
  }

  private literal(): string {
    const [, single, double, number] = this.match(LITERAL) ?? [];
    return single ?? double ?? number ?? this.expected("a value in quotes");
  }

  private skipSpace(): void {
    SPACE.lastIndex = this.position;
    if (SPACE.test(this.text)) this.position = SPACE.lastIndex;
  }

  private sees(token: string): boolean {
    this.skipSpace();
    return this.text.startsWith(token, this.position);
  }

  private take(token: string): boolean {
    const found = this.sees(token);
    if (found) this.position += token.length;
    return found;
  }

  private expect(token: string): void {
    if (!this.take(token)) this.expected(`"${token}"`);
  }

  private match(sticky: RegExp): RegExpExecArray | null {
    this.skipSpace();
    sticky.lastIndex = this.position;
    const match = sticky.exec(this.text);
    if (match) this.position = sticky.lastIndex;
    return match;
  }

  private expected(what: string): never {
    this.fail(`expected ${what} at offset ${this.position}`);
  }

  private fail(reason: string): never {
    throw new PathFault(reason);
  }
}

/** RFC 7950 §6.4.1: a path may lead into the operation or notification that holds it. */
function childrenNamed(parent: ParentNode, name: string): readonly ElementNode[] {
  const data = parent.dataChildrenByName.get(name);
  if (data) return data;
  if (parent.kind === "input") return childrenNamed(parent.parent.output, name);
  const others = [...parent.operations.map(({ input }) => input), ...parent.notifications];
  return others.filter((node) => node.name === name);
}
