import type { Plain } from "../../data/plain.js";
import type { Staged } from "../../storage/staged.js";
import type { StorageArea } from "../../storage/stored-tree.js";
import type { XmlElement } from "../../xml/element.js";
import type { XmlContent } from "../../xml/writer.js";
import { DEFAULT_STREAM, StreamEvent, type PublishOptions } from "./event.js";
import { ReplayLog } from "./replay-log.js";

export interface Stream {
  readonly name: string;
  readonly description: string;
}

export interface EventStreamsOptions {
  readonly area: StorageArea;
  /** Beside NETCONF, which gets every event. */
  readonly streams?: readonly Stream[] | undefined;
  /** How many events are kept for replay. 0 turns replay off. */
  readonly replayLimit?: number | undefined;
  /** How far a subscriber may fall behind. */
  readonly maxQueuedBytes?: number | undefined;
}

export type { PublishOptions };

const REPLAY_LIMIT = 10_000;
const MAX_QUEUED_BYTES = 64 * 1024 * 1024;

/** RFC 5277 §3.2: the event streams of one server. */
export class EventStreams {
  readonly streams: readonly Stream[];
  readonly maxQueuedBytes: number;
  /** The number of subscribers that were disconnected, for falling behind or after an error. */
  droppedSubscribers = 0;
  private readonly area: StorageArea;
  private readonly listeners = new Set<(event: StreamEvent) => void>();
  /** The first is being delivered. The others were published by its listeners. */
  private readonly undelivered: StreamEvent[] = [];

  private constructor(
    { area, streams = [], maxQueuedBytes = MAX_QUEUED_BYTES }: EventStreamsOptions,
    private log: ReplayLog | undefined,
  ) {
    this.area = area;
    this.streams = [{ name: DEFAULT_STREAM, description: "Every event of this server." }, ...streams];
    this.maxQueuedBytes = maxQueuedBytes;
  }

  static async open(options: EventStreamsOptions): Promise<EventStreams> {
    const { area, replayLimit = REPLAY_LIMIT } = options;
    if (!Number.isSafeInteger(replayLimit) || replayLimit < 0)
      throw new RangeError(`the replay limit must be a whole number, 0 or more, not ${replayLimit}`);
    return new EventStreams(options, await ReplayLog.open(area, replayLimit));
  }

  /** Delivers an event now, and logs it a moment later. */
  publish(content: XmlElement, options?: PublishOptions): void {
    const event = StreamEvent.of(content, options);
    this.log?.append(event);
    this.deliver(event);
  }

  /** For an event that belongs to a transaction: it is logged with it, and delivered only if that succeeds. */
  stage(content: XmlElement | XmlContent, options?: PublishOptions): Staged {
    const event = StreamEvent.of(content, options);
    const deliver = (final: StreamEvent) => this.deliver(final);
    return this.log?.stage(event, deliver) ?? { publish: () => deliver(event) };
  }

  /** Calls the listener for the events of all streams. Call the result to stop. */
  listen(listener: (event: StreamEvent) => void): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** The events from an instant until this call, or undefined if none are kept. `listen` gives all later ones. */
  replay(start: number): AsyncIterable<StreamEvent> | undefined {
    return this.log?.since(start);
  }

  /** When the replay log was made, and the time of the latest event that it has dropped. Undefined without replay. */
  get replayTimes(): { readonly created: string; readonly aged: string | undefined } | undefined {
    return this.log && { created: this.log.created, aged: this.log.aged };
  }

  /** RFC 5277 §3.4: the content of /netconf. */
  describe(): Plain {
    const log = this.replayTimes;
    const replay = {
      replaySupport: log !== undefined,
      replayLogCreationTime: log?.created,
      replayLogAgedTime: log?.aged,
    };
    return {
      streams: { stream: this.streams.map(({ name, description }) => ({ name, description, ...replay })) },
    };
  }

  /** Writes what is not yet on disk. Later events are not logged. */
  async close(): Promise<void> {
    const { log } = this;
    this.log = undefined;
    await log?.close();
  }

  private deliver(event: StreamEvent): void {
    if (this.undelivered.push(event) > 1) return;
    for (const next of this.undelivered) {
      for (const listener of this.listeners) {
        try {
          listener(next);
        } catch (error) {
          this.area.log.error({ err: error }, "a listener to events failed");
        }
      }
    }
    this.undelivered.length = 0;
  }
}
