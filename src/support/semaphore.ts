export type Release = () => void;

interface Waiter {
  readonly admit: () => void;
  next?: Waiter;
}

/** Lets a number of holders in at a time, in the order they asked. */
export class Semaphore {
  private holders = 0;
  private first: Waiter | undefined;
  private last: Waiter | undefined;

  constructor(private readonly capacity: number) {}

  get isHeld(): boolean {
    return this.holders > 0;
  }

  get isAwaited(): boolean {
    return this.first !== undefined;
  }

  async acquire(): Promise<Release> {
    if (this.holders < this.capacity) return this.take();
    await new Promise<void>((admit) => this.enqueue({ admit }));
    return this.release();
  }

  /** For a caller who knows that there is room. */
  take(): Release {
    this.holders++;
    return this.release();
  }

  private release(): Release {
    let held = true;
    return () => {
      if (held) this.admitNext();
      held = false;
    };
  }

  async run<T>(task: () => Promise<T> | T): Promise<T> {
    const release = await this.acquire();
    try {
      return await task();
    } finally {
      release();
    }
  }

  private enqueue(waiter: Waiter): void {
    if (this.last) this.last.next = waiter;
    else this.first = waiter;
    this.last = waiter;
  }

  private admitNext(): void {
    const waiter = this.first;
    this.first = waiter?.next;
    if (!this.first) this.last = undefined;
    if (waiter) waiter.admit();
    else this.holders--;
  }
}
