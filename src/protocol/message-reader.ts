import { isAscii, isUtf8 } from "node:buffer";
import type { RpcError } from "../data/rpc-error.js";
import type { XmlElement } from "../xml/element.js";
import { XmlError, XmlReader } from "../xml/reader.js";

/** A message that was framed well but cannot be read. The session can go on. */
export class BadMessage {
  constructor(
    readonly error: RpcError,
    /** The document element as far as it was read, so that a reply can still quote its message-id. */
    readonly partial?: XmlElement,
  ) {}
}

const UTF8_OR_SUBSET = /^(utf-?8|(us-)?ascii)$/i;

/** Parses one message as its bytes arrive. After a fault, it passes over the rest. */
export class MessageReader {
  private readonly xml: XmlReader;
  private size = 0;
  private isPlainAscii = true;
  /** The start of a character that the last part cut through. */
  private unfinished: Buffer | undefined;
  fault: BadMessage | undefined;

  constructor(
    private readonly maxBytes: number,
    maxDepth?: number,
  ) {
    this.xml = new XmlReader({ maxDepth });
  }

  write(part: Buffer): void {
    if (this.fault) return;
    const room = this.maxBytes - this.size;
    this.size += part.length;
    try {
      this.parse(part.length > room ? part.subarray(0, room) : part);
      if (part.length > room) this.refuseSize();
    } catch (error) {
      this.fault ??= malformed(error);
    }
  }

  end(): XmlElement | BadMessage {
    if (this.unfinished) this.refuseEncoding();
    if (this.fault) return this.fault;
    try {
      return this.xml.end()[0] ?? malformed(new XmlError("the message is empty", 1));
    } catch (error) {
      return malformed(error);
    }
  }

  private parse(part: Buffer): void {
    if (!this.unfinished && isAscii(part)) {
      this.xml.write(part.toString("latin1"));
    } else {
      const bytes = this.unfinished ? Buffer.concat([this.unfinished, part]) : part;
      const whole = bytes.subarray(0, endOfWholeCharacters(bytes));
      this.unfinished = whole.length < bytes.length ? bytes.subarray(whole.length) : undefined;
      this.isPlainAscii = false;
      if (isUtf8(whole)) this.xml.write(whole.toString());
      else this.refuseEncoding(whole.toString());
    }
    if (!this.isPlainAscii && this.foreignEncoding !== undefined) this.refuseEncoding();
  }

  private get foreignEncoding(): string | undefined {
    const declared = this.xml.declaredEncoding;
    return declared === undefined || UTF8_OR_SUBSET.test(declared) ? undefined : declared;
  }

  /** RFC 6241 §3. What is `legible` of the bad bytes may hold the declaration and the message-id. */
  private refuseEncoding(legible = ""): void {
    if (this.fault) return;
    const partial = this.salvage(legible);
    const declared = this.foreignEncoding;
    const cause = declared === undefined ? "is not valid UTF-8" : `declares the encoding ${declared}`;
    const message = `the message ${cause}; NETCONF messages must be in UTF-8 (RFC 6241 §3)`;
    this.fault = new BadMessage({ type: "rpc", tag: "malformed-message", message }, partial);
  }

  private refuseSize(): void {
    const message = `the message is larger than ${this.maxBytes} bytes`;
    this.fault ??= new BadMessage({ type: "rpc", tag: "too-big", message }, this.salvage(""));
  }

  private salvage(lastText: string): XmlElement | undefined {
    try {
      this.xml.write(lastText);
      return this.xml.end()[0];
    } catch (error) {
      return malformed(error).partial;
    }
  }
}

function malformed(error: unknown): BadMessage {
  if (!(error instanceof XmlError)) throw error;
  const message = `the XML cannot be read: ${error.message}`;
  return new BadMessage({ type: "rpc", tag: "malformed-message", message }, error.partial);
}

/** RFC 3629 §3: a character's first byte tells its length. */
function endOfWholeCharacters(bytes: Buffer): number {
  for (let back = 1; back <= 3; back++) {
    const byte = bytes[bytes.length - back] ?? 0;
    if (byte < 0x80) break;
    if (byte < 0xc0) continue;
    const length = byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2;
    return length > back ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}
