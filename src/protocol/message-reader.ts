import { isAscii, isUtf8 } from "node:buffer";
import type { RpcError } from "../data/rpc-error.js";
import { startTagOf, type XmlElement } from "../xml/element.js";
import { XmlError, XmlLimitError, XmlReader } from "../xml/reader.js";
import { abridged } from "./errors.js";
import type { Limits } from "./limits.js";
import { MemoryClaim } from "./memory.js";

/** A message that was framed well but cannot be read. The session can go on. */
export class BadMessage {
  constructor(
    readonly error: RpcError,
    /** The document element as far as it was read, so that a reply can still quote its message-id. */
    readonly partial?: XmlElement,
    /** All bytes of a malformed message, if the reader was made with `keepsBytes`. */
    readonly bytes?: Buffer,
  ) {}
}

const ONLY_UTF8 = "NETCONF messages must be in UTF-8 (RFC 6241 §3)";
const UTF8_OR_SUBSET = /^(utf-?8|(us-)?ascii)$/i;

export type MessageLimits = Pick<Limits, "maxMessageBytes" | "maxMessageMemoryBytes" | "maxDepth">;

/** Parses one message as its bytes arrive. After a fault, it holds nothing and passes over the rest. */
export class MessageReader {
  /** The reader's owner must release this claim. */
  readonly memory: MemoryClaim;
  size = 0;
  private fault: BadMessage | undefined;
  private parts: Buffer[] | undefined;
  private xml: XmlReader;
  private isPlainAscii = true;
  /** The start of a character that the last part cut through. */
  private unfinished: Buffer | undefined;

  /** With `keepsBytes`, a malformed message is read to its end, and comes with its bytes. */
  constructor(
    private readonly limits: MessageLimits,
    keepsBytes = false,
  ) {
    if (keepsBytes) this.parts = [];
    this.xml = new XmlReader({ maxDepth: limits.maxDepth });
    this.memory = new MemoryClaim(limits.maxMessageMemoryBytes, () => this.refuseMemory());
  }

  /** The error to report before the message ends. Undefined while the bytes are kept for mending. */
  get earlyFault(): BadMessage | undefined {
    return this.parts ? undefined : this.fault;
  }

  /** The name of the document element, once that has been read. */
  get name(): string | undefined {
    return (this.fault?.partial ?? this.xml.root)?.name;
  }

  /** `promised` is how many more bytes the framing says will follow. */
  write(part: Buffer, promised: number): void {
    const { maxMessageBytes } = this.limits;
    const room = maxMessageBytes - this.size;
    this.size += part.length;
    if (this.size + promised > maxMessageBytes) this.parts = undefined;
    this.parts?.push(part);
    if (this.fault) return;
    try {
      this.parse(part.length > room ? part.subarray(0, room) : part);
    } catch (error) {
      this.refuseXml(error);
    }
    // The error should quote the message-id. If the root's start tag does not follow the header, the channel refuses.
    if (part.length + (this.xml.root ? promised : 0) > room) this.refuseSize();
    // One character beyond Latin-1 makes V8 use two bytes for all those around it.
    else this.claim(this.xml.footprint + (this.isPlainAscii ? 0 : this.size));
  }

  refuseSize(): BadMessage {
    this.parts = undefined;
    return this.refuse("too-big", `the message is larger than ${this.limits.maxMessageBytes} bytes`);
  }

  end(): XmlElement | BadMessage {
    const message = this.parsed();
    if (!(message instanceof BadMessage) || !this.parts) return message;
    return new BadMessage(message.error, message.partial, Buffer.concat(this.parts));
  }

  private parsed(): XmlElement | BadMessage {
    this.memory.markComplete();
    if (this.unfinished) this.refuseEncoding();
    try {
      return this.fault ?? this.xml.end()[0] ?? this.refuseXml(new XmlError("the message is empty", 1));
    } catch (error) {
      return this.refuseXml(error);
    }
  }

  private claim(bytes: number): void {
    if (!this.fault) this.memory.resize(bytes);
  }

  private parse(part: Buffer): void {
    if (this.size === part.length && startsAsUtf16(part)) {
      this.refuse("malformed-message", `the message is in UTF-16; ${ONLY_UTF8}`);
    } else if (!this.unfinished && isAscii(part)) {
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

  /**
   * RFC 6241 §3. The `decodable` part of the bad bytes is still parsed, for the XML declaration and the
   * message-id.
   */
  private refuseEncoding(decodable = ""): void {
    if (this.fault) return;
    try {
      this.xml.write(decodable);
    } catch {
      // The encoding is the cause of whatever the parser finds.
    }
    const declared = this.foreignEncoding;
    const cause = declared === undefined ? "is not valid UTF-8" : `declares the encoding ${declared}`;
    this.refuse("malformed-message", `the message ${cause}; ${ONLY_UTF8}`);
  }

  private refuseMemory(): void {
    const budget = this.limits.maxMessageMemoryBytes;
    const limit = `the ${budget} bytes of memory that all messages share`;
    if (this.xml.footprint > budget) this.refuse("too-big", `the message needs more than ${limit}; split it`);
    else
      this.refuse("resource-denied", `the message does not fit in what is left of ${limit}; try again later`);
  }

  private refuseXml(error: unknown): BadMessage {
    if (!(error instanceof XmlError)) throw error;
    const tag = error instanceof XmlLimitError ? "too-big" : "malformed-message";
    return this.refuse(tag, `the XML cannot be read: ${error.message}`);
  }

  /** Records an error and frees what was parsed. Only the first error is kept. */
  private refuse(tag: "malformed-message" | "too-big" | "resource-denied", message: string): BadMessage {
    const { root } = this.xml;
    this.fault ??= new BadMessage({ type: "rpc", tag, message: abridged(message) }, root && startTagOf(root));
    if (this.fault.error.tag !== "malformed-message") this.parts = undefined;
    this.xml = new XmlReader();
    this.memory.release();
    return this.fault;
  }
}

/** XML 1.0 Appendix F. */
function startsAsUtf16(bytes: Buffer): boolean {
  return ["fffe", "feff", "3c00", "003c"].includes(bytes.toString("hex", 0, 2));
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
