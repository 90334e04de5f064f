/** In milliseconds. The monotonic clock stands still while a machine sleeps, and the wall clock can be set back. */
const clocks = (): bigint[] => [process.hrtime.bigint() / 1_000_000n, BigInt(Date.now())];

/** A time that one thread moves and another reads. It has passed once either clock says so, and at first. */
export class Deadline {
  private readonly ends: BigInt64Array;

  constructor(readonly memory = new SharedArrayBuffer(2 * BigInt64Array.BYTES_PER_ELEMENT)) {
    this.ends = new BigInt64Array(memory);
  }

  get hasPassed(): boolean {
    return clocks().some((now, clock) => now >= Atomics.load(this.ends, clock));
  }

  /** The time counts from this call, however much later the renewal is made. */
  renewalFromNow(ms: number): () => void {
    const starts = clocks();
    return () => starts.forEach((start, clock) => Atomics.store(this.ends, clock, start + BigInt(ms)));
  }
}
