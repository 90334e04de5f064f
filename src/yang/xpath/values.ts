/** The four types of XPath 1.0: their conversions (§4) and comparisons (§3.4). */
import { schemaOf, type LeafListNode, type LeafNode, type XPath } from "../schema.js";
import { parseValue } from "../types/parse.js";
import { InvalidValue, textOfValue } from "../types/value.js";
import { XPathError } from "./expression.js";
import type { NodeSet, Walker, XPathNode } from "./node.js";

export type XPathValue = NodeSet | string | number | boolean;
export type Comparison = "=" | "!=" | "<" | "<=" | ">" | ">=";

export function toNodeSet(value: XPathValue, user: string): NodeSet {
  if (typeof value !== "object") throw new XPathError(`${user} needs a node-set, not a ${typeof value}`);
  return value;
}

export function toBoolean(value: XPathValue): boolean {
  return typeof value === "object" ? value.length > 0 : Boolean(value);
}

export function toNumber(value: XPathValue, walker: Walker): number {
  if (typeof value === "number" || typeof value === "boolean") return Number(value);
  const text = walker.scan(toText(value, walker));
  return /^[ \t\r\n]*-?(?:\d+(?:\.\d*)?|\.\d+)[ \t\r\n]*$/.test(text) ? Number(text) : NaN;
}

export function toText(value: XPathValue, walker: Walker): string {
  if (typeof value === "object") return value[0] ? walker.stringValue(value[0]) : "";
  return typeof value === "number" ? withoutExponent(value) : String(value);
}

function withoutExponent(number: number): string {
  const text = String(number);
  const [, sign = "", first = "", rest = "", power] = /^(-?)(\d)\.?(\d*)e(.+)$/.exec(text) ?? [];
  if (power === undefined) return text;
  const exponent = Number(power);
  return exponent < 0
    ? `${sign}0.${"0".repeat(-exponent - 1)}${first}${rest}`
    : sign + first + rest.padEnd(exponent, "0");
}

export function leafOf({ schema }: XPathNode): LeafNode | LeafListNode | undefined {
  return schema.kind === "leaf" || schema.kind === "leaf-list" ? schema : undefined;
}

/** The canonical form that a string would have as the value of a leaf, or else the string itself. */
export type Canonicaliser = (leaf: LeafNode | LeafListNode, text: string) => string;

/**
 * Values are compared in canonical form (RFC 7950 §9.1), and an identity's prefix is resolved in the
 * expression's module (§9.10.3). A comparison usually converts the same text repeatedly, so the last result
 * is cached.
 */
export function canonicaliser(xpath: XPath): Canonicaliser {
  let last: { leaf: LeafNode | LeafListNode; text: string; canonical: string } | undefined;
  return (leaf, text) => {
    if (last?.leaf === leaf && last.text === text) return last.canonical;
    const schema = schemaOf(leaf);
    const moduleOf = (prefix: string) => {
      const module = xpath.moduleOf(prefix) ?? (prefix === "" ? leaf.module : undefined);
      return module && schema.moduleNamed(module.name);
    };
    const value = parseValue(leaf.type, text, { schema, format: "xml", moduleOf });
    last = { leaf, text, canonical: value instanceof InvalidValue ? text : textOfValue(value) };
    return last.canonical;
  };
}

const MIRRORED = { "=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<=" } as const;

export function compare(
  operator: Comparison,
  left: XPathValue,
  right: XPathValue,
  walker: Walker,
  canonical: Canonicaliser,
): boolean {
  walker.spend(1);
  if (typeof left !== "object") {
    return typeof right === "object"
      ? compare(MIRRORED[operator], right, left, walker, canonical)
      : compareScalars(operator, left, right, walker);
  }
  if (typeof right === "boolean") return compareScalars(operator, left.length > 0, right, walker);
  if (typeof right === "object") return compareNodeSets(operator, left, right, walker);

  walker.spend(left.length);
  const textual = typeof right === "string" && (operator === "=" || operator === "!=");
  return left.some((node) => {
    const leaf = leafOf(node);
    return compareScalars(
      operator,
      walker.stringValue(node),
      textual && leaf ? canonical(leaf, walker.scan(right)) : right,
      walker,
    );
  });
}

function compareNodeSets(operator: Comparison, left: NodeSet, right: NodeSet, walker: Walker): boolean {
  walker.spend(left.length + right.length);
  const only = right.length === 1 ? right[0] : undefined;
  if (only) {
    const text = walker.stringValue(only);
    return left.some((node) => compareScalars(operator, walker.stringValue(node), text, walker));
  }

  const texts = new Set(right.map((node) => walker.stringValue(node)));
  if (operator === "=") return left.some((node) => texts.has(walker.stringValue(node)));
  if (operator === "!=") {
    return left.some((node) => texts.size > (texts.has(walker.stringValue(node)) ? 1 : 0));
  }
  // Some pair satisfies the comparison exactly if some left value does with the right side's maximum or
  // minimum.
  const numbers = [...texts].map((text) => toNumber(text, walker)).filter((number) => !Number.isNaN(number));
  if (numbers.length === 0) return false;
  const extreme = numbers.reduce((a, b) => (operator.startsWith("<") ? Math.max(a, b) : Math.min(a, b)));
  return left.some((node) => compareScalars(operator, walker.stringValue(node), extreme, walker));
}

type Scalar = string | number | boolean;

function compareScalars(operator: Comparison, left: Scalar, right: Scalar, walker: Walker): boolean {
  switch (operator) {
    case "=":
      return equal(left, right, walker);
    case "!=":
      return !equal(left, right, walker);
    case "<":
      return toNumber(left, walker) < toNumber(right, walker);
    case "<=":
      return toNumber(left, walker) <= toNumber(right, walker);
    case ">":
      return toNumber(left, walker) > toNumber(right, walker);
    case ">=":
      return toNumber(left, walker) >= toNumber(right, walker);
  }
}

function equal(left: Scalar, right: Scalar, walker: Walker): boolean {
  if (typeof left === typeof right) return left === right;
  if (typeof left === "boolean" || typeof right === "boolean") return Boolean(left) === Boolean(right);
  return toNumber(left, walker) === toNumber(right, walker);
}
