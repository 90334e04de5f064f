/** RFC 6242 §4: where one message ends and the next begins. Framing knows only bytes. */
import { ProtocolError } from "./connection.js";

const END_OF_MESSAGE = "]]>]]>";
const END_OF_CHUNKS = "\n##\n";
const MARK = Buffer.from(END_OF_MESSAGE);
const MAX_CHUNK_SIZE = 4294967295;
const NOTHING: Buffer = Buffer.alloc(0);
const [NUL, TAB, LF, CR, SPACE, HASH, ZERO, NINE] = [0, 0x09, 0x0a, 0x0d, 0x20, 0x23, 0x30, 0x39];

/** The bytes that carry one part of a message. */
export function frame(text: string, chunked: boolean, isLast: boolean): Buffer {
  if (!chunked) return Buffer.from(isLast ? text + END_OF_MESSAGE : text);
  const size = Buffer.byteLength(text);
  const header = size === 0 ? "" : `\n#${size}\n`;
  const trailer = isLast ? END_OF_CHUNKS : "";
  const bytes = Buffer.allocUnsafe(header.length + size + trailer.length);
  bytes.write(header, "latin1");
  bytes.write(text, header.length);
  bytes.write(trailer, header.length + size, "latin1");
  return bytes;
}

/**
 * Removes the framing from a stream that may be split anywhere. It buffers at most a partial chunk header or
 * end mark.
 */
export class Deframer {
  private input = NOTHING;
  private offset = 0;
  private chunked = false;
  private leftInChunk = 0;
  private hasChunk = false;
  private followsHello = false;

  /** A `lenient` one passes over blank lines and NUL bytes between chunks, which some devices send. */
  constructor(private readonly lenient = false) {}

  /** RFC 6242 §4.1: called after the hello. It applies to the bytes already pushed, too. */
  useChunks(): void {
    this.chunked = true;
    this.followsHello = true;
  }

  /** How many more bytes the header of the current chunk has promised. */
  get promised(): number {
    return this.leftInChunk;
  }

  push(bytes: Buffer): void {
    const rest = this.input.length - this.offset;
    this.input = rest === 0 ? bytes : Buffer.concat([this.input.subarray(this.offset), bytes]);
    this.offset = 0;
  }

  /** The next part of a message, "end" after its last, or undefined for want of input. Throws ProtocolError. */
  next(): Buffer | "end" | undefined {
    if (this.offset < this.input.length) return this.chunked ? this.nextOfChunks() : this.nextBeforeMark();
    // An idle session should not keep its last packet alive.
    this.input = NOTHING;
    this.offset = 0;
    return undefined;
  }

  /** RFC 6242 §4.3. */
  private nextBeforeMark(): Buffer | "end" | undefined {
    const { input, offset } = this;
    let end = input.indexOf(MARK, offset);
    if (end === offset) {
      this.offset += MARK.length;
      return "end";
    }
    if (end < 0) {
      end = Math.max(offset, input.length - MARK.length + 1);
      while (end < input.length && MARK.compare(input, end, input.length, 0, input.length - end) !== 0) end++;
    }
    return end === offset ? undefined : this.take(end - offset);
  }

  /** RFC 6242 §4.2. */
  private nextOfChunks(): Buffer | "end" | undefined {
    while (this.leftInChunk === 0) {
      const header = this.readHeader();
      if (header === undefined) return undefined;
      this.followsHello = false;
      if (header !== "end") this.leftInChunk = header;
      else if (this.hasChunk) {
        this.hasChunk = false;
        return "end";
      } else if (!this.lenient) throw new ProtocolError("a message has no chunk (RFC 6242 §4.2)");
    }
    this.hasChunk = true;
    const size = Math.min(this.leftInChunk, this.input.length - this.offset);
    this.leftInChunk -= size;
    return size === 0 ? undefined : this.take(size);
  }

  /** Consumes a whole header or none of it. */
  private readHeader(): number | "end" | undefined {
    // A hello that is typed or piped in has a newline after its mark.
    if (this.lenient || this.followsHello) this.skipBlanks();
    const { input, offset } = this;
    let size = 0;
    let isEnd = false;
    for (let at = offset; ; at++) {
      const byte = input[at];
      if (byte === undefined) return undefined;
      if (at - offset < 2) {
        if (byte !== (at === offset ? LF : HASH)) this.fail("a chunk header was expected", at);
      } else if (byte === LF && (isEnd || size > 0)) {
        this.offset = at + 1;
        return isEnd ? "end" : size;
      } else if (byte === HASH && at - offset === 2) {
        isEnd = true;
      } else {
        if (isEnd || byte < ZERO || byte > NINE) this.fail("a chunk size is not a number", at);
        size = size * 10 + byte - ZERO;
        if (size === 0) this.fail("a chunk size starts with zero", at);
        if (size > MAX_CHUNK_SIZE) this.fail(`a chunk size is above ${MAX_CHUNK_SIZE}`, at);
      }
    }
  }

  /** Stops at the last blank, which may be the newline that starts a header. */
  private skipBlanks(): void {
    const isBlank = this.lenient ? isPadding : isWhiteSpace;
    while (isBlank(this.input[this.offset]) && isBlank(this.input[this.offset + 1])) this.offset++;
    if (this.input[this.offset] !== LF && isBlank(this.input[this.offset])) this.offset++;
  }

  private take(size: number): Buffer {
    return this.input.subarray(this.offset, (this.offset += size));
  }

  /** Quotes no more than the header, since what follows may be a secret. */
  private fail(reason: string, at: number): never {
    const found = JSON.stringify(this.input.toString("latin1", this.offset, at + 1));
    throw new ProtocolError(`${reason}: found ${found} (RFC 6242 §4.2)`);
  }
}

function isPadding(byte: number | undefined): boolean {
  return byte === NUL || isWhiteSpace(byte);
}

function isWhiteSpace(byte: number | undefined): boolean {
  return byte === LF || byte === CR || byte === SPACE || byte === TAB;
}
