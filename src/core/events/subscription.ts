import { setImmediate as nextTurn } from "node:timers/promises";
import { refusal } from "../../data/rpc-error.js";
import { reasonOf } from "../../support/log.js";
import { SLICE_MS } from "../../support/work.js";
import { element } from "../../xml/element.js";
import type { EventFilter } from "./event-filter.js";
import { StreamEvent } from "./event.js";
import type { EventStreams } from "./streams.js";

/** RFC 5277 §3.4. */
const NETMOD_NOTIFICATION = "urn:ietf:params:xml:ns:netmod:notification";
export const LONGEST_TIMER_MS = 2 ** 31 - 1;
/** A subscriber has stalled if this share of its queue is full, and it takes nothing for this long. */
const STALL = { share: 1 / 8, seconds: 5 };

export interface SubscriptionTerms {
  readonly stream: string;
  readonly filter?: EventFilter | undefined;
  /** In milliseconds since 1970. Events are replayed from then on. */
  readonly start?: number | undefined;
  readonly stop?: number | undefined;
}

type Marker = "replayComplete" | "notificationComplete";

export interface Subscriber {
  /** Resolves when the subscriber has taken the event, or has gone. */
  send(event: StreamEvent): Promise<void>;
  /** Takes the place of RFC 5277's notification of this name. */
  mark?(name: Marker): Promise<void>;
  /** Cuts the subscriber off. `why` is for the log. */
  drop(why: string): void;
  readonly ended: Promise<unknown>;
}

/** Sends one subscriber its events, at the pace at which it reads them. */
export class Subscription {
  /** Without their parsed content, so that the bytes counted are the bytes held. */
  private queue: StreamEvent[] = [];
  private queuedBytes = 0;
  private state: "listening" | "draining" | "over" = "listening";
  private readonly replay: AsyncIterable<StreamEvent> | undefined;
  private readonly unlisten: () => void;
  private wake: (() => void) | undefined;
  private stopTimer: NodeJS.Timeout | undefined;
  private stallTimer: NodeJS.Timeout | undefined;
  private idleSeconds = 0;

  constructor(
    private readonly events: EventStreams,
    private terms: SubscriptionTerms,
    private readonly subscriber: Subscriber,
    /** Gives what the subscriber may see of an event. */
    private readonly readable: (event: StreamEvent) => StreamEvent | undefined,
  ) {
    // The replay ends and the listening starts in the same turn, so that each event is in just one of the two.
    this.replay = terms.start === undefined ? undefined : events.replay(terms.start);
    if (terms.start !== undefined && !this.replay)
      throw refusal("operation-failed", "this server keeps no events for replay", "protocol");
    this.unlisten = events.listen((event) => this.enqueue(event));
    this.awaitStopTime();
    void subscriber.ended.then(() => this.end());
  }

  get isActive(): boolean {
    return this.state !== "over";
  }

  /** It never rejects. */
  async run(): Promise<void> {
    try {
      if (this.replay) await this.sendReplay(this.replay);
      await this.sendQueue();
      if (this.state === "over") return;
      // §3.3.2: the session is an ordinary one again, and may subscribe anew.
      this.end();
      await this.mark("notificationComplete");
    } catch (error) {
      this.drop(`its subscription failed: ${reasonOf(error)}`);
    }
  }

  /** RFC 8639 §2.4.3. It has no effect once the stop time has passed. */
  modify({ filter, stop }: Pick<SubscriptionTerms, "filter" | "stop">): void {
    if (this.state !== "listening") return;
    this.terms = { ...this.terms, filter, stop };
    clearTimeout(this.stopTimer);
    this.awaitStopTime();
  }

  /** RFC 5277 §3.3.2, §3.6: no filter applies to these. */
  private mark(name: Marker): Promise<void> {
    return this.subscriber.mark?.(name) ?? this.send(StreamEvent.of(element(NETMOD_NOTIFICATION, name)));
  }

  /** What this subscriber gets of an event, if anything. Every event passes here, replayed or live. */
  private admit(event: StreamEvent): StreamEvent | undefined {
    const { stream, filter, stop } = this.terms;
    if (!event.belongsTo(stream) || (stop !== undefined && event.earliest > stop)) return undefined;
    const shown = this.readable(event);
    return shown && (!filter || filter(shown.content)) ? shown : undefined;
  }

  private async sendReplay(replay: AsyncIterable<StreamEvent>): Promise<void> {
    let sliceEnd = performance.now() + SLICE_MS;
    for await (const event of replay) {
      if (this.state === "over") return;
      const admitted = this.admit(event);
      if (admitted) await this.send(admitted);
      // A costly filter would otherwise hold up the other sessions.
      if (performance.now() < sliceEnd) continue;
      await nextTurn();
      sliceEnd = performance.now() + SLICE_MS;
    }
    await this.mark("replayComplete");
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

  private async send(event: StreamEvent): Promise<void> {
    await this.subscriber.send(event);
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
    if (this.terms.stop === undefined) return;
    const left = this.terms.stop - Date.now();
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
    this.subscriber.drop(why);
  }

  private end(): void {
    if (this.state === "over") return;
    this.state = "over";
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
