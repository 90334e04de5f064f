/** Ranges, lengths, enums and bits: each may only narrow what its base type allows. */
import { UNCHECKED } from "../remedies.js";
import type { Range } from "../schema.js";
import { parseDecimal } from "../types/numbers.js";
import type { Clause } from "./clause.js";
import { errorsOf } from "./expressions.js";

type Part = Range["parts"][number];

export function wholeRange(bounds: Part): Range {
  return { parts: [bounds], errorMessage: undefined, errorAppTag: undefined };
}

/** RFC 7950 §9.2.4 and §9.4.4. Returns the base range if the restriction is invalid. */
export function narrowRange(clause: Clause, base: Range, fractionDigits = 0): Range {
  const refuse = (reason: string) => {
    clause.recoverableError(`${clause.toString()} ${reason}`, UNCHECKED);
    return base;
  };
  const boundOf = (text: string) => {
    if (text === "min") return base.parts[0]?.min;
    if (text === "max") return base.parts.at(-1)?.max;
    if (fractionDigits > 0) return parseDecimal(text, fractionDigits);
    return /^[+-]?\d+$/.test(text) ? BigInt(text) : undefined;
  };
  const parts: Part[] = [];
  for (const text of clause.argument.split("|")) {
    const bounds = text.split("..").map((bound) => boundOf(bound.trim()));
    const [min, max] = [bounds[0], bounds.at(-1)];
    if (min === undefined || max === undefined || bounds.length > 2) {
      const number =
        fractionDigits > 0 ? `a number of up to ${fractionDigits} fraction digits` : "an integer";
      return refuse(`is malformed at "${text.trim()}": each bound must be "min", "max" or ${number}`);
    }
    const previous = parts.at(-1);
    if (min > max || (previous && previous.max >= min)) return refuse("must ascend, without overlaps");
    if (!covers(base.parts, min, max)) return refuse(`allows more than its base type at "${text.trim()}"`);
    parts.push({ min, max });
  }
  return { parts, ...errorsOf(clause) };
}

function covers(parts: readonly Part[], min: bigint, max: bigint): boolean {
  let next = min;
  for (const part of parts) if (part.min <= next && next <= part.max) next = part.max + 1n;
  return next > max;
}

const NUMBERING = {
  enum: { keyword: "value", highest: 2 ** 31 - 1 },
  bit: { keyword: "position", highest: 2 ** 32 - 1 },
};

/** RFC 7950 §9.6.4 and §9.7.4: the values of enums or the positions of bits, whatever features guard them. */
export function numberItems(
  type: Clause,
  kind: "enum" | "bit",
  base: ReadonlyMap<string, number> | undefined,
): Map<string, number> {
  const { keyword, highest } = NUMBERING[kind];
  const numbers = new Map<string, number>();
  const taken = new Set<number>();
  let greatest: number | undefined;
  for (const item of type.all(kind)) {
    const written = item.value(keyword);
    const inherited = base?.get(item.argument);
    const number = written === undefined ? (inherited ?? (greatest ?? -1) + 1) : Number(written);
    const refuse = (reason: string) => item.error(`${item.toString()} ${reason}`);
    if (numbers.has(item.argument)) refuse("is there twice");
    else if (base && inherited === undefined) refuse("is not in the base type");
    else if (base && inherited !== number) refuse(`must keep the ${keyword} it has in the base type`);
    else if (taken.has(number)) refuse(`has the ${keyword} ${number}, which is taken`);
    else if (number > highest) refuse(`needs a "${keyword}", since the highest is taken`);
    numbers.set(item.argument, number);
    taken.add(number);
    greatest = Math.max(greatest ?? number, number);
  }
  return numbers;
}
