/** The YIN syntax (RFC 7950 §13). */
import { attributeOf, childOf, childrenOf, type XmlElement } from "../xml/element.js";
import { parseXml, XmlError } from "../xml/reader.js";
import { KEYWORDS } from "./grammar.js";
import type { ParseResult } from "./parser.js";
import type { Diagnostic, Statement } from "./statement.js";

export const YIN_NAMESPACE = "urn:ietf:params:xml:ns:yang:yin:1";

export function parseYin(text: string, file: string): ParseResult {
  const diagnostics: Diagnostic[] = [];
  const report = (line: number, message: string) =>
    diagnostics.push({ severity: "error", file, line, message });
  let root: XmlElement;
  try {
    root = parseXml(text);
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    report(error.line, error.reason);
    return { statement: undefined, diagnostics };
  }
  if (root.namespace !== YIN_NAMESPACE) {
    report(root.line, `expected <module> or <submodule> in the namespace ${YIN_NAMESPACE}`);
    return { statement: undefined, diagnostics };
  }

  const prefixes = [root, ...childrenOf(root, "belongs-to"), ...childrenOf(root, "import")].flatMap((owner) =>
    childrenOf(owner, "prefix").map((prefix) => attributeOf(prefix, "value") ?? ""),
  );

  const convert = (element: XmlElement): Statement => {
    const { line, name, namespace } = element;
    let keyword = name;
    if (namespace !== YIN_NAMESPACE) {
      const prefix = prefixes.find((each) => element.scope[each] === namespace);
      if (prefix) keyword = `${prefix}:${name}`;
      else report(line, `the namespace of <${name}> must be bound to the prefix of this module or an import`);
    }
    const { argument, holder } =
      namespace === YIN_NAMESPACE ? argumentOf(element) : extensionArgumentOf(element);
    if (namespace === YIN_NAMESPACE) {
      const expected = KEYWORDS.get(name)?.yinArgument;
      const stray = element.attributes.find((each) => each.namespace === "" && each.name !== expected);
      if (stray) report(line, `<${name}> has no attribute "${stray.name}"`);
      if (element.text.trim() !== "") report(line, `<${name}> cannot hold text`);
    }
    const children = element.children.filter((child) => child !== holder).map(convert);
    return { keyword, argument, children, file, line };
  };
  return { statement: convert(root), diagnostics };
}

interface Argument {
  readonly argument: string | undefined;
  /** The child element that it was in. */
  readonly holder?: XmlElement | undefined;
}

function argumentOf(element: XmlElement): Argument {
  const keyword = KEYWORDS.get(element.name);
  if (!keyword?.yinElement) return { argument: keyword && attributeOf(element, keyword.yinArgument) };
  const holder = childOf(element, keyword.yinArgument);
  return { argument: holder?.text, holder };
}

/**
 * Finds an extension's argument without its definition: it is the attribute, or else the child element with
 * text.
 */
function extensionArgumentOf(element: XmlElement): Argument {
  const attribute = element.attributes.find((each) => each.namespace === "");
  if (attribute) return { argument: attribute.value };
  const holder = element.children.find((child) => child.namespace === element.namespace && child.text !== "");
  return { argument: holder?.text, holder };
}
