import { setImmediate as nextTurn } from "node:timers/promises";
import { within } from "../support/time.js";
import { paced } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { XmlWriter, type XmlContent } from "../xml/writer.js";
import { ProtocolError, type Connection } from "./connection.js";
import { Deframer, frame } from "./framing.js";
import { helloText, readHello, type Hello } from "./hello.js";
import { DEFAULT_LIMITS } from "./limits.js";
import type { MemoryClaim } from "./memory.js";
import { BadMessage, MessageReader, type MessageLimits } from "./message-reader.js";
import { BASE_1_1 } from "./namespaces.js";

export { BadMessage, ProtocolError, type Hello };

export interface ChannelOptions extends Partial<MessageLimits> {
  readonly maxHelloBytes?: number;
  readonly helloTimeoutMs?: number;
  /** Tolerates the faults of framing that devices are known for. */
  readonly lenient?: boolean;
  /** Called with all bytes of a malformed message. `receive` returns its result instead. */
  readonly mend?: ((message: BadMessage, bytes: Buffer) => Promise<XmlElement | BadMessage>) | undefined;
  /** Called when a part of a reply is received, or a part of a long message is sent. */
  readonly onProgress?: () => void;
}

/** A message that goes on for so long past the limit is taken to be endless. */
const MAX_EXCESS_BYTES = 128 * 1024 * 1024;
/** A router may list thousands of modules. */
const MAX_SERVER_HELLO_BYTES = 4 * 1024 * 1024;
const HELLO_TIMEOUT_MS = 60_000;
/** After a chunk header that announces too much, the start tag with the message-id may be in the next packet. */
const START_TAG_WAIT_MS = 100;
/**
 * A long message is sent in parts of about this size. With the entry that crosses the limit, a part usually
 * still fits one SSH packet of 32 KiB.
 */
const PART_SIZE = 31_000;
/** A few milliseconds of parsing or writing, after which other sessions get a turn. */
const BYTES_PER_TURN = 64 * 1024;
const BYTES_PER_MESSAGE = 512;

