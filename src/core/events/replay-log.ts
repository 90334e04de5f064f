import { setImmediate as nextTurn } from "node:timers/promises";
import type { Staged } from "../../storage/staged.js";
import type { Row, Write } from "../../storage/storage.js";
import type { StorageArea } from "../../storage/stored-tree.js";
import { reasonOf } from "../../support/log.js";
import { StreamEvent } from "./event.js";

const EVENTS = "events";
const INDEX = "event-index";
/** Overwrites a row to delete it, since the storage cannot delete a single row in the middle of a table. */
const VOID = "";
const MAX_BYTES = 64 * 1024 * 1024;
const SEGMENT_BYTES = 1024 * 1024;
const MAX_SEGMENT_ROWS = 512;
/** The log exceeds its limit by one part in so many at most. */
const MIN_SEGMENTS = 16;

interface Summary {
  readonly number: number;
  events: number;
  bytes: number;
  /** No event in it is later than this. */
  latest: number;
}

interface Index {
  readonly created: string;
  readonly aged?: string | undefined;
  /** The summary of the last one is out of date. */
  readonly segments: readonly Summary[];
}

/** A run of rows that is read and dropped as one. */
interface Segment {
  readonly summary: Summary;
  readonly owner: string;
  /** The sequence numbers given out. It is known only for segments that this process has written to. */
  rows: number;
  /** Rows that may be on disk, but whose transaction has not been published. */
  readonly staged: Set<number>;
  /** How many replays have yet to read it. */
  readers: number;
  /** Its rows, for those replays, once it has been dropped. */
  rescued?: Promise<Row[]>;
}

interface Slot {
  readonly segment: Segment;
  readonly sequence: number;
}

/** RFC 5277 §3.3: the latest events, in the order of their delivery. Memory holds only a summary of them. */
export class ReplayLog {
  readonly created: string;
  aged: string | undefined;
  private readonly sealed: Segment[];
  private current: Segment;
  private readonly segmentRows: number;
  private lastDelivered: Slot | undefined;
  private unwritten: Write[] = [];
  private indexIsStale = false;
  private writing: Promise<void> | undefined;

  private constructor(
    private readonly area: StorageArea,
    private readonly limit: number,
    { created, aged, segments }: Index,
  ) {
    [this.created, this.aged] = [created, aged];
    this.segmentRows = Math.min(Math.ceil(limit / MIN_SEGMENTS), MAX_SEGMENT_ROWS);
    this.sealed = segments.map((summary) => this.segment(summary));
    this.current = this.segment(emptySummary(this.sealed.pop()?.summary.number ?? 0));
  }

  /** With a `limit` of 0 it erases what an earlier run kept, and gives no log. */
  static async open(area: StorageArea, limit: number): Promise<ReplayLog | undefined> {
    const [stored] = await area.storage.read(INDEX, area.owner);
    const index = stored
      ? (JSON.parse(stored.value) as Index)
      : { created: new Date().toISOString(), segments: [] };
    const log = new ReplayLog(area, limit, index);
    if (limit === 0) {
      const erasures = [...log.sealed, log.current].map(erasure);
      if (stored)
        await area.storage.write([...erasures, { kind: "delete", table: INDEX, owner: area.owner }]);
      return undefined;
    }
    const segment = log.current;
    for (const { sequence, value } of stored ? await area.storage.read(EVENTS, segment.owner) : []) {
      segment.rows = sequence;
      if (value !== VOID) count(segment.summary, decode(value));
    }
    log.indexIsStale = !stored;
    log.trim();
    await log.flush();
    return log;
  }

  /** It does not wait for the disk. */
  append(event: StreamEvent): void {
    const slot = this.allot();
    this.unwritten.push(put(slot, encode(event)));
    this.delivered(slot, event);
  }

  stage(event: StreamEvent, deliver: (event: StreamEvent) => void): Staged {
    let slot: Slot;
    const writes = (): Write[] => {
      const { segment, sequence } = (slot = this.allot());
      segment.staged.add(sequence);
      segment.summary.latest = Math.max(segment.summary.latest, event.latest);
      // After a crash, a row is found only if the index names its segment.
      if (this.indexIsStale) void this.flush();
      return [put(slot, encode(event))];
    };
    return { writes, publish: () => deliver(this.publish(slot, event)) };
  }

  /** Gives the event as it is to be delivered. */
  private publish(slot: Slot, event: StreamEvent): StreamEvent {
    if (this.keeps(slot.segment) && !(this.lastDelivered && precedes(slot, this.lastDelivered))) {
      slot.segment.staged.delete(slot.sequence);
      this.delivered(slot, event);
      return event;
    }
    // Later events were delivered first, so this one gets a new time. A client that resumes from the last time it
    // saw would otherwise miss it.
    const moved = event.at(new Date().toISOString());
    this.unwritten.push(this.retraction(slot));
    this.append(moved);
    return moved;
  }

  private keeps(segment: Segment): boolean {
    return segment === this.current || this.sealed.includes(segment);
  }

  private retraction(slot: Slot): Write {
    return this.keeps(slot.segment) ? put(slot, VOID) : erasure(slot.segment);
  }

