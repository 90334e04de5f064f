/** What each statement takes as its argument and substatements (RFC 7950 §7 and §14, RFC 6020 §7 and §12). */
import { ACCEPTED, IGNORED } from "./remedies.js";
import type { Statement } from "./statement.js";

export type YangVersion = "1" | "1.1";

/** Bounds the recursion of everything that walks statements, definitions or schema nodes. */
export const MAX_DEPTH = 200;

const IDENTIFIER = "[A-Za-z_][\\w.-]*";
const REFERENCE = `(?:${IDENTIFIER}:)?${IDENTIFIER}`;
const DESCENDANT = `${REFERENCE}(?:/${REFERENCE})*`;
const PREDICATE = `\\[\\s*${REFERENCE}\\s*=\\s*current\\s*\\(\\s*\\)\\s*/\\s*(?:\\.\\.\\s*/\\s*)+${REFERENCE}(?:\\s*/\\s*${REFERENCE})*\\s*\\]`;
const PATH_STEP = `${REFERENCE}(?:\\s*${PREDICATE})*`;

interface ArgumentSyntax {
  readonly expected: string;
  accepts(text: string): boolean;
}

function matching(pattern: string, expected: string): ArgumentSyntax {
  const whole = new RegExp(`^(?:${pattern})$`);
  return { expected, accepts: (text) => whole.test(text) };
}

const oneOf = (...words: string[]): ArgumentSyntax => ({
  expected: words.map((word) => `"${word}"`).join(" or "),
  accepts: (text) => words.includes(text),
});

const between = (min: number, max: number): ArgumentSyntax => ({
  expected: `an integer from ${min} to ${max}`,
  accepts: (text) => /^-?(0|[1-9]\d*)$/.test(text) && Number(text) >= min && Number(text) <= max,
});

const count = between(1, 2 ** 32 - 1);

const ARGUMENTS = {
  string: { expected: "a string", accepts: () => true },
  identifier: matching(IDENTIFIER, "an identifier"),
  reference: matching(REFERENCE, "an identifier, with or without a prefix"),
  boolean: oneOf("true", "false"),
  date: {
    expected: "a date as YYYY-MM-DD",
    accepts: (text) =>
      /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).getUTCDate() === Number(text.slice(8)),
  },
  version: oneOf("1", "1.1"),
  status: oneOf("current", "deprecated", "obsolete"),
  order: oneOf("system", "user"),
  modifier: oneOf("invert-match"),
  deviate: oneOf("not-supported", "add", "replace", "delete"),
  "fraction-digits": between(1, 18),
  int32: between(-(2 ** 31), 2 ** 31 - 1),
  uint32: between(0, 2 ** 32 - 1),
  maximum: {
    expected: `"unbounded" or ${count.expected}`,
    accepts: (text) => text === "unbounded" || count.accepts(text),
  },
  enum: matching("\\S(?:[^]*\\S)?", "a name that neither starts nor ends with white space"),
  keys: matching(`\\s*${REFERENCE}(?:\\s+${REFERENCE})*\\s*`, "names of leaves"),
  descendants: matching(`\\s*${DESCENDANT}(?:\\s+${DESCENDANT})*\\s*`, "relative paths of leaves"),
  "node-path": matching(
    `\\s*(?:/\\s*)?${REFERENCE}(?:\\s*/\\s*${REFERENCE})*\\s*`,
    "the path of a schema node",
  ),
  "leafref-path": matching(
    `\\s*(?:/\\s*|(?:\\.\\.\\s*/\\s*)+)${PATH_STEP}(?:\\s*/\\s*${PATH_STEP})*\\s*`,
    'a path that starts with "/" or "../", with predicates like [key = current()/../leaf]',
  ),
} satisfies Record<string, ArgumentSyntax>;

export type ArgumentKind = keyof typeof ARGUMENTS;

export interface Keyword {
  readonly name: string;
  /** Undefined for input and output, which take none. */
  readonly argument: ArgumentKind | undefined;
  /** RFC 7950 §13.1: the attribute or element that holds the argument in YIN. */
  readonly yinArgument: string;
  readonly yinElement: boolean;
  /** How often each substatement may occur at most. */
  readonly substatements: Readonly<Record<YangVersion, ReadonlyMap<string, number>>>;
  readonly required: readonly string[];
}

const TEXTS = "description? reference?";
const COMMON = `status? ${TEXTS}`;
const NODE = `when? if-feature* ${COMMON}`;
const DATA = "container* leaf* leaf-list* list* choice* anyxml* uses*";
const SCOPE = `typedef* grouping* ${DATA}`;
const NESTED = "anydata* action* notification*";
const ERRORS = `error-message? error-app-tag? ${TEXTS}`;
const COUNTS = "min-elements? max-elements?";
const OPERATION = `if-feature* ${COMMON} typedef* grouping* input? output?`;
const BODY = `yang-version? import* include* organization? contact? ${TEXTS} revision* extension* feature*
  identity* ${SCOPE} augment* rpc* notification* deviation*`;

