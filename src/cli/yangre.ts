/** `trunkline yangre`: the command line of libyang's yangre. */
import { decodeText } from "../support/text.js";
import { parseYangString, YangSyntaxError } from "../yang/parser.js";
import { Pattern, PatternError } from "../yang/types/pattern.js";
import { Failure, readInput } from "./yang/failure.js";
import { Arguments } from "./yang/getopt.js";
import { note } from "./operator/terminal.js";

const USAGE = `Usage: trunkline yangre [-V] -p PATTERN [-i] [-p PATTERN [-i]]... STRING
       trunkline yangre [-V] -f FILE

Exits with 0 if the string satisfies all the patterns, 1 if it does not, and 255 on an error.

  -p, --pattern=PATTERN  a pattern as it stands in a module, with its quotes
  -i, --invert-match     the pattern before it must not match
  -f, --file=FILE        a pattern on each line, an empty line, and the string; a leading space inverts
  -V, --verbose          print the patterns, the string and the result
  -v, --version
  -h, --help

Example:
  trunkline yangre -p "'[0-9a-f]{2}'" 1f`;

const OPTIONS = { f: "file=", h: "help", i: "invert-match", p: "pattern=", v: "version", V: "verbose" };
/** yangre's exit codes. */
const Status = { match: 0, mismatch: 1, informed: 254, error: 255 } as const;

interface PatternCheck {
  readonly rules: readonly { readonly written: string; readonly inverted: boolean }[];
  readonly text: string | undefined;
}

/** Gives the exit code. */
export function runYangre(words: readonly string[], version: string): number {
  try {
    const flags = new Arguments(words, OPTIONS);
    if (flags.has("h") || flags.has("v")) {
      console.log(flags.has("h") ? USAGE : `trunkline yangre ${version}`);
      return Status.informed;
    }
    const file = flags.only("f");
    if (file !== undefined && (flags.has("p") || flags.has("i")))
      throw new Failure("-f cannot be combined with -p or -i");
    return runCheck(file === undefined ? checkFromFlags(flags) : checkFromFile(file), flags.has("V"));
  } catch (thrown) {
    if (!(thrown instanceof Failure)) throw thrown;
    note(`trunkline yangre: ${thrown.message}`);
    return Status.error;
  }
}

function checkFromFlags({ options, operands }: Arguments): PatternCheck {
  const rules: { written: string; inverted: boolean }[] = [];
  for (const { letter, value } of options) {
    if (letter === "p") rules.push({ written: value, inverted: false });
    if (letter !== "i") continue;
    const rule = rules.at(-1);
    if (!rule || rule.inverted) throw new Failure("each -i must follow a pattern of its own");
    rule.inverted = true;
  }
  return { rules, text: operands[0] };
}

function checkFromFile(path: string): PatternCheck {
  const lines = decodeText(readInput(path).content).text.split(/\r\n?|\n/);
  const gap = lines.indexOf("");
  const text = gap < 0 ? undefined : lines[gap + 1];
  if (text === undefined)
    throw new Failure(`${path} needs an empty line after its patterns, and then the string`);
  const rules = lines
    .slice(0, gap)
    .map((line) => ({ written: line.replace(/^ /, ""), inverted: line.startsWith(" ") }));
  return { rules, text };
}

function runCheck({ rules, text }: PatternCheck, verbose: boolean): number {
  if (rules.length === 0) throw new Failure("there is no pattern; see --help");
  if (text === undefined) throw new Failure("there is no string to try; see --help");
  const compiled = rules.map((rule) => ({ ...rule, pattern: compile(rule.written) }));
  const broken = compiled.find(({ pattern, inverted }) => pattern.matches(text) === inverted);
  if (broken) {
    const verdict = broken.inverted ? "matches the inverted pattern" : "does not match the pattern";
    note(`trunkline yangre: "${text}" ${verdict} ${broken.written}`);
  }
  if (verbose) {
    rules.forEach(({ written, inverted }, index) => {
      console.log(
        `pattern  ${index + 1}: ${written}\nmatching ${index + 1}: ${inverted ? "inverted" : "regular"}`,
      );
    });
    console.log(`string    : ${text}\nresult    : ${broken ? "not matching" : "matching"}`);
  }
  return broken ? Status.mismatch : Status.match;
}

function compile(written: string): Pattern {
  try {
    return new Pattern(parseYangString(written));
  } catch (thrown) {
    if (thrown instanceof YangSyntaxError)
      throw new Failure(`${written} is not a YANG string: ${thrown.message}; quote it as in a module`);
    throw thrown instanceof PatternError
      ? new Failure(`${written} is not a pattern: ${thrown.message}`)
      : thrown;
  }
}
