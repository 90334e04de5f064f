/** All sessions of a process, northbound and southbound, share one heap, so their messages share one account. */

/** So much is always granted, so that large messages never crowd out small ones. */
const GUARANTEED_BYTES = 128 * 1024;

let claimed = 0;
/** Those above the assured size whose messages are still arriving. */
const revocable = new Set<MemoryClaim>();

/** The memory of one message, from its first byte until it has been dealt with. */
export class MemoryClaim {
  private bytes = 0;

  constructor(
    /** What all claims together may come to. */
    private readonly budget: number,
    private onRevoked: (() => void) | undefined,
  ) {}

  /** Over the budget, the largest unfinished message gives way, so a peer gains nothing by being first. */
  resize(bytes: number): void {
    claimed += bytes - this.bytes;
    this.bytes = bytes;
    if (bytes <= GUARANTEED_BYTES) return;
    revocable.add(this);
    while (claimed > this.budget && revocable.has(this)) {
      const largest = [...revocable].reduce((a, b) => (b.bytes > a.bytes ? b : a));
      largest.onRevoked?.();
      largest.release();
    }
  }

  /** The message is whole, and its memory can no longer be taken back. */
  markComplete(): void {
    revocable.delete(this);
    this.onRevoked = undefined;
  }

  release(): void {
    this.resize(0);
    this.markComplete();
  }
}
