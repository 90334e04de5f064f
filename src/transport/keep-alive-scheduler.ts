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
  bytesRead: number;
  unanswered: number;
}

/** Counts ticks rather than reading a clock, so that a stall of this process does not make peers time out. */
export class KeepAliveScheduler {
  /** The tick at which each link's next keep-alive is due, soonest first. */
  private readonly due = new Map<Link, number>();
  private ticks = 0;
  private timer: NodeJS.Timeout | undefined;

  /** Watches until the socket closes. */
  add(socket: Socket, probe: () => void, onSilence: () => void): void {
    // TCP's own probes cost us nothing, and find a dead host however many links there are.
    socket.setKeepAlive(true, INTERVAL_SECONDS * 1000);
    const link = { socket, probe, onSilence, bytesRead: 0, unanswered: 0 };
    this.due.set(link, this.ticks + INTERVAL_SECONDS);
    this.timer ??= setInterval(() => this.tick(), 1000).unref();
    socket.once("close", () => this.remove(link));
  }

  private remove(link: Link): void {
    this.due.delete(link);
    if (this.due.size > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private tick(): void {
    this.ticks++;
    let probes = 0;
    for (const [link, due] of this.due) {
      if (due > this.ticks || probes++ === MAX_PROBES_PER_SECOND) return;
      this.due.delete(link);
      this.due.set(link, this.ticks + INTERVAL_SECONDS);
      check(link);
    }
  }
}

function check(link: Link): void {
  const { socket } = link;
  if (socket.bytesRead > link.bytesRead) [link.bytesRead, link.unanswered] = [socket.bytesRead, 0];
  if (link.unanswered++ >= MAX_UNANSWERED) link.onSilence();
  else if (socket.writable) link.probe();
}
