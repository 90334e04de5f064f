/** Prints a module in the YANG syntax (RFC 7950 §6), with yanglint's layout and in the order it was written. */
import { isExtension, KEYWORDS } from "../grammar.js";
import type { ModuleSource } from "../schema.js";
import type { Statement } from "../statement.js";

const words = (list: string) => new Set(list.split(/\s+/));

/** Their argument starts on a line of its own. */
const PROSE = words("organization contact description reference error-message");
const UNQUOTED =
  words(`action anydata anyxml argument base belongs-to bit case choice config container deviate
  extension feature fraction-digits grouping identity import leaf leaf-list list mandatory max-elements
  min-elements modifier module notification ordered-by position prefix require-instance revision revision-date
  rpc status submodule type typedef uses value yang-version yin-element`);
/** At the top of a module, each of these has a blank line before it. */
const SET_APART = words("extension feature identity typedef grouping");
/** At the top of a module, the statements of one group follow each other without a blank line. */
const GROUPS = [
  words("yang-version namespace prefix belongs-to"),
  words("organization contact description reference"),
  words("container list leaf leaf-list choice anydata anyxml uses"),
];
const ESCAPES: Readonly<Record<string, string>> = { "\\": "\\\\", '"': '\\"', "\t": "\\t" };

export function printYang({ statement }: ModuleSource): string {
  return print(statement, "", false);
}

function print(statement: Statement, indent: string, inExtension: boolean): string {
  const head = indent + statement.keyword + argumentOf(statement, indent, inExtension);
  if (statement.children.length === 0) return `${head};\n`;
  const body = statement.children.map((child, index) => {
    const previous = statement.children[index - 1];
    const gap = previous && isSetApart(previous, child, indent === "") ? "\n" : "";
    return gap + print(child, `${indent}  `, inExtension || isExtension(statement));
  });
  return `${head} {\n${body.join("")}${indent}}\n`;
}

function isSetApart(previous: Statement, next: Statement, atTop: boolean): boolean {
  if (!atTop) return (next.keyword === "input" || next.keyword === "output") && previous.keyword !== "input";
  const groupOf = (each: Statement) =>
    GROUPS.find((group) => group.has(each.keyword)) ?? (isExtension(each) || each.keyword);
  return SET_APART.has(next.keyword) || groupOf(previous) !== groupOf(next);
}

function argumentOf({ keyword, argument }: Statement, indent: string, inExtension: boolean): string {
  if (argument === undefined) return "";
  const isBare = UNQUOTED.has(keyword) || (inExtension && KEYWORDS.get(keyword)?.argument === "keys");
  if (isBare && /^[\w.:-]+$/.test(argument)) return ` ${argument}`;
  if (!PROSE.has(keyword) && !argument.includes("\n")) return ` ${quoted(argument, "")}`;
  return `\n${indent}  ${quoted(argument, `${indent}   `)}`;
}

function quoted(text: string, margin: string): string {
  const escaped = text
    .replace(/[\\"\t]/g, (found) => ESCAPES[found] ?? found)
    // RFC 7950 §6.1.3 would strip the spaces before a line break that is written out.
    .replaceAll(" \n", " \\n")
    .replace(/\n(?!\n)/g, `\n${margin}`);
  return `"${escaped}"`;
}
