/** Namespaces in XML 1.0. Messages repeat the same few names and declarations, so all readers share them. */
import { detached, interned } from "../support/text.js";
import type { NamespaceScope } from "./element.js";

export interface QualifiedName {
  /** "" for a name without one. */
  readonly prefix: string;
  readonly name: string;
}

export type Declaration = readonly [prefix: string, namespace: string];

export const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";
const XMLNS_NAMESPACE = "http://www.w3.org/2000/xmlns/";
/** §4, for what is already known to be a Name. */
const QUALIFIED_NAME = /^(?:([^:]+):(?![\u0300-\u036f\d.\u00b7\u203f\u2040-]))?([^:]+)$/;
const MAX_KNOWN_NAMES = 8192;
const MAX_KNOWN_SCOPE_BYTES = 4 * 1024 * 1024;
const BYTES_PER_SCOPE = 640;
const BYTES_PER_DECLARATION = 160;

const names = new Map<string, QualifiedName>();
let scopes = new WeakMap<NamespaceScope, Map<string, NamespaceScope>>();
let knownScopeBytes = 0;

/** Undefined if its colons are misplaced. */
export function splitName(text: string): QualifiedName | undefined {
  const known = names.get(text);
  if (known) return known;
  const own = detached(text);
  const [, prefix = "", name] = QUALIFIED_NAME.exec(own) ?? [];
  if (name === undefined) return undefined;
  if (names.size >= MAX_KNOWN_NAMES) names.clear();
  const split = { prefix: interned(prefix), name: interned(name) };
  names.set(own, split);
  return split;
}

/** §3: why a declaration is not allowed, if it is not. */
export function faultOfDeclaration([prefix, namespace]: Declaration): string | undefined {
  if (prefix === "xmlns" || namespace === XMLNS_NAMESPACE)
    return 'the prefix "xmlns" and its namespace cannot be declared';
  if ((prefix === "xml") !== (namespace === XML_NAMESPACE))
    return `the prefix "xml" and ${XML_NAMESPACE} can be bound only to each other`;
  if (prefix !== "" && namespace === "") return `the prefix "${prefix}" is bound to an empty namespace`;
  return undefined;
}

/** The namespace declarations of one start tag. */
export class Declarations {
  private readonly key: string = "";

  constructor(private readonly all: readonly Declaration[]) {
    for (const [prefix, namespace] of all) this.key += `${prefix}=${namespace}\0`;
  }

  /** The scope inside the element. If it is not cached yet, its memory is added to `usage`. */
  inside(outer: NamespaceScope, usage: { bytes: number }): NamespaceScope {
    const { all, key } = this;
    const known = scopes.get(outer)?.get(key);
    if (known) return known;

    const scope = Object.create(outer) as Record<string, string>;
    for (const [prefix, namespace] of all) scope[prefix] = interned(namespace);
    const bytes = BYTES_PER_SCOPE + all.length * BYTES_PER_DECLARATION + 2 * key.length;
    usage.bytes += bytes;
    if ((knownScopeBytes += bytes) > MAX_KNOWN_SCOPE_BYTES)
      [scopes, knownScopeBytes] = [new WeakMap(), bytes];
    scopes.set(outer, (scopes.get(outer) ?? new Map<string, NamespaceScope>()).set(detached(key), scope));
    return scope;
  }
}
