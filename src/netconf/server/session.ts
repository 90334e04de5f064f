import type { Core } from "../../core/core.js";
import type { Endpoint } from "../../core/endpoint.js";
import type { Termination } from "../../core/events/base-events.js";
import type { Subscription } from "../../core/events/subscription.js";
import type { Principal } from "../../core/principal.js";
import { BadMessage, Channel, ProtocolError } from "../../protocol/channel.js";
import type { Connection } from "../../protocol/connection.js";
import type { Logger } from "../../support/log.js";
import type { XmlElement } from "../../xml/element.js";
import type { XmlContent } from "../../xml/writer.js";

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
  capabilitiesOn(endpoint: Endpoint | undefined): readonly string[];
  /** The sums over all sessions. */
  readonly statistics: Counters;
  /** The hellos have been exchanged. */
  started(session: Session): void;
  /** Gives the whole <rpc-reply>. */
  answer(message: XmlElement | BadMessage, session: Session): Promise<XmlContent>;
}

/** One NETCONF session on the server. It answers its requests one by one, in order (RFC 6241 §4.5). */
export class Session implements Principal {
  readonly username: string;
  readonly remoteAddress: string;
  readonly transport: Connection["transport"];
  readonly loginTime = new Date();
  readonly counters = noCounts();
  readonly log: Logger;
  /** Resolves with the reason why the session ended, once its last request is done. It never rejects. */
  readonly ended: Promise<Termination>;
  subscription: Subscription | undefined;
  /** How many it has by RFC 8639. */
  dynamicSubscriptions = 0;
  clientCapabilities: readonly string[] = [];
  private readonly channel: Channel;
  private readonly requests = new AbortController();
  readonly signal: AbortSignal = this.requests.signal;
  private termination: Termination | undefined;
  private followUp: (() => void) | undefined;

  constructor(
    readonly sessionId: number,
    private readonly connection: Connection,
    private readonly host: SessionHost,
    { limits, log }: Pick<Core, "limits" | "log">,
    readonly endpoint?: Endpoint,
  ) {
    ({ username: this.username, remoteAddress: this.remoteAddress, transport: this.transport } = connection);
    this.log = log.child({ session: sessionId, user: this.username });
    this.channel = new Channel(connection, { ...limits, helloTimeoutMs: limits.helloTimeoutSeconds * 1000 });
    void connection.closed.then(() => this.requests.abort());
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
    this.requests.abort();
    this.connection.abort();
  }

  /** Sends a <notification>. It resolves when the connection has taken it, or has gone. */
  async notify(notification: XmlContent): Promise<void> {
    if (this.termination) return;
    this.count("out-notifications");
    await this.channel.send(notification);
  }

  count(counter: keyof Counters): void {
    this.counters[counter]++;
    this.host.statistics[counter]++;
  }

  private async run(): Promise<Termination> {
    let onFault: Termination["reason"] = "bad-hello";
    try {
      const ours = { capabilities: this.host.capabilitiesOn(this.endpoint), sessionId: this.sessionId };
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

  /** A method of its own, so that the request can be freed while its reply waits for a slow client. */
  private async nextReply(): Promise<XmlContent | undefined> {
    const message = await this.channel.receive();
    const reply = message && (await this.host.answer(this.compatible(message), this));
    this.channel.release();
    return reply;
  }

  /** RFC 6241 Appendix A: malformed-message is new in base:1.1, and must not be sent to older clients. */
  private compatible(message: XmlElement | BadMessage): XmlElement | BadMessage {
    if (!(message instanceof BadMessage) || message.error.tag !== "malformed-message" || this.channel.chunked)
      return message;
    return new BadMessage({ ...message.error, tag: "operation-failed" }, message.partial);
  }
}
