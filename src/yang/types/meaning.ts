/** Compares values that devices may write in several ways, such as times and IPv6 addresses. */
import { isIPv6 } from "node:net";
import { schemaOf, type LeafListNode, type LeafNode, type Type } from "../schema.js";
import { concreteTypeOf } from "./format.js";
import { resolveType } from "./parse.js";
import { ipv6Address } from "./typedef-forms.js";
import { textOfValue, type DetailedValue, type Value } from "./value.js";

type Meaning = (text: string, prefixes: DetailedValue["prefixes"]) => string;

const lowerCase: Meaning = (text) => text.toLowerCase();
const ipv6: Meaning = (text) => (isIPv6(text.split("/")[0] ?? "") ? ipv6Address(text) : text);

/** Keyed by typedef name without the module, since OpenConfig and vendors copy the typedefs of RFC 6991. */
const MEANINGS = new Map<string, Meaning>([
  ["date-and-time", instant],
  ["xpath1.0", expandedXPath],
  ["uri", normalisedUri],
  ["ipv6-address", ipv6],
  ["ipv6-prefix", ipv6],
  ["domain-name", lowerCase],
  ["mac-address", lowerCase],
  ["phys-address", lowerCase],
  ["hex-string", lowerCase],
  ["uuid", lowerCase],
]);

/** A text that two values share if they mean the same. */
export function meaningOf(node: LeafNode | LeafListNode, value: Value): string {
  const meaning = meaningFor(concreteTypeOf(node.type, value, schemaOf(node)));
  const text = textOfValue(value);
  return meaning?.(text, typeof value === "string" ? undefined : value.prefixes) ?? text;
}

export function hasSeveralSpellings({ type }: LeafNode | LeafListNode): boolean {
  return resolveType(type).members.some((member) => meaningFor(member.type));
}

function meaningFor({ typedefs }: Type): Meaning | undefined {
  return typedefs.map((name) => MEANINGS.get(name.slice(name.indexOf(":") + 1))).find(Boolean);
}

/** RFC 3339 §5.6. The fraction is kept apart, as it may be finer than a Date. */
function instant(text: string): string {
  const [, time, fraction = "", zone] = /^(.*?)(?:\.(\d*?)0*)?(Z|[+-]\d\d:\d\d)$/i.exec(text) ?? [];
  const milliseconds = Date.parse(`${time ?? ""}${zone ?? ""}`);
  return Number.isNaN(milliseconds) ? text : `${milliseconds}.${fraction}`;
}

/**
 * Normalises an XPath: prefixes become namespaces, quotes are unified, and white space between tokens is
 * dropped.
 */
function expandedXPath(text: string, prefixes: DetailedValue["prefixes"]): string {
  const namespaces = new Map(prefixes);
  const expand = (part: string) =>
    part.replace(/([\p{L}_][\p{L}\p{N}_.-]*)(:?)/gu, (name, prefix: string, colon: string) =>
      colon && namespaces.has(prefix) ? `{${namespaces.get(prefix) ?? ""}}` : name,
    );
  const tokens = text.match(/'[^']*'|"[^"]*"|[\p{L}\p{N}_.:-]+|\S/gu) ?? [];
  return JSON.stringify(
    tokens.map((token) => expand(/^['"]./s.test(token) ? `'${token.slice(1, -1)}` : token)),
  );
}

/** RFC 3986 §6.2.2.1, §6.2.2.2, which RFC 6991 asks of a uri. */
function normalisedUri(text: string): string {
  return text
    .replace(
      /^([a-z][a-z\d+.-]*:)(?:(\/\/(?:[^/?#@]*@)?)([^/?#]*))?/i,
      (_, scheme: string, user?: string, host?: string) =>
        [scheme.toLowerCase(), user, host?.toLowerCase()].join(""),
    )
    .replace(/%([\da-f]{2})/gi, (escape, code: string) => {
      const character = String.fromCharCode(parseInt(code, 16));
      return /[\w.~-]/.test(character) ? character : escape.toUpperCase();
    });
}
