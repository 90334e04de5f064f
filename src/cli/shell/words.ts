/** How a line falls into a command, a path and values. A line may be unfinished, as when Tab is pressed. */
import { literal } from "../../yang/types/path-syntax.js";
import { printable } from "../operator/terminal.js";

const LABEL = String.raw`\[\s*(?:(?:[A-Za-z_][\w.:-]*|\.)\s*=\s*)?`;
const LITERAL = String.raw`(?:'[^']*'|"[^"]*")`;
const QUOTED = String.raw`(?:${LITERAL}|concat\(\s*${LITERAL}(?:\s*,\s*${LITERAL})*\s*\))\s*`;
const KEY_START = new RegExp(`^${LABEL}`);
/** What follows the label, as `splitPath` reads it, but a space may follow. */
const KEY_REST = new RegExp(String.raw`^(?:${QUOTED}|(?!['"]|concat\(\s*['"]).*?)\](?=[[/\s]|$)`, "s");
const VALUE = /'[^']*'(?=\s|$)|"(?:[^"\\]|\\.)*"(?=\s|$)|(['"].*)|\S+/gs;

export interface TypedPath {
  /** The texts between the slashes, with their complete keys. An absolute path starts with an empty one. */
  readonly segments: readonly string[];
  /** A last key that lacks its "]": the "[" with the key's name, and what there is of its value. */
  readonly openKey?: { readonly label: string; readonly value: string };
  /** What follows the path, with the space between. */
  readonly rest: string;
}

/** `operands` is undefined until a space ends the name. */
export function splitCommand(line: string): { name: string; operands: string | undefined } {
  const [, name = "", operands] = /^\s*(\S*)(?:\s+(.*))?$/s.exec(line) ?? [];
  return { name, operands };
}

export function readPath(text: string): TypedPath {
  const segments: string[] = [];
  for (let rest = text; ; rest = rest.slice(1)) {
    let segment = /^[^\s/[]*/.exec(rest)?.[0] ?? "";
    rest = rest.slice(segment.length);
    for (let label; (label = KEY_START.exec(rest)?.[0]);) {
      const value = rest.slice(label.length);
      const end = KEY_REST.exec(value)?.[0];
      if (end === undefined) return { segments: [...segments, segment], openKey: { label, value }, rest: "" };
      segment += label + end;
      rest = value.slice(end.length);
    }
    segments.push(segment);
    if (!rest.startsWith("/")) return { segments, rest };
  }
}

/** Single quotes keep all as it is, and double quotes take JSON's escapes, as `show` prints them. */
export function readValues(text: string): string[] {
  return Array.from(text.matchAll(VALUE), ([word, unclosed]) => {
    if (unclosed)
      throw new Error("a quoted value must end with its quote, and then a space or the line's end");
    if (!word.startsWith('"')) return word.startsWith("'") ? word.slice(1, -1) : word;
    try {
      return JSON.parse(word) as string;
    } catch {
      throw new Error(String.raw`between double quotes, write \\ for a backslash and \t for a tab`);
    }
  });
}

/** The value that is being typed at the end of the text. It is empty after a space. */
export function lastValue(text: string): string {
  const last = Array.from(text.matchAll(VALUE)).at(-1);
  return last && last.index + last[0].length === text.length ? last[0] : "";
}

export function spelledValue(value: string, isQuoted = false): string {
  const isPlain = !isQuoted && /^[^\s'"?][^\s]*$/.test(value) && printable(value) === value;
  return isPlain ? value : printable(JSON.stringify(value));
}

export function spelledKey(key: string, isQuoted = false): string {
  return !isQuoted && /^[\w.:/@+-]+$/.test(key) ? key : literal(key);
}