  /** Exactly the events delivered before this call, from an instant on, however long reading them takes. */
  since(start: number): AsyncIterable<StreamEvent> {
    void this.flush();
    const wanted = [...this.sealed, this.current].filter(({ summary }) => summary.latest >= start);
    for (const segment of wanted) segment.readers++;
    const parts = wanted.map((segment) => ({
      segment,
      last: segment === this.current ? segment.rows : Infinity,
      staged: new Set(segment.staged),
    }));
    const { storage } = this.area;
    return (async function* () {
      try {
        for (let part; (part = parts.shift());) {
          const { segment, last, staged } = part;
          segment.readers--;
          for (const { sequence, value } of await (segment.rescued ?? storage.read(EVENTS, segment.owner))) {
            const event =
              value === VOID || sequence > last || staged.has(sequence) ? undefined : decode(value);
            if (event && event.latest >= start) yield event;
          }
        }
      } finally {
        for (const { segment } of parts) segment.readers--;
      }
    })();
  }

  async close(): Promise<void> {
    await Promise.all([this.flush(), this.writing]);
  }

  private segment(summary: Summary): Segment {
    return { summary, owner: `${summary.number} ${this.area.owner}`, rows: 0, staged: new Set(), readers: 0 };
  }

  private allot(): Slot {
    const { rows, summary } = this.current;
    if (rows >= this.segmentRows || summary.bytes >= SEGMENT_BYTES) {
      this.sealed.push(this.current);
      this.current = this.segment(emptySummary(summary.number + 1));
      this.indexIsStale = true;
      this.trim();
    }
    return { segment: this.current, sequence: ++this.current.rows };
  }

  private delivered(slot: Slot, event: StreamEvent): void {
    this.lastDelivered = slot;
    count(slot.segment.summary, event);
    this.indexIsStale ||= slot.segment !== this.current;
    if (this.isDirty) this.writing ??= this.writeBehind();
  }

  /** Drops the oldest segments, as long as the others fill the limit. */
  private trim(): void {
    const { sealed, limit } = this;
    let [events, bytes] = [0, 0];
    for (const { summary } of [...sealed, this.current])
      [events, bytes] = [events + summary.events, bytes + summary.bytes];
    // Transactions that fail leave segments without events.
    const maxSegments = (8 * limit) / this.segmentRows + MAX_BYTES / SEGMENT_BYTES;
    for (let oldest; (oldest = sealed[0]); sealed.shift()) {
      const { summary, owner } = oldest;
      if (events - summary.events < limit && bytes <= MAX_BYTES && sealed.length <= maxSegments) return;
      [events, bytes] = [events - summary.events, bytes - summary.bytes];
      if (summary.events > 0) this.aged = new Date(Math.min(summary.latest, Date.now())).toISOString();
      if (oldest.readers > 0) (oldest.rescued = this.area.storage.read(EVENTS, owner)).catch(() => undefined);
      // So a slow disk never leaves more in memory than the log may hold.
      this.unwritten = this.unwritten.filter((write) => write.owner !== owner);
      this.unwritten.push(erasure(oldest));
      this.indexIsStale = true;
    }
  }

  private get isDirty(): boolean {
    return this.indexIsStale || this.unwritten.length > 0;
  }

  /** Events that arrive during one write go into the next. */
  private async writeBehind(): Promise<void> {
    do await nextTurn();
    while ((await this.flush()) && this.isDirty);
    this.writing = undefined;
  }

  /** Hands storage all that waits before it returns. It tells whether that was written, and never rejects. */
  private async flush(): Promise<boolean> {
    if (!this.isDirty) return true;
    const { storage, owner, log } = this.area;
    const writes = this.unwritten.splice(0);
    if (this.indexIsStale) {
      const segments = [...this.sealed, this.current].map(({ summary }) => summary);
      const index: Index = { created: this.created, aged: this.aged, segments };
      writes.push({ kind: "put", table: INDEX, owner, sequence: 0, value: JSON.stringify(index) });
      this.indexIsStale = false;
    }
    try {
      await storage.write(writes);
      return true;
    } catch (error) {
      log.error(`cannot write the replay log, and will try again with the next event: ${reasonOf(error)}`);
      const kept = new Set([...this.sealed, this.current].map((segment) => segment.owner));
      const isStillDue = (write: Write) =>
        write.table === EVENTS && (write.kind === "delete" || kept.has(write.owner));
      this.unwritten = [...writes.filter(isStillDue), ...this.unwritten];
      this.indexIsStale = true;
      return false;
    }
  }
}

const emptySummary = (number: number): Summary => ({ number, events: 0, bytes: 0, latest: 0 });

function count(summary: Summary, event: StreamEvent): void {
  summary.events++;
  summary.bytes += Buffer.byteLength(event.text);
  summary.latest = Math.max(summary.latest, event.latest);
}

function precedes(a: Slot, b: Slot): boolean {
  return (a.segment.summary.number - b.segment.summary.number || a.sequence - b.sequence) < 0;
}

function put({ segment: { owner }, sequence }: Slot, value: string): Write {
  return { kind: "put", table: EVENTS, owner, sequence, value };
}

function erasure({ owner }: Segment): Write {
  return { kind: "delete", table: EVENTS, owner };
}

type StoredEvent = [
  stream: string,
  time: string,
  text: string,
  origin?: string | null,
  received?: number | null,
  endpoints?: string[],
];

function encode({ stream, time, text, origin, received, endpoints }: StreamEvent): string {
  const row = [stream, time, text, origin, received, endpoints];
  while (row.at(-1) === undefined) row.pop();
  return JSON.stringify(row);
}

function decode(value: string): StreamEvent {
  const [stream, time, text, origin, received, endpoints] = JSON.parse(value) as StoredEvent;
  return new StreamEvent(
    stream,
    time,
    text,
    origin ?? undefined,
    received ?? undefined,
    undefined,
    endpoints,
  );
}
