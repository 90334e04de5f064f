import type { Change } from "../data/diff.js";
import { refusal } from "../data/rpc-error.js";
import { sizeAfter, sizeOfTree } from "../data/size.js";
import { Branch } from "../data/tree.js";
import type { Budget, Work } from "../support/work.js";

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

/** Counts the devices' configurations that one read or transaction needs in memory at once. */
export class HeldNodes {
  private count = 0;

  constructor(private readonly limit: number) {}

  /** The two versions of a change share most of their nodes, so the larger one counts. */
  *add(held: Branch | Change): Work {
    const size =
      held instanceof Branch
        ? yield* sizeOfTree(held)
        : Math.max(yield* sizeOfTree(held.before), yield* sizeAfter(held));
    if ((this.count += size) > this.limit)
      throw refusal(
        "resource-denied",
        `the request needs more than ${this.limit} nodes in memory at once (--max-request-nodes); name fewer devices`,
      );
  }
}
