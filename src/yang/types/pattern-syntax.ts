/**
 * Parses the regular expressions of XSD 1.0 (Part 2, Appendix F). Many modules were only ever tried with
 * PCRE, so its spellings are accepted too where XSD gives them no meaning and they describe a plain set of
 * strings.
 */
import { unicodeBlock } from "./unicode-blocks.js";

export class PatternError extends Error {
  override readonly name = "PatternError";
}

/** The pattern is no XSD but well-formed for PCRE, and needs more than our automaton can do. */
export class UnsupportedPatternError extends PatternError {}

export type CharacterSet = (codePoint: number) => boolean;

export type Expression =
  | { readonly kind: "character"; readonly set: CharacterSet }
  | { readonly kind: "sequence" | "choice"; readonly parts: readonly Expression[] }
  | { readonly kind: "repeat"; readonly body: Expression; readonly min: number; readonly max: number };

/** "posix" adds what POSIX.1 §9.4 reads otherwise: anchors, a "]" that stands for itself, and a "." for line ends too. */
export type PatternDialect = "xsd" | "posix";

export function parsePattern(source: string, dialect: PatternDialect): Expression {
  return new PatternParser(source, dialect === "posix").parse();
}

function between(first: number, last: number): CharacterSet {
  return (codePoint) => codePoint >= first && codePoint <= last;
}

function not(set: CharacterSet): CharacterSet {
  return (codePoint) => !set(codePoint);
}

function inEitherCase(set: CharacterSet): CharacterSet {
  return (codePoint) => {
    const character = String.fromCodePoint(codePoint);
    return [character, character.toLowerCase(), character.toUpperCase()].some(
      (each) => each.length === character.length && set(each.codePointAt(0) ?? codePoint),
    );
  };
}

function isScript(name: string): boolean {
  try {
    return new RegExp(`\\p{Script=${name}}`, "u").unicode;
  } catch {
    return false;
  }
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
  // XSD leaves out "_", but libyang takes it and vendors count on that: Cisco has \w+:.* for file names.
  ["w", nativeSet("\\p{L}\\p{M}\\p{N}\\p{S}_")],
  // From PCRE.
  ["h", nativeSet("\\t\\p{Zs}")],
  ["v", nativeSet("\\n-\\r\\x85\\u2028\\u2029")],
]);
const WILDCARD = nativeSet("^\\n\\r");
const ANY_CHARACTER: CharacterSet = () => true;
const NOTHING: Expression = { kind: "sequence", parts: [] };
const CONTROL_ESCAPES = new Map(Object.entries({ n: 0x0a, r: 0x0d, t: 0x09, f: 0x0c, a: 0x07, e: 0x1b }));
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
const PROPERTY = /\{([\w-]*)\}|([A-Z])/y;
const OUTER_ANCHOR = /^\\A|\\[zZ]$/y;
const END_ANCHOR = /\$(?=[|)]|$)/y;
const QUOTATION = /\\Q.*?(?:\\E|$)/sy;
const COMMENT = /\(\?#[^)]*\)/y;
const GROUP_NAME = /\?(?:P?<\w+>|'\w+')/y;
const OPTIONS = /\?([ims]*)(?:-([ims]*))?(?::|(?=\)))/y;
/** Lookarounds, atomic groups and the other options. */
const UNSUPPORTED_GROUP = /\?(?:<?[=!]|[>|]|[imsxnJU-]+(?::|(?=\))))/y;
/** Assertions, back references and the like. */
const UNSUPPORTED_ESCAPE = /\\[bBAzZGKRXNgk\d]/y;
const HEXADECIMAL = /([\da-f]{2})|\{((?:10|[\da-f])?[\da-f]{1,4})\}/iy;
const POSIX_CLASS = /\[:([a-z]+):\]/y;
const RANGE_DASH = /-(?![[\]]|\\[sicdwphv])/iy;
const DEEPEST_NESTING = 250;

