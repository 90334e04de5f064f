import { RpcFailure, type RpcError } from "../data/rpc-error.js";
import { StorageError } from "../datastore/storage.js";
import { BadMessage, Channel, ProtocolError } from "../protocol/channel.js";
import type { Connection } from "../protocol/connection.js";
import { errorContent, operationIn, replyTo } from "../protocol/rpc.js";
import type { Logger } from "../support/log.js";
import { attributeOf, type XmlElement } from "../xml/element.js";
import type { XmlContent } from "../xml/writer.js";
import type { Caller } from "./backend.js";

/** RFC 6470 §2.2, `termination-reason`. */
export type Termination = "closed" | "killed" | "dropped" | "timeout" | "bad-hello" | "other";

/** Answers one operation, or throws RpcFailure. */
export type Dispatch = (operation: XmlElement, session: Session) => Promise<XmlContent>;

/** One NETCONF session on the server. It answers its requests one by one, in order (RFC 6241 §4.5). */
export class Session implements Caller {
  readonly username: string;
  readonly remoteAddress: string;
  readonly log: Logger;
  private readonly channel: Channel;
  private termination: Termination | undefined;

  constructor(
    readonly sessionId: number,
    private readonly connection: Connection,
    log: Logger,
  ) {
    this.username = connection.username;
    this.remoteAddress = connection.remoteAddress;
    this.log = log.child({ session: sessionId, user: this.username });
    this.channel = new Channel(connection);
  }

  /** Serves the session to its end, and tells why it ended. */
  async run(capabilities: readonly string[], dispatch: Dispatch): Promise<Termination> {
    let onFault: Termination = "bad-hello";
    try {
      await this.channel.exchangeHello({ capabilities, sessionId: this.sessionId });
      onFault = "other";
      while (!this.termination) {
        const message = await this.channel.receive();
        if (!message) break;
        await this.channel.send(await this.answer(message, dispatch));
      }
    } catch (error) {
      this.termination ??= onFault;
      if (error instanceof ProtocolError) this.log.warn(`ending the session: ${error.message}`);
      else this.log.error({ err: error }, "ending the session after a fault in trunkline");
    }
    this.connection.close();
    return this.termination ?? "dropped";
  }

  /** RFC 6241 §7.8: ends the session once the current request is answered. */
  endAfterReply(): void {
    this.termination ??= "closed";
  }

  private async answer(message: XmlElement | BadMessage, dispatch: Dispatch): Promise<XmlContent> {
    if (message instanceof BadMessage)
      return replyTo(message.partial, errorContent([this.compatible(message.error)]));
    try {
      return replyTo(message, await dispatch(operationIn(message), this));
    } catch (thrown) {
      return replyTo(
        message,
        errorContent(errorsOf(thrown, this.log.child({ messageId: attributeOf(message, "message-id") }))),
      );
    }
  }

  /** RFC 6241 Appendix A: malformed-message is new in base:1.1, and must not be sent to older clients. */
  private compatible(error: RpcError): RpcError {
    return error.tag === "malformed-message" && !this.channel.chunked
      ? { ...error, tag: "operation-failed" }
      : error;
  }
}

/** Whatever goes wrong in a request fails that request only. */
export function errorsOf(thrown: unknown, log: Logger): readonly RpcError[] {
  if (thrown instanceof RpcFailure) return thrown.errors;
  log.error({ err: thrown }, "a request failed");
  const message =
    thrown instanceof StorageError
      ? `the storage failed, and nothing was changed: ${thrown.message}`
      : "an internal error, which the server's log describes";
  return [{ type: "application", tag: "operation-failed", message }];
}
