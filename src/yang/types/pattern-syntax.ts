/**
 * Parses the regular expressions of XSD 1.0 (Part 2, Appendix F). Many modules were only ever tried with
 * PCRE, so its spellings are accepted too where XSD gives them no meaning and they describe a plain set of
 * strings.
 */
import { unicodeBlock } from "./unicode-blocks.js";

export class PatternError extends Error {
  override readonly name = "PatternError";
}

export type CharacterSet = (codePoint: number) => boolean;

export type Expression =
  | { readonly kind: "character"; readonly set: CharacterSet }
  | { readonly kind: "sequence" | "choice"; readonly parts: readonly Expression[] }
  | { readonly kind: "repeat"; readonly body: Expression; readonly min: number; readonly max: number };

export function parsePattern(source: string): Expression {
  return new PatternParser(source).parse();
}

function between(first: number, last: number): CharacterSet {
  return (codePoint) => codePoint >= first && codePoint <= last;
}

function not(set: CharacterSet): CharacterSet {
  return (codePoint) => !set(codePoint);
}

/** The members of a JavaScript character class, which knows the Unicode categories. */
function nativeSet(members: string): CharacterSet {
  let expression: RegExp | undefined;
  return (codePoint) =>
    (expression ??= new RegExp(`[${members}]`, "u")).test(String.fromCodePoint(codePoint));
}

/** XML 1.0 §2.3. */
const NAME_START =
  ":A-Z_a-z\\xC0-\\xD6\\xD8-\\xF6\\xF8-\\u02FF\\u0370-\\u037D\\u037F-\\u1FFF\\u200C\\u200D\\u2070-\\u218F" +
  "\\u2C00-\\u2FEF\\u3001-\\uD7FF\\uF900-\\uFDCF\\uFDF0-\\uFFFD\\u{10000}-\\u{EFFFF}";

/** XSD §F.1.1. The capital letter of each stands for its complement. */
const MULTI_CHARACTER_ESCAPES = new Map([
  ["s", nativeSet(" \\t\\n\\r")],
  ["i", nativeSet(NAME_START)],
  ["c", nativeSet(`${NAME_START}\\-.0-9\\xB7\\u0300-\\u036F\\u203F\\u2040`)],
  ["d", nativeSet("\\p{Nd}")],
  ["w", nativeSet("^\\p{P}\\p{Z}\\p{C}")],
]);
const WILDCARD = nativeSet("^\\n\\r");
const CONTROL_ESCAPES = new Map(Object.entries({ n: 0x0a, r: 0x0d, t: 0x09, f: 0x0c }));
const CATEGORY = /^(?:L[ultmo]?|M[nce]?|N[dlo]?|P[cdseifo]?|Z[slp]?|S[mcko]?|C[cfons]?)$/;
const POSIX_CLASSES = new Map(
  Object.entries({
    alnum: "\\p{L}\\p{N}",
    alpha: "\\p{L}",
    ascii: "\\0-\\x7F",
    blank: "\\t\\p{Zs}",
    cntrl: "\\p{Cc}",
    digit: "\\p{Nd}",
    graph: "^\\p{Z}\\p{C}",
    lower: "\\p{Ll}",
    print: "^\\p{Zl}\\p{Zp}\\p{C}",
    punct: "\\p{P}$+<=>^`|~",
    space: "\\s",
    upper: "\\p{Lu}",
    word: "\\p{L}\\p{N}_",
    xdigit: "0-9A-Fa-f",
  }),
);

const QUANTITY = /\{(\d+)(,(\d*))?\}/y;
const PROPERTY = /\{([\w-]*)\}/y;
const HEXADECIMAL = /([\da-f]{2})|\{((?:10|[\da-f])?[\da-f]{1,4})\}/iy;
const POSIX_CLASS = /\[:([a-z]+):\]/y;
const RANGE_DASH = /-(?![[\]]|\\[sicdwp])/iy;
const DEEPEST_NESTING = 250;

class PatternParser {
  private position = 0;

  constructor(private readonly source: string) {}

  parse(): Expression {
    const expression = this.choice(0);
    if (this.position < this.source.length) this.fail('")" closes no group');
    return expression;
  }

  private choice(depth: number): Expression {
    const parts = [this.branch(depth)];
    while (this.take("|")) parts.push(this.branch(depth));
    return { kind: "choice", parts };
  }

  private branch(depth: number): Expression {
    const parts: Expression[] = [];
    while (this.position < this.source.length && !this.sees("|") && !this.sees(")")) {
      const body = this.atom(depth);
      const bounds = this.quantifier();
      parts.push(bounds ? { kind: "repeat", body, ...bounds } : body);
      // A lazy quantifier changes which match is found, but not whether there is one.
      if (bounds) this.take("?");
    }
    return { kind: "sequence", parts };
  }

