/** RFC 8040 §6.4: notifications as server-sent events. */
import type { ServerResponse } from "node:http";
import { setImmediate as nextTurn } from "node:timers/promises";
import { StreamEvent } from "../../core/events/event.js";
import {
  notificationXml,
  type Encoding,
  type OwnNotification,
  type Receiver,
} from "../../core/events/receiver.js";
import { formatJson, JsonObject } from "../../data/json.js";
import type { Exchange } from "../exchange.js";
import { bodyOf, drained } from "../reply.js";
import type { RestconfScope } from "../scope.js";
import { eventAsJson } from "./event-json.js";

export const EVENT_STREAM = "text/event-stream";
/** The last has nginx pass each event on at once. */
export const HEADERS = {
  "content-type": EVENT_STREAM,
  "cache-control": "no-cache",
  "x-accel-buffering": "no",
};

/** Proxies commonly close a connection that is silent for a minute. */
const KEEP_ALIVE_MS = 20_000;
/** How long a client has to read the rest, once there are no more events. */
const CLOSING_MS = 10_000;
const PIECE = 64 * 1024;

export class EventSource implements Receiver {
  /** Resolves when the response is over. */
  readonly ended: Promise<void>;
  private readonly response: ServerResponse;
  /** Events are written one after the other. */
  private written = Promise.resolve();
  private isClosed = false;

  constructor(
    private readonly scope: RestconfScope,
    { response }: Exchange,
    private readonly encoding: Encoding,
  ) {
    this.response = response;
    this.ended = new Promise((resolve) => (response.destroyed ? resolve() : response.once("close", resolve)));
  }

  open(): void {
    const { response } = this;
    response.writeHead(200, HEADERS).flushHeaders();
    const timer = setInterval(() => {
      if (!response.writableNeedDrain) void this.inTurn(() => this.write(":\n\n"));
    }, KEEP_ALIVE_MS);
    void this.ended.then(() => clearInterval(timer));
  }

  send(notification: StreamEvent | OwnNotification): Promise<void> {
    return this.inTurn(async () => {
      const content = this.encoding === "json" ? await this.jsonOf(notification) : "";
      const { pieces } = bodyOf(this.encoding, { json: () => [content], xml: notificationXml(notification) });
      let text = "data: ";
      for (const piece of pieces) {
        if ((text += piece.replace(/\r\n?|\n/g, "\ndata: ")).length < PIECE) continue;
        await this.write(text);
        await nextTurn();
        if (this.response.destroyed) return;
        text = "";
      }
      await this.write(`${text}\n\n`);
    });
  }

  close(): void {
    void this.inTurn(() => void this.response.end());
    this.isClosed = true;
    const timer = setTimeout(() => this.response.destroy(), CLOSING_MS);
    void this.ended.then(() => clearTimeout(timer));
  }

  private async jsonOf(notification: StreamEvent | OwnNotification): Promise<string> {
    const { members } =
      notification instanceof StreamEvent
        ? await eventAsJson(notification.content, this.scope.inventory)
        : notification.json();
    const content = new JsonObject([["eventTime", notification.time], ...members]);
    return formatJson(new JsonObject([["ietf-restconf:notification", content]]));
  }

  private inTurn(task: () => Promise<void> | void): Promise<void> {
    if (this.isClosed) return this.written;
    return (this.written = this.written
      .then(() => (this.response.destroyed ? undefined : task()))
      .catch((error: unknown) => {
        this.scope.core.log.error({ err: error }, "an event stream was cut short");
        this.response.destroy();
      }));
  }

  private async write(text: string): Promise<void> {
    if (!this.response.write(text)) await drained(this.response);
  }
}
