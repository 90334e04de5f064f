import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { remembered } from "../../support/maps.js";
import { Semaphore, type Release } from "../../support/semaphore.js";
import { within } from "../../support/time.js";

/** A handshake is some ten round trips, so with devices that are far away or slow, this limits the rate. */
const SIMULTANEOUS_HANDSHAKES = 256;
/** Other work takes up to 4 ms of each turn of the event loop. With fewer, one long read would hold up the dials. */
const DIALS_PER_TURN = 4;
/**
 * A handshake gives up its slot after this time. It is then only waiting for its device, and must not hold up the
 * others.
 */
const HANDSHAKE_TURN_MS = 2_000;
/** A longer wait, as for a slow resolver, gives up its handshake slot meanwhile. */
const SHORT_WAIT_MS = 100;
/** The gap between two retries in the whole fleet, so that any number of dead devices cost little. */
const RETRY_GAP_MS = 5;
/** A retry that succeeds lets this many others start without a gap, so that a fleet comes back at full speed. */
const RETRIES_PER_SUCCESS = 2;

export type HandshakeDone = (isConnected: boolean) => void;

/** Waits for something other than the device, and holds up no other dial meanwhile. */
export type OutsideTurn = <T extends object>(awaited: Promise<T>) => Promise<T>;

export interface Dial {
  readonly isRetry: boolean;
  /** The same for devices that have been down equally long. */
  readonly outage: number;
  readonly isWanted: () => boolean;
  /** It never rejects. */
  readonly attempt: (handshakeDone: HandshakeDone, outsideTurn: OutsideTurn) => Promise<void>;
}

/** Decides when each dial starts: a few at a time, so that sessions are served in between. */
export class DialQueue {
  private readonly handshakes = new Semaphore(SIMULTANEOUS_HANDSHAKES);
  private readonly firstTries = new RoundRobinQueue(this.handshakes, 0);
  private readonly retries = new RoundRobinQueue(this.handshakes, RETRY_GAP_MS);

  add(dial: Dial): void {
    (dial.isRetry ? this.retries : this.firstTries).add(dial);
  }
}

/**
 * Serves the outages round-robin, so that a device that has just rebooted does not wait behind all that are long
 * dead.
 */
class RoundRobinQueue {
  private readonly outages = new Map<number, { arrived: Dial[]; leaving: Dial[] }>();
  private isMoving = false;
  private started = 0;
  /** How many dials may start without the gap. */
  private gapsWaived = 0;

  constructor(
    private readonly handshakes: Semaphore,
    private readonly gapMs: number,
  ) {}

  add(dial: Dial): void {
    remembered(this.outages, dial.outage, () => ({ arrived: [], leaving: [] })).arrived.push(dial);
    if (!this.isMoving) void this.move();
  }

  private async move(): Promise<void> {
    this.isMoving = true;
    for (let dial; (dial = this.next());) {
      if (!dial.isWanted()) continue;
      await this.start(dial);
      if (this.gapMs > 0 && this.gapsWaived === 0) await sleep(this.gapMs);
      else {
        this.gapsWaived = Math.max(this.gapsWaived - 1, 0);
        if (++this.started % DIALS_PER_TURN === 0) await nextTurn();
      }
    }
    this.isMoving = false;
  }

  private next(): Dial | undefined {
    for (const [outage, waiting] of this.outages) {
      this.outages.delete(outage);
      if (waiting.leaving.length === 0) waiting.leaving = waiting.arrived.splice(0).reverse();
      if (waiting.leaving.length === 0) continue;
      this.outages.set(outage, waiting);
      return waiting.leaving.pop();
    }
    return undefined;
  }

  private async start({ attempt, isWanted }: Dial): Promise<void> {
    let endTurn = await this.turn();
    if (!isWanted()) return endTurn();
    const outsideTurn: OutsideTurn = async (awaited) => {
      if (await within(SHORT_WAIT_MS, awaited)) return awaited;
      endTurn();
      await awaited;
      endTurn = await this.turn();
      return awaited;
    };
    const handshakeDone: HandshakeDone = (isConnected) => {
      if (isConnected)
        this.gapsWaived = Math.min(this.gapsWaived + RETRIES_PER_SUCCESS, SIMULTANEOUS_HANDSHAKES);
      endTurn();
    };
    void attempt(handshakeDone, outsideTurn);
  }

  private async turn(): Promise<Release> {
    const release = await this.handshakes.acquire();
    const overdue = setTimeout(release, HANDSHAKE_TURN_MS);
    return () => {
      clearTimeout(overdue);
      release();
    };
  }
}
