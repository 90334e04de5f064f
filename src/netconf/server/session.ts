import { RpcFailure, type RpcError } from "../../data/rpc-error.js";
import { scrubbed } from "../../data/scrub.js";
import { StorageError } from "../../storage/storage.js";
import { BadMessage, Channel, ProtocolError } from "../../protocol/channel.js";
import type { Connection } from "../../protocol/connection.js";
import { refuseLargeFilter } from "../../protocol/filter.js";
import type { Limits } from "../../protocol/limits.js";
import { errorContent, operationIn } from "../../protocol/rpc.js";
import { clipped, type Logger } from "../../support/log.js";
import { attributeOf, type XmlElement } from "../../xml/element.js";
import type { XmlContent } from "../../xml/writer.js";
import { secondsSince, type Activity } from "../../core/activity.js";
import type { Caller, RequestLabel } from "../../core/backend.js";

/** RFC 6470 §2.2. */
export interface Termination {
  readonly reason: "closed" | "killed" | "dropped" | "timeout" | "bad-hello" | "other";
  readonly killedBy?: number;
}

/** RFC 6022 §2.1.4. */
export interface Counters {
  "in-rpcs": number;
  "in-bad-rpcs": number;
  "out-rpc-errors": number;
  "out-notifications": number;
}

export const noCounts = (): Counters => ({
  "in-rpcs": 0,
  "in-bad-rpcs": 0,
  "out-rpc-errors": 0,
  "out-notifications": 0,
});

/** What a session needs of its server. */
export interface SessionHost {
  readonly capabilities: readonly string[];
  readonly limits: Limits;
  /** The sums over all sessions. */
  readonly statistics: Counters;
  readonly activity: Activity;
  /** The hellos have been exchanged. */
  started(session: Session): void;
  /** Answers one operation, or throws RpcFailure. */
  dispatch(operation: XmlElement, session: Session): Promise<XmlContent>;
  readonly replyTo: ReplyWriter;
}

/** Gives the whole <rpc-reply>. If there are errors, the content is their standard form. */
export type ReplyWriter = (
  request: XmlElement | undefined,
  content: XmlContent,
  errors: readonly RpcError[],
) => XmlContent;

/** One NETCONF session on the server. It answers its requests one by one, in order (RFC 6241 §4.5). */
export class Session implements Caller {
  readonly username: string;
  readonly remoteAddress: string;
  readonly transport: Connection["transport"];
  readonly loginTime = new Date();
  readonly counters = noCounts();
  readonly log: Logger;
  /** Tells why the session ended, once its last request has. It never rejects. */
  readonly ended: Promise<Termination>;
  request: RequestLabel | undefined;
  clientCapabilities: readonly string[] = [];
  private readonly channel: Channel;
  private termination: Termination | undefined;
  private followUp: (() => void) | undefined;

  constructor(
    readonly sessionId: number,
    private readonly connection: Connection,
    private readonly host: SessionHost,
    log: Logger,
  ) {
    ({ username: this.username, remoteAddress: this.remoteAddress, transport: this.transport } = connection);
    this.log = log.child({ session: sessionId, user: this.username });
    this.channel = new Channel(connection, {
      ...host.limits,
      helloTimeoutMs: host.limits.helloTimeoutSeconds * 1000,
    });
    this.ended = this.run();
  }

  /** Settles when no reply can be sent any more, even if a request is still under way. */
  get disconnected(): Promise<void> {
    return this.connection.closed;
  }

  /** RFC 6241 §7.8: ends the session once the current request is answered. */
  endAfterReply(): void {
    this.termination ??= { reason: "closed" };
  }

  /** Runs something once the reply to the current request is on its way. */
  afterReply(followUp: () => void): void {
    this.followUp = followUp;
  }

  /** Ends the session at once. `why` is for the log. */
  abort(termination: Termination, why: string): void {
    if (!this.termination) this.log.warn(`ending the session: ${why}`);
    this.termination ??= termination;
    this.connection.abort();
  }

  /** Sends a <notification>. It resolves when the connection has taken it, or has gone. */
  async notify(notification: XmlContent): Promise<void> {
    if (this.termination) return;
    this.count("out-notifications");
    await this.channel.send(notification);
  }

  private async run(): Promise<Termination> {
    let onFault: Termination["reason"] = "bad-hello";
    try {
      const ours = { capabilities: this.host.capabilities, sessionId: this.sessionId };
      this.clientCapabilities = (await this.channel.exchangeHello(ours)).capabilities;
      onFault = "other";
      this.host.started(this);
      for (let reply; !this.termination && (reply = await this.nextReply()); reply = undefined) {
        await this.channel.send(reply);
        this.followUp?.();
        this.followUp = undefined;
      }
    } catch (error) {
      this.termination ??= { reason: onFault };
      if (error instanceof ProtocolError) this.log.warn(`ending the session: ${error.message}`);
      else this.log.error({ err: error }, "ending the session after a fault in trunkline");
    }
    this.connection.close();
    this.channel.release();
    return (this.termination ??= { reason: "dropped" });
  }

  /** The request is out of memory by the time its reply waits for the client. */
  private async nextReply(): Promise<XmlContent | undefined> {
    const message = await this.channel.receive();
    const reply = message && (await this.answer(message));
    this.channel.release();
    return reply;
  }

  private async answer(message: XmlElement | BadMessage): Promise<XmlContent> {
    const request = message instanceof BadMessage ? message.partial : message;
    const start = performance.now();
    let operation: XmlElement | undefined;
    let errors: readonly RpcError[] = [];
    this.request = labelOf(request);
    try {
      if (message instanceof BadMessage) throw new RpcFailure(this.compatible(message.error));
      operation = operationIn(message);
      this.count("in-rpcs");
      refuseLargeFilter(operation, this.host.limits);
      return this.host.replyTo(request, await this.host.dispatch(operation, this), errors);
    } catch (thrown) {
      if (!operation) this.count("in-bad-rpcs");
      this.count("out-rpc-errors");
      errors = errorsOf(thrown, this.log.child({ messageId: this.request.messageId }));
      return this.host.replyTo(request, errorContent(errors), errors);
    } finally {
      this.host.activity.emit("answered", { caller: this, operation, errors, seconds: secondsSince(start) });
      this.request = undefined;
    }
  }

  /** RFC 6241 Appendix A: malformed-message is new in base:1.1, and must not be sent to older clients. */
  private compatible(error: RpcError): RpcError {
    return error.tag === "malformed-message" && !this.channel.chunked
      ? { ...error, tag: "operation-failed" }
      : error;
  }

  private count(counter: keyof Counters): void {
    this.counters[counter]++;
    this.host.statistics[counter]++;
  }
}

/** It goes into the log, where a client must not be able to put megabytes. */
export function labelOf(rpc: XmlElement | undefined): RequestLabel {
  const messageId = rpc && attributeOf(rpc, "message-id");
  const operation = rpc?.children[0]?.name;
  return { messageId: messageId && clipped(messageId), operation: operation && clipped(operation) };
}

/** Whatever goes wrong in a request fails that request only. */
export function errorsOf(thrown: unknown, log: Logger): readonly RpcError[] {
  if (thrown instanceof RpcFailure) return thrown.errors.map((error) => scrubbed(error));
  log.error({ err: thrown }, "a request failed");
  const message =
    thrown instanceof StorageError
      ? `the storage failed, and nothing was changed: ${thrown.message}`
      : "an internal error, which the server's log describes";
  return [{ type: "application", tag: "operation-failed", message }];
}
