/** Reads the values of every type but union, leafref and instance-identifier, which build on others. */
import type {
  BinaryType,
  BitsType,
  ConcreteType,
  Identity,
  IdentityrefType,
  InstanceIdentifierType,
  IntegerType,
  StringType,
} from "../schema.js";
import {
  formatDecimal,
  inRange,
  parseDecimal,
  parseDefaultInteger,
  parseInteger,
  smallCanonicalInteger,
  smallRangeTest,
} from "./numbers.js";
import { canonicalFormOf, isFingerprintType } from "./typedef-forms.js";
import type { ValueContext } from "./value.js";

export type ScalarType = Exclude<ConcreteType, InstanceIdentifierType>;

/** Gives the canonical form of a text, or undefined. Unions fail often, so it does not say why. */
export type Reader = (text: string, context: ValueContext) => string | undefined;

export function scalarReader(type: ScalarType): Reader {
  switch (type.base) {
    case "string":
      return stringReader(type);
    case "boolean":
      return (text) => (text === "true" || text === "false" ? text : undefined);
    case "empty":
      return (text) => (text === "" ? text : undefined);
    case "enumeration":
      return (text) => (type.enums.has(text) ? text : undefined);
    case "bits":
      return (text) => readBits(type, text);
    case "binary":
      return (text) => readBinary(type, text);
    case "identityref":
      return (text, context) => readIdentity(type, text, context);
    case "decimal64":
      return (text) => {
        const scaled = parseDecimal(trimSpace(text), type.fractionDigits);
        if (scaled === undefined || !inRange(type.range, scaled)) return undefined;
        return formatDecimal(scaled, type.fractionDigits);
      };
    default:
      return integerReader(type);
  }
}

/** RFC 7951 §6. */
export function jsonKindOf(type: ConcreteType): NonNullable<ValueContext["jsonKind"]> {
  if (type.base === "boolean" || type.base === "empty") return type.base;
  return /^u?int(8|16|32)$/.test(type.base) ? "number" : "string";
}

function isSpace(code: number): boolean {
  return code === 0x20 || code === 0x0a || code === 0x09 || code === 0x0d;
}

/** Removes the white space of XML, which is less than `trim` does. */
export function trimSpace(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && isSpace(text.charCodeAt(start))) start++;
  while (start < end && isSpace(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

function integerReader({ range }: IntegerType): Reader {
  const allows = smallRangeTest(range);
  return (text, context) => {
    const small = smallCanonicalInteger(text);
    if (!Number.isNaN(small)) return allows(small) ? text : undefined;
    const value = integerIn(text, context);
    return value !== undefined && inRange(range, value) ? String(value) : undefined;
  };
}

export function integerIn(text: string, { format, jsonKind }: ValueContext): bigint | undefined {
  if (format === "yang") return parseDefaultInteger(trimSpace(text));
  // RFC 8259 §6: a JSON number may have an exponent.
  return parseInteger(jsonKind === "number" && /e/i.test(text) ? String(Number(text)) : trimSpace(text));
}

/** RFC 7950 §9.4. XML cannot carry these, but JSON can. */
export const ILLEGAL_CHARACTER = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;

function stringReader(type: StringType): Reader {
  const allowsLength = type.length && smallRangeTest(type.length);
  const canonicalForm = canonicalFormOf(type);
  const allows = (text: string) => {
    if (allowsLength && !allowsLength(characterCount(text))) return false;
    for (const { pattern, invertMatch } of type.patterns) {
      if (pattern.matches(text) === invertMatch) return false;
    }
    return true;
  };
  const read: Reader = (text, { format }) => {
    if (!allows(text) || (format === "json" && ILLEGAL_CHARACTER.test(text))) return undefined;
    const canonical = canonicalForm?.(text) ?? text;
    // A derived type may forbid the canonical form, and what is stored has to be readable again.
    return canonical !== text && allows(canonical) ? canonical : text;
  };
  return isFingerprintType(type)
    ? (text, context) => read(text, context) ?? read(text.trim(), context)
    : read;
}

/** RFC 7950 §9.4.4: a surrogate pair is one character. */
export function characterCount(text: string): number {
  let count = text.length;
  for (let index = 0; index < text.length; index++) {
    if ((text.charCodeAt(index) & 0xfc00) === 0xdc00) count--;
  }
  return count;
}

export function bitNames(text: string): string[] {
  return text.match(/[^ \t\n\r]+/g) ?? [];
}

/** RFC 7950 §9.7.2: in the order of their positions. */
function readBits({ bits }: BitsType, text: string): string | undefined {
  if (bits.has(text)) return text;
  const names = bitNames(text);
  if (!names.every((name) => bits.has(name)) || new Set(names).size < names.length) return undefined;
  return names.sort((left, right) => (bits.get(left) ?? 0) - (bits.get(right) ?? 0)).join(" ");
}

/** RFC 4648 §4. Keys and certificates are commonly broken into lines, so white space is skipped. */
export function decodeBase64(text: string): Buffer | undefined {
  const compact = text.replace(/[ \t\n\r]+/g, "");
  const valid = compact.length % 4 === 0 && /^[A-Za-z\d+/]*={0,2}$/.test(compact);
  return valid ? Buffer.from(compact, "base64") : undefined;
}

function readBinary({ length }: BinaryType, text: string): string | undefined {
  const bytes = decodeBase64(text);
  return bytes && (!length || inRange(length, bytes.length)) ? bytes.toString("base64") : undefined;
}

/** RFC 7950 §9.10.3, RFC 7951 §6.8. */
export function identityNamed(name: string, context: ValueContext): Identity | undefined {
  const colon = name.indexOf(":");
  if (colon === 0) return undefined;
  return context.moduleOf(colon < 0 ? "" : name.slice(0, colon))?.identities.get(name.slice(colon + 1));
}

/** RFC 7950 §9.10.2. A module may still name an identity of a module it only imports as a default. */
function readIdentity({ bases }: IdentityrefType, text: string, context: ValueContext): string | undefined {
  const identity = identityNamed(trimSpace(text), context);
  if (!identity || !(identity.module.implemented || context.format === "yang")) return undefined;
  for (const base of bases) if (!identity.ancestors.has(base.qualifiedName)) return undefined;
  return identity.qualifiedName;
}
