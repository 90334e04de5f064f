import { RpcFailure } from "../../data/rpc-error.js";
import { BadMessage, Channel, type Hello } from "../../protocol/channel.js";
import type { Connection } from "../../protocol/connection.js";
import { elementsOf } from "../../protocol/masking.js";
import { BASE_1_0, BASE_1_1, NETCONF } from "../../protocol/namespaces.js";
import { reasonOf } from "../../support/log.js";
import { within } from "../../support/time.js";
import { paced, type Work } from "../../support/work.js";
import { attributeOf, type XmlElement } from "../../xml/element.js";
import type { XmlContent, XmlWriter } from "../../xml/writer.js";
import type { Schema } from "../../yang/schema.js";
import { Capabilities } from "./capabilities.js";
import { mend } from "./mending.js";
import { errorsIn, UnclearReply } from "./replies.js";

/** The session is over, and nobody knows whether the server carried out the request. */
export class LinkError extends Error {}

/** The session was ended because the server stayed silent. */
export class TimedOut extends LinkError {}

export interface ClientOptions {
  /** How long the server may be silent before its hello or a reply, unless the request says otherwise. */
  readonly timeoutMs?: number;
  /** Gets each `<notification>` element. If it throws, the session ends. */
  readonly onNotification?: (element: XmlElement) => void;
  /** With it, a malformed message is mended if it can be. */
  readonly mending?: Mending;
}

export interface Mending {
  /** Repairs a fault that the device's family is known for. It runs before the generic repairs. */
  first(text: string): string;
  /** Called with the faults that the generic repairs fixed, if the message could then be parsed. */
  report(faults: readonly string[]): void;
}

export interface RequestOptions {
  readonly timeoutMs?: number;
  /** Resolves the paths of errors. */
  readonly schema?: Schema;
  /** Gives a reply with `<rpc-error>` as it came, and does not throw. */
  readonly keepsErrors?: boolean;
}

/** Receives a copy of each message of a session, while `isOn` returns true. */
export interface Tap {
  isOn(): boolean;
  see(direction: "sent" | "received", message: XmlElement | BadMessage): void;
}

interface Pending {
  readonly resolve: (reply: XmlElement | BadMessage) => void;
  readonly reject: (error: unknown) => void;
  readonly timeoutMs: number;
}

const TIMEOUT_MS = 60_000;
const CLOSE_TIMEOUT_MS = 3000;
/** Node runs a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const CLOSED = "the session was closed";
const NETCONFD_MODULE = "http://netconfcentral.org/ns/yuma-ncx";
const FIRST_RETRY_MS = 20;

/** The client's side of one NETCONF session. */
export class NetconfClient {
  readonly sessionId: number;
  /** Tells why the session ended. It never rejects. */
  readonly closed: Promise<string>;
  tap: Tap | undefined;

  private readonly offered: Capabilities;
  /** By message-id, oldest first. */
  private readonly pending = new Map<string, Pending>();
  /** Runs for the oldest request, since the others wait their turn in the server (RFC 6241 §4.5). */
  private replyTimer: NodeJS.Timeout | undefined;
  private lastMessageId = 0;
  private endedBecause: string | undefined;
  private resolveClosed: ((reason: string) => void) | undefined;
  private closing: Promise<void> | undefined;

  /** Takes over the connection and exchanges hellos. Throws LinkError if that fails. */
  static async open(connection: Connection, options: ClientOptions = {}): Promise<NetconfClient> {
    const helloTimeoutMs = Math.min(options.timeoutMs ?? TIMEOUT_MS, LONGEST_TIMER_MS);
    const { mending } = options;
    const opened: { client?: NetconfClient } = {};
    const channel = new Channel(connection, {
      lenient: true,
      helloTimeoutMs,
      mend: mending && ((message, bytes) => mended(message, bytes, mending)),
      onProgress: () => opened.client?.replyTimer?.refresh(),
    });
    const hello = await channel
      .exchangeHello({ capabilities: [BASE_1_0, BASE_1_1] })
      .catch((cause: unknown) => {
        connection.abort();
        throw new LinkError(reasonOf(cause), { cause });
      });
    const client = (opened.client = new NetconfClient(connection, channel, hello, options));
    if (client.supports(NETCONFD_MODULE)) await client.wakeNetconfd(helloTimeoutMs);
    return client;
  }

