import { setTimeout as sleep } from "node:timers/promises";
import { reasonOf } from "../support/log.js";
import type { DeviceLink, Dial } from "./link.js";

const FIRST_DELAY_MS = 250;
const EAGER_DELAY_MS = 3_000;
const LONGEST_DELAY_MS = 30_000;
/** A link that lasts less than this counts as a failure, so that a flapping device is not hammered. */
const STABLE_MS = 5_000;

export interface LinkUser {
  /** Resolves when the link has ended. */
  serve(link: DeviceLink): Promise<void>;
  dialFailed(reason: string): void;
}

/** Keeps a link up until the signal aborts. It never rejects. */
export async function keepDialling(dial: Dial, user: LinkUser, signal: AbortSignal): Promise<void> {
  let failures = 0;
  let downSince = Date.now();
  do {
    try {
      const link = await dial(signal);
      const upSince = Date.now();
      await user.serve(link);
      if (Date.now() - upSince > STABLE_MS) [failures, downSince] = [0, Date.now()];
    } catch (error) {
      if (!signal.aborted) user.dialFailed(reasonOf(error));
    }
    await sleep(backOff(failures++, Date.now() - downSince), undefined, { signal }).catch(() => undefined);
  } while (!signal.aborted);
}

/**
 * Doubles up to a few seconds, which suits a reboot, and then grows with the outage. The jitter keeps a
 * fleet that fell at once from coming back at once.
 */
export function backOff(failures: number, downForMs: number, random = Math.random()): number {
  const eager = Math.min(FIRST_DELAY_MS * 2 ** failures, EAGER_DELAY_MS);
  return Math.min(Math.max(eager, downForMs / 10), LONGEST_DELAY_MS) * (0.5 + random / 2);
}
