/** Prints a module in the YIN syntax (RFC 7950 §13), with yanglint's layout and in the order it was written. */
import { KEYWORDS } from "../grammar.js";
import type { ModuleSource, Schema } from "../schema.js";
import type { Statement } from "../statement.js";
import { YIN_NAMESPACE } from "../yin-parser.js";
import { prefixesOf, substatements, valueOf, type Prefixes } from "./written.js";

const ESCAPES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };
const escapeOne = (found: string) => ESCAPES[found] ?? `&#${found.charCodeAt(0)};`;
const text = (value: string) => value.replace(/[&<>\r]/g, escapeOne);
/** XML 1.0 §3.3.3 would turn a tab or line break that is written out into a space. */
const attribute = (name: string, value: string) => ` ${name}="${value.replace(/[&<>"\t\n\r]/g, escapeOne)}"`;

export function printYin(source: ModuleSource, schema: Schema): string {
  const prefixes = prefixesOf(source, schema);
  const declarations = [
    attribute("xmlns", YIN_NAMESPACE),
    ...[...prefixes].map(([prefix, { namespace }]) => attribute(`xmlns:${prefix}`, namespace)),
  ].map((declaration) => `\n       ${declaration}`);
  const root = print(source.statement, "", prefixes, declarations.join(""));
  return `<?xml version="1.0" encoding="UTF-8"?>\n${root}`;
}

function print(statement: Statement, indent: string, prefixes: Prefixes, declarations = ""): string {
  const { keyword, argument, children } = statement;
  let start = `${indent}<${keyword}`;
  let content = "";
  if (argument !== undefined) {
    const { yinArgument: name, yinElement } = KEYWORDS.get(keyword) ?? extensionArgument(keyword, prefixes);
    if (yinElement) content = `${indent}  <${name}>${text(argument)}</${name}>\n`;
    else start += attribute(name, argument);
  }
  children.forEach((child, index) => {
    if (indent === "" && opensSection(child, children[index - 1])) content += "\n";
    content += print(child, `${indent}  `, prefixes);
  });
  return start + declarations + (content === "" ? "/>\n" : `>\n${content}${indent}</${keyword}>\n`);
}

/** The meta statements and the revisions each have a blank line before them. */
function opensSection({ keyword }: Statement, previous: Statement | undefined): boolean {
  if (keyword === "revision") return previous?.keyword !== "revision";
  const isMeta = (each = "") => KEYWORDS.get(each)?.yinArgument === "text";
  return isMeta(keyword) && !isMeta(previous?.keyword);
}

/** RFC 7950 §13.1: the extension's definition names the argument, and an element is in its namespace. */
function extensionArgument(keyword: string, prefixes: Prefixes) {
  const [prefix = "", name] = keyword.split(":");
  const module = prefixes.get(prefix);
  const [argument] = (module ? [module, ...module.submodules] : [])
    .flatMap(({ statement }) => substatements(statement, "extension"))
    .filter((extension) => extension.argument === name)
    .flatMap((extension) => substatements(extension, "argument"));
  // An argument that the definition does not provide for is kept all the same.
  if (!argument?.argument) return { yinArgument: "value", yinElement: false };
  const yinElement = valueOf(argument, "yin-element") === "true";
  return { yinArgument: yinElement ? `${prefix}:${argument.argument}` : argument.argument, yinElement };
}
