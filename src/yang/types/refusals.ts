/** Builds the error message for a text that is not a valid value of its type. */
import { closestTo, suggestion } from "../../support/text.js";
import type {
  BitsType,
  Identity,
  IdentityrefType,
  PatternRestriction,
  Range,
  StringType,
} from "../schema.js";
import { formatRange, inRange, parseDecimal } from "./numbers.js";
import {
  bitNames,
  characterCount,
  decodeBase64,
  identityNamed,
  ILLEGAL_CHARACTER,
  integerIn,
  trimSpace,
  type ScalarType,
} from "./scalars.js";
import { InvalidValue, type ValueContext } from "./value.js";

/** What was expected instead, and the restriction that says so. */
export interface Refusal {
  readonly reason: string;
  readonly restriction?: Range | PatternRestriction | undefined;
}

const LONGEST_VALUE = 80;
const LONGEST_PATTERN = 160;
const MOST_NAMES = 12;

function shortened(text: string, limit: number): string {
  return text.length > limit ? `${text.slice(0, limit).replace(/[\uD800-\uDBFF]$/, "")}…` : text;
}

/** Short, on one line, and fit to be written as XML. */
export function quoted(text: string): string {
  return JSON.stringify(shortened(text, LONGEST_VALUE)).replace(/[\uFFFE\uFFFF]/g, "\uFFFD");
}

/** RFC 7950 §8.3.1: the restriction's own error-message and error-app-tag come first. */
export function invalidValue(text: string, { reason, restriction }: Refusal): InvalidValue {
  const message = restriction?.errorMessage ?? `Invalid value ${quoted(text)}: ${reason}`;
  return new InvalidValue(
    message,
    restriction?.errorAppTag,
    restriction && (restriction.errorMessage ?? reason),
  );
}

export function scalarRefusal(type: ScalarType, text: string, context: ValueContext): Refusal {
  switch (type.base) {
    case "string":
      return stringRefusal(type, text);
    case "boolean":
      return { reason: 'expected "true" or "false"' };
    case "empty":
      return { reason: "expected no value, as the type is empty" };
    case "enumeration":
      return { reason: `expected one of ${listed(type.enums)}${suggestion(text, type.enums.keys())}` };
    case "bits":
      return { reason: bitsReason(type, text) };
    case "identityref":
      return {
        reason: identityReason(type, trimSpace(text), context) + identityHint(type, trimSpace(text), context),
      };
    case "binary": {
      const bytes = decodeBase64(text);
      if (!bytes || !type.length) return { reason: "expected base64" };
      return {
        reason: `expected ${formatRange(type.length)} bytes, not ${bytes.length}`,
        restriction: type.length,
      };
    }
    case "decimal64": {
      const { range, fractionDigits } = type;
      const reason = `expected a decimal number in ${formatRange(range, fractionDigits)}`;
      if (parseDecimal(trimSpace(text), fractionDigits) !== undefined) return { reason, restriction: range };
      return { reason: `${reason} with at most ${fractionDigits} fraction digits` };
    }
    default:
      return {
        reason: `expected an integer in ${formatRange(type.range)}`,
        restriction: integerIn(text, context) === undefined ? undefined : type.range,
      };
  }
}

function listed(names: ReadonlyMap<string, number>): string {
  const shown = [...names.keys()].slice(0, MOST_NAMES).map(quoted).join(", ");
  if (names.size === 0) return "the type's names, but disabled features leave none";
  return names.size > MOST_NAMES ? `${shown} and ${names.size - MOST_NAMES} more` : shown;
}

function stringRefusal({ length, patterns, typedefs }: StringType, text: string): Refusal {
  const count = characterCount(text);
  if (length && !inRange(length, count)) {
    return { reason: `expected a length of ${formatRange(length)}, not ${count}`, restriction: length };
  }
  const restriction = patterns.find(({ pattern, invertMatch }) => pattern.matches(text) === invertMatch);
  if (!restriction) {
    const code = (ILLEGAL_CHARACTER.exec(text)?.[0].codePointAt(0) ?? 0).toString(16).toUpperCase();
    return { reason: `a string cannot hold the character U+${code.padStart(4, "0")}` };
  }

  const { source, dialect } = restriction.pattern;
  const verb = restriction.invertMatch ? "does not match" : "matches";
  const anchored = dialect === "xsd" && !restriction.invertMatch && /^\^|(?<!\\)\$$/.test(source);
  const hint = anchored ? "; XSD patterns have no anchors, so ^ and $ stand for themselves" : "";
  const noun = typedefs[0] === undefined ? "a string" : `a value of ${typedefs[0]}`;
  return {
    reason: `expected ${noun} that ${verb} the pattern '${shortened(source, LONGEST_PATTERN)}'${hint}`,
    restriction,
  };
}

function bitsReason({ bits }: BitsType, text: string): string {
  const unknown = bitNames(text).find((name) => !bits.has(name));
  if (unknown === undefined) return "expected each bit at most once";
  return `there is no bit ${quoted(unknown)}; expected any of ${listed(bits)}${suggestion(unknown, bits.keys())}`;
}

function identityReason({ bases }: IdentityrefType, name: string, context: ValueContext): string {
  const expected = `expected an identity derived from ${bases.map((base) => base.qualifiedName).join(" and ")}`;
  const identity = identityNamed(name, context);
  if (identity) {
    if (!bases.every((base) => identity.ancestors.has(base.qualifiedName))) return expected;
    return `the identity is in module ${identity.module.name}, which is imported but not implemented`;
  }
  const prefix = name.slice(0, Math.max(name.indexOf(":"), 0));
  const module = context.moduleOf(prefix);
  if (module) return `module ${module.name} has no such identity; ${expected}`;
  if (prefix === "") return `${expected}, with the prefix of its module`;
  return `the prefix ${quoted(prefix)} stands for no known module; ${expected}`;
}

const allowedIdentities = new WeakMap<IdentityrefType, ReadonlyMap<string, Identity>>();

function identityHint(type: IdentityrefType, text: string, context: ValueContext): string {
  // While a default is checked, the schema is not complete.
  if (context.format === "yang" || identityNamed(text, context)) return "";
  const allowed =
    allowedIdentities.get(type) ??
    new Map(
      context.schema.modules
        .flatMap(({ implemented, identities }) => (implemented ? [...identities] : []))
        .filter(([, { ancestors }]) => type.bases.every((base) => ancestors.has(base.qualifiedName))),
    );
  allowedIdentities.set(type, allowed);
  const start = text.indexOf(":") + 1;
  const meant = allowed.get(closestTo(text.slice(start), allowed.keys()) ?? "");
  if (!meant) return "";
  const withSamePrefix = text.slice(0, start) + meant.name;
  if (identityNamed(withSamePrefix, context) === meant) return `; did you mean ${quoted(withSamePrefix)}?`;
  return context.format === "json"
    ? `; did you mean "${meant.qualifiedName}"?`
    : `; did you mean "${meant.name}", with a prefix for "${meant.module.namespace}"?`;
}
