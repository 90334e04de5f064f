/**
 * Paths and values as people type them: /bench/profile[name=gold]/rate. A module name is needed only where it is
 * ambiguous, and quotes only around a key that is empty, holds "]", starts with a quote or has a space at an end.
 * RFC 7951's paths are among them.
 */
import { clipped } from "../support/log.js";
import { detached, suggestion } from "../support/text.js";
import { prefixesUsed } from "../xml/element.js";
import { formatPath, type InstancePath, type PathStep } from "../yang/instance-path.js";
import {
  schemaOf,
  type DataNode,
  type LeafListNode,
  type LeafNode,
  type ParentNode,
} from "../yang/schema.js";
import { parseValue, resolveType } from "../yang/types/parse.js";
import { literal } from "../yang/types/path-syntax.js";
import { InvalidValue, textOfValue, type Value } from "../yang/types/value.js";
import { moduleNamesAsPrefixes } from "./json-decoder.js";
import { invalidValue, type Place } from "./place.js";
import { refusal, RpcFailure } from "./rpc-error.js";
import { Branch, hasEntries, joinKey, KEY_SEPARATOR, stepTo, type Instance } from "./tree.js";
import { isXPath } from "./xml-names.js";

/** A step before it is looked up in a schema. */
export interface TypedStep {
  readonly module: string | undefined;
  readonly name: string;
  /** The name is undefined in [gold] and [.=gold]. */
  readonly predicates: readonly (readonly [name: string | undefined, value: string])[];
}

export interface PatternStep {
  readonly node: DataNode;
  /** Canonical, one for each key of a list, or for the value of a leaf-list. Undefined stands for any. */
  readonly keys: readonly (string | undefined)[];
}

/** A path in which keys may be left open. */
export type PathPattern = readonly PatternStep[];

/** A name that fits several nodes or identities. */
export class Ambiguity extends RpcFailure {}

// Each is tried once at a place, and a value that fails ends the reading, so the time is linear in the text.
const NAME = String.raw`[A-Za-z_][\w.-]*`;
const END = String.raw`\](?=[[/]|$)`;
const LITERAL = String.raw`'[^']*'|"[^"]*"`;
const STEP = new RegExp(String.raw`/?(?:(${NAME}):)?(${NAME})`, "y");
const KEY = new RegExp(String.raw`\[\s*(?:(?:(?:${NAME}:)?(${NAME})|\.)\s*=\s*)?`, "y");
const QUOTED = String.raw`(${LITERAL}|concat\(\s*(?:${LITERAL})(?:\s*,\s*(?:${LITERAL}))*\s*\))\s*`;
const VALUE = new RegExp(String.raw`(?:${QUOTED}|(?!['"\]]|concat\(\s*['"])([^]+?))${END}`, "y");
const LITERALS = new RegExp(LITERAL, "g");
const MAX_LENGTH = 16_384;

/** Throws RpcFailure. */
export function splitPath(given: string): TypedStep[] {
  const text = given.trim();
  if (text.length > MAX_LENGTH) throw wrong(`a path may have ${MAX_LENGTH} characters`);
  const steps: TypedStep[] = [];
  let at = 0;
  const next = (pattern: RegExp): (string | undefined)[] | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match;
  };
  const unreadable = (expected: string) =>
    wrong(
      `the path ${clipped(text)} cannot be read from "${clipped(text.slice(at))}" on; expected ${expected}`,
    );
  for (let step = next(STEP); step; step = next(STEP)) {
    const predicates: [string | undefined, string][] = [];
    for (let key = next(KEY); key; key = next(KEY)) {
      const value = next(VALUE);
      if (!value) throw unreadable(`a key and "]", as in [name=eth0] or [name='a b']`);
      const [, quoted, bare = ""] = value;
      const parts = quoted?.match(LITERALS)?.map((part) => part.slice(1, -1));
      predicates.push([key[1], parts?.join("") ?? bare.trimEnd()]);
    }
    steps.push({ module: step[1], name: step[2] ?? "", predicates });
  }
  if (["", "/"].includes(text.slice(at))) return steps;
  throw unreadable("such as /interfaces/interface[name=eth0]/mtu");
}

/** The short form of a path within one schema, which `splitPath` reads. */
export function shortPath(path: InstancePath): string {
  return `/${path.map(shortStep).join("/")}`;
}

export function shortStep({ node, keys = [], position }: PathStep): string {
  const isAmbiguous = (node.dataParent.dataChildrenByName.get(node.name)?.length ?? 0) > 1;
  const predicates = keys.map((key, index) => {
    const name = node.kind === "list" ? node.keys[index]?.name : undefined;
    return `[${name ?? "."}=${/^[\w.:/@+-]+$/.test(key) ? key : literal(key)}]`;
  });
  if (position !== undefined) predicates.push(`[${position}]`);
  return `${isAmbiguous ? `${node.module.name}:` : ""}${node.name}${predicates.join("")}`;
}

/** Throws RpcFailure if the schema has no such path. */
export function patternOf(steps: readonly TypedStep[], root: ParentNode): PathPattern {
  const pattern: PatternStep[] = [];
  for (const step of steps) {
    const above = pattern.map(({ node }) => ({ node }));
    const node = childFor(step, pattern.at(-1)?.node ?? root, above);
    pattern.push({ node, keys: keysFor(step, node, above) });
  }
  return pattern;
}

