import { refusal, RpcFailure } from "../data/rpc-error.js";
import type { Session } from "../netconf/server/session.js";
import { readRpcError } from "../protocol/errors.js";
import { NETCONF } from "../protocol/namespaces.js";
import { element } from "../xml/element.js";
import type { XmlContent } from "../xml/writer.js";

export interface FaultScope {
  /** The name of the one operation that the fault applies to. */
  readonly operation?: string | undefined;
  /** The fault ends after this many requests. */
  readonly times?: number | undefined;
}

export interface Refusal extends FaultScope {
  readonly tag?: string | undefined;
  readonly message?: string | undefined;
}

export type Fault = FaultScope &
  (
    | { readonly kind: "refuse"; readonly failure: RpcFailure }
    | { readonly kind: "delay"; readonly milliseconds: number }
    | { readonly kind: "silence" }
    | { readonly kind: "drop"; readonly when: "before" | "after" }
  );

const EDITS = ["edit-config", "edit-data", "copy-config", "delete-config", "commit"];

export function failureOf({ tag = "operation-failed", message = "refused on demand" }: Refusal): RpcFailure {
  const leaves = [element(NETCONF, "error-tag", tag), element(NETCONF, "error-message", message)];
  const error = readRpcError(element(NETCONF, "rpc-error", leaves));
  if (error.tag !== tag) throw refusal("invalid-value", `"${tag}" is no error-tag of RFC 6241, Appendix A`);
  return new RpcFailure(error);
}

/** The ways in which one device has been told to misbehave. */
export class Faults {
  /** Each with the number of requests that it still applies to. */
  private readonly active = new Map<Fault, number>();
  /** Each resumes one request that is being held. */
  private readonly holds = new Set<() => void>();

  constructor(private readonly dropConnections: () => Promise<void>) {}

  /** It replaces a fault of the same kind on the same operation. */
  add(fault: Fault): void {
    for (const old of this.active.keys()) {
      if (old.kind === fault.kind && old.operation === fault.operation) this.active.delete(old);
    }
    if (fault.times !== 0) this.active.set(fault, fault.times ?? Infinity);
  }

  clear(): void {
    this.active.clear();
    for (const release of this.holds) release();
  }

  /** Answers a request, applying the active faults. The reply for a session that has ended is dropped. */
  async apply(operation: string, session: Session, carryOut: () => Promise<XmlContent>): Promise<XmlContent> {
    if (this.take("silence", operation) && !(await this.hold(session))) throw connectionLost();
    const drop = this.take("drop", operation);
    const delay = this.take("delay", operation);
    try {
      if (drop?.when === "before") throw connectionLost();
      const refuse = this.take("refuse", operation);
      if (refuse) throw refuse.failure;
      return await carryOut();
    } finally {
      if (drop) await this.dropConnections();
      else if (delay) await this.hold(session, delay.milliseconds);
    }
  }

  /** Uses up one turn of the newest fault that applies. */
  private take<Kind extends Fault["kind"]>(
    kind: Kind,
    operation: string,
  ): (Fault & { kind: Kind }) | undefined {
    const byDefault = kind === "delay" || kind === "silence" || EDITS.includes(operation);
    for (const [fault, left] of [...this.active].reverse()) {
      if (fault.kind !== kind || !(fault.operation === undefined ? byDefault : fault.operation === operation))
        continue;
      if (left > 1) this.active.set(fault, left - 1);
      else this.active.delete(fault);
      return fault as Fault & { kind: Kind };
    }
    return undefined;
  }

  /** Waits for the time to pass or the faults to be cleared. False if the connection goes first. */
  private hold(session: Session, milliseconds?: number): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (isConnected: boolean): void => {
        clearTimeout(timer);
        this.holds.delete(release);
        resolve(isConnected);
      };
      const release = () => end(true);
      const timer = milliseconds === undefined ? undefined : setTimeout(release, milliseconds);
      this.holds.add(release);
      void session.disconnected.then(() => end(false));
    });
  }
}

function connectionLost(): RpcFailure {
  return refusal("operation-failed", "the connection is lost");
}