  private quantifier(): { min: number; max: number } | undefined {
    if (this.take("?")) return { min: 0, max: 1 };
    if (this.take("*")) return { min: 0, max: Infinity };
    if (this.take("+")) return { min: 1, max: Infinity };
    const quantity = this.match(QUANTITY);
    if (!quantity) return undefined;
    const [text, min, , max = min] = quantity;
    const bounds = { min: Number(min), max: max === "" ? Infinity : Number(max) };
    if (bounds.min > bounds.max) this.fail(`the bounds of ${text} are in the wrong order`);
    return bounds;
  }

  private atom(depth: number): Expression {
    if (this.take("(")) return this.group(depth + 1);
    if (this.take("[")) return { kind: "character", set: this.characterClass(depth + 1) };
    if (this.take(".")) return { kind: "character", set: WILDCARD };
    if (this.sees("]")) this.fail('"]" closes no character class');
    if (this.quantifier()) this.fail("a quantifier has nothing to repeat");
    const member = this.member();
    return { kind: "character", set: typeof member === "number" ? between(member, member) : member };
  }

  private group(depth: number): Expression {
    if (depth > DEEPEST_NESTING) this.fail("groups are nested too deeply");
    if (!this.take("?:") && this.sees("?")) this.fail('XSD has no groups that start with "(?"');
    const expression = this.choice(depth);
    if (!this.take(")")) this.fail('expected ")"');
    return expression;
  }

  private characterClass(depth: number): CharacterSet {
    if (depth > DEEPEST_NESTING) this.fail("character classes are nested too deeply");
    const negated = this.take("^");
    if (this.sees("]")) this.fail("a character class is empty");
    const members = [this.range()];
    while (!this.sees("]") && !this.sees("-[")) members.push(this.range());
    const subtracted = this.take("-[") ? this.characterClass(depth + 1) : undefined;
    if (!this.take("]")) this.fail('expected "]" after a subtraction');
    return (codePoint) => members.some((set) => set(codePoint)) !== negated && !subtracted?.(codePoint);
  }

  /** A dash that cannot make a range stands for itself. */
  private range(): CharacterSet {
    if (this.position === this.source.length) this.fail('expected "]"');
    const posix = this.match(POSIX_CLASS);
    if (posix) return nativeSet(POSIX_CLASSES.get(posix[1] ?? "") ?? this.fail(`${posix[0]} is unknown`));
    const start = this.position;
    const first = this.member();
    if (typeof first !== "number") return first;
    if (this.sees("--[") || !this.match(RANGE_DASH)) return between(first, first);
    const last = this.member();
    if (typeof last !== "number" || last < first) {
      this.fail(`the range ${this.source.slice(start, this.position)} runs backwards`);
    }
    return between(first, last);
  }

  /** One character, or the set that an escape stands for. */
  private member(): number | CharacterSet {
    if (!this.take("\\")) return this.codePoint();
    const codePoint = this.codePoint();
    const letter = String.fromCodePoint(codePoint);
    if (!/[a-zA-Z\d]/.test(letter)) return codePoint;
    if (letter === "x") return this.hexadecimal();
    const lowerCase = letter.toLowerCase();
    const set = lowerCase === "p" ? this.property() : MULTI_CHARACTER_ESCAPES.get(lowerCase);
    if (set) return letter === lowerCase ? set : not(set);
    return CONTROL_ESCAPES.get(letter) ?? this.fail(`XSD has no escape \\${letter}`);
  }

  private hexadecimal(): number {
    const [, short, long] = this.match(HEXADECIMAL) ?? [];
    return parseInt(short ?? long ?? this.fail("expected hexadecimal digits after \\x"), 16);
  }

  private property(): CharacterSet {
    const name = this.match(PROPERTY)?.[1] ?? this.fail("expected a category or block in braces");
    if (CATEGORY.test(name)) return nativeSet(`\\p{${name}}`);
    const block = name.startsWith("Is") ? unicodeBlock(name.slice(2)) : undefined;
    return block ? between(...block) : this.fail(`"${name}" is not a Unicode category or block`);
  }

  private codePoint(): number {
    const codePoint = this.source.codePointAt(this.position) ?? this.fail("the pattern ends too early");
    this.position += codePoint > 0xffff ? 2 : 1;
    return codePoint;
  }

  private sees(text: string): boolean {
    return this.source.startsWith(text, this.position);
  }

  private take(text: string): boolean {
    const found = this.sees(text);
    if (found) this.position += text.length;
    return found;
  }

  private match(sticky: RegExp): RegExpExecArray | null {
    sticky.lastIndex = this.position;
    const match = sticky.exec(this.source);
    if (match) this.position = sticky.lastIndex;
    return match;
  }

  private fail(reason: string): never {
    throw new PatternError(`${reason}, at offset ${this.position}`);
  }
}
