import { setTimeout as sleep } from "node:timers/promises";
import { reasonOf } from "../support/log.js";
import { Semaphore } from "../support/semaphore.js";
import { within } from "../support/time.js";
import type { Connector, DeviceLink, LinkUser } from "./link.js";

const FIRST_DELAY_MS = 250;
const EAGER_DELAY_MS = 3_000;
const LONGEST_DELAY_MS = 30_000;
/** A link that lasts less than this counts as a failure, so that a flapping device is not hammered. */
const STABLE_MS = 5_000;
const SIMULTANEOUS_HANDSHAKES = 64;
/** A handshake that takes longer is waiting for its device, costs us nothing, and must not hold up the others. */
const HANDSHAKE_TURN_MS = 2_000;

export type Dial = (signal: AbortSignal) => Promise<DeviceLink>;

/** Dials for a whole fleet, a bounded number of devices at a time. */
export class Dialler {
  private readonly handshakes = new Semaphore(SIMULTANEOUS_HANDSHAKES);

  /** Keeps a link up, dialling again whenever it ends. */
  connector(dial: Dial): Connector {
    return (user, signal) => void this.keepDialling(dial, user, signal);
  }

  private async keepDialling(dial: Dial, user: LinkUser, signal: AbortSignal): Promise<void> {
    let failures = 0;
    let downSince = Date.now();
    do {
      try {
        const link = await this.inTurn(dial, signal);
        const upSince = Date.now();
        await user.serve(link);
        if (Date.now() - upSince > STABLE_MS) [failures, downSince] = [0, Date.now()];
      } catch (error) {
        if (!signal.aborted) user.unreachable(reasonOf(error));
      }
      await sleep(backOff(failures++, Date.now() - downSince), undefined, { signal }).catch(() => undefined);
    } while (!signal.aborted);
  }

  private async inTurn(dial: Dial, signal: AbortSignal): Promise<DeviceLink> {
    const release = await this.handshakes.acquire();
    const dialling = signal.aborted ? Promise.reject(new Error("the dial was cancelled")) : dial(signal);
    void within(HANDSHAKE_TURN_MS, dialling).then(release, release);
    return dialling;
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
