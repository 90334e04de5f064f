/** The function library: XPath 1.0 §4 and RFC 7950 §10. */
import { schemaOf, type ConcreteType, type ElementNode, type XPath } from "../schema.js";
import { concreteTypeOf } from "../types/format.js";
import { Pattern, PatternError } from "../types/pattern.js";
import { textOfValue } from "../types/value.js";
import { XPathError } from "./expression.js";
import { NO_NODES, TextNode, type NodeSet, type Walker, type XPathNode } from "./node.js";
import type { FunctionName } from "./parser.js";
import { leafOf, toBoolean, toNodeSet, toNumber, toText, type XPathValue } from "./values.js";

/** What stays the same during one evaluation. */
export interface Evaluation {
  readonly xpath: XPath;
  readonly current: XPathNode;
  readonly walker: Walker;
  /** The nodes that a leafref or instance-identifier refers to. */
  dereference(node: XPathNode): NodeSet;
}

/** XPath 1.0 §1. */
export interface Context<E extends Evaluation = Evaluation> {
  readonly evaluation: E;
  readonly node: XPathNode;
  readonly position: number;
  readonly size: number;
}

/** For work that is done character by character. */
const CHARACTERS_PER_STEP = 2;

/** The arguments of a call, converted on demand. An omitted one is the context node (XPath 1.0 §4). */
export class Call {
  constructor(
    private readonly name: string,
    readonly args: readonly XPathValue[],
    readonly context: Context,
  ) {}

  value(index: number): XPathValue {
    return this.args[index] ?? [this.context.node];
  }

  nodes(index: number): NodeSet {
    return toNodeSet(this.value(index), `${this.name}()`);
  }

  number(index: number): number {
    return toNumber(this.value(index), this.context.evaluation.walker);
  }

  text(index: number): string {
    const { walker } = this.context.evaluation;
    return walker.scan(toText(this.value(index), walker));
  }

  /** XPath counts characters, where JavaScript counts UTF-16 units. */
  characters(index: number): string[] {
    const text = this.text(index);
    this.context.evaluation.walker.spend(text.length / CHARACTERS_PER_STEP);
    return Array.from(text);
  }
}