class PatternParser {
  private position = 0;
  /** The letters of the PCRE options that are on. */
  private options = "";
  /** Reported last, so that a fault in the rest of the pattern comes first. */
  private unsupported: string | undefined;

  constructor(
    private readonly source: string,
    private readonly isPosix: boolean,
  ) {}

  parse(): Expression {
    const expression = this.choice(0);
    if (this.position < this.source.length) this.fail('")" closes no group');
    if (this.unsupported) throw new UnsupportedPatternError(`XSD has no ${this.unsupported}`);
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
      // The whole text has to match, so an anchor at either end of a branch adds nothing.
      if (this.isPosix && ((parts.length === 0 && this.take("^")) || this.match(END_ANCHOR))) continue;
      const body = this.atom(depth);
      const bounds = this.quantifier();
      parts.push(bounds ? { kind: "repeat", body, ...bounds } : body);
      // A lazy quantifier changes which match is found, but not whether there is one.
      if (bounds && !this.take("?") && this.take("+")) this.unsupported ??= "possessive quantifiers";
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
    if (this.match(OUTER_ANCHOR) ?? this.match(COMMENT)) return NOTHING;
    if (this.take("(")) return this.group(depth + 1);
    if (this.take("[")) return { kind: "character", set: this.characterClass(depth + 1) };
    if (this.take("."))
      return {
        kind: "character",
        set: this.isPosix || this.options.includes("s") ? ANY_CHARACTER : WILDCARD,
      };
    if (!this.isPosix && this.sees("]")) this.fail('"]" closes no character class');
    if (this.quantifier()) this.fail("a quantifier has nothing to repeat");
    const member = this.member();
    return { kind: "character", set: typeof member === "number" ? this.span(member, member) : member };
  }

  private span(first: number, last: number): CharacterSet {
    const set = between(first, last);
    return this.options.includes("i") ? inEitherCase(set) : set;
  }

  private group(depth: number): Expression {
    if (depth > DEEPEST_NESTING) this.fail("groups are nested too deeply");
    const outerOptions = this.options;
    const options = this.match(OPTIONS);
    if (options) {
      const [text, on = "", off = ""] = options;
      this.options = ["i", "s"]
        .filter((each) => (outerOptions + on).includes(each) && !off.includes(each))
        .join("");
      // Options that stand alone hold for the rest of the group around them.
      if (!text.endsWith(":") && this.take(")")) return NOTHING;
    } else if (this.sees("?") && !this.match(GROUP_NAME)) {
      const [start] = this.match(UNSUPPORTED_GROUP) ?? this.fail('XSD has no groups that start with "(?"');
      this.unsupported ??= `groups that start with "(${start}"`;
    }
    const expression = this.choice(depth);
    if (!this.take(")")) this.fail('expected ")"');
    this.options = outerOptions;
    return expression;
  }

  private characterClass(depth: number): CharacterSet {
    if (depth > DEEPEST_NESTING) this.fail("character classes are nested too deeply");
    const negated = this.take("^");
    if (!this.isPosix && this.sees("]")) this.fail("a character class is empty");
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
    if (this.sees("--[") || !this.match(RANGE_DASH)) return this.span(first, first);
    const last = this.member();
    if (typeof last !== "number" || last < first) {
      this.fail(`the range ${this.source.slice(start, this.position)} runs backwards`);
    }
    return this.span(first, last);
  }

  /** One character, or the set that an escape stands for. */
  private member(): number | CharacterSet {
    const unsupported = this.match(UNSUPPORTED_ESCAPE) ?? this.match(QUOTATION);
    if (unsupported) {
      this.unsupported ??= `escape ${unsupported[0].slice(0, 2)}`;
      return ANY_CHARACTER;
    }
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
    const [, braced, letter] = this.match(PROPERTY) ?? [];
    const name = braced ?? letter ?? this.fail("expected a category or block in braces");
    if (CATEGORY.test(name)) return nativeSet(`\\p{${name}}`);
    if (isScript(name)) return nativeSet(`\\p{Script=${name}}`);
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
