/** Turns texts into canonical values (RFC 7950 §9). Every leaf of every message passes through here. */
import type { ConcreteType, ListNode, Schema, Type } from "../schema.js";
import { formatPath, PathReader, type InstancePath } from "./path-syntax.js";
import { invalidValue, quoted, scalarRefusal, type Refusal } from "./refusals.js";
import { jsonKindOf, scalarReader, type Reader } from "./scalars.js";
import { InvalidValue, type Value, type ValueContext } from "./value.js";

interface Member {
  readonly type: ConcreteType;
  readonly jsonKind: ValueContext["jsonKind"];
  readonly read: Reader;
}

/** A type with its leafrefs followed and its unions flattened. Any but a union has one member. */
interface ResolvedType {
  readonly members: readonly Member[];
  /** Whether a value may name modules, which each encoding does in its own way. */
  readonly namesModules: boolean;
}

const resolvedTypes = new WeakMap<Type, ResolvedType>();

export function resolveType(type: Type): ResolvedType {
  let resolved = resolvedTypes.get(type);
  if (!resolved) {
    const types = concreteTypesOf(type, new Set());
    resolved = {
      members: types.map((type) => ({ type, jsonKind: jsonKindOf(type), read: readerOf(type) })),
      namesModules: types.some(({ base }) => base === "identityref" || base === "instance-identifier"),
    };
    resolvedTypes.set(type, resolved);
  }
  return resolved;
}

export function concreteTypesOf(type: Type, seen: Set<Type>): ConcreteType[] {
  if (seen.has(type)) return [];
  seen.add(type);
  if (type.base === "leafref") return concreteTypesOf(type.target.type, seen);
  return type.base === "union" ? type.members.flatMap((member) => concreteTypesOf(member, seen)) : [type];
}

function readerOf(type: ConcreteType): Reader {
  if (type.base !== "instance-identifier") return scalarReader(type);
  return (text, context) => {
    const path = new PathReader(text, context, parseValue).path();
    return typeof path === "string" ? undefined : formatPath(path);
  };
}

/** Whether a leafref or instance-identifier has an instance is not checked here. */
export function parseValue(type: Type, text: string, context: ValueContext): Value | InvalidValue {
  const { members, namesModules } = resolveType(type);
  const { jsonKind } = context;
  // RFC 7950 §9.12: the first member that accepts it. RFC 7951 §6.10: the kind of JSON value counts.
  for (const member of members) {
    if (jsonKind !== undefined && jsonKind !== member.jsonKind) continue;
    const canonical = member.read(text, context);
    if (canonical === undefined) continue;
    const textDecided = canonical === text && jsonKind === undefined && !namesModules;
    if (members.length === 1 || textDecided) return canonical;
    const suggested = suggestedMember(type, canonical, context.schema);
    return suggested === member.type ? canonical : { text: canonical, member: member.type };
  }
  return invalidValue(text, refusalOf(members, text, context));
}

/** The first member of a union that accepts a canonical text. */
export function suggestedMember(type: Type, canonical: string, schema: Schema): ConcreteType | undefined {
  const context = canonicalContext(schema);
  return resolveType(type).members.find(({ read }) => read(canonical, context) !== undefined)?.type;
}

/** The context for parsing a value that is already in canonical form. */
export function canonicalContext(schema: Schema): ValueContext {
  return { schema, format: "json", moduleOf: (name) => schema.moduleNamed(name) };
}

const JSON_KIND_NAMES = {
  string: "a JSON string",
  number: "a JSON number",
  boolean: "true or false without quotes",
  empty: "[null]",
};

function refusalOf(members: readonly Member[], text: string, context: ValueContext): Refusal {
  const refusals = members.map(({ type }) => memberRefusal(type, text, context));
  if (refusals.length === 1 && refusals[0]) return refusals[0];
  const reasons = refusals.map(({ reason, restriction }) => restriction?.errorMessage ?? reason);
  return { reason: `it fits no member of the union (${[...new Set(reasons)].join("; or ")})` };
}

function memberRefusal(type: ConcreteType, text: string, context: ValueContext): Refusal {
  const jsonKind = jsonKindOf(type);
  if (context.jsonKind !== undefined && context.jsonKind !== jsonKind) {
    return { reason: `expected ${JSON_KIND_NAMES[jsonKind]} for the type ${type.base}` };
  }
  if (type.base !== "instance-identifier") return scalarRefusal(type, text, context);
  const path = new PathReader(text, context, parseValue).path();
  return { reason: typeof path === "string" ? path : "expected an instance-identifier" };
}

/** RFC 7950 §9.13, or RFC 7951 §6.11 if the context's format is JSON. */
export function parseInstancePath(text: string, context: ValueContext): InstancePath | InvalidValue {
  const path = new PathReader(text, context, parseValue).path();
  return typeof path === "string" ? new InvalidValue(`Invalid path ${quoted(text)}: ${path}`) : path;
}

/** RFC 7950 §7.8.6: the value of a "key" attribute, as canonical keys in the order of the key statement. */
export function parseKeyPredicates(
  list: ListNode,
  text: string,
  context: ValueContext,
): string[] | InvalidValue {
  const keys = new PathReader(text, context, parseValue).keyPredicates(list);
  return typeof keys === "string" ? new InvalidValue(`Invalid keys ${quoted(text)}: ${keys}`) : keys;
}
