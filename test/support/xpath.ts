import { parseXPath } from "../../src/yang/xpath/parser.js";

/** An expression as a filter has it: its prefixes are the modules' names, and there is no default namespace. */
export function xpathOf(text, ...schemas) {
  const moduleOf = (prefix) => schemas.map((schema) => schema.moduleNamed(prefix)).find(Boolean);
  const expression = parseXPath(text, (prefix) => moduleOf(prefix)?.namespace);
  return { text, expression, defaultNamespace: undefined, moduleOf };
}
