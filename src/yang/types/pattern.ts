import { Automaton } from "./pattern-automaton.js";
import { parsePattern, type PatternDialect } from "./pattern-syntax.js";

export { type PatternDialect, PatternError, UnsupportedPatternError } from "./pattern-syntax.js";

/** RFC 7950 §9.4.5: a regular expression, which in either dialect has to match the whole text. */
export class Pattern {
  private automaton: Automaton | undefined;

  /** @throws PatternError */
  constructor(
    readonly source: string,
    readonly dialect: PatternDialect = "xsd",
  ) {
    // Most patterns of a schema are never used, so the syntax tree is not worth keeping.
    parsePattern(source, dialect);
  }

  matches(text: string): boolean {
    this.automaton ??= new Automaton(parsePattern(this.source, this.dialect));
    return this.automaton.matches(text);
  }
}