/** A YIN argument in angle brackets is an element. Substatements are marked ? * + as in a regular expression. */
type Row = [argument: ArgumentKind | undefined, yin: string, substatements?: string, since11?: string];

const ROWS: Record<string, Row> = {
  action: ["identifier", "name", OPERATION],
  anydata: ["identifier", "name", `${NODE} must* config? mandatory?`],
  anyxml: ["identifier", "name", `${NODE} must* config? mandatory?`],
  argument: ["identifier", "name", "yin-element?"],
  augment: ["node-path", "target-node", `${NODE} ${DATA} case*`, NESTED],
  base: ["reference", "name"],
  "belongs-to": ["identifier", "module", "prefix"],
  bit: ["identifier", "name", `position? ${COMMON}`, "if-feature*"],
  case: ["identifier", "name", `${NODE} ${DATA}`, "anydata*"],
  choice: [
    "identifier",
    "name",
    `${NODE} default? config? mandatory? case* container* leaf* leaf-list* list* anyxml*`,
    "anydata* choice*",
  ],
  config: ["boolean", "value"],
  contact: ["string", "<text>"],
  container: ["identifier", "name", `${NODE} must* presence? config? ${SCOPE}`, NESTED],
  default: ["string", "value"],
  description: ["string", "<text>"],
  deviate: [
    "deviate",
    "value",
    `type? units? must* unique* default? config? mandatory? ${COUNTS}`,
    "default*",
  ],
  deviation: ["node-path", "target-node", `deviate+ ${TEXTS}`],
  enum: ["enum", "name", `value? ${COMMON}`, "if-feature*"],
  "error-app-tag": ["string", "value"],
  "error-message": ["string", "<value>"],
  extension: ["identifier", "name", `argument? ${COMMON}`],
  feature: ["identifier", "name", `if-feature* ${COMMON}`],
  "fraction-digits": ["fraction-digits", "value"],
  grouping: ["identifier", "name", `${COMMON} ${SCOPE}`, NESTED],
  identity: ["identifier", "name", `base? ${COMMON}`, "base* if-feature*"],
  "if-feature": ["string", "name"],
  import: ["identifier", "module", "prefix revision-date?", TEXTS],
  include: ["identifier", "module", "revision-date?", TEXTS],
  input: [undefined, "", SCOPE, "anydata* must*"],
  key: ["keys", "value"],
  leaf: ["identifier", "name", `${NODE} type units? must* default? config? mandatory?`],
  "leaf-list": ["identifier", "name", `${NODE} type units? must* config? ${COUNTS} ordered-by?`, "default*"],
  length: ["string", "value", ERRORS],
  list: ["identifier", "name", `${NODE} must* key? unique* config? ${COUNTS} ordered-by? ${SCOPE}`, NESTED],
  mandatory: ["boolean", "value"],
  "max-elements": ["maximum", "value"],
  "min-elements": ["uint32", "value"],
  modifier: ["modifier", "value"],
  module: ["identifier", "name", `namespace prefix ${BODY}`, "anydata*"],
  must: ["string", "condition", ERRORS],
  namespace: ["string", "uri"],
  notification: ["identifier", "name", `if-feature* ${COMMON} ${SCOPE}`, "anydata* must*"],
  "ordered-by": ["order", "value"],
  organization: ["string", "<text>"],
  output: [undefined, "", SCOPE, "anydata* must*"],
  path: ["leafref-path", "value"],
  pattern: ["string", "value", ERRORS, "modifier?"],
  position: ["uint32", "value"],
  prefix: ["identifier", "value"],
  presence: ["string", "value"],
  range: ["string", "value", ERRORS],
  reference: ["string", "<text>"],
  refine: [
    "node-path",
    "target-node",
    `must* presence? default? config? mandatory? ${COUNTS} ${TEXTS}`,
    "if-feature* default*",
  ],
  "require-instance": ["boolean", "value"],
  revision: ["date", "date", TEXTS],
  "revision-date": ["date", "date"],
  rpc: ["identifier", "name", OPERATION],
  status: ["status", "value"],
  submodule: ["identifier", "name", `belongs-to ${BODY}`, "anydata*"],
  type: [
    "reference",
    "name",
    "range? fraction-digits? length? pattern* enum* bit* path? require-instance? base? type*",
    "base*",
  ],
  typedef: ["identifier", "name", `type units? default? ${COMMON}`],
  unique: ["descendants", "tag"],
  units: ["string", "name"],
  uses: ["reference", "name", `${NODE} refine* augment*`],
  value: ["int32", "value"],
  when: ["string", "condition", TEXTS],
  "yang-version": ["version", "value"],
  "yin-element": ["boolean", "value"],
};