export const FUNCTIONS: Record<FunctionName, (call: Call) => XPathValue> = {
  last: (call) => call.context.size,
  position: (call) => call.context.position,
  count: (call) => call.nodes(0).length,
  // YANG data has neither IDs nor xml:lang.
  id: () => NO_NODES,
  lang: () => false,
  "local-name": (call) => firstElement(call)?.name ?? "",
  "namespace-uri": (call) => firstElement(call)?.module.namespace ?? "",
  name: (call) => {
    const element = firstElement(call);
    return element ? `${element.module.prefix}:${element.name}` : "";
  },

  string: (call) => call.text(0),
  concat: (call) => call.args.map((_, index) => call.text(index)).join(""),
  "starts-with": (call) => call.text(0).startsWith(call.text(1)),
  contains: (call) => call.text(0).includes(call.text(1)),
  "substring-before": (call) => {
    const text = call.text(0);
    return text.slice(0, Math.max(0, text.indexOf(call.text(1))));
  },
  "substring-after": (call) => {
    const [text, separator] = [call.text(0), call.text(1)];
    const index = text.indexOf(separator);
    return index < 0 ? "" : text.slice(index + separator.length);
  },
  substring: (call) => {
    const start = Math.round(call.number(1));
    const end = call.args.length > 2 ? start + Math.round(call.number(2)) : Infinity;
    return call
      .characters(0)
      .filter((_, index) => index + 1 >= start && index + 1 < end)
      .join("");
  },
  "string-length": (call) => call.characters(0).length,
  "normalize-space": (call) =>
    call
      .text(0)
      .split(/[ \t\r\n]+/)
      .filter(Boolean)
      .join(" "),
  translate: (call) => {
    const to = call.characters(2);
    // Reversed, so that the first occurrence of a character decides.
    const table = new Map(
      call
        .characters(1)
        .map((from, index) => [from, to[index] ?? ""] as const)
        .reverse(),
    );
    return call
      .characters(0)
      .map((character) => table.get(character) ?? character)
      .join("");
  },

  boolean: (call) => toBoolean(call.value(0)),
  not: (call) => !toBoolean(call.value(0)),
  true: () => true,
  false: () => false,

  number: (call) => call.number(0),
  sum: (call) =>
    call.nodes(0).reduce((sum, node) => sum + toNumber([node], call.context.evaluation.walker), 0),
  floor: (call) => Math.floor(call.number(0)),
  ceiling: (call) => Math.ceil(call.number(0)),
  round: (call) => Math.round(call.number(0)),

  current: (call) => [call.context.evaluation.current],
  "re-match": (call) => {
    const [text, source, { walker }] = [call.text(0), call.text(1), call.context.evaluation];
    // At worst each character is tried at each place in the pattern, and a high count makes many places.
    const places = source.length + (/\{\d*,?\d\d/.test(source) ? text.length : 0);
    walker.spend((text.length * places) / TRIES_PER_STEP);
    return patternOf(source, walker).matches(text);
  },
  deref: (call) => {
    const [node] = call.nodes(0);
    return node ? call.context.evaluation.dereference(node) : NO_NODES;
  },
  "derived-from": (call) => isDerivedFrom(call, false),
  "derived-from-or-self": (call) => isDerivedFrom(call, true),
  "enum-value": (call) => {
    const type = typeOf(call.nodes(0)[0]);
    return type?.base === "enumeration" ? (type.enums.get(call.text(0)) ?? NaN) : NaN;
  },
  "bit-is-set": (call) =>
    typeOf(call.nodes(0)[0])?.base === "bits" &&
    call.text(0).split(" ").filter(Boolean).includes(call.text(1)),
};

function firstElement(call: Call): ElementNode | undefined {
  const [node] = call.nodes(0);
  return !node || node instanceof TextNode || node.schema.kind === "root" ? undefined : node.schema;
}

function typeOf(node: XPathNode | undefined): ConcreteType | undefined {
  const leaf = node && leafOf(node);
  return leaf && node.value !== undefined ? concreteTypeOf(leaf.type, node.value, schemaOf(leaf)) : undefined;
}

/** RFC 7950 §10.4. */
function isDerivedFrom(call: Call, orSelf: boolean): boolean {
  const [prefix, name] = splitName(call.text(1));
  const module = call.context.evaluation.xpath.moduleOf(prefix);
  return call.nodes(0).some((node) => {
    if (node.value === undefined || typeOf(node)?.base !== "identityref") return false;
    const text = textOfValue(node.value);
    const [ownModule, ownName] = splitName(text);
    // An XPath filter belongs to no module, so a name without a prefix is looked up in the value's module.
    const base = `${module?.name ?? (prefix || ownModule)}:${name}`;
    if (text === base) return orSelf;
    return (
      schemaOf(node.schema).moduleNamed(ownModule)?.identities.get(ownName)?.ancestors.has(base) ?? false
    );
  });
}

function splitName(text: string): [prefix: string, name: string] {
  const colon = text.indexOf(":");
  return [text.slice(0, Math.max(0, colon)), text.slice(colon + 1)];
}

/** Patterns may come from data or from a client, so only so many are kept. */
const MAX_PATTERNS = 256;
const STEPS_PER_PATTERN = 1000;
const TRIES_PER_STEP = 16;
const patterns = new Map<string, Pattern>();

function patternOf(source: string, walker: Walker): Pattern {
  let pattern = patterns.get(source);
  if (pattern) return pattern;
  walker.spend(STEPS_PER_PATTERN + source.length);
  try {
    pattern = new Pattern(source);
  } catch (error) {
    throw error instanceof PatternError
      ? new XPathError(`re-match() has a bad pattern: ${error.message}`)
      : error;
  }
  if (patterns.size >= MAX_PATTERNS) patterns.clear();
  patterns.set(source, pattern);
  return pattern;
}
