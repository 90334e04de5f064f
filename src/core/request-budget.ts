import { refusal } from "../data/rpc-error.js";
import type { Budget } from "../support/work.js";

/** Ends a request's work when its sender has gone, or when it has computed for too long. Waiting does not count. */
export class RequestBudget implements Budget {
  sliceMs = 0;
  private spentMs = 0;

  constructor(
    private readonly maxSeconds: number,
    private readonly signal: AbortSignal | undefined,
  ) {}

  spend(ms: number): void {
    // RFC 6241 §7.9: the operations of a session that is killed are aborted.
    if (this.signal?.aborted)
      throw refusal("operation-failed", "the request was stopped, since its session has ended");
    if ((this.spentMs += ms) > this.maxSeconds * 1000)
      throw refusal(
        "resource-denied",
        `the request computes for more than ${this.maxSeconds} s (--max-request-seconds); split it`,
      );
  }
}
