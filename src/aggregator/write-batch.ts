/**
 * Group commit for one device. Transactions that follow each other closely share its lock: each is validated
 * against the result of the last while that is still on its way to disk, and those that are ready meanwhile
 * share the next write. Nobody else sees a change before it is on disk.
 */
import type { Branch } from "../data/tree.js";
import type { Storage, Write } from "../storage/storage.js";
import { Mutex, type NamedMutexes, type Release } from "../support/mutex.js";

/** A transaction's place in a convoy. It has the device to itself until it passes its turn or leaves. */
export interface Seat {
  /** The result of the transaction before it, if that was in this convoy. */
  readonly head: Branch | undefined;
  /** Resolves when these writes and all before them are on disk. If one fails, so do all that build on it. */
  write(writes: readonly Write[], retract: () => Promise<unknown>): Promise<void>;
  /** Lets the next transaction start from this result. Only a failure of the disk may still undo it. */
  pass(result: Branch): void;
  /** Without a `pass`, it has changed nothing. */
  leave(): void;
}

export class Convoys {
  private readonly boarding = new Map<string, Convoy>();

  constructor(
    private readonly locks: NamedMutexes,
    private readonly storage: Storage,
  ) {}

  async join(device: string): Promise<Seat> {
    for (;;) {
      const current = this.boarding.get(device);
      // Whoever else waits for the device must not wait for ever.
      const isOpen = current && !current.hasFailed && !(current.isUnderWay && this.locks.isAwaited(device));
      const seat = await (isOpen ? current : this.start(device)).seat();
      if (seat) return seat;
    }
  }

  private start(device: string): Convoy {
    const convoy: Convoy = new Convoy(this.storage, this.locks.acquire([device]), () => {
      if (this.boarding.get(device) === convoy) this.boarding.delete(device);
    });
    this.boarding.set(device, convoy);
    return convoy;
  }
}

class Convoy {
  hasFailed = false;
  private readonly turn = new Mutex();
  private members = 0;
  private head: Branch | undefined;
  private unlock: Release | undefined;
  /** Of the last write that was asked for. */
  private written: Promise<void> = Promise.resolve();
  /** What waits for the write that is under way. */
  private gathering: Write[] | undefined;
  /** Those of the transactions that are not on disk, the oldest first. */
  private readonly retractions: (() => Promise<unknown>)[] = [];

  constructor(
    private readonly storage: Storage,
    private readonly locked: Promise<Release>,
    private readonly onEnd: () => void,
  ) {}

  get isUnderWay(): boolean {
    return this.unlock !== undefined;
  }

  /** Undefined if the convoy failed before this one's turn came. */
  async seat(): Promise<Seat | undefined> {
    this.members++;
    let endTurn: Release | undefined = await this.turn.acquire();
    this.unlock ??= await this.locked;
    const pass = (result: Branch | undefined): void => {
      if (!endTurn) return;
      this.head = result;
      endTurn();
      endTurn = undefined;
    };
    const { head } = this;
    const leave = (): void => {
      pass(head);
      if (--this.members === 0) void this.end();
    };
    if (!this.hasFailed)
      return { head, write: (writes, retract) => this.write(writes, retract), pass, leave };
    leave();
    return undefined;
  }

  private async write(writes: readonly Write[], retract: () => Promise<unknown>): Promise<void> {
    this.retractions.push(retract);
    if (!this.gathering) {
      const batch = (this.gathering = []);
      this.written = this.written.then(() => {
        this.gathering = undefined;
        return batch.length > 0 ? this.storage.write(batch) : undefined;
      });
    }
    for (const write of writes) this.gathering.push(write);
    try {
      await this.written;
      this.retractions.shift();
    } catch (error) {
      this.hasFailed = true;
      throw error;
    }
  }

  private async end(): Promise<void> {
    this.onEnd();
    for (const retract of this.retractions.reverse()) await retract();
    this.unlock?.();
  }
}