  private constructor(
    private readonly connection: Connection,
    private readonly channel: Channel,
    hello: Hello,
    private readonly options: ClientOptions,
  ) {
    this.offered = Capabilities.of(hello.capabilities);
    this.sessionId = hello.sessionId ?? 0;
    this.closed = new Promise((resolve) => (this.resolveClosed = resolve));
    void this.listen();
  }

  get capabilities(): readonly string[] {
    return this.offered.uris;
  }

  /** Takes a URI without its query, or a standard capability's short name, such as "candidate:1.0". */
  supports(capability: string): boolean {
    return this.offered.has(capability);
  }

  /**
   * Sends an operation without waiting for earlier ones (RFC 6241 §4.5), and gives its `<rpc-reply>`.
   * Throws RpcFailure if the server refuses, and LinkError if it does not answer.
   */
  async request(operation: XmlContent, options: RequestOptions = {}): Promise<XmlElement> {
    const reply = await this.exchange(operation, options.timeoutMs ?? this.options.timeoutMs ?? TIMEOUT_MS);
    if (reply instanceof BadMessage)
      throw UnclearReply.because(`the device sent a bad reply: ${reply.error.message}`);
    if (options.keepsErrors) return reply;
    const errors = errorsIn(reply, options.schema);
    if (errors.some(({ severity }) => severity !== "warning")) throw new RpcFailure(errors);
    return reply;
  }

  /** RFC 6241 §7.8. The session ends within seconds, whatever the server does. It never rejects. */
  close(): Promise<void> {
    return (this.closing ??= within(
      CLOSE_TIMEOUT_MS,
      this.exchange((out) => void out.leaf("close-session"), TIMEOUT_MS),
    )
      .catch(() => undefined)
      .then(() => {
        this.end(CLOSED);
        this.connection.close();
        return this.connection.closed;
      }));
  }

  /** Ends the session at once. Requests that wait for a reply fail with this reason. */
  abort(reason: string): void {
    this.end(reason);
    this.connection.abort();
  }

  /**
   * netconfd 2.13 does not process an rpc that arrives in the same read as our hello until more bytes come.
   * No fixed delay is safe on a busy host, so an empty <get-config> is sent repeatedly until one is answered.
   */
  private async wakeNetconfd(timeoutMs: number): Promise<void> {
    const ask = (): Promise<unknown> => this.exchange(getNothing, timeoutMs);
    const retryAfter = (ms: number): NodeJS.Timeout =>
      setTimeout(() => {
        ask().catch(() => undefined);
        retry = retryAfter(ms * 2);
      }, ms);
    let retry = retryAfter(FIRST_RETRY_MS);
    await ask().finally(() => clearTimeout(retry));
  }

  private exchange(operation: XmlContent, timeoutMs: number): Promise<XmlElement | BadMessage> {
    if (this.endedBecause !== undefined) return Promise.reject(new LinkError(this.endedBecause));
    const messageId = String(++this.lastMessageId);
    return new Promise((resolve, reject) => {
      if (this.pending.set(messageId, { resolve, reject, timeoutMs }).size === 1) this.restartReplyTimer();
      // A request that throws has been failed with its own error by then.
      this.channel.send((out) => this.writeRpc(out, messageId, operation)).catch(() => undefined);
    });
  }

  private restartReplyTimer(): void {
    clearTimeout(this.replyTimer);
    const [oldest] = this.pending.values();
    // Later requests would queue behind the unanswered one, and only the session's end frees its locks.
    const giveUp = ({ timeoutMs, reject }: Pending): void => {
      const reason = `timed out: no reply within ${timeoutMs / 1000} s`;
      reject(new TimedOut(reason));
      this.abort(reason);
    };
    this.replyTimer = oldest && setTimeout(giveUp, Math.min(oldest.timeoutMs, LONGEST_TIMER_MS), oldest);
  }

