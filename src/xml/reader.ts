import { SaxesParser, type SaxesAttributePlain, type SaxesOptions } from "saxes";
import { remembered } from "../support/maps.js";
import { decodeText } from "../support/text.js";
import { EMPTY_SCOPE, type NamespaceScope, type XmlAttribute, type XmlElement } from "./element.js";
import {
  faultOfDeclaration,
  scopeWith,
  splitName,
  XML_NAMESPACE,
  type Declaration,
  type QualifiedName,
} from "./namespaces.js";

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

/** The XML may be well-formed, but it is more than we take. */
export class XmlLimitError extends XmlError {}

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
const MAX_NAME_LENGTH = 1024;
const MAX_ATTRIBUTES = 10_000;
const MAX_ATTRIBUTES_LENGTH = 1024 * 1024;
/** What V8 takes for each, beside its characters. */
const BYTES_PER = { element: 128, attribute: 160, joint: 80 };
/** A long value is copied several times on its way to the disk. */
const LONG_TEXT = { length: 64 * 1024, copies: 4 };
/** At each of these, saxes may join another piece to the string that it is building. */
const JOINTS = /[&\r\n\t\]?-]/g;
const NOT_BLANK = /[^ \t\r\n]/;
const DECLARATION = /^\s*<\?xml\s[^>]*\?>/;
const DECLARED_ENCODING = /^\s*<\?xml\s[^>]*encoding\s*=\s*["']([^"']*)/;
/** Shared by the many elements that have no attributes or children, and never added to. */
const NONE: never[] = [];

/**
 * saxes adds a property to the parser for each handler. With seven, V8 turns the parser into a dictionary,
 * and parsing takes several times as long. An instance of a subclass has room for them.
 */
class Parser extends SaxesParser<SaxesOptions & { xmlns: false }> {}

/** Builds elements from text that may arrive in pieces. Throws XmlError, after which it is of no use. */
export class XmlReader {
  private readonly parser;
  private readonly maxDepth: number;
  private readonly open: OpenElement[] = [];
  /** The top-level elements, then the children of each open one. Cut from here, an array has no spare room. */
  private readonly siblings: XmlElement[] = [];
  /** Where in `siblings` the children of each open element start. */
  private readonly firstChildren: number[] = [];
  /** Of the start tag that is being read. */
  private attributes: SaxesAttributePlain[] = NONE;
  private attributesLength = 0;
  private written = 0;
  private lastTagEnd = 0;
  private jointsSinceTag = 0;
  private builtBytes = 0;
  /** Character data since the last tag. */
  private pending = "";
  private started = false;
  /** The blank lines at the start, which the parser never sees. */
  private skippedLines = 0;
  /** The encoding named by the XML declaration. Whoever decoded the bytes must agree with it. */
  declaredEncoding: string | undefined;

  constructor({ maxDepth = DEFAULT_MAX_DEPTH, fragment = false }: XmlReaderOptions = {}) {
    this.maxDepth = maxDepth;
    // saxes resolves namespaces at twice the cost. XML 1.1 would admit control characters that no NETCONF peer can read back.
    const parser = new Parser({
      xmlns: false,
      fragment,
      defaultXMLVersion: "1.0",
      forceXMLVersion: true,
    });
    parser.on("xmldecl", ({ encoding }) => (this.declaredEncoding = encoding));
    parser.on("doctype", () => this.fail("a document type declaration is not allowed (RFC 6241 §3.2)"));
    parser.on("error", (error) => this.fail(error.message.replace(/^\d+:\d+: /, "")));
    parser.on("processinginstruction", ({ target }) => {
      if (target.includes(":")) this.fail("the target of a processing instruction has a colon");
    });
    parser.on("attribute", (attribute) => this.noteAttribute(attribute));
    parser.on("opentag", ({ name }) => this.enter(name));
    parser.on("text", (text) => (this.pending += text));
    parser.on("cdata", (text) => (this.pending += text));
    parser.on("closetag", () => this.leave());
    this.parser = parser;
  }

  /** The document element, once its start tag has been read. */
  get root(): XmlElement | undefined {
    return this.siblings[0];
  }

  /** About how much memory it holds. That may be a hundred times the length of the text. */
  get footprint(): number {
    return this.written + this.builtBytes + this.jointsSinceTag * BYTES_PER.joint;
  }

  write(text: string): void {
    // People and end-of-message framing both leave blank lines before the XML declaration.
    const piece = this.started ? text : text.trimStart();
    if (piece.length < text.length)
      this.skippedLines += text.slice(0, text.length - piece.length).split("\n").length - 1;
    this.started ||= piece !== "";
    this.parser.write(piece);
    const sinceTag = piece.slice(Math.max(0, this.lastTagEnd - this.written));
    this.jointsSinceTag += sinceTag.length - sinceTag.replace(JOINTS, "").length;
    this.written += piece.length;
  }

  /** The top-level elements: exactly one, unless this is a fragment. */
  end(): XmlElement[] {
    this.parser.close();
    this.refuseStrayText();
    return this.siblings;
  }

  private noteAttribute(attribute: SaxesAttributePlain): void {
    if (this.attributes === NONE) [this.attributes, this.attributesLength] = [[], 0];
    if (this.attributes.push(attribute) > MAX_ATTRIBUTES)
      this.fail(`an element has more than ${MAX_ATTRIBUTES} attributes`, XmlLimitError);
    if ((this.attributesLength += attribute.name.length + attribute.value.length) > MAX_ATTRIBUTES_LENGTH)
      this.fail(
        `the attributes of an element have more than ${MAX_ATTRIBUTES_LENGTH} characters`,
        XmlLimitError,
      );
    this.builtBytes += BYTES_PER.attribute;
  }

  private enter(tagName: string): void {
    if (this.open.length >= this.maxDepth)
      this.fail(`elements are nested more than ${this.maxDepth} deep`, XmlLimitError);
    const parent = this.open.at(-1);
    let scope = parent?.scope ?? EMPTY_SCOPE;
    let attributes: readonly XmlAttribute[] = NONE;
    if (this.attributes !== NONE) [scope, attributes] = this.takeAttributes(scope);

    const { prefix, name } = this.split(tagName);
    const namespace = prefix === "" ? (scope[""] ?? "") : this.resolve(prefix, scope);
    const line = this.skippedLines + this.parser.line;
    const child = { namespace, name, attributes, children: NONE, text: "", scope, line };
    if (parent) this.settleText(parent);
    else this.refuseStrayText();
    parent?.mixed?.push(child);
    this.firstChildren.push(this.siblings.push(child));
    this.open.push(child);
    this.builtBytes += BYTES_PER.element;
    this.passTag();
  }

  private takeAttributes(outer: NamespaceScope): [NamespaceScope, readonly XmlAttribute[]] {
    const declarations: Declaration[] = [];
    const others: (QualifiedName & { value: string })[] = [];
    for (const { name: written, value } of this.attributes) {
      const { prefix, name } = this.split(written);
      if (written === "xmlns" || prefix === "xmlns") declarations.push([prefix && name, value.trim()]);
      else others.push({ prefix, name, value: flattened(value) });
    }
    this.attributes = NONE;
    const scope = declarations.length > 0 ? this.declare(declarations, outer) : outer;
    if (others.length === 0) return [scope, NONE];

    const attributes = others.map(({ prefix, name, value }) => {
      return { namespace: prefix && this.resolve(prefix, scope), prefix, name, value };
    });
    if (attributes.length > 1) this.refuseDuplicates(attributes);
    return [scope, attributes];
  }

  private declare(declarations: readonly Declaration[], outer: NamespaceScope): NamespaceScope {
    for (const declaration of declarations) {
      const fault = faultOfDeclaration(declaration);
      if (fault) this.fail(fault);
    }
    const [scope, bytes] = scopeWith(outer, declarations);
    this.builtBytes += bytes - declarations.length * BYTES_PER.attribute;
    return scope;
  }

  /** Namespaces in XML §6.3. */
  private refuseDuplicates(attributes: readonly XmlAttribute[]): void {
    const seen = new Map<string, Set<string>>();
    for (const { namespace, name } of attributes) {
      const names = remembered(seen, namespace, () => new Set<string>());
      if (names.has(name)) this.fail(`duplicate attribute: {${namespace}}${name}`);
      names.add(name);
    }
  }

  private split(name: string): QualifiedName {
    if (name.length > MAX_NAME_LENGTH)
      this.fail(`a name has more than ${MAX_NAME_LENGTH} characters`, XmlLimitError);
    return splitName(name) ?? this.fail(`malformed name: ${name}`);
  }

  private resolve(prefix: string, scope: NamespaceScope): string {
    return prefix === "xml"
      ? XML_NAMESPACE
      : (scope[prefix] ?? this.fail(`unbound namespace prefix: "${prefix}"`));
  }

  private leave(): void {
    const closed = this.open.pop();
    const firstChild = this.firstChildren.at(-1) ?? 0;
    if (closed && firstChild < this.siblings.length) {
      this.settleText(closed);
      closed.children = this.siblings.splice(firstChild);
    } else if (closed) closed.text = this.takeText();
    this.firstChildren.pop();
    this.passTag();
  }

  private passTag(): void {
    this.lastTagEnd = this.parser.position;
    this.jointsSinceTag = 0;
  }

  /** Files the text that stands beside child elements. */
  private settleText(parent: OpenElement): void {
    if (this.pending !== "" && (parent.mixed || NOT_BLANK.test(this.pending))) {
      const text = this.takeText();
      (parent.mixed ??= this.siblings.slice(this.firstChildren.at(-1))).push(text);
      parent.text += text;
      this.builtBytes += BYTES_PER.element;
    }
    this.pending = "";
  }

  private takeText(): string {
    const text = flattened(this.pending);
    this.pending = "";
    if (text.length > LONG_TEXT.length) this.builtBytes += text.length * LONG_TEXT.copies;
    return text;
  }

  private refuseStrayText(): void {
    if (NOT_BLANK.test(this.pending)) this.fail("there is text outside of any element");
    this.pending = "";
  }

  private fail(reason: string, Kind = XmlError): never {
    throw new Kind(reason, this.skippedLines + this.parser.line, this.root);
  }
}

/** V8 keeps a joined string as a tree of its pieces, until something searches it. */
function flattened(text: string): string {
  const SHORTEST_TREE = 13;
  if (text.length >= SHORTEST_TREE) NOT_BLANK.test(text);
  return text;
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
