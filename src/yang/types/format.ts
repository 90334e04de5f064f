/** Writes canonical values as XML, where a module is named by a prefix. */
import { schemaOf, type ConcreteType, type Schema, type Type } from "../schema.js";
import { canonicalContext, parseInstancePath, resolveType, suggestedMember } from "./parse.js";
import { writePath, type InstancePath } from "./path-syntax.js";
import { InvalidValue, textOfValue, type PrefixBinder, type Value } from "./value.js";

/** A text that no member accepts, such as a bad key in an error's path, is written as it is. */
const PLAIN_STRING: ConcreteType = { base: "string", typedefs: [], length: undefined, patterns: [] };

/** The type that a value belongs to, through leafrefs and unions. */
export function concreteTypeOf(type: Type, value: Value, schema: Schema): ConcreteType {
  if (type.base !== "union" && type.base !== "leafref") return type;
  if (typeof value !== "string" && value.member) return value.member;
  const { members } = resolveType(type);
  const member = members.length === 1 ? members[0]?.type : suggestedMember(type, textOfValue(value), schema);
  return member ?? PLAIN_STRING;
}

/** If false, `formatXmlValue` returns the text of every value unchanged. */
export function mayHavePrefixes(type: Type): boolean {
  return resolveType(type).namesModules;
}

/** RFC 7950 §9.10.3, §9.13.2. The result is not yet escaped. */
export function formatXmlValue(type: Type, value: Value, schema: Schema, bind: PrefixBinder): string {
  const text = textOfValue(value);
  if (!mayHavePrefixes(type)) return text;
  const { base } = concreteTypeOf(type, value, schema);
  if (base === "identityref") {
    const colon = text.indexOf(":");
    const module = colon < 0 ? undefined : schema.moduleNamed(text.slice(0, colon));
    return module ? bind(module) + text.slice(colon) : text;
  }
  if (base !== "instance-identifier") return text;
  const path = parseInstancePath(text, canonicalContext(schema));
  return path instanceof InvalidValue ? text : formatXmlPath(path, bind);
}

/** RFC 7950 §9.13.2. The result is not yet escaped. */
export function formatXmlPath(path: InstancePath, bind: PrefixBinder): string {
  return writePath(path, {
    name: (node) => `${bind(node.module)}:${node.name}`,
    value: (node, canonical) => formatXmlValue(node.type, canonical, schemaOf(node), bind),
  });
}
