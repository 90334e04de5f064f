import { remembered } from "./maps.js";
import { Semaphore, type Release } from "./semaphore.js";
import { within } from "./time.js";

export type { Release };

/**
 * How long `acquire` keeps some mutexes while it waits for another: longer than a write to disk, shorter than a
 * person notices.
 */
const HOLD_WHILE_WAITING_MS = 100;

/** Lets one holder in at a time, in the order they asked. */
export class Mutex extends Semaphore {
  constructor() {
    super(1);
  }
}

/** A mutex for each name. One that nobody holds takes no memory. */
export class NamedMutexes {
  private readonly mutexes = new Map<string, Mutex>();
  /** For each mutex whose holder still waits for others: the number of that call of `acquire`. */
  private readonly gatherers = new Map<string, number>();
  private calls = 0;

  /**
   * Takes the mutexes in sorted order. If one stays busy, the others are released until it is acquired, so that their
   * users do not wait for it too. That one is then held out of order, so callers can wait for each other. Of those
   * the earlier does not give way, or they could all give way for ever.
   */
  async acquire(names: Iterable<string>): Promise<Release> {
    const sorted = [...new Set(names)].sort();
    const call = this.calls++;
    const held = new Map<string, Release>();
    const releaseAll = () => held.forEach((release) => release());
    const stopGathering = () => held.forEach((_, name) => this.gatherers.delete(name));
    while (held.size < sorted.length) {
      for (const name of sorted) {
        if (held.has(name)) continue;
        const mayHoldUp = held.size > 0 && this.isHeld(name);
        const coming = this.acquireOne(name);
        let release: Release | undefined;
        do release = await (mayHoldUp ? within(HOLD_WHILE_WAITING_MS, coming) : coming);
        while (!release && (this.gatherers.get(name) ?? call) > call);
        if (!release) {
          stopGathering();
          releaseAll();
          held.clear();
        }
        held.set(name, release ?? (await coming));
        this.gatherers.set(name, call);
        if (!release) break;
      }
    }
    stopGathering();
    return releaseAll;
  }

  isHeld(name: string): boolean {
    return this.mutexes.has(name);
  }

  /** Whether anybody waits behind its holder. */
  isAwaited(name: string): boolean {
    return this.mutexes.get(name)?.isAwaited ?? false;
  }

  /** Takes them all at once if all are free, which is safe in any order. */
  tryAcquire(names: readonly string[]): Release | undefined {
    if (names.some((name) => this.isHeld(name))) return undefined;
    const releases = names.map((name) => {
      const mutex = new Mutex();
      this.mutexes.set(name, mutex);
      return this.releasing(name, mutex, mutex.take());
    });
    return () => releases.forEach((release) => release());
  }

  async run<T>(name: string, task: () => Promise<T>): Promise<T> {
    const release = await this.acquireOne(name);
    try {
      return await task();
    } finally {
      release();
    }
  }

  private async acquireOne(name: string): Promise<Release> {
    const mutex = remembered(this.mutexes, name, () => new Mutex());
    return this.releasing(name, mutex, await mutex.acquire());
  }

  private releasing(name: string, mutex: Mutex, release: Release): Release {
    return () => {
      release();
      if (!mutex.isHeld && this.mutexes.get(name) === mutex) this.mutexes.delete(name);
    };
  }
}
