/** Selects from, and writes, data that has no schema here. A member's name has its module as in RFC 7951 §4. */
import type { XmlWriter } from "../../xml/writer.js";
import type { XmlElement } from "../../xml/element.js";
import { localName, NAMESPACES } from "./names.js";

export type Member = string | number | boolean | Tree | readonly Tree[];
export interface Tree {
  readonly [name: string]: Member | undefined;
}

const KEYS = ["topology-id", "node-id", "capability"];

const isList = (member: Member | undefined): member is readonly Tree[] => Array.isArray(member);
const membersOf = (tree: Tree) =>
  Object.entries(tree).filter((each): each is [string, Member] => each[1] !== undefined);
const moduleOf = (name: string) => /^(.*):/.exec(name)?.[1];

/** The member at decoded segments, under its qualified name. */
export function memberAt(top: Tree, segments: readonly string[]): [name: string, member: Member] | undefined {
  let [name, member]: [string, Member] = ["", top];
  let parent: Tree | undefined = top;
  for (const segment of segments) {
    const [wanted = "", key] = segment.split(/=([^]*)/, 2);
    const found: [string, Member] | undefined =
      parent && membersOf(parent).find(([each]) => localName(each) === localName(wanted));
    if (!found) return undefined;
    [name, member] = [`${moduleOf(found[0]) ?? moduleOf(name)}:${localName(wanted)}`, found[1]];
    if (key === undefined) parent = typeof member === "object" && !isList(member) ? member : undefined;
    else {
      parent = isList(member) ? member.find((entry) => KEYS.some((each) => entry[each] === key)) : undefined;
      if (!parent) return undefined;
      member = [parent];
    }
  }
  return [name, member];
}

/** RFC 8040 §4.8.2, §4.8.3. An entry keeps its key. */
export function selected(member: Member, fields: readonly XmlElement[], depth: number): Member {
  if (typeof member !== "object" || (fields.length === 0 && depth === Infinity)) return member;
  if (isList(member)) return member.map((entry) => selected(entry, fields, depth) as Tree);
  const kept = membersOf(member).flatMap(([name, child]): [string, Member][] => {
    if (KEYS.includes(name)) return [[name, child]];
    if (fields.length === 0) return depth > 1 ? [[name, selected(child, [], depth - 1)]] : [];
    const own = fields.filter((field) => field.name === localName(name));
    const inner = own.some(({ children }) => children.length === 0)
      ? []
      : own.flatMap(({ children }) => children);
    return own.length > 0 ? [[name, selected(child, inner, depth)]] : [];
  });
  return Object.fromEntries(kept);
}

/** In pieces, since the capabilities of a whole fleet are long. */
export function* asJson(member: Member): Generator<string> {
  if (typeof member !== "object" || (!isList(member) && "node-id" in member)) {
    yield JSON.stringify(member);
    return;
  }
  const items = isList(member) ? member.map((entry) => ["", entry] as const) : membersOf(member);
  yield isList(member) ? "[" : "{";
  for (const [index, [name, item]] of items.entries()) {
    yield `${index > 0 ? "," : ""}${name && `"${name}":`}`;
    yield* asJson(item);
  }
  yield isList(member) ? "]" : "}";
}

export function* writeXml(out: XmlWriter, name: string, member: Member): Generator<undefined> {
  for (const instance of isList(member) ? member : [member]) {
    out.open(localName(name), NAMESPACES[moduleOf(name) ?? ""]);
    if (typeof instance !== "object") out.text(String(instance));
    else for (const [each, child] of membersOf(instance)) yield* writeXml(out, each, child);
    out.close();
    if (isList(member)) yield;
  }
}
