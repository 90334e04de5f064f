/**
 * The stored form of a change: a JSON array of steps. It names nodes, so it outlives a new revision of the
 * schema, and holds canonical values, so reading it checks nothing again. docs/storage.md has the format.
 */
import type { Difference } from "../data/diff.js";
import { BranchDraft } from "../data/draft.js";
import type { Position } from "../data/entry-order.js";
import type { PathSet } from "../data/path-set.js";
import { findChild } from "../data/plain.js";
import {
  AnyContent,
  Branch,
  Entries,
  hasEntries,
  isNonPresence,
  joinKey,
  keyOfStep,
  type Instance,
} from "../data/tree.js";
import { TextBuilder } from "../support/text.js";
import { isSliceOver, type Work } from "../support/work.js";
import { parseXml } from "../xml/reader.js";
import { xmlText } from "../xml/writer.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { DataNode, ParentNode } from "../yang/schema.js";
import { resolveType } from "../yang/types/parse.js";
import type { DetailedValue, Value } from "../yang/types/value.js";

type StoredValue = string | { text: string; member?: string; prefixes?: DetailedValue["prefixes"] };
/** Names and their instances in turn; a list or leaf-list has an array of them. */
type StoredBranch = (string | StoredInstance | StoredInstance[])[];
type StoredInstance = StoredValue | StoredBranch | { xml: string } | { json: string };

type Step =
  | [action: "set", name: string, instance: StoredInstance, position?: Position]
  | [action: "delete", name: string, key: string | null]
  | [action: "within", name: string, key: string | null, steps: Step[], position?: Position];

