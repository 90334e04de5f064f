/** The YANG syntax (RFC 7950 §6). What the statements mean, and which go where, is decided later. */
import { finish, type Work } from "../support/work.js";
import { KEYWORDS, MAX_DEPTH, yangVersionOf } from "./grammar.js";
import type { Diagnostic, Statement } from "./statement.js";

export interface ParseResult {
  /** Undefined if the text is too broken to give one. */
  readonly statement: Statement | undefined;
  readonly diagnostics: readonly Diagnostic[];
}

export class YangSyntaxError extends Error {
  constructor(
    message: string,
    readonly line: number,
  ) {
    super(message);
  }
}

export function parseYang(text: string, file: string): ParseResult {
  return finish(parsingYang(text, file));
}

/** May pause after each statement at the top of the module, and within a long one. */
export function* parsingYang(text: string, file: string): Work<ParseResult> {
  const scanner = new Scanner(text, file);
  try {
    const statement = yield* scanner.document();
    // RFC 7950 §6.1.3 forbids other escapes. RFC 6020 leaves them open, and devices keep the backslash.
    const severity = yangVersionOf(statement) === "1" ? "warning" : "error";
    const diagnostics = scanner.unknownEscapes.map(({ line, escape }): Diagnostic => {
      const message = `"${escape}" is not one of the escapes \\n \\t \\" \\\\; put the string in single quotes`;
      return { severity, file, line, message, remedy: "the backslash is kept" };
    });
    return { statement, diagnostics };
  } catch (error) {
    if (!(error instanceof YangSyntaxError)) throw error;
    const { line, message } = error;
    return { statement: undefined, diagnostics: [{ severity: "error", file, line, message }] };
  }
}

/** The value of a text that is one YANG 1.1 string, quoted or not, or several joined by "+". Throws YangSyntaxError. */
export function parseYangString(text: string): string {
  const scanner = new Scanner(text, "");
  const value = scanner.loneString();
  const [unknown] = scanner.unknownEscapes;
  if (unknown) throw new YangSyntaxError(`"${unknown.escape}" is not an escape of YANG`, unknown.line);
  return value;
}

const TAB = 0x09;
const LINE_FEED = 0x0a;
const SPACE = 0x20;
const DOUBLE_QUOTE = 0x22;
const SINGLE_QUOTE = 0x27;
const STAR = 0x2a;
const PLUS = 0x2b;
const SLASH = 0x2f;
const SEMICOLON = 0x3b;
const BACKSLASH = 0x5c;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
const TAB_WIDTH = 8;

