import { reasonOf } from "../../support/log.js";
import type { DeviceLink, LinkUser, Stop } from "../link.js";
import { DialQueue, type HandshakeDone, type OutsideTurn } from "./dial-queue.js";

const FIRST_DELAY_MS = 250;
const EAGER_DELAY_MS = 3_000;
const LONGEST_DELAY_MS = 30_000;
/** A link that lasts less than this counts as a failure, so that a flapping device is not hammered. */
const STABLE_MS = 5_000;
/** Devices that were added or lost within this time of each other count as one outage. */
const OUTAGE_MS = 1_000;

export type Dial = (signal: AbortSignal, outsideTurn: OutsideTurn) => Promise<DeviceLink>;

/** The failure of a dial that must not be repeated before a certain time. */
export class RetryLater extends Error {
  constructor(
    message: string,
    readonly retryAt: number,
  ) {
    super(message);
  }
}

/** Dials for a whole fleet. A device that waits holds no promise, which matters when 100,000 do. */
export class Dialler {
  private readonly queue = new DialQueue();

  /** Keeps a link up, dialling again whenever it ends. */
  keepDialling(dial: Dial, user: LinkUser): Stop {
    const { isWanted } = user;
    let failures = 0;
    let downSince = Date.now();
    let timer: NodeJS.Timeout | undefined;
    let underWay: AbortController | undefined;
    const attempt = async (handshakeDone: HandshakeDone, outsideTurn: OutsideTurn): Promise<void> => {
      let retryAt: number | undefined;
      underWay = new AbortController();
      try {
        const link = await dial(underWay.signal, outsideTurn);
        underWay = undefined;
        handshakeDone(true);
        const upSince = Date.now();
        await user.serve(link);
        if (Date.now() - upSince > STABLE_MS) [failures, downSince] = [0, Date.now()];
      } catch (error) {
        handshakeDone(false);
        if (error instanceof RetryLater) retryAt = error.retryAt;
        user.unreachable(reasonOf(error));
      }
      underWay = undefined;
      const delay = backOff(failures++, Date.now() - downSince);
      if (isWanted()) timer = setTimeout(enqueue, retryAt ? retryAt - Date.now() + FIRST_DELAY_MS : delay);
    };
    const enqueue = (): void => {
      timer = undefined;
      this.queue.add({ attempt, isWanted, isRetry: failures > 0, outage: Math.floor(downSince / OUTAGE_MS) });
    };
    enqueue();
    return () => {
      clearTimeout(timer);
      underWay?.abort();
    };
  }
}

/**
 * Doubles up to a few seconds, which suits a reboot, and then grows with the outage. The jitter keeps a
 * fleet that fell at once from coming back at once.
 */
export function backOff(failures: number, downForMs: number, random = Math.random()): number {
  const eager = Math.min(FIRST_DELAY_MS * 2 ** failures, EAGER_DELAY_MS);
  return Math.min(Math.max(eager, downForMs / 10), LONGEST_DELAY_MS) * (0.5 + random / 2);
}
