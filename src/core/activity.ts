/** The events that a server emits for the metrics and the audit log. */
import type { EventEmitter } from "node:events";
import type { RpcError } from "../data/rpc-error.js";
import type { XmlElement } from "../xml/element.js";
import type { ConfirmEvent } from "./confirmed-commit.js";
import type { Library } from "./library.js";
import type { Step } from "./plan.js";
import type { Principal } from "./principal.js";

export interface Answer {
  readonly principal: Principal;
  /** Undefined if the message held none. */
  readonly operation: XmlElement | undefined;
  /** Empty if it succeeded. */
  readonly errors: readonly RpcError[];
  /** Until the reply was ready to send. */
  readonly seconds: number;
}

export type Activity = EventEmitter<{
  sessionStarted: [session: Principal];
  sessionEnded: [session: Principal, reason: string];
  answered: [answer: Answer];
  confirmedCommit: [
    event: ConfirmEvent,
    principal: Principal,
    timeoutSeconds: number | undefined,
    endpointTitle: string | undefined,
  ];
  libraryChanged: [before: Library, principal: Principal];
  /** A transaction has changed running. */
  committed: [seconds: number];
  /** A relayed edit was accepted by the processor that stores its data. */
  relayed: [step: Step, principal: Principal];
}>;

export const secondsSince = (start: number): number => (performance.now() - start) / 1000;
