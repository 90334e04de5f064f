import { setImmediate as nextTurn } from "node:timers/promises";
import { refusal } from "../../data/rpc-error.js";
import { parseFilter } from "../../protocol/filter.js";
import { invalidParameter, Parameters, protocolError } from "../../protocol/parameters.js";
import { OK } from "../../protocol/rpc.js";
import { reasonOf } from "../../support/log.js";
import { element } from "../../xml/element.js";
import type { AccessControl } from "../access/control.js";
import type { Handler } from "../../netconf/server/operations/context.js";
import type { Session } from "../../netconf/server/session.js";
import { eventFilter, type EventFilter } from "./event-filter.js";
import { DEFAULT_STREAM, instantOf, StreamEvent } from "./event.js";
import type { EventStreams } from "./streams.js";

/** RFC 5277 §3.4. */
const NETMOD_NOTIFICATION = "urn:ietf:params:xml:ns:netmod:notification";
const LONGEST_TIMER_MS = 2 ** 31 - 1;
/** A subscriber has stalled if this share of its queue is full, and it takes nothing for this long. */
const STALL = { share: 1 / 8, seconds: 5 };

const subscribed = new WeakSet<Session>();

/** RFC 5277 §2.1.1. */
export const createSubscription: Handler<Session> = (operation, session, { events, access }) => {
  // §6.5.
  if (subscribed.has(session))
    throw refusal("operation-failed", "this session already has a subscription", "protocol");
  const parameters = new Parameters(operation, ["stream", "filter", "startTime", "stopTime"]);
  const stream =
    parameters.oneOf(
      "stream",
      events.streams.map(({ name }) => name),
    ) ?? DEFAULT_STREAM;
  const given = parameters.optional("filter");
  const filter = given && eventFilter(parseFilter(given));
  const [start, stop = Infinity] = [timeIn(parameters, "startTime"), timeIn(parameters, "stopTime")];

  let replay: AsyncIterable<StreamEvent> | undefined;
  if (start !== undefined) {
    if (start > Date.now()) throw protocolError("bad-element", "startTime", "<startTime> is in the future");
    if (stop < start)
      throw protocolError("bad-element", "stopTime", "<stopTime> is earlier than <startTime>");
    replay = events.replay(start);
    if (!replay) throw refusal("operation-failed", "this server keeps no events for replay", "protocol");
  } else if (stop !== Infinity) {
    throw protocolError("missing-element", "startTime", "<stopTime> needs <startTime>");
  }
  // In the same turn as the replay was fixed, so that each event is in just one of the two.
  const subscription = new Subscription(session, events, access, { stream, filter, stop });
  session.afterReply(() => void subscription.run(replay));
  return OK;
};

function timeIn(parameters: Parameters, name: string): number | undefined {
  const text = parameters.text(name);
  const instant = text === undefined ? undefined : instantOf(text);
  if (text !== undefined && instant === undefined)
    throw invalidParameter(name, text, "a time such as 2026-01-31T12:00:00Z");
  return instant;
}

interface Terms {
  readonly stream: string;
  readonly filter: EventFilter | undefined;
  readonly stop: number;
}

/** Sends one session its events, at the pace at which it reads them. */
class Subscription {
  /** Without their parsed content, so that the bytes counted are the bytes held. */
  private queue: StreamEvent[] = [];
  private queuedBytes = 0;
  private state: "listening" | "draining" | "over" = "listening";
  private readonly unlisten: () => void;
  private wake: (() => void) | undefined;
  private stopTimer: NodeJS.Timeout | undefined;
  private stallTimer: NodeJS.Timeout | undefined;
  private idleSeconds = 0;

  constructor(
    private readonly session: Session,
    private readonly events: EventStreams,
    private readonly access: AccessControl,
    private readonly terms: Terms,
  ) {
    subscribed.add(session);
    this.unlisten = events.listen((event) => this.enqueue(event));
    this.awaitStopTime();
    void session.ended.then(() => this.end());
  }

