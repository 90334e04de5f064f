import { SaxesParser, type SaxesOptions, type SaxesTagNS } from "saxes";
import { decodeText } from "../support/text.js";
import { EMPTY_SCOPE, type NamespaceScope, type XmlAttribute, type XmlElement } from "./element.js";

export class XmlError extends Error {
  constructor(
    readonly reason: string,
    readonly line: number,
    /** The document element as far as it was read, so that a reply can still quote its message-id. */
    readonly partial?: XmlElement,
  ) {
    super(`line ${line}: ${reason}`);
  }
}

export interface XmlReaderOptions {
  /** Bounds the recursion of everything that walks the result. */
  readonly maxDepth?: number;
  /** Accepts any number of top-level elements, as data files have. */
  readonly fragment?: boolean;
}

interface OpenElement extends XmlElement {
  children: XmlElement[];
  text: string;
  mixed?: (string | XmlElement)[];
}

const DEFAULT_MAX_DEPTH = 256;
const XMLNS = "http://www.w3.org/2000/xmlns/";
const NOT_BLANK = /[^ \t\r\n]/;
const DECLARATION = /^\s*<\?xml\s[^>]*\?>/;
const DECLARED_ENCODING = /^\s*<\?xml\s[^>]*encoding\s*=\s*["']([^"']*)/;
/** Shared by the many elements that have no attributes or children, and never added to. */
const NONE: never[] = [];

/**
 * saxes adds a property to the parser for each handler. With seven, V8 turns the parser into a dictionary,
 * and parsing takes several times as long. An instance of a subclass has room for them.
 */
class Parser extends SaxesParser<SaxesOptions & { xmlns: true }> {}

/** Builds elements from text that may arrive in pieces. Throws XmlError, after which it is of no use. */
export class XmlReader {
  private readonly parser;
  private readonly maxDepth: number;
  private readonly roots: XmlElement[] = [];
  private readonly open: OpenElement[] = [];
  /** Character data since the last tag. */
  private pending = "";
  private started = false;
  /** The blank lines at the start, which the parser never sees. */
  private skippedLines = 0;
  /** The encoding named by the XML declaration. Whoever decoded the bytes must agree with it. */
  declaredEncoding: string | undefined;

  constructor({ maxDepth = DEFAULT_MAX_DEPTH, fragment = false }: XmlReaderOptions = {}) {
    this.maxDepth = maxDepth;
    // XML 1.1 would admit control characters that no NETCONF peer can read back.
    const parser = new Parser({
      xmlns: true,
      fragment,
      defaultXMLVersion: "1.0",
      forceXMLVersion: true,
    });
    parser.on("xmldecl", ({ encoding }) => (this.declaredEncoding = encoding));
    parser.on("doctype", () => this.fail("a document type declaration is not allowed (RFC 6241 §3.2)"));
    parser.on("error", (error) => this.fail(error.message.replace(/^\d+:\d+: /, "")));
    parser.on("opentag", (tag) => this.enter(tag));
    parser.on("text", (text) => (this.pending += text));
    parser.on("cdata", (text) => (this.pending += text));
    parser.on("closetag", () => this.leave());
    this.parser = parser;
  }

  write(text: string): void {
    // People and end-of-message framing both leave blank lines before the XML declaration.
    const piece = this.started ? text : text.trimStart();
    if (piece.length < text.length)
      this.skippedLines += text.slice(0, text.length - piece.length).split("\n").length - 1;
    this.started ||= piece !== "";
    this.parser.write(piece);
  }

  /** The top-level elements: exactly one, unless this is a fragment. */
  end(): XmlElement[] {
    this.parser.close();
    this.refuseStrayText();
    return this.roots;
  }

  private enter(tag: SaxesTagNS): void {
    if (this.open.length >= this.maxDepth) this.fail(`elements are nested more than ${this.maxDepth} deep`);
    const parent = this.open.at(-1);
    let scope = parent?.scope ?? EMPTY_SCOPE;
    let attributes: XmlAttribute[] = NONE;
    let declares = false;
    for (const qualifiedName in tag.attributes) {
      const found = tag.attributes[qualifiedName];
      if (!found || found.uri === XMLNS) {
        declares = true;
        continue;
      }
      if (attributes === NONE) attributes = [];
      attributes.push({ namespace: found.uri, prefix: found.prefix, name: found.local, value: found.value });
    }
    if (declares) scope = Object.assign(Object.create(scope) as NamespaceScope, tag.ns);

    const line = this.skippedLines + this.parser.line;
    const child = { namespace: tag.uri, name: tag.local, attributes, children: NONE, text: "", scope, line };
    if (parent) {
      this.settleText(parent);
      if (parent.children === NONE) parent.children = [];
      parent.children.push(child);
      parent.mixed?.push(child);
    } else {
      this.refuseStrayText();
      this.roots.push(child);
    }
    this.open.push(child);
  }

  private leave(): void {
    const closed = this.open.pop();
    if (closed?.children === NONE) closed.text = this.pending;
    else if (closed) this.settleText(closed);
    this.pending = "";
  }

  /** Files the text that stands beside child elements. */
  private settleText(parent: OpenElement): void {
    if (this.pending === "") return;
    if (parent.mixed || NOT_BLANK.test(this.pending)) {
      (parent.mixed ??= [...parent.children]).push(this.pending);
      parent.text += this.pending;
    }
    this.pending = "";
  }

  private refuseStrayText(): void {
    if (NOT_BLANK.test(this.pending)) this.fail("there is text outside of any element");
    this.pending = "";
  }

  private fail(reason: string): never {
    throw new XmlError(reason, this.skippedLines + this.parser.line, this.roots[0]);
  }
}

/** The top-level elements of a text or a file's bytes, however many there are. */
export function parseXmlFragment(source: string | Uint8Array): XmlElement[] {
  const reader = new XmlReader({ fragment: true });
  const text = typeof source === "string" ? source : decodeXml(source);
  // saxes takes no declaration in a fragment. A comment in its place keeps the line numbers.
  reader.write(text.replace(DECLARATION, (declaration) => `<!--${declaration.replace(/[^\n]/g, "")}-->`));
  return reader.end();
}

export function parseXml(source: string | Uint8Array): XmlElement {
  const reader = new XmlReader();
  reader.write(typeof source === "string" ? source : decodeXml(source));
  const [root] = reader.end();
  if (!root) throw new XmlError("the document is empty", 1);
  return root;
}

/** XML 1.0 §4.3.3: UTF-8 or UTF-16, unless the declaration names another encoding. */
function decodeXml(bytes: Uint8Array): string {
  const { text, encoding } = decodeText(bytes);
  const declared = DECLARED_ENCODING.exec(text)?.[1] ?? "UTF-8";
  if (encoding.startsWith("utf-16") || (encoding === "utf-8" && /^utf-?(8|16)/i.test(declared))) return text;
  try {
    return new TextDecoder(declared, { fatal: true }).decode(bytes);
  } catch {
    throw new XmlError(`the file cannot be read as ${declared}; save it as UTF-8 or declare its encoding`, 1);
  }
}
