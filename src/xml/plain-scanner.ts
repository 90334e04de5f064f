/**
 * A fast scanner for the XML that nearly all messages use: tags, and text without references. It reports no
 * syntax errors. At a reference, a comment, an error or anything else it stops, and FullScanner continues.
 */
import { detached } from "../support/text.js";
import { NOT_BLANK, type ElementBuilder, type StartTag, type WrittenAttribute } from "./builder.js";

interface PlainTag {
  readonly written: string;
  readonly tag: StartTag;
  readonly isEmpty: boolean;
}

/** XML 1.0 §2.2, §2.4, §2.11: what needs a check or stands for something else. */
const NOT_PLAIN = /[^\t\n -%'-\\^-\ud7ff]/;
const DECLARATION = /^\?xml version=(["'])1\.0\1(?: encoding=(["'])(UTF-8|utf-8)\2)? ?\?$/;
const NAME = /^[A-Za-z_][\w.:-]*/;
const ATTRIBUTE = /[ \t\n]+([A-Za-z_][\w.:-]*)=(?:"([^"<\t\n]*)"|'([^'<\t\n]*)')/y;
const END_OF_TAG = /[ \t\n]*\/?$/y;
const MAX_TAG_LENGTH = 1024;
const MAX_KNOWN_TAGS = 2048;
const SLASH = 0x2f;

/** A cache of parsed tags, keyed by the text between the angle brackets. Messages repeat the same few. */
const knownTags = new Map<string, PlainTag>();

export class PlainScanner {
  declaredEncoding: string | undefined;
  /** The start of a tag that the last piece cut through. */
  private unfinished = "";
  private readonly open: string[] = [];
  private isAtStart = true;

  constructor(private readonly builder: ElementBuilder) {}

  /** A text that would bring another parser to the same state, with no line break in it. */
  get context(): string {
    if (this.open.length > 0) return `<${this.open.join("><")}>`;
    return this.builder.root ? "<root/>" : this.isAtStart ? "" : " ";
  }

  /** Returns the rest of the text if the full scanner must take over, and otherwise undefined. */
  write(piece: string): string | undefined {
    const text = this.unfinished + piece;
    const unusual = text.search(NOT_PLAIN);
    const rest = text.slice(this.scan(unusual < 0 ? text : text.slice(0, unusual)));
    const isCutTag = unusual < 0 && rest.length <= MAX_TAG_LENGTH && /^(<[^>]*)?$/.test(rest);
    this.unfinished = rest;
    return isCutTag ? undefined : rest;
  }

  /** Returns undefined if the document is complete, and otherwise the rest for the full scanner. */
  end(): string | undefined {
    return this.builder.root && this.open.length === 0 && this.unfinished === ""
      ? undefined
      : this.unfinished;
  }

  /** Returns the offset at which it stopped. */
  private scan(text: string): number {
    const { builder, open } = this;
    const hasLines = text.includes("\n");
    for (let at = 0; ;) {
      const start = text.indexOf("<", at);
      if (start !== at && at < text.length) {
        const characters = start < 0 ? text.slice(at) : text.slice(at, start);
        if (open.length === 0 && NOT_BLANK.test(characters)) return at;
        if (hasLines) builder.line += lineBreaksIn(characters);
        builder.text(characters);
        this.isAtStart = false;
      }
      if (start < 0) return text.length;
      const end = text.indexOf(">", start);
      if (end < 0 || end - start > MAX_TAG_LENGTH) return start;
      if (text.charCodeAt(start + 1) === SLASH) {
        if (open.length === 0 || text.slice(start + 2, end) !== open[open.length - 1]) return start;
        open.pop();
        builder.leave();
      } else if (!this.takeMarkup(text.slice(start + 1, end), hasLines)) return start;
      at = end + 1;
    }
  }

  private takeMarkup(markup: string, hasLines: boolean): boolean {
    const { builder, open } = this;
    if (open.length === 0) {
      if (builder.root) return false;
      if (this.isAtStart && this.takeDeclaration(markup)) return true;
    }
    const lineBreaks = hasLines ? lineBreaksIn(markup) : 0;
    builder.line += lineBreaks;
    const plain = knownTags.get(markup) ?? this.parseTag(detached(markup));
    if (!plain) {
      builder.line -= lineBreaks;
      return false;
    }
    builder.enter(plain.tag);
    if (plain.isEmpty) builder.leave();
    else open.push(plain.written);
    this.isAtStart = false;
    return true;
  }

  private takeDeclaration(markup: string): boolean {
    const match = DECLARATION.exec(markup);
    if (!match) return false;
    this.declaredEncoding = match[3];
    this.isAtStart = false;
    return true;
  }

  private parseTag(markup: string): PlainTag | undefined {
    const written = NAME.exec(markup)?.[0];
    if (written === undefined) return undefined;
    const attributes: WrittenAttribute[] = [];
    END_OF_TAG.lastIndex = ATTRIBUTE.lastIndex = written.length;
    for (let match; (match = ATTRIBUTE.exec(markup)); END_OF_TAG.lastIndex = ATTRIBUTE.lastIndex) {
      const name = match[1] ?? "";
      if (attributes.some((other) => other.name === name)) return undefined;
      attributes.push({ name, value: match[2] ?? match[3] ?? "" });
    }
    if (!END_OF_TAG.test(markup)) return undefined;

    const plain = { written, tag: this.builder.startTag(written, attributes), isEmpty: markup.endsWith("/") };
    // An attribute without a prefix, such as message-id, seldom has the same value again.
    if (plain.tag.attributes.every(({ prefix }) => prefix !== "")) {
      if (knownTags.size >= MAX_KNOWN_TAGS) knownTags.clear();
      knownTags.set(markup, plain);
    }
    return plain;
  }
}

export function lineBreaksIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}
