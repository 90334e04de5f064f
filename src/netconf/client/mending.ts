/** Repairs a device's malformed XML, changing as little as possible. */
import { DEFAULT_LIMITS } from "../../protocol/limits.js";
import { MessageReader, type BadMessage } from "../../protocol/message-reader.js";
import type { Work } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";

const SLICE_BYTES = 64 * 1024;
const REPLACEMENT = "\ufffd";

/** RFC 3629 §4, on a text with one character for each byte. The last branch is a byte that is not UTF-8. */
const UTF8_OR_STRAY_BYTE =
  /((?:[\xc2-\xdf]|\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f]|\xf0[\x90-\xbf][\x80-\xbf]|[\xf1-\xf3][\x80-\xbf]{2}|\xf4[\x80-\x8f][\x80-\xbf])[\x80-\xbf])|[\x80-\xff]/g;
/** XML 1.0 §2.2. */
const FORBIDDEN_CHARACTER = /[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;
/** A CDATA section, a reference, or a `&` or `<` that starts nothing. */
const MARKUP =
  /<!\[CDATA\[.*?(?:\]\]>|$)|&(?:amp|lt|gt|quot|apos);|&#(\d+|x[\da-fA-F]+);|&|<(?![\p{L}_/!?])/gsu;

export interface Mended {
  readonly message: XmlElement | BadMessage;
  /** What was wrong with it, in plain words. */
  readonly faults: ReadonlySet<string>;
}

/** `mendFirst` is for a fault that one family of devices is known for. It gets a character for each byte. */
export function* mend(bytes: Buffer, mendFirst: (text: string) => string): Work<Mended> {
  const faults = new Set<string>();
  const noting = (fault: string, replacement: string): string => (faults.add(fault), replacement);
  // NUL bytes pad a message and are no part of a value. The declared encoding is of no use once bytes are decoded.
  const whole = mendFirst(bytes.toString("latin1").replaceAll("\0", "")).replace(/^\s*<\?xml\s[^>]*>/, "");
  const reader = new MessageReader(DEFAULT_LIMITS);
  for (let start = 0, end; start < whole.length; start = end) {
    end = endOfSlice(whole, start);
    const text = whole
      .slice(start, end)
      .replace(UTF8_OR_STRAY_BYTE, (found, utf8: string | undefined) =>
        utf8 ? Buffer.from(utf8, "latin1").toString() : noting("bytes that are not UTF-8", found),
      )
      .replace(FORBIDDEN_CHARACTER, (found) => noting(forbidden(found.charCodeAt(0)), REPLACEMENT))
      .replace(MARKUP, (found, number: string | undefined) => {
        if (found.length === 1) return noting(`a bare "${found}"`, found === "&" ? "&amp;" : "&lt;");
        const code = Number(`0${number ?? 32}`);
        const isAllowed = code <= 0x10ffff && String.fromCodePoint(code).search(FORBIDDEN_CHARACTER) < 0;
        return isAllowed ? found : noting(forbidden(code), REPLACEMENT);
      });
    reader.write(Buffer.from(text), 0);
    yield;
  }
  const message = reader.end();
  reader.memory.release();
  return { message, faults };
}

function forbidden(code: number): string {
  return `the forbidden character 0x${code.toString(16).padStart(2, "0")}`;
}

/** Just after a `>` that is not within a CDATA section. */
function endOfSlice(text: string, start: number): number {
  const end = text.indexOf(">", start + SLICE_BYTES) + 1 || text.length;
  const slice = text.slice(start, end);
  if (slice.lastIndexOf("<![CDATA[") <= slice.lastIndexOf("]]>")) return end;
  const close = text.indexOf("]]>", end);
  return close < 0 ? text.length : close + "]]>".length;
}
