/** XML as operators give it and see it. */
import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { reasonOf } from "../../support/log.js";
import { append } from "../../support/maps.js";
import { decodeText } from "../../support/text.js";
import type { XmlElement } from "../../xml/element.js";
import { parseXmlFragment } from "../../xml/reader.js";
import { xmlText } from "../../xml/writer.js";
import { CommandFailure, EXIT } from "./exit.js";
import { escapeUnprintable } from "./terminal.js";

/**
 * What requests copied from a manual or a log have: a declaration after a comment, and RFC 6242 §4.3's end mark.
 * Files that were joined have a byte-order mark between them.
 */
const LEFTOVERS = /(?<=>\s*)(?:<\?xml\s[^>]*\?>|\]\]>\]\]>|\ufeff(?=\s*<))/g;

/** The top-level elements of a file, or for "-", of standard input. */
export async function readXml(file: string): Promise<XmlElement[]> {
  try {
    return parseLeniently(await (file === "-" ? buffer(process.stdin) : readFile(file)));
  } catch (error) {
    throw new CommandFailure(EXIT.usage, `cannot read ${sourceOf(file)}: ${reasonOf(error)}`);
  }
}

export function sourceOf(file: string): string {
  return file === "-" ? "standard input" : file;
}

export function parseLeniently(bytes: Buffer): XmlElement[] {
  try {
    return parseXmlFragment(bytes);
  } catch (error) {
    const { text, encoding } = decodeText(bytes);
    if (!encoding.startsWith("utf")) throw error;
    return parseXmlFragment(text.replace(LEFTOVERS, ""));
  }
}

export function indented(source: XmlElement): string {
  return xmlText((out) => void out.element(source), { indent: "  " });
}

export function printXml(source: XmlElement): void {
  console.log(printableXml(indented(source)));
}

/** Character references keep it the same XML. */
export function printableXml(text: string): string {
  return escapeUnprintable(text, (found) => (found === "\n" ? found : `&#${found.charCodeAt(0)};`));
}

/** Without a schema, every value is a string, and only errors and names that repeat are known to be lists. */
export function jsonOf(children: readonly XmlElement[]): Record<string, unknown> {
  const members = new Map<string, unknown[]>();
  for (const child of children)
    append(members, child.name, child.children.length > 0 ? jsonOf(child.children) : child.text);
  return Object.fromEntries(
    Array.from(members, ([name, values]) => [
      name,
      values.length > 1 || name === "rpc-error" ? values : values[0],
    ]),
  );
}
