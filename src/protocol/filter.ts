import { RpcFailure } from "../data/rpc-error.js";
import { attributeOf, type NamespaceScope, type XmlElement } from "../xml/element.js";
import type { Schema, XPath } from "../yang/schema.js";
import { XPathError, type Expression } from "../yang/xpath/expression.js";
import { parseXPath } from "../yang/xpath/parser.js";
import type { Limits } from "./limits.js";
import { NETCONF } from "./namespaces.js";

export type Filter =
  | { readonly type: "subtree"; readonly content: readonly XmlElement[] }
  | {
      readonly type: "xpath";
      readonly text: string;
      readonly expression: Expression;
      readonly scope: NamespaceScope;
    };

const MAX_XPATH_LENGTH = 256 * 1024;
const CHARACTERS_PER_ELEMENT = 256;
/** A subscription keeps its filter, and applies it to every event, so it may have only a part of the limit. */
const FILTER_DIVISORS = new Map([
  ["get", 1],
  ["get-config", 1],
  ["get-data", 1],
  ["create-subscription", 20],
  ["establish-subscription", 20],
  ["modify-subscription", 20],
]);

export function refuseLargeFilter(operation: XmlElement, { maxFilterElements }: Limits): void {
  const divisor = FILTER_DIVISORS.get(operation.name);
  if (divisor === undefined) return;
  const limit = Math.ceil(maxFilterElements / divisor);
  let size = 0;
  const exceeds = ({ children, text }: XmlElement): boolean =>
    (size += 1 + Math.floor(text.length / CHARACTERS_PER_ELEMENT)) > limit || children.some(exceeds);
  if (operation.children.some(({ children }) => children.some(exceeds)))
    throw tooBig(`the filter of <${operation.name}> is larger than ${limit} elements`);
}

export function tooBig(message: string): RpcFailure {
  return new RpcFailure({ type: "protocol", tag: "too-big", message });
}

/** RFC 6241 §6.1, §8.9.1. RFC 5277's examples put the attributes in NETCONF's namespace. */
export function parseFilter(filter: XmlElement): Filter {
  const attribute = (name: string) => attributeOf(filter, name) ?? attributeOf(filter, name, NETCONF);
  const [type = "subtree", select] = [attribute("type"), attribute("select")];
  if (type === "subtree") return { type, content: filter.children };
  if (type === "xpath" && select !== undefined) return xpathFilter(select, filter.scope);
  throw new RpcFailure({
    type: "protocol",
    badElement: "filter",
    ...(type === "xpath"
      ? {
          tag: "missing-attribute",
          badAttribute: "select",
          message: 'an XPath filter needs the attribute "select"',
        }
      : {
          tag: "bad-attribute",
          badAttribute: "type",
          message: `the type of a filter is "subtree" or "xpath", not "${type}"`,
        }),
  });
}

export function xpathFilter(text: string, scope: NamespaceScope): Filter {
  if (text.length > MAX_XPATH_LENGTH)
    throw tooBig(`the XPath filter is longer than ${MAX_XPATH_LENGTH} characters`);
  try {
    return { type: "xpath", text, scope, expression: parseXPath(text, (prefix) => scope[prefix]) };
  } catch (error) {
    throw asFilterFailure(error);
  }
}

/** Names without a prefix match any namespace, which is how yangcli and netconf-console write them. */
export function bindXPath(
  { text, expression, scope }: Filter & { type: "xpath" },
  schemas: Iterable<Schema>,
): XPath {
  const moduleOf = (prefix: string) => {
    const found = Array.from(schemas, (schema) => schema.moduleWithNamespace(scope[prefix] ?? ""));
    return found.find(Boolean);
  };
  return { text, expression, defaultNamespace: undefined, moduleOf };
}

/** What to throw for what an XPath filter threw. */
export function asFilterFailure(thrown: unknown): unknown {
  if (!(thrown instanceof XPathError)) return thrown;
  return new RpcFailure({
    type: "protocol",
    tag: "invalid-value",
    message: `the XPath filter fails: ${thrown.message}`,
  });
}