function childFor({ module, name }: TypedStep, parent: ParentNode | DataNode, above: InstancePath): DataNode {
  const children = "dataChildren" in parent ? parent.dataChildren : [];
  const namesakes = children.filter((child) => child.name === name);
  const fitting = namesakes.filter(
    (child) => module === undefined || [child.module.name, child.module.prefix].includes(module),
  );
  // RFC 7951 §6.11: without a module name, a node is in its parent's module.
  const [node, other] = fitting;
  const chosen = other
    ? fitting.find((each) => each.module.name === (module ?? above.at(-1)?.node.module.name))
    : node;
  if (chosen) return chosen;
  const choices = namesakes.map((each) => `${each.module.name}:${name}`).join(" or ");
  if (other)
    throw new Ambiguity(wrong(`"${name}" in ${formatPath(above)} is ambiguous; write ${choices}`).errors);
  const hint = choices
    ? `; did you mean ${choices}?`
    : suggestion(
        name,
        children.map((child) => child.name),
      );
  throw wrong(`there is no node "${module ? `${module}:` : ""}${name}" in ${formatPath(above)}${hint}`);
}

function keysFor({ predicates }: TypedStep, node: DataNode, above: InstancePath): PatternStep["keys"] {
  const leaves = keyLeavesOf(node);
  // RFC 7950 §9.13: an entry of a list without keys is named by its position.
  const [[label, place] = []] = predicates;
  const isKeyless = node.kind === "list" && leaves.length === 0;
  if (isKeyless && predicates.length === 1 && !label && /^[1-9]\d*$/.test(place ?? "")) return [place];
  const keys: (string | undefined)[] = leaves.map(() => undefined);
  for (const [position, [name, text]] of predicates.entries()) {
    const index = name === undefined ? position : leaves.findIndex((leaf) => leaf.name === name);
    const leaf = leaves[index];
    const known =
      leaves.length > 0 ? `its keys are ${leaves.map((each) => each.name).join(", ")}` : "it has none";
    if (!leaf) throw wrong(`"${name ?? text}" is no key of ${formatPath([...above, { node }])}; ${known}`);
    if (keys[index] !== undefined) throw wrong(`the key "${leaf.name}" of "${node.name}" is given twice`);
    keys[index] = textOfValue(typedValue(leaf, text, leaf === node ? above : [...above, { node }]));
  }
  return keys;
}

export function keyLeavesOf(node: DataNode): readonly (LeafNode | LeafListNode)[] {
  return node.kind === "list" ? node.keys : node.kind === "leaf-list" ? [node] : [];
}

/** An identity needs its module only if several that fit have its name. Throws RpcFailure. */
export function typedValue(node: LeafNode | LeafListNode, text: string, parent: Place): Value {
  const schema = schemaOf(node);
  const moduleOf = (prefix: string) =>
    prefix === ""
      ? node.module
      : (schema.moduleNamed(prefix) ?? schema.modules.find((each) => each.prefix === prefix));
  const parse = (each: string) => parseValue(node.type, each, { schema, format: "json", moduleOf });
  const value = parse(detached(text));
  if (typeof value === "string" && isXPath(node.type)) {
    const prefixes = prefixesUsed(value, moduleNamesAsPrefixes(schema));
    if (prefixes.length > 0) return { text: value, prefixes };
  }
  if (!(value instanceof InvalidValue)) return value;
  const identities = resolveType(node.type).namesModules
    ? schema.modules.flatMap(({ identities }) => identities.get(text)?.qualifiedName ?? [])
    : [];
  const [only, ...others] = [...new Set(identities)].filter((each) => !(parse(each) instanceof InvalidValue));
  if (only !== undefined && others.length === 0) return parse(only) as Value;
  if (only === undefined) throw invalidValue(parent, node, value);
  const choice = new InvalidValue(`"${text}" is ambiguous; write ${[only, ...others].join(" or ")}`);
  throw new Ambiguity(invalidValue(parent, node, choice).errors);
}

/** The one instance that a pattern names, or at its end, a whole list. Throws RpcFailure if a key is missing. */
export function exactPath(pattern: PathPattern): InstancePath {
  return pattern.map(({ node, keys }, depth) => {
    const given = keys.filter((key) => key !== undefined);
    if (given.length === 0 && (keys.length === 0 || depth === pattern.length - 1)) return { node };
    if (given.length === keys.length) return stepTo(node, joinKey(given));
    throw whichEntry(node);
  });
}

export function whichEntry(node: DataNode): RpcFailure {
  const wanted = keyLeavesOf(node).map(({ name }) => `[${name}=…]`);
  return wrong(`"${node.name}" is a list, so say which entry: ${node.name}${wanted.join("")}`);
}

/** The instances that a pattern selects, in document order. Only a list with an open key is searched. */
export function* instancesAt(
  tree: Branch,
  [step, ...rest]: PathPattern,
  above: InstancePath = [],
): Generator<[InstancePath, Instance], void, void> {
  if (!step) return yield [above, tree];
  const { node, keys } = step;
  const given = keys.filter((key) => key !== undefined);
  const isExact = !hasEntries(node) || (given.length > 0 && given.length === keys.length);
  const candidates = isExact
    ? [given.length > 0 ? joinKey(given) : undefined]
    : (tree.get(node)?.keys() ?? []);
  for (const key of candidates) {
    const instance = tree.instance(node, key);
    if (instance === undefined || !fitsKeys(step, key)) continue;
    const path = [...above, stepTo(node, key)];
    if (instance instanceof Branch) yield* instancesAt(instance, rest, path);
    else yield [path, instance];
  }
}

export function fitsKeys({ keys }: PatternStep, key: string | undefined): boolean {
  const actual = key?.split(KEY_SEPARATOR) ?? [];
  return keys.every((wanted, index) => wanted === undefined || wanted === actual[index]);
}

function wrong(message: string): RpcFailure {
  return refusal("invalid-value", message);
}