/** Carries NETCONF messages over a connection, for a server or a client. Its owner closes the connection, and then calls `release`. */
export class Channel {
  private readonly deframer: Deframer;
  /** The message that is arriving. It is made when its first bytes come, so an idle session holds no parser. */
  private arriving: MessageReader | undefined;
  /** The fault of the arriving message has been reported. */
  private isSkipping = false;
  /** A read of the connection that outlasted its wait. */
  private reading: Promise<Buffer | undefined> | undefined;
  private memory: MemoryClaim | undefined;
  private helloDeadline: NodeJS.Timeout | undefined;
  private usesChunks = false;
  private readSinceTurn = 0;
  private writtenSinceTurn = 0;
  private unsent = 0;
  private lastSend: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly connection: Connection,
    private readonly options: ChannelOptions = {},
  ) {
    this.deframer = new Deframer(options.lenient);
  }

  /** Whether both sides speak base:1.1. */
  get chunked(): boolean {
    return this.usesChunks;
  }

  /** RFC 6241 §8.1. Gives the peer's hello, or throws ProtocolError. */
  async exchangeHello(ours: Hello): Promise<Hello> {
    const { connection } = this;
    const { helloTimeoutMs = HELLO_TIMEOUT_MS } = this.options;
    void connection.write(frame(helloText(ours), false, true));

    let timeoutReason: string | undefined;
    this.helloDeadline = setTimeout(() => {
      timeoutReason = `no hello came within ${helloTimeoutMs / 1000} s`;
      connection.abort();
    }, helloTimeoutMs);
    const usual = ours.sessionId === undefined ? MAX_SERVER_HELLO_BYTES : DEFAULT_LIMITS.maxHelloBytes;
    const message = await this.read(this.options.maxHelloBytes ?? usual).finally(() => {
      clearTimeout(this.helloDeadline);
      this.helloDeadline = undefined;
      this.release();
    });

    if (!message)
      throw new ProtocolError(timeoutReason ?? connection.fault ?? "the peer left before its hello");
    if (message instanceof BadMessage) throw new ProtocolError(`bad hello: ${message.error.message}`);
    const theirs = readHello(message, ours);
    // RFC 6242 §4.1.
    this.usesChunks = ours.capabilities.includes(BASE_1_1) && theirs.capabilities.includes(BASE_1_1);
    if (this.usesChunks) this.deframer.useChunks();
    return theirs;
  }

  /**
   * The next message, or undefined at the end of input. Throws ProtocolError for a fault of framing.
   * One call at a time; nothing is parsed ahead of it. A bad message is given as soon as its fault shows,
   * and the next call passes over the rest of it.
   */
  receive(): Promise<XmlElement | BadMessage | undefined> {
    return this.read(this.options.maxMessageBytes ?? DEFAULT_LIMITS.maxMessageBytes);
  }

  /** Releases the last message's claim on the memory budget. The next `receive` does so too. */
  release(): void {
    this.memory?.release();
    this.memory = undefined;
  }

  /**
   * Sends messages whole and in the order of the calls. It resolves even if the peer goes. If the content
   * throws, the peer may hold half a message, so the connection is aborted.
   */
  send(content: XmlContent): Promise<void> {
    const sent = this.unsent++ === 0 ? this.write(content) : this.lastSend.then(() => this.write(content));
    this.lastSend = sent.catch(() => undefined);
    return sent;
  }

  private async read(maxMessageBytes: number): Promise<XmlElement | BadMessage | undefined> {
    this.release();
    for (;;) {
      if (this.readSinceTurn >= BYTES_PER_TURN) this.readSinceTurn = await nextTurn(0);
      const part = this.deframer.next();
      if (part !== undefined) {
        const message = this.take(part, maxMessageBytes);
        if (message instanceof BadMessage && message.bytes)
          return this.options.mend?.(message, message.bytes) ?? message;
        if (message) return message;
        continue;
      }
      this.reading ??= this.connection.read();
      const { promised } = this.deframer;
      const isTooBig = !this.isSkipping && (this.arriving?.size ?? 0) + promised > maxMessageBytes;
      const bytes = await (isTooBig ? within(START_TAG_WAIT_MS, this.reading) : this.reading);
      if (isTooBig && !bytes) {
        this.isSkipping = true;
        return this.reader(maxMessageBytes).refuseSize();
      }
      this.reading = undefined;
      if (!bytes) return undefined;
      this.readSinceTurn += bytes.length;
      this.deframer.push(bytes);
    }
  }

  private reader(maxMessageBytes: number): MessageReader {
    const {
      maxDepth = DEFAULT_LIMITS.maxDepth,
      maxMessageMemoryBytes = DEFAULT_LIMITS.maxMessageMemoryBytes,
    } = this.options;
    return (this.arriving ??= new MessageReader(
      { maxMessageBytes, maxDepth, maxMessageMemoryBytes },
      this.options.mend !== undefined,
    ));
  }

  /** Gives a message if this part ends it, or shows it to be bad. */
  private take(part: Buffer | "end", maxMessageBytes: number): XmlElement | BadMessage | undefined {
    const reader = this.reader(maxMessageBytes);
    const wasSkipping = this.isSkipping;
    this.memory = reader.memory;
    if (part === "end") {
      [this.arriving, this.isSkipping] = [undefined, false];
      // Tiny messages cost far more than their bytes.
      this.readSinceTurn += BYTES_PER_MESSAGE;
      return wasSkipping ? undefined : reader.end();
    }
    reader.write(part, this.deframer.promised);
    if (reader.size > maxMessageBytes + MAX_EXCESS_BYTES)
      throw new ProtocolError(`a message goes on far beyond the limit of ${maxMessageBytes} bytes`);
    if (reader.name === "rpc-reply") this.options.onProgress?.();
    // A router's hello may be megabytes long, so each part restarts the timeout. A client's hello gets no
    // extension.
    else if (this.options.lenient && reader.name === "hello") this.helloDeadline?.refresh();
    this.isSkipping = reader.earlyFault !== undefined;
    return wasSkipping ? undefined : reader.earlyFault;
  }

  private async write(content: XmlContent): Promise<void> {
    const out = new XmlWriter();
    const work = out.content(content);
    try {
      // Most messages are done in one step, and leave before `send` returns.
      let isLast = work.next().done === true;
      for (;;) {
        isLast ||= await paced(out.fill(work, PART_SIZE));
        const bytes = frame(out.take(), this.usesChunks, isLast);
        if (!(await this.connection.write(bytes)) || isLast) break;
        this.options.onProgress?.();
        this.writtenSinceTurn += bytes.length;
        if (this.writtenSinceTurn >= BYTES_PER_TURN) this.writtenSinceTurn = await nextTurn(0);
      }
      work.return();
    } catch (error) {
      this.connection.abort();
      throw error;
    } finally {
      this.unsent--;
    }
  }
}
