import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { remembered } from "../../support/maps.js";
import { Semaphore, type Release } from "../../support/semaphore.js";
import { within } from "../../support/time.js";

const SIMULTANEOUS_HANDSHAKES = 64;
/**
 * A handshake gives up its slot after this time. It is then only waiting for its device, and must not hold up the
 * others.
 */
const HANDSHAKE_TURN_MS = 2_000;
/** A longer wait, as for a slow resolver, gives up its handshake slot meanwhile. */
const SHORT_WAIT_MS = 100;
/** The gap between two retries in the whole fleet, so that any number of dead devices cost little. */
const RETRY_GAP_MS = 5;

/** Waits for something other than the device, and holds up no other dial meanwhile. */
export type OutsideTurn = <T extends object>(awaited: Promise<T>) => Promise<T>;

export interface Dial {
  readonly isRetry: boolean;
  /** The same for devices that have been down equally long. */
  readonly outage: number;
  readonly isWanted: () => boolean;
  /** It never rejects. */
  readonly attempt: (handshakeDone: () => void, outsideTurn: OutsideTurn) => Promise<void>;
}

/** Decides when each dial starts: one at a time, so that sessions are served in between. */
export class DialQueue {
  private readonly handshakes = new Semaphore(SIMULTANEOUS_HANDSHAKES);
  private readonly firstTries = new RoundRobinQueue(this.handshakes, () => nextTurn());
  private readonly retries = new RoundRobinQueue(this.handshakes, () => sleep(RETRY_GAP_MS));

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

  constructor(
    private readonly handshakes: Semaphore,
    private readonly pause: () => Promise<void>,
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
      await this.pause();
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
    void attempt(() => endTurn(), outsideTurn);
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