  /** It never rejects. */
  async run(replay: AsyncIterable<StreamEvent> | undefined): Promise<void> {
    try {
      if (replay) await this.sendReplay(replay);
      await this.sendQueue();
      if (this.state === "over") return;
      // §3.3.2: the session is an ordinary one again, and may subscribe anew.
      this.end();
      await this.send(marker("notificationComplete"));
    } catch (error) {
      this.drop(`its subscription failed: ${reasonOf(error)}`);
    }
  }

  /** What this subscriber gets of an event, if anything. Every event passes here, replayed or live. */
  private admit(event: StreamEvent): StreamEvent | undefined {
    const { stream, filter, stop } = this.terms;
    if (!event.belongsTo(stream) || (stop !== Infinity && event.earliest > stop)) return undefined;
    const shown = this.access.readable(event, this.session);
    return shown && (!filter || filter(shown.content)) ? shown : undefined;
  }

  private async sendReplay(replay: AsyncIterable<StreamEvent>): Promise<void> {
    let seen = 0;
    for await (const event of replay) {
      if (this.state === "over") return;
      const admitted = this.admit(event);
      if (admitted) await this.send(admitted);
      // A filter that passes nothing would otherwise hold up the other sessions.
      else if (++seen % 64 === 0) await nextTurn();
    }
    await this.send(marker("replayComplete"));
  }

  private async sendQueue(): Promise<void> {
    while (this.state === "listening" || this.queue.length > 0) {
      if (this.queue.length === 0) await new Promise<void>((resolve) => (this.wake = resolve));
      const batch = this.queue.splice(0).reverse();
      for (let event; this.state !== "over" && (event = batch.pop());) {
        await this.send(event);
        this.queuedBytes -= sizeOf(event);
      }
    }
  }

  private async send({ notification }: StreamEvent): Promise<void> {
    await this.session.notify((out) => out.markup(notification));
    this.idleSeconds = 0;
  }

  private enqueue(published: StreamEvent): void {
    let event;
    try {
      event = this.admit(published);
    } catch (error) {
      return this.drop(`its subscription failed: ${reasonOf(error)}`);
    }
    if (!event) return;
    const { maxQueuedBytes } = this.events;
    // One event is let in whatever its size.
    if (this.queuedBytes > maxQueuedBytes)
      return this.drop(`more than ${maxQueuedBytes} bytes of notifications wait for it to read them`);
    this.queue.push(new StreamEvent(event.stream, event.time, event.text));
    this.queuedBytes += sizeOf(event);
    if (this.isFarBehind) this.stallTimer ??= setInterval(() => this.checkProgress(), 1000);
    this.wake?.();
  }

  private get isFarBehind(): boolean {
    return this.queuedBytes > this.events.maxQueuedBytes * STALL.share;
  }

  /** Counts ticks rather than reading a clock, so that a pause of the server is not held against the subscriber. */
  private checkProgress(): void {
    if (!this.isFarBehind) {
      clearInterval(this.stallTimer);
      this.stallTimer = undefined;
    } else if (++this.idleSeconds >= STALL.seconds) {
      this.drop(`it has stopped reading, and ${this.queuedBytes} bytes of notifications wait for it`);
    }
  }

  private awaitStopTime(): void {
    const left = this.terms.stop - Date.now();
    if (left === Infinity) return;
    if (left >= 0) {
      this.stopTimer = setTimeout(() => this.awaitStopTime(), Math.min(left + 1, LONGEST_TIMER_MS));
      return;
    }
    this.state = "draining";
    this.unlisten();
    this.wake?.();
  }

  private drop(why: string): void {
    this.events.droppedSubscribers++;
    this.end();
    this.session.abort({ reason: "other" }, why);
  }

  private end(): void {
    if (this.state === "over") return;
    this.state = "over";
    subscribed.delete(this.session);
    this.unlisten();
    clearTimeout(this.stopTimer);
    clearInterval(this.stallTimer);
    this.queue = [];
    this.wake?.();
  }
}

/** With an allowance for the envelope. */
function sizeOf({ text }: StreamEvent): number {
  return Buffer.byteLength(text) + 128;
}

/** RFC 5277 §3.3.2, §3.6: no filter applies to these. */
function marker(name: "replayComplete" | "notificationComplete"): StreamEvent {
  return StreamEvent.of(element(NETMOD_NOTIFICATION, name));
}
