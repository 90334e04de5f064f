import { setImmediate as nextTurn } from "node:timers/promises";
import { paced, type Work } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { XmlWriter, type XmlContent } from "../xml/writer.js";
import { ProtocolError, type Connection } from "./connection.js";
import { Deframer, frame } from "./framing.js";
import { helloText, readHello, type Hello } from "./hello.js";
import { BadMessage, MessageReader } from "./message-reader.js";
import { BASE_1_1 } from "./namespaces.js";

export { BadMessage, ProtocolError, type Hello };

export interface ChannelOptions {
  readonly maxMessageBytes?: number;
  readonly maxDepth?: number;
  readonly helloTimeoutMs?: number;
  /** Tolerates the faults of framing that devices are known for. */
  readonly lenient?: boolean;
}

const MAX_MESSAGE_BYTES = 128 * 1024 * 1024;
const MAX_CLIENT_HELLO_BYTES = 256 * 1024;
/** A router may list thousands of modules. */
const MAX_SERVER_HELLO_BYTES = 4 * 1024 * 1024;
const HELLO_TIMEOUT_MS = 60_000;
/** With the entry that crosses it, a part usually still fits one SSH packet of 32 KiB. */
const PART_SIZE = 31_000;
/** A few milliseconds of parsing or writing, after which other sessions get a turn. */
const BYTES_PER_TURN = 64 * 1024;

/** Carries NETCONF messages over a connection, for a server or a client. Its owner closes the connection. */
export class Channel {
  private readonly deframer: Deframer;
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

    let silence: string | undefined;
    const deadline = setTimeout(() => {
      silence = `no hello came within ${helloTimeoutMs / 1000} s`;
      connection.abort();
    }, helloTimeoutMs);
    const maxBytes = ours.sessionId === undefined ? MAX_SERVER_HELLO_BYTES : MAX_CLIENT_HELLO_BYTES;
    const message = await this.read(maxBytes, "at-once").finally(() => clearTimeout(deadline));

    if (!message) throw new ProtocolError(silence ?? connection.fault ?? "the peer left before its hello");
    if (message instanceof BadMessage) throw new ProtocolError(`bad hello: ${message.error.message}`);
    const theirs = readHello(message, ours);
    // RFC 6242 §4.1.
    this.usesChunks = ours.capabilities.includes(BASE_1_1) && theirs.capabilities.includes(BASE_1_1);
    if (this.usesChunks) this.deframer.useChunks();
    return theirs;
  }

  /**
   * The next message, or undefined at the end of input. Throws ProtocolError for a fault of framing.
   * One call at a time; nothing is parsed ahead of it.
   */
  receive(): Promise<XmlElement | BadMessage | undefined> {
    return this.read(this.options.maxMessageBytes ?? MAX_MESSAGE_BYTES, "at-end");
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

  private async read(
    maxBytes: number,
    reportFault: "at-once" | "at-end",
  ): Promise<XmlElement | BadMessage | undefined> {
    // Made when the first bytes come, so that an idle session holds no parser.
    let message: MessageReader | undefined;
    for (;;) {
      const part = this.deframer.next();
      if (part === undefined) {
        if (this.readSinceTurn >= BYTES_PER_TURN) this.readSinceTurn = await nextTurn(0);
        const bytes = await this.connection.read();
        if (!bytes) return undefined;
        this.readSinceTurn += bytes.length;
        this.deframer.push(bytes);
        continue;
      }
      message ??= new MessageReader(maxBytes, this.options.maxDepth);
      if (part === "end") return message.end();
      message.write(part);
      if (message.fault && reportFault === "at-once") return message.fault;
    }
  }

  private async write(content: XmlContent): Promise<void> {
    const out = new XmlWriter();
    const work = out.content(content);
    try {
      // Most messages are done in one step, and leave before `send` returns.
      let isLast = work.next().done === true;
      for (;;) {
        isLast ||= await paced(fillPart(out, work));
        const bytes = frame(out.take(), this.usesChunks, isLast);
        if (!(await this.connection.write(bytes)) || isLast) break;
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

/** Runs the work until a part is ready to send, and tells whether that is the last. */
function* fillPart(out: XmlWriter, work: Work): Work<boolean> {
  while (out.size < PART_SIZE) {
    if (work.next().done) return true;
    yield;
  }
  return false;
}
