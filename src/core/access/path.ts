/** Paths that are read without a schema, since they may lead through a mount point into any. */
import { element, type NamespaceScope, type XmlElement } from "../../xml/element.js";
import { literal } from "../../yang/types/path-syntax.js";
import { XPathError, type Expression, type Step } from "../../yang/xpath/expression.js";
import { parseXPath } from "../../yang/xpath/parser.js";

/**
 * Each step as the element that it stands for: its children are the keys that are given, and its text is the value
 * of a leaf-list entry. Without a prefix, a name has no namespace.
 */
export type WrittenPath = readonly XmlElement[];

/** RFC 8341 §3.5.2: a node-instance-identifier. A failure is returned as its reason. */
export function readPath(text: string, scope: NamespaceScope): WrittenPath | string {
  try {
    const path = parseXPath(text, (prefix) => scope[prefix]);
    if (path.kind !== "path" || path.start !== "root") return "expected one path that starts with /";
    return path.steps.map((step) => writtenStep(step, scope));
  } catch (error) {
    if (error instanceof XPathError) return error.message;
    throw error;
  }
}

/** The prefixes that a text declares, and for any other, the namespace of the module of that name (RFC 7951 §6.11). */
export function scopeOf(
  text: string,
  declared: Iterable<readonly [prefix: string, namespace: string]>,
  namespaceOf: (module: string) => string | undefined,
): NamespaceScope {
  const scope = Object.assign(Object.create(null), Object.fromEntries(declared)) as Record<
    string,
    string | undefined
  >;
  for (const [, name = "", colon] of text.matchAll(/([A-Za-z_][\w.-]*)(:?)/g))
    if (colon) scope[name] ??= namespaceOf(name);
  return scope;
}

/** RFC 8341 §3.5.2: $USER is the only variable. */
export function withUser(text: string, username: string): string {
  return text.replace(/'[^']*'|"[^"]*"|\$USER(?![\w.-])/g, (token) =>
    token === "$USER" ? literal(username) : token,
  );
}

function writtenStep(step: Step, scope: NamespaceScope): XmlElement {
  const { namespace, name } = nameOf(step);
  const keys: XmlElement[] = [];
  let text = "";
  for (const predicate of step.predicates.flatMap(conjuncts)) {
    const [key, value] = comparison(predicate);
    if (key.axis === "self") text = value;
    else keys.push({ ...nameOf(key), text: value, scope });
  }
  return { ...element(namespace, name, keys), text, scope };
}

function nameOf({ axis, test }: Step): XmlElement {
  if (axis !== "child" || test.kind !== "name") throw new XPathError("each step must be the name of a child");
  return element(test.namespace ?? "", test.name);
}

function conjuncts(predicate: Expression): Expression[] {
  return predicate.kind === "binary" && predicate.operator === "and"
    ? [predicate.left, predicate.right].flatMap(conjuncts)
    : [predicate];
}

function comparison(predicate: Expression): [key: Step, value: string] {
  if (predicate.kind === "binary" && predicate.operator === "=") {
    const { left, right } = predicate;
    const [key, further] = left.kind === "path" && left.start === "context" ? left.steps : [];
    if (key && !further && key.predicates.length === 0) return [key, constant(right)];
  }
  throw new XPathError("a predicate must compare a key with a value, as in [name='a']");
}

function constant(value: Expression): string {
  if (value.kind === "literal") return String(value.value);
  if (value.kind === "call" && value.name === "concat") return value.args.map(constant).join("");
  throw new XPathError("the value of a key must be in quotes, or $USER");
}