export const EMPTY_DELTA = "[]";
const NEEDS_ESCAPES = /[^ !#-[\]-\ud7ff]/;

export function* encodeDelta(differences: readonly Difference[]): Work<string> {
  const out = new TextBuilder();
  yield* writeSteps(out, differences);
  return out.done();
}

function* writeSteps(out: TextBuilder, differences: readonly Difference[]): Work {
  let separator = "";
  out.add("[");
  for (const { node, key, before, after, children, position } of differences) {
    const name = quotedName(node);
    if (after === undefined) {
      out.add(`${separator}["delete",${name},${quotedKey(key)}`);
    } else if (before instanceof Branch) {
      out.add(`${separator}["within",${name},${quotedKey(key)},`);
      yield* writeSteps(out, children);
    } else {
      out.add(`${separator}["set",${name},`);
      if (after instanceof Branch) yield* writeBranch(out, after);
      else out.add(encodeTerminal(after));
    }
    out.add(position && after !== undefined ? `,${JSON.stringify(position)}]` : "]");
    separator = ",";
    if (isSliceOver()) yield;
  }
  out.add("]");
}

function* writeBranch(out: TextBuilder, { slots, schema }: Branch): Work {
  let text = "[";
  let separator = "";
  for (let slot = 0; slot < slots.length; slot++) {
    const member = slots[slot];
    const node = schema.dataChildren[slot];
    if (member === undefined || !node) continue;
    text += `${separator}${quotedName(node)},`;
    separator = ",";
    if (member instanceof Entries || member instanceof Branch) {
      out.add(text);
      text = "";
      yield* member instanceof Entries ? writeEntries(out, member) : writeBranch(out, member);
    } else text += encodeTerminal(member);
  }
  out.add(`${text}]`);
}

function* writeEntries(out: TextBuilder, entries: Entries): Work {
  let separator = "[";
  for (const entry of entries.values()) {
    out.add(separator);
    separator = ",";
    if (entry instanceof Branch) yield* writeBranch(out, entry);
    else out.add(encodeTerminal(entry));
    if (isSliceOver()) yield;
  }
  out.add("]");
}

/** An identifier needs no escapes (RFC 7950 §6.2). */
function quotedName({ name, module, dataParent }: DataNode): string {
  return dataParent.kind !== "root" && dataParent.module === module
    ? `"${name}"`
    : `"${module.name}:${name}"`;
}

function quotedKey(key: string | undefined): string {
  return key === undefined ? "null" : quoted(key);
}

/** As `JSON.stringify`, which is slow to start. */
function quoted(text: string): string {
  return NEEDS_ESCAPES.test(text) ? JSON.stringify(text) : `"${text}"`;
}

function encodeTerminal(instance: Value | AnyContent): string {
  if (typeof instance === "string") return quoted(instance);
  if (!(instance instanceof AnyContent))
    return JSON.stringify({
      text: instance.text,
      member: instance.member?.base,
      prefixes: instance.prefixes,
    });
  const { content } = instance;
  return JSON.stringify("json" in content ? content : { xml: xmlText((out) => out.element(content.xml)) });
}

/** Stored data that the schema has no place for. */
export class SchemaMismatch extends Error {}

/** With `lenient`, a step on a node that the schema lacks is skipped. Otherwise it throws SchemaMismatch. */
export function applyDelta(tree: Branch, delta: string, lenient = false): Work<Branch> {
  return applySteps(tree, JSON.parse(delta) as Step[], lenient);
}

function* applySteps(branch: Branch, steps: readonly Step[], lenient: boolean): Work<Branch> {
  const draft = new BranchDraft(branch);
  for (const step of steps) {
    const node = lenient ? findNode(branch.schema, step[1]) : storedNode(branch.schema, step[1]);
    if (!node) continue;
    if (step[0] === "set") {
      put(draft, node, step[2], step[3]);
    } else if (step[0] === "delete") {
      draft.delete(node, step[2] ?? undefined);
    } else {
      const key = step[2] ?? undefined;
      const inner = draft.get(node, key) ?? (isNonPresence(node) ? new Branch(node) : undefined);
      if (inner instanceof Branch) draft.set(node, key, yield* applySteps(inner, step[3], lenient), step[4]);
    }
    if (isSliceOver()) yield;
  }
  return draft.done();
}

function findNode(parent: ParentNode, name: string): DataNode | undefined {
  if (parent.kind === "root" || name.includes(":")) return findChild(parent, name);
  return parent.dataChildrenByName.get(name)?.find(({ module }) => module === parent.module);
}

function storedNode(parent: ParentNode, name: string): DataNode {
  const node = findNode(parent, name);
  if (node) return node;
  const where = parent.kind === "root" ? "at the top level" : `in "${parent.name}"`;
  throw new SchemaMismatch(`it holds "${name}" ${where}, which the YANG modules no longer have`);
}

function put(draft: BranchDraft, node: DataNode, stored: StoredInstance, position?: Position): void {
  const instance = decodeInstance(node, stored);
  draft.set(node, keyOf(node, instance), instance, position);
}

function keyOf(node: DataNode, instance: Instance): string | undefined {
  if (node.kind === "leaf-list") return joinKey([instance as Value]);
  return node.kind === "list"
    ? joinKey(node.keys.map((key) => (instance as Branch).get(key) ?? ""))
    : undefined;
}

function decodeInstance(node: DataNode, stored: StoredInstance): Instance {
  if (node.kind === "leaf" || node.kind === "leaf-list") {
    if (typeof stored === "string") return stored;
    if ("text" in stored) {
      const member = resolveType(node.type).members.find(({ type }) => type.base === stored.member)?.type;
      return { text: stored.text, member, prefixes: stored.prefixes };
    }
  } else if (node.kind === "container" || node.kind === "list") {
    if (Array.isArray(stored)) return decodeBranch(node, stored);
  } else if (typeof stored !== "string") {
    if ("xml" in stored) return new AnyContent({ xml: parseXml(stored.xml) });
    if ("json" in stored) return new AnyContent(stored);
  }
  throw new SchemaMismatch(`its "${node.name}" is no ${node.kind}, as the YANG modules now say`);
}

function decodeBranch(schema: ParentNode, stored: StoredBranch): Branch {
  const draft = new BranchDraft(new Branch(schema));
  for (let index = 0; index < stored.length; index += 2) {
    const node = storedNode(schema, stored[index] as string);
    const content = stored[index + 1];
    const instances = hasEntries(node) && Array.isArray(content) ? content : [content];
    for (const instance of instances) put(draft, node, instance as StoredInstance);
  }
  return draft.done();
}

/** Adds the places that a delta changes to a set. Those that the schema lacks are skipped. */
export function addPathsOf(delta: string, root: ParentNode, set: PathSet): void {
  addPaths(JSON.parse(delta) as Step[], root, set);
}

function addPaths(steps: readonly Step[], parent: ParentNode, set: PathSet): void {
  for (const step of steps) {
    const node = findNode(parent, step[1]);
    if (!node) continue;
    if (step[0] === "delete") {
      set.add(node, step[2] ?? undefined);
    } else if (step[0] === "set") {
      set.add(node, hasEntries(node) ? keyOf(node, decodeInstance(node, step[2])) : undefined);
      // The move of a leaf-list's entry is written as its creation is.
      if (step[3] && node.kind === "leaf-list") set.addOrderOf(node);
    } else if ("dataChildren" in node) {
      if (step[3].length > 0) addPaths(step[3], node, set.enter(node, step[2] ?? undefined));
      if (step[4]) set.addOrderOf(node);
    }
  }
}

/** The part of a delta that is at or below one instance. No list on the path may be user-ordered. */
export function deltaAt(delta: string, path: InstancePath): string {
  return JSON.stringify(stepsAt(JSON.parse(delta) as Step[], path));
}

function stepsAt(steps: readonly Step[], [first, ...rest]: InstancePath): readonly Step[] {
  if (!first) return steps;
  const node = first.node as DataNode;
  const wanted = keyOfStep(first);
  return steps.flatMap((step): Step[] => {
    if (findNode(node.dataParent, step[1]) !== node) return [];
    const key = step[0] === "set" ? keyOf(node, decodeInstance(node, step[2])) : (step[2] ?? undefined);
    if (key !== wanted) return [];
    return [step[0] === "within" ? ["within", step[1], step[2], [...stepsAt(step[3], rest)]] : step];
  });
}
