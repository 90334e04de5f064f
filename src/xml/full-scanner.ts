/** Scans all of XML 1.0 but document types, with saxes. */
import { SaxesParser, type SaxesOptions } from "saxes";
import { BYTES_PER, type ElementBuilder, type WrittenAttribute } from "./builder.js";
import { XmlLimitError } from "./error.js";

const MAX_ATTRIBUTES = 10_000;
const MAX_ATTRIBUTES_LENGTH = 1024 * 1024;
/** At each of these characters, saxes may concatenate another piece to the string that it is building. */
const CONCATENATION_POINTS = /[&\r\n\t\]?-]/g;
const BYTES_PER_CONCATENATION = 80;

/**
 * saxes adds a property to the parser for each handler. With seven, V8 turns the parser into a dictionary,
 * and parsing takes several times as long. An instance of a subclass has room for them.
 */
class Parser extends SaxesParser<SaxesOptions & { xmlns: false }> {}

export class FullScanner {
  declaredEncoding: string | undefined;
  private readonly parser;
  /** The attributes of the start tag that is being read. */
  private attributes: WrittenAttribute[] = [];
  private attributesLength = 0;
  private written: number;
  private lastTagEnd = 0;
  private concatenationsSinceTag = 0;

  /** `context` is a text that brings saxes to the state in which the plain scanner stopped. */
  constructor(
    private readonly builder: ElementBuilder,
    fragment: boolean,
    context: string,
  ) {
    // saxes resolves namespaces at twice the cost. XML 1.1 would admit control characters that no NETCONF peer can read back.
    const parser = new Parser({ xmlns: false, fragment, defaultXMLVersion: "1.0", forceXMLVersion: true });
    this.parser = parser.write(context);
    this.written = context.length;
    parser.line = builder.line;
    parser.on("xmldecl", ({ encoding }) => (this.declaredEncoding = encoding));
    parser.on("doctype", () => this.fail("a document type declaration is not allowed (RFC 6241 §3.2)"));
    parser.on("error", (error) => this.fail(error.message.replace(/^\d+:\d+: /, "")));
    parser.on("processinginstruction", ({ target }) => {
      if (target.includes(":")) this.fail("the target of a processing instruction has a colon");
    });
    parser.on("attribute", (attribute) => this.noteAttribute(attribute));
    parser.on("opentag", ({ name }) => this.enter(name));
    parser.on("text", (text) => this.text(text));
    parser.on("cdata", (text) => this.text(text));
    parser.on("closetag", () => this.leave());
  }

  /** About how much memory it holds for the builder, beside the characters. */
  get bytes(): number {
    return (
      this.attributes.length * BYTES_PER.attribute + this.concatenationsSinceTag * BYTES_PER_CONCATENATION
    );
  }

  write(piece: string): void {
    this.parser.write(piece);
    const sinceTag = piece.slice(Math.max(0, this.lastTagEnd - this.written));
    this.concatenationsSinceTag += sinceTag.length - sinceTag.replace(CONCATENATION_POINTS, "").length;
    this.written += piece.length;
  }

  end(): void {
    this.parser.close();
  }

  private noteAttribute(attribute: WrittenAttribute): void {
    if (this.attributes.push(attribute) > MAX_ATTRIBUTES)
      this.fail(`an element has more than ${MAX_ATTRIBUTES} attributes`, XmlLimitError);
    if ((this.attributesLength += attribute.name.length + attribute.value.length) > MAX_ATTRIBUTES_LENGTH)
      this.fail(
        `the attributes of an element have more than ${MAX_ATTRIBUTES_LENGTH} characters`,
        XmlLimitError,
      );
  }

  private enter(name: string): void {
    this.passTag();
    this.builder.enter(this.builder.startTag(name, this.attributes));
    if (this.attributes.length > 0) this.attributes = [];
    this.attributesLength = 0;
  }

  private text(text: string): void {
    this.builder.line = this.parser.line;
    this.builder.text(text);
  }

  private leave(): void {
    this.passTag();
    this.builder.leave();
  }

  private passTag(): void {
    this.builder.line = this.parser.line;
    this.lastTagEnd = this.parser.position;
    this.concatenationsSinceTag = 0;
  }

  private fail(reason: string, Kind?: typeof XmlLimitError): never {
    this.builder.line = this.parser.line;
    return this.builder.fail(reason, Kind);
  }
}
