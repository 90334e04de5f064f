import { decodeText } from "../support/text.js";
import { ElementBuilder, type Replace } from "./builder.js";
import type { XmlElement } from "./element.js";
import { XmlError, XmlLimitError } from "./error.js";
import { FullScanner } from "./full-scanner.js";
import { lineBreaksIn, PlainScanner } from "./plain-scanner.js";

export { XmlError, XmlLimitError };

export interface XmlReaderOptions {
  /** Bounds the recursion of everything that walks the result. */
  readonly maxDepth?: number;
  /** Accepts any number of top-level elements, as data files have. */
  readonly fragment?: boolean;
  readonly replace?: Replace;
}

const DEFAULT_MAX_DEPTH = 256;
const DECLARATION = /^\s*<\?xml\s[^>]*\?>/;
const DECLARED_ENCODING = /^\s*<\?xml\s[^>]*encoding\s*=\s*["']([^"']*)/;

/** Builds elements from text that may arrive in pieces. After it has thrown XmlError, it must not be used. */
export class XmlReader {
  private readonly builder: ElementBuilder;
  private readonly plain: PlainScanner;
  /** Reads the rest of the document once the plain scanner has stopped. */
  private full: FullScanner | undefined;
  private written = 0;

  constructor(private readonly options: XmlReaderOptions = {}) {
    this.builder = new ElementBuilder(options.maxDepth ?? DEFAULT_MAX_DEPTH, options.replace);
    this.plain = new PlainScanner(this.builder);
  }

  /** The document element, once its start tag has been read. */
  get root(): XmlElement | undefined {
    return this.builder.root;
  }

  /** The encoding named by the XML declaration. Whoever decoded the bytes must agree with it. */
  get declaredEncoding(): string | undefined {
    return this.plain.declaredEncoding ?? this.full?.declaredEncoding;
  }

  /** About how much memory it holds. That may be a hundred times the length of the text. */
  get footprint(): number {
    return this.written + this.builder.bytes + (this.full?.bytes ?? 0);
  }

  write(text: string): void {
    // People and end-of-message framing both leave blank lines before the XML declaration.
    const piece = this.written > 0 ? text : text.trimStart();
    if (piece.length < text.length)
      this.builder.line += lineBreaksIn(text.slice(0, text.length - piece.length));
    if (piece === "") return;
    this.written += piece.length;
    this.scanFully(this.full || this.options.fragment ? piece : this.plain.write(piece));
  }

  /** The top-level elements: exactly one, unless this is a fragment. */
  end(): XmlElement[] {
    if (!this.full) this.scanFully(this.plain.end());
    this.full?.end();
    return this.builder.end();
  }

  private scanFully(text: string | undefined): void {
    if (text === undefined) return;
    this.full ??= new FullScanner(this.builder, this.options.fragment ?? false, this.plain.context);
    this.full.write(text);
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
