/** Keep-alives for the SSH connections that we hold as a client. */
import type { Socket } from "node:net";

const INTERVAL_SECONDS = 15;
const MAX_UNANSWERED = 3;
/** Thousands of links are each probed less often, so that an idle server stays idle. */
const MAX_PROBES_PER_SECOND = 40;

interface Link {
  readonly socket: Socket;
  readonly probe: () => void;
  readonly onSilence: () => void;
  /** The tick at which it is next looked at. */
  due: number;
  /** When it was last probed. */
  bytesRead: number;
  unanswered: number;
}

/** Counts ticks rather than reading a clock, so that a stall of this process does not make peers time out. */
export class KeepAliveScheduler {
  /** The links that are new or were probed within the interval, soonest due first. */
  private readonly recent = new Set<Link>();
  /** Those that have answered, and wait for their turn. One that is silent never waits, however many do. */
  private readonly waiting = new Set<Link>();
  private ticks = 0;
  private timer: NodeJS.Timeout | undefined;

  /** Watches until the socket closes. */
  add(socket: Socket, probe: () => void, onSilence: () => void): void {
    // TCP's own probes cost us nothing, and find a dead host however many links there are.
    socket.setKeepAlive(true, INTERVAL_SECONDS * 1000);
    const link = {
      socket,
      probe,
      onSilence,
      due: this.ticks + INTERVAL_SECONDS,
      bytesRead: 0,
      unanswered: 0,
    };
    this.recent.add(link);
    this.timer ??= setInterval(() => this.tick(), 1000).unref();
    socket.once("close", () => this.remove(link));
  }

  private remove(link: Link): void {
    this.recent.delete(link);
    this.waiting.delete(link);
    if (this.recent.size + this.waiting.size > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private tick(): void {
    this.ticks++;
    for (const link of this.recent) {
      if (link.due > this.ticks) break;
      this.recent.delete(link);
      if (link.socket.bytesRead > link.bytesRead) this.waiting.add(link);
      else if (link.unanswered >= MAX_UNANSWERED) link.onSilence();
      else this.probe(link);
    }
    let probes = 0;
    for (const link of this.waiting) {
      if (probes++ === MAX_PROBES_PER_SECOND) break;
      this.waiting.delete(link);
      link.unanswered = 0;
      this.probe(link);
    }
  }

  private probe(link: Link): void {
    link.due = this.ticks + INTERVAL_SECONDS;
    link.bytesRead = link.socket.bytesRead;
    link.unanswered++;
    this.recent.add(link);
    if (link.socket.writable) link.probe();
  }
}
