import { Cursor } from "../../data/cursor.js";
import type { Schema } from "../../yang/schema.js";
import { evaluate } from "../../yang/xpath/evaluate.js";
import { XPathError } from "../../yang/xpath/expression.js";
import { parseXPath } from "../../yang/xpath/parser.js";
import { toNodeSet } from "../../yang/xpath/values.js";
import { Failure } from "./failure.js";

/** The data nodes that an expression selects. A prefix is one of `namespaces`, or else a module's name. */
export function select(
  text: string,
  context: Cursor,
  schema: Schema,
  namespaces: ReadonlyMap<string, string> = new Map(),
): Cursor[] {
  const namespaceOf = (prefix: string) => namespaces.get(prefix) ?? schema.moduleNamed(prefix)?.namespace;
  const moduleOf = (prefix: string) => schema.moduleWithNamespace(namespaceOf(prefix) ?? "");
  try {
    const xpath = { text, expression: parseXPath(text, namespaceOf), defaultNamespace: undefined, moduleOf };
    return toNodeSet(evaluate(xpath, context), "the expression").filter((node) => node instanceof Cursor);
  } catch (thrown) {
    throw thrown instanceof XPathError ? new Failure(`XPath "${text}": ${thrown.message}`) : thrown;
  }
}