function keywordOf(name: string, [argument, yin, substatements = "", since11 = ""]: Row): Keyword {
  const words = (list: string) => list.match(/\S+/g) ?? [];
  const bare = (word: string) => word.replace(/[?*+]$/, "");
  const limits = (list: string) =>
    new Map(words(list).map((word) => [bare(word), /[*+]$/.test(word) ? Infinity : 1]));
  return {
    name,
    argument,
    yinArgument: yin.replace(/[<>]/g, ""),
    yinElement: yin.startsWith("<"),
    substatements: { "1": limits(substatements), "1.1": limits(`${substatements} ${since11}`) },
    required: words(substatements)
      .filter((word) => !/[?*]$/.test(word))
      .map(bare),
  };
}

export const KEYWORDS: ReadonlyMap<string, Keyword> = new Map(
  Object.entries(ROWS).map(([name, row]) => [name, keywordOf(name, row)]),
);

/** RFC 7952 §3. */
export const ANNOTATION = keywordOf("annotation", [
  "identifier",
  "name",
  `type units? if-feature* ${COMMON}`,
]);

/** RFC 7950 §7.1: the sections of a module, in their order. All other statements are its body. */
const SECTIONS = [
  ["yang-version", "namespace", "prefix", "belongs-to"],
  ["import", "include"],
  ["organization", "contact", "description", "reference"],
  ["revision"],
];
const SECTION_OF = new Map(SECTIONS.flatMap((names, section) => names.map((name) => [name, section])));

export function yangVersionOf(module: Statement): YangVersion {
  return module.children.find((child) => child.keyword === "yang-version")?.argument === "1.1" ? "1.1" : "1";
}

export function isExtension(statement: { readonly keyword: string }): boolean {
  return statement.keyword.includes(":");
}

/** Called for each grammar error. Later stages must skip a statement that is not `usable`. */
export type GrammarFault = (statement: Statement, message: string, usable: boolean, remedy?: string) => void;

/** Checks a module or submodule, apart from the contents of its extension statements. */
export function checkGrammar(module: Statement, fault: GrammarFault): void {
  const keyword = KEYWORDS.get(module.keyword);
  if (!keyword || (keyword.name !== "module" && keyword.name !== "submodule")) {
    fault(module, `expected "module" or "submodule", found "${module.keyword}"`, false);
    return;
  }
  checkStatement(module, keyword, yangVersionOf(module), fault);
  let reached = 0;
  let previous = "";
  for (const child of module.children) {
    if (!keyword.substatements["1.1"].has(child.keyword)) continue;
    const section = SECTION_OF.get(child.keyword) ?? SECTIONS.length;
    if (section < reached) fault(child, `"${child.keyword}" must come before "${previous}"`, true, ACCEPTED);
    else if (section > reached) [reached, previous] = [section, child.keyword];
  }
}

export function checkStatement(
  statement: Statement,
  keyword: Keyword,
  version: YangVersion,
  fault: GrammarFault,
): void {
  const { argument, children } = statement;
  if (keyword.argument === undefined) {
    if (argument !== undefined) fault(statement, `"${keyword.name}" takes no argument`, true);
  } else if (argument === undefined || !ARGUMENTS[keyword.argument].accepts(argument)) {
    const found = argument === undefined ? "none" : `"${argument}"`;
    const { expected } = ARGUMENTS[keyword.argument];
    fault(statement, `the argument of "${keyword.name}" must be ${expected}; found ${found}`, false);
  }
  if (children.length > 0 || keyword.required.length > 0)
    checkSubstatements(statement, keyword, version, fault);
}

function checkSubstatements(
  statement: Statement,
  keyword: Keyword,
  version: YangVersion,
  fault: GrammarFault,
): void {
  const limits = keyword.substatements[version];
  const seen: string[] = [];
  for (const child of statement.children) {
    const known = KEYWORDS.get(child.keyword);
    const limit = limits.get(child.keyword);
    if (!known) {
      if (!isExtension(child)) fault(child, `"${child.keyword}" is not a YANG keyword`, false);
      else if (!ARGUMENTS.reference.accepts(child.keyword)) {
        fault(child, `expected an extension as prefix:name, found "${child.keyword}"`, false);
      }
    } else if (limit === undefined) {
      const hint = keyword.substatements["1.1"].has(known.name) ? ' without "yang-version 1.1"' : "";
      fault(child, `"${known.name}" is not allowed in "${keyword.name}"${hint}`, false);
    } else if (!seen.includes(known.name)) {
      seen.push(known.name);
      checkStatement(child, known, version, fault);
    } else if (limit === 1) fault(child, `"${keyword.name}" takes only one "${known.name}"`, false);
    else checkStatement(child, known, version, fault);
  }
  for (const name of keyword.required) {
    if (seen.includes(name)) continue;
    const remedy = name === "deviate" ? IGNORED : undefined;
    fault(statement, `"${keyword.name}" needs a "${name}" statement`, true, remedy);
  }
}