const BLANKS = /[ \t\n]*/y;
const UNQUOTED = /[^ \t\n;{}"']*/y;
const COMMENT_START = /\/[/*]/;
// eslint-disable-next-line no-control-regex -- RFC 7950 §6 excludes exactly these.
const ILLEGAL_CHARACTER = /[\0-\x08\x0b\x0c\x0e-\x1f\ufdd0-\ufdef\ufffe\uffff]/;
const ESCAPES: Record<string, string> = { "\\n": "\n", "\\t": "\t", '\\"': '"', "\\\\": "\\" };
const NO_CHILDREN: Statement[] = [];
const STATEMENTS_BETWEEN_PAUSES = 256;

type OpenStatement = Statement & { children: Statement[] };

class Scanner {
  readonly unknownEscapes: { line: number; escape: string }[] = [];
  private readonly text: string;
  private readonly hasIllegalCharacter: boolean;
  private position = 0;
  private line = 1;
  private lineEnd: number;

  constructor(
    text: string,
    private readonly file: string,
  ) {
    this.text = text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
    if (text.startsWith("\ufeff")) this.position = 1;
    this.hasIllegalCharacter = ILLEGAL_CHARACTER.test(text);
    this.lineEnd = this.text.indexOf("\n");
  }

  *document(): Work<Statement> {
    this.skipSeparators();
    if (this.atEnd()) this.fail('the file is empty; expected "module" or "submodule"');
    const statement = this.head();
    const outer: OpenStatement[] = [];
    for (let open: OpenStatement | undefined = statement, count = 0; open;) {
      if (this.continues(open)) {
        if (outer.push(open) > MAX_DEPTH) this.fail(`statements are nested more than ${MAX_DEPTH} deep`);
        const child = this.head();
        open.children.push(child);
        open = child;
      } else {
        open = outer.pop();
        if (open === statement || ++count % STATEMENTS_BETWEEN_PAUSES === 0) yield;
      }
    }
    this.skipSeparators();
    if (!this.atEnd()) this.expected(`the end of the file after the ${statement.keyword}`);
    return statement;
  }

  loneString(): string {
    const value = this.argument(this.skipSeparators());
    this.skipSeparators();
    if (!this.atEnd()) this.expected("nothing after the string");
    return value;
  }

  /** Reads up to and including the ";" or "{". After a "{" the children are still to be added. */
  private head(): OpenStatement {
    const line = this.currentLine();
    const word = this.unquoted();
    if (word === "") this.expected("a keyword");
    // Uses the string from KEYWORDS, which compares faster and, unlike a slice, does not keep the file's text
    // alive.
    const keyword = KEYWORDS.get(word)?.name ?? word;
    const wordEnd = this.position;
    let next = this.skipSeparators();
    let argument: string | undefined;
    if (next !== SEMICOLON && next !== OPEN_BRACE) {
      if (this.position === wordEnd) this.expected(`a space, ";" or "{" after "${keyword}"`);
      argument = this.argument(next);
      if (this.hasIllegalCharacter) this.refuseIllegalCharacter(argument);
      next = this.skipSeparators();
    }
    if (next !== SEMICOLON && next !== OPEN_BRACE)
      this.expected(`";" or "{" to end the "${keyword}" statement`);
    this.position++;
    const children = next === SEMICOLON ? NO_CHILDREN : [];
    return { keyword, argument, children, file: this.file, line };
  }

  /** Whether another substatement follows. If not, moves past the "}". */
  private continues({ keyword, line, children }: Statement): boolean {
    if (children === NO_CHILDREN) return false;
    const next = this.skipSeparators();
    if (this.atEnd()) this.expected(`"}" to close the "${keyword}" of line ${line}`);
    if (next === CLOSE_BRACE) this.position++;
    return next !== CLOSE_BRACE;
  }

  private argument(first: number): string {
    if (first !== DOUBLE_QUOTE && first !== SINGLE_QUOTE) return this.unquoted();
    let value = this.quoted(first);
    while (this.skipSeparators() === PLUS) {
      this.position++;
      const quote = this.skipSeparators();
      if (quote !== DOUBLE_QUOTE && quote !== SINGLE_QUOTE) this.expected('a quoted string after "+"');
      value += this.quoted(quote);
    }
    return value;
  }

  private unquoted(): string {
    UNQUOTED.lastIndex = this.position;
    UNQUOTED.test(this.text);
    let word = this.text.slice(this.position, UNQUOTED.lastIndex);
    const comment = word.includes("/") ? word.search(COMMENT_START) : -1;
    if (comment >= 0) word = word.slice(0, comment);
    this.position += word.length;
    return word;
  }

  private quoted(quote: number): string {
    const { text, position: start } = this;
    let end = text.indexOf(quote === SINGLE_QUOTE ? "'" : '"', start + 1);
    while (quote === DOUBLE_QUOTE && end > 0 && this.isEscaped(end)) end = text.indexOf('"', end + 1);
    if (end < 0) this.fail("the string that starts here has no closing quote");
    let value = text.slice(start + 1, end);
    if (quote === DOUBLE_QUOTE) {
      const hasEscapes = value.includes("\\");
      if (value.includes("\n")) value = unindent(value, this.columnAfter(start));
      if (hasEscapes) value = this.unescape(value);
    }
    this.position = end + 1;
    return value;
  }

  private isEscaped(index: number): boolean {
    let start = index;
    while (this.text.charCodeAt(start - 1) === BACKSLASH) start--;
    return (index - start) % 2 === 1;
  }

  private columnAfter(index: number): number {
    const before = this.text.slice(this.text.lastIndexOf("\n", index) + 1, index + 1);
    return before.includes("\t") ? before.replaceAll("\t", " ".repeat(TAB_WIDTH)).length : before.length;
  }

  private unescape(value: string): string {
    let line = this.currentLine();
    return value.replace(/\\.?|\n/g, (escape) => {
      if (escape === "\n") line++;
      else if (!(escape in ESCAPES)) this.unknownEscapes.push({ line, escape });
      return ESCAPES[escape] ?? escape;
    });
  }

  /** Moves past white space and comments, and returns the character that follows them. */
  private skipSeparators(): number {
    const { text } = this;
    while (!this.atEnd()) {
      const code = text.charCodeAt(this.position);
      if (code === SPACE || code === LINE_FEED || code === TAB) {
        BLANKS.lastIndex = this.position;
        BLANKS.test(text);
        this.position = BLANKS.lastIndex;
      } else if (code !== SLASH) return code;
      else if (text.charCodeAt(this.position + 1) === SLASH) {
        const end = text.indexOf("\n", this.position);
        this.position = end < 0 ? text.length : end;
      } else if (text.charCodeAt(this.position + 1) === STAR) {
        const end = text.indexOf("*/", this.position + 2);
        if (end < 0) this.fail('the comment that starts here has no closing "*/"');
        this.position = end + 2;
      } else return code;
    }
    return -1;
  }

  private refuseIllegalCharacter(argument: string): void {
    const code = ILLEGAL_CHARACTER.exec(argument)?.[0].charCodeAt(0);
    if (code === undefined) return;
    this.fail(`the character U+${code.toString(16).toUpperCase().padStart(4, "0")} is not allowed in YANG`);
  }

  private atEnd(): boolean {
    return this.position >= this.text.length;
  }

  private currentLine(): number {
    while (this.lineEnd >= 0 && this.lineEnd < this.position) {
      this.line++;
      this.lineEnd = this.text.indexOf("\n", this.lineEnd + 1);
    }
    return this.line;
  }

  private expected(what: string): never {
    const found = /^\S{1,30}/.exec(this.text.slice(this.position))?.[0] ?? this.text.charAt(this.position);
    this.fail(`expected ${what}, found ${this.atEnd() ? "the end of the file" : JSON.stringify(found)}`);
  }

  private fail(message: string): never {
    throw new YangSyntaxError(message, this.currentLine());
  }
}

/** RFC 7950 §6.1.3: drops white space before each line break, and after it up to the opening quote's column. */
function unindent(value: string, indentation: number): string {
  let result = "";
  let start = 0;
  for (let lineEnd = value.indexOf("\n"); lineEnd >= 0; lineEnd = value.indexOf("\n", start)) {
    let end = lineEnd;
    while (end > start && isBlank(value.charCodeAt(end - 1))) end--;
    result = end === lineEnd ? result + value.slice(start, end + 1) : `${result}${value.slice(start, end)}\n`;
    let column = 0;
    for (start = lineEnd + 1; column < indentation && start < value.length; start++) {
      const code = value.charCodeAt(start);
      if (code === SPACE) column++;
      else if (code === TAB) column += TAB_WIDTH;
      else break;
    }
    if (column > indentation && value.charCodeAt(start) !== LINE_FEED)
      result += " ".repeat(column - indentation);
  }
  return result + value.slice(start);
}

function isBlank(code: number): boolean {
  return code === SPACE || code === TAB;
}
