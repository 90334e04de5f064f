/**
 * Group commit for one device. Transactions that follow each other closely share its lock: each is validated
 * against the result of the last while that is still on its way to disk, and those that are ready meanwhile
 * share the next write. Nobody else sees a change before it is on disk.
 */
import type { Branch } from "../data/tree.js";
import type { CommitWriter, Staged } from "../storage/staged.js";
import { Mutex, type NamedMutexes, type Release } from "../support/mutex.js";

/** A transaction's turn in a batch. It has the device to itself until it calls `pass` or `leave`. */
export interface Turn {
  /** The result of the transaction before it, if that was in this batch. */
  readonly head: Branch | undefined;
  /** Resolves when these parts and all before them are published. If one fails, so do all that build on it. */
  write(parts: readonly Staged[]): Promise<void>;
  /** Lets the next transaction start from this result. Only a failure of the disk may still undo it. */
  pass(result: Branch): void;
  /** Ends the turn. If `pass` was not called, the transaction counts as having changed nothing. */
  leave(): void;
}

export class WriteBatches {
  private readonly open = new Map<string, WriteBatch>();

  constructor(
    private readonly locks: NamedMutexes,
    private readonly writer: CommitWriter,
  ) {}

  async join(device: string): Promise<Turn> {
    for (;;) {
      const current = this.open.get(device);
      // A batch takes no new members while somebody else waits for the device's lock, or that waiter could
      // starve.
      const isOpen = current && !current.hasFailed && !(current.isUnderWay && this.locks.isAwaited(device));
      const turn = await (isOpen ? current : this.start(device)).nextTurn();
      if (turn) return turn;
    }
  }

  private start(device: string): WriteBatch {
    const batch: WriteBatch = new WriteBatch(this.writer, this.locks.acquire([device]), () => {
      if (this.open.get(device) === batch) this.open.delete(device);
    });
    this.open.set(device, batch);
    return batch;
  }
}

class WriteBatch {
  hasFailed = false;
  private readonly turns = new Mutex();
  private members = 0;
  private head: Branch | undefined;
  private unlock: Release | undefined;
  /** Settles when the last requested write does. */
  private written: Promise<void> = Promise.resolve();
  /** The parts that are collected for the next write, while the current one is in progress. */
  private gathering: Staged[] | undefined;

  constructor(
    private readonly writer: CommitWriter,
    private readonly locked: Promise<Release>,
    private readonly onEnd: () => void,
  ) {}

  get isUnderWay(): boolean {
    return this.unlock !== undefined;
  }

  /** Undefined if the batch failed before this turn came. */
  async nextTurn(): Promise<Turn | undefined> {
    this.members++;
    let endTurn: Release | undefined = await this.turns.acquire();
    const unlock = (this.unlock ??= await this.locked);
    const pass = (result: Branch | undefined): void => {
      if (!endTurn) return;
      this.head = result;
      endTurn();
      endTurn = undefined;
    };
    const { head } = this;
    const leave = (): void => {
      pass(head);
      if (--this.members > 0) return;
      this.onEnd();
      unlock();
    };
    if (!this.hasFailed) return { head, write: (parts) => this.write(parts), pass, leave };
    leave();
    return undefined;
  }

  private async write(parts: readonly Staged[]): Promise<void> {
    if (!this.gathering) {
      const gathered = (this.gathering = []);
      this.written = this.written.then(() => {
        this.gathering = undefined;
        return this.writer.write(gathered);
      });
    }
    this.gathering.push(...parts);
    try {
      await this.written;
    } catch (error) {
      this.hasFailed = true;
      throw error;
    }
  }
}
