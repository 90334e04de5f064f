import { setTimeout as sleep } from "node:timers/promises";
import { keepRecent } from "../../support/maps.js";
import { NamedMutexes } from "../../support/mutex.js";
import type { Origin } from "../../transport/ssh/server.js";

const FREE_FAILURES = 3;
const FIRST_DELAY_MS = 250;
const MAX_DELAY_MS = 2000;
const MEMORY_MS = 10 * 60_000;
const MAX_RECORDS = 10_000;
const MAX_NAME_LENGTH = 64;

/** Slows the guessing of passwords. It never refuses a right one. */
export class LoginThrottle {
  /** By address, and by address and user. */
  private readonly failures = new Map<string, { readonly count: number; readonly at: number }>();
  private readonly addresses = new NamedMutexes();

  constructor(
    private readonly wait: (ms: number, signal: AbortSignal) => Promise<void> = waitUnlessAborted,
  ) {}

  /** Runs one check at a time for each address, and holds back the verdict after repeated failures. */
  async judge(
    username: string,
    { address, signal }: Origin,
    check: () => Promise<boolean>,
  ): Promise<boolean> {
    const target = JSON.stringify([address, username.slice(0, MAX_NAME_LENGTH)]);
    const isRight = await this.addresses.run(address, async () => !signal.aborted && (await check()));
    // A correct password is delayed too. Otherwise an attacker could take any delay for a refusal, and not wait
    // for it.
    const failures = this.countOf(isRight ? target : address);
    if (isRight) this.failures.delete(target);
    else for (const key of [address, target]) this.count(key);
    if (failures >= FREE_FAILURES)
      await this.wait(Math.min(FIRST_DELAY_MS * 2 ** (failures - FREE_FAILURES), MAX_DELAY_MS), signal);
    return isRight;
  }

  private countOf(key: string): number {
    const record = this.failures.get(key);
    return record && performance.now() - record.at < MEMORY_MS ? record.count : 0;
  }

  private count(key: string): void {
    keepRecent(this.failures, key, { count: this.countOf(key) + 1, at: performance.now() }, MAX_RECORDS);
  }
}

function waitUnlessAborted(ms: number, signal: AbortSignal): Promise<void> {
  return sleep(ms, undefined, { signal }).catch(() => undefined);
}
