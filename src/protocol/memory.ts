/**
 * One memory budget for the messages of all sessions, northbound and southbound, since they share one heap.
 */

/** A message up to this size is never refused, so that large messages cannot crowd out small ones. */
const GUARANTEED_BYTES = 128 * 1024;

let claimed = 0;
/** The claims above GUARANTEED_BYTES whose messages are still arriving. */
const revocable = new Set<MemoryClaim>();

/** The memory of one message, from its first byte until it has been dealt with. */
export class MemoryClaim {
  private bytes = 0;

  constructor(
    /** The limit for the sum of all claims. */
    private readonly budget: number,
    private onRevoked: (() => void) | undefined,
  ) {}

  /** If the budget is exceeded, the largest unfinished message is revoked, whichever started first. */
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

  /** Called when the message is complete. From then on the claim cannot be revoked. */
  markComplete(): void {
    revocable.delete(this);
    this.onRevoked = undefined;
  }

  release(): void {
    this.resize(0);
    this.markComplete();
  }
}
