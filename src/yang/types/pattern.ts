import { Automaton } from "./pattern-automaton.js";
import { parsePattern } from "./pattern-syntax.js";

export { PatternError, UnsupportedPatternError } from "./pattern-syntax.js";

/** RFC 7950 §9.4.5: an XSD regular expression, which always has to match the whole text. */
export class Pattern {
  private automaton: Automaton | undefined;

  /** @throws PatternError */
  constructor(readonly source: string) {
    // Most patterns of a schema are never used, so the syntax tree is not worth keeping.
    parsePattern(source);
  }

  matches(text: string): boolean {
    this.automaton ??= new Automaton(parsePattern(this.source));
    return this.automaton.matches(text);
  }
}
