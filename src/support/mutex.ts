import { remembered } from "./maps.js";
import { Semaphore, type Release } from "./semaphore.js";

export type { Release };

/** Lets one holder in at a time, in the order they asked. */
export class Mutex extends Semaphore {
  constructor() {
    super(1);
  }
}

/** A mutex for each name. One that nobody holds takes no memory. */
export class NamedMutexes {
  private readonly mutexes = new Map<string, Mutex>();

  /** Takes them in one fixed order, so that two callers never wait for each other. */
  async acquire(names: Iterable<string>): Promise<Release> {
    const releases: Release[] = [];
    for (const name of [...names].sort()) {
      const mutex = remembered(this.mutexes, name, () => new Mutex());
      const release = await mutex.acquire();
      releases.push(() => {
        release();
        if (!mutex.isHeld && this.mutexes.get(name) === mutex) this.mutexes.delete(name);
      });
    }
    return () => releases.forEach((release) => release());
  }

  /** Whether anybody waits behind its holder. */
  isAwaited(name: string): boolean {
    return this.mutexes.get(name)?.isAwaited ?? false;
  }

  /** Takes them all at once if all are free, which is safe in any order. */
  tryAcquire(names: readonly string[]): Promise<Release> | undefined {
    if (names.some((name) => this.mutexes.has(name))) return undefined;
    const each = Promise.all(names.map((name) => this.acquire([name])));
    return each.then((releases) => () => releases.forEach((release) => release()));
  }

  async run<T>(name: string, task: () => Promise<T>): Promise<T> {
    const release = await this.acquire([name]);
    try {
      return await task();
    } finally {
      release();
    }
  }
}
