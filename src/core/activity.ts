/** What a server tells those who measure and audit it. */
import type { EventEmitter } from "node:events";
import type { RpcError } from "../data/rpc-error.js";
import type { XmlElement } from "../xml/element.js";
import type { Caller, PlanStep } from "./backend.js";

export interface Answer {
  readonly caller: Caller;
  /** Undefined if the message held none. */
  readonly operation: XmlElement | undefined;
  /** Empty if it succeeded. */
  readonly errors: readonly RpcError[];
  /** Until the reply was ready to send. */
  readonly seconds: number;
}

export type Activity = EventEmitter<{
  sessionStarted: [session: Caller];
  sessionEnded: [session: Caller, reason: string];
  answered: [answer: Answer];
  /** A transaction has changed running. */
  committed: [seconds: number];
  /** An edit of data that is not ours to keep was accepted by whoever keeps it. */
  relayed: [step: PlanStep, caller: Caller];
}>;

export const secondsSince = (start: number): number => (performance.now() - start) / 1000;
