import type { Logger } from "../support/log.js";
import type { Work } from "../support/work.js";
import type { Storage, Write } from "./storage.js";

/** One part of a transaction that is ready to be stored. */
export interface Staged {
  /** Called once, at the moment when the rows are handed to the storage. */
  writes?(): readonly Write[];
  /** Makes the change visible, once the rows are on disk. */
  publish?(): void;
  /** Called in place of `publish` if the transaction fails. */
  abandon?(): void;
}

export function together(parts: readonly Staged[]): Staged {
  return {
    writes: () => parts.flatMap((part) => part.writes?.() ?? []),
    publish: () => parts.forEach((part) => part.publish?.()),
    abandon: () => parts.forEach((part) => part.abandon?.()),
  };
}

/** Stores transactions, and publishes them in the order in which they were handed to the storage. */
export class CommitWriter {
  /** Whether the last write failed. */
  isFailing = false;
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly storage: Storage,
    private readonly log: Logger,
  ) {}

  /** It rejects only if nothing is published. Abandoning the parts is then the caller's task. */
  write(parts: readonly Staged[]): Promise<void> {
    const writes: Write[] = [];
    for (const part of parts) for (const write of part.writes?.() ?? []) writes.push(write);
    const written = writes.length > 0 ? this.storage.write(writes) : Promise.resolve();
    const published = Promise.allSettled([written, this.last]).then(([outcome]) => {
      if (writes.length > 0) this.isFailing = outcome.status === "rejected";
      if (outcome.status === "rejected") throw outcome.reason;
      for (const part of parts) this.publish(part);
    });
    return (this.last = published);
  }

  /** For the parts of a transaction that may be published after the rest. */
  *publishing(parts: readonly Staged[]): Work {
    for (const part of parts) {
      this.publish(part);
      yield;
    }
  }

  /** The transaction is on disk, so a fault here must neither fail it nor keep the rest of it hidden. */
  private publish(part: Staged): void {
    try {
      part.publish?.();
    } catch (error) {
      this.log.error({ err: error }, "a listener to commits failed");
    }
  }
}