  private *writeRpc(out: XmlWriter, messageId: string, operation: XmlContent): Work {
    const rpc = (to: XmlWriter) => inEnvelope(to, messageId, operation);
    try {
      if (this.tap?.isOn()) for (const copy of yield* elementsOf(rpc)) this.tap.see("sent", copy);
      yield* rpc(out);
    } catch (error) {
      this.take(messageId)?.reject(error);
      this.abort(`a request could not be written: ${reasonOf(error)}`);
      throw error;
    }
  }

  private async listen(): Promise<void> {
    try {
      while (await this.receiveNext());
      this.end(this.connection.fault ?? "the connection was closed");
      this.connection.close();
    } catch (error) {
      this.abort(reasonOf(error));
    }
    this.channel.release();
  }

  /** A function of its own, so that no message stays in memory while the next is awaited. */
  private async receiveNext(): Promise<boolean> {
    const message = await this.channel.receive();
    if (!message || this.endedBecause !== undefined) return false;
    if (this.tap?.isOn()) this.tap.see("received", message);
    this.dispatch(message);
    return true;
  }

  private dispatch(message: XmlElement | BadMessage): void {
    const root = message instanceof BadMessage ? message.partial : message;
    if (root?.name === "rpc-reply") {
      // RFC 6241 §4.5: replies come in order, so one without a message-id answers the oldest request.
      const messageId = attributeOf(root, "message-id") ?? this.pending.keys().next().value;
      if (messageId !== undefined) this.take(messageId)?.resolve(message);
    } else if (!(message instanceof BadMessage)) {
      if (message.name === "notification") this.options.onNotification?.(message);
    } else if (!root && this.pending.size > 0) {
      // It may have been a reply, whose request would wait in vain.
      this.abort(`the device sent a bad message: ${message.error.message}`);
    }
  }

  private take(messageId: string): Pending | undefined {
    const pending = this.pending.get(messageId);
    const [oldestId] = this.pending.keys();
    this.pending.delete(messageId);
    if (messageId === oldestId) this.restartReplyTimer();
    return pending;
  }

  private end(cause: string): void {
    if (this.endedBecause !== undefined) return;
    // After our close-session, the reason is that we closed it, whatever the server did.
    const reason = this.closing ? CLOSED : cause;
    this.endedBecause = reason;
    for (const messageId of this.pending.keys()) this.take(messageId)?.reject(new LinkError(reason));
    this.resolveClosed?.(reason);
  }
}

async function mended(bad: BadMessage, bytes: Buffer, mending: Mending): Promise<XmlElement | BadMessage> {
  const { message, faults } = await paced(mend(bytes, (text) => mending.first(text)));
  if (!(message instanceof BadMessage)) {
    if (faults.size > 0) mending.report([...faults]);
    return message;
  }
  // An unparsable message may still hold a useful error-message, like those that Junos sends before its
  // hello.
  const [, said] = /error-message[^<>]*>\s*([^<]{1,500})</.exec(bytes.toString("utf8", 0, 65_536)) ?? [];
  if (said === undefined) return new BadMessage(bad.error, message.partial ?? bad.partial);
  return new BadMessage(
    { ...bad.error, message: `${bad.error.message}; it says: ${said.trim()}` },
    message.partial,
  );
}

function* inEnvelope(out: XmlWriter, messageId: string, operation: XmlContent): Work {
  out.open("rpc", NETCONF).attribute("message-id", messageId);
  yield* out.content(operation);
  out.close();
}

/** RFC 6241 §6.4.2: an empty filter selects nothing. */
function getNothing(out: XmlWriter): void {
  out.open("get-config").open("source").leaf("running").close();
  out.open("filter").attribute("type", "subtree").close().close();
}
