/** Integers and decimal64 (RFC 7950 §9.2, §9.3), exact at every size. */
import type { IntegerType, Range } from "../schema.js";

function signed(bits: bigint): { min: bigint; max: bigint } {
  return { min: -(2n ** (bits - 1n)), max: 2n ** (bits - 1n) - 1n };
}

function unsigned(bits: bigint): { min: bigint; max: bigint } {
  return { min: 0n, max: 2n ** bits - 1n };
}

/** A scaled decimal64 has the bounds of int64. */
export const INTEGER_BOUNDS: Record<IntegerType["base"], { min: bigint; max: bigint }> = {
  int8: signed(8n),
  int16: signed(16n),
  int32: signed(32n),
  int64: signed(64n),
  uint8: unsigned(8n),
  uint16: unsigned(16n),
  uint32: unsigned(32n),
  uint64: unsigned(64n),
};

// No type holds more digits than these take, and converting megabytes of them would be slow.
const INTEGER = /^([+-]?)0*(\d{1,40})$/;
const HEXADECIMAL_OR_OCTAL = /^([+-]?)0(?:[xX]([\da-fA-F]{1,40})|(\d{1,40}))$/;
const DECIMAL = /^([+-]?)0*(\d{1,40})(?:\.(\d{1,18})0*)?$/;

/** RFC 7950 §9.2.1. */
export function parseInteger(text: string): bigint | undefined {
  const [, sign, digits] = INTEGER.exec(text) ?? [];
  return digits === undefined ? undefined : withSign(sign, digits);
}

/** RFC 7950 §9.2.1: a default statement may also use hexadecimal and octal. */
export function parseDefaultInteger(text: string): bigint | undefined {
  const [, sign, hexadecimal, octal] = HEXADECIMAL_OR_OCTAL.exec(text) ?? [];
  if (hexadecimal !== undefined) return withSign(sign, `0x${hexadecimal}`);
  if (octal !== undefined) return /[89]/.test(octal) ? undefined : withSign(sign, `0o${octal}`);
  return parseInteger(text);
}

/** RFC 7950 §9.3.1. The result is scaled by 10 to the power of `fractionDigits`. Nothing is rounded. */
export function parseDecimal(text: string, fractionDigits: number): bigint | undefined {
  const [, sign, whole, fraction = ""] = DECIMAL.exec(text) ?? [];
  if (whole === undefined || /[1-9]/.test(fraction.slice(fractionDigits))) return undefined;
  return withSign(sign, whole + fraction.slice(0, fractionDigits).padEnd(fractionDigits, "0"));
}

function withSign(sign: string | undefined, digits: string): bigint {
  return sign === "-" ? -BigInt(digits) : BigInt(digits);
}

/** RFC 7950 §9.3.2. */
export function formatDecimal(scaled: bigint, fractionDigits: number): string {
  const digits = String(scaled < 0n ? -scaled : scaled).padStart(fractionDigits + 1, "0");
  const fraction = digits.slice(-fractionDigits).replace(/0+$/, "") || "0";
  return `${scaled < 0n ? "-" : ""}${digits.slice(0, -fractionDigits)}.${fraction}`;
}

const MINUS = 0x2d;
const ZERO = 0x30;
const MOST_EXACT_DIGITS = 15;

/** The value of a text that is a canonical integer and that a double holds exactly; otherwise NaN. */
export function smallCanonicalInteger(text: string): number {
  const start = text.charCodeAt(0) === MINUS ? 1 : 0;
  if (text.length === start || text.length > MOST_EXACT_DIGITS) return NaN;
  if (text.charCodeAt(start) === ZERO) return text.length === 1 ? 0 : NaN;
  let value = 0;
  for (let index = start; index < text.length; index++) {
    const digit = text.charCodeAt(index) - ZERO;
    if (digit < 0 || digit > 9) return NaN;
    value = value * 10 + digit;
  }
  return start === 0 ? value : -value;
}

export function inRange(range: Range, value: bigint | number): boolean {
  return range.parts.some(({ min, max }) => value >= min && value <= max);
}

/** `inRange` without BigInt, for small values: a bound that rounds is too far from them to matter. */
export function smallRangeTest(range: Range): (value: number) => boolean {
  const parts = range.parts.map(({ min, max }) => ({ min: Number(min), max: Number(max) }));
  return (value) => {
    for (const { min, max } of parts) if (value >= min && value <= max) return true;
    return false;
  };
}

/** As a range statement would write it. */
export function formatRange(range: Range, fractionDigits = 0): string {
  const format = (bound: bigint) =>
    fractionDigits === 0 ? String(bound) : formatDecimal(bound, fractionDigits);
  return range.parts
    .map(({ min, max }) => (min === max ? format(min) : `${format(min)}..${format(max)}`))
    .join(" | ");
}
