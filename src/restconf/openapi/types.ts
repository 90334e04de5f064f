/** RFC 7951 §6: the values of YANG's types, as schemas of OpenAPI 3.0. */
import type { ConcreteType, IdentityrefType, Range, Schema, StringType } from "../../yang/schema.js";
import { formatDecimal } from "../../yang/types/numbers.js";
import type { Pattern } from "../../yang/types/pattern.js";
import { jsonKindOf } from "../../yang/types/scalars.js";

/** A member that is undefined is left out of the document. */
export type Json = Readonly<Record<string, unknown>>;

export const EMPTY: Json = {
  type: "array",
  minItems: 1,
  maxItems: 1,
  items: { type: "string", nullable: true, enum: [null] },
  example: [null],
};

export function typeSchema(type: Exclude<ConcreteType, IdentityrefType>): Json {
  switch (type.base) {
    case "boolean":
      return { type: "boolean" };
    case "empty":
      return EMPTY;
    case "enumeration":
      return oneOfNames([...type.enums.keys()]);
    case "bits": {
      const bit = `(${[...type.bits.keys()].join("|").replaceAll(".", "\\.")})`;
      return { type: "string", pattern: `^(${bit}( +${bit})*)?$` };
    }
    case "binary":
      return { type: "string", format: "byte", "x-length": type.length && rangeText(type.length, String) };
    case "instance-identifier":
      return { type: "string" };
    case "string":
      return stringSchema(type);
    case "decimal64": {
      const pattern = `^[+-]?[0-9]+(\\.[0-9]{1,${type.fractionDigits}}0*)?$`;
      return numberAsString(pattern, type.range, (bound) => formatDecimal(bound, type.fractionDigits));
    }
    default: {
      if (jsonKindOf(type) === "string") return numberAsString("^[+-]?[0-9]+$", type.range, String);
      const parts = type.range.parts.map(({ min, max }) => ({ minimum: Number(min), maximum: Number(max) }));
      return { type: "integer", format: type.base === "uint32" ? "int64" : "int32", ...anyOf(parts) };
    }
  }
}

/** §6.8. The module's name is always right, and is what the server sends. */
export function identitySchema({ bases }: IdentityrefType, { modules }: Schema): Json {
  const derived = modules
    .flatMap(({ implemented, identities }) => (implemented ? [...identities.values()] : []))
    .filter(({ ancestors }) => bases.every(({ qualifiedName }) => ancestors.has(qualifiedName)));
  return oneOfNames(derived.map(({ qualifiedName }) => qualifiedName));
}

export function anyOf(schemas: readonly Json[]): Json {
  return schemas.length > 1 ? { anyOf: schemas } : (schemas[0] ?? {});
}

/** An `enum` must not be empty. */
function oneOfNames(names: readonly string[]): Json {
  return { type: "string", ...(names.length > 0 ? { enum: names } : { not: {} }) };
}

/** §6.1. OpenAPI has no bounds for a number in a string. */
function numberAsString(pattern: string, range: Range, format: (bound: bigint) => string): Json {
  const example = format(range.parts.find(({ min, max }) => min <= 0n && max >= 0n) ? 0n : lowest(range));
  return { type: "string", pattern, "x-range": rangeText(range, format), example };
}

const lowest = ({ parts }: Range): bigint => parts[0]?.min ?? 0n;

function rangeText({ parts }: Range, format: (bound: bigint) => string): string {
  return parts.map(({ min, max }) => `${format(min)}..${format(max)}`).join(" | ");
}

function stringSchema({ length, patterns }: StringType): Json {
  const lengths = (length?.parts ?? []).map(({ min, max }) => ({
    minLength: min > 0n ? Number(min) : undefined,
    maxLength: max < 2n ** 31n ? Number(max) : undefined,
  }));
  const rules = patterns.flatMap(({ pattern: yang, invertMatch }): Json[] => {
    const pattern = ecmaPattern(yang);
    return pattern === undefined ? [] : [invertMatch ? { not: { pattern } } : { pattern }];
  });
  return { type: "string", ...anyOf(lengths), ...(rules.length > 1 ? { allOf: rules } : rules[0]) };
}

const ESCAPE = String.raw`\\[nrt\\|.?*+(){}[\]^$/-]`;
const MEMBERS = String.raw`(?:${ESCAPE}|(?![\\[\]])[ -~])+`;
/**
 * What XSD and ECMA-262 read alike. That excludes \d, \w, \s and \p, which are Unicode's sets in XSD, and the
 * subtraction of classes. "." and [^…] need a "*", since ECMA-262 may take one character for two.
 */
const TOKEN = new RegExp(
  String.raw`${ESCAPE}|\[(?!\^)${MEMBERS}\]|(?:\[\^${MEMBERS}\]|\.)(?=\*)|\((?!\?)|(?![\\[\].(])[ -~]`,
  "gy",
);
const SPELLINGS = new Map(Object.entries({ ".": "[^\\n\\r]", "^": "\\^", $: "\\$", "\\-": "-" }));

/** Undefined unless there is a pattern of ECMA-262 that surely accepts the same strings. */
export function ecmaPattern({ source, dialect }: Pattern): string | undefined {
  const tokens: string[] = source.match(TOKEN) ?? [];
  if (dialect !== "xsd" || tokens.join("") !== source) return undefined;
  const pattern = `^(?:${tokens.map((token) => SPELLINGS.get(token) ?? token).join("")})$`;
  try {
    new RegExp(pattern, "u");
    return pattern;
  } catch {
    return undefined;
  }
}
