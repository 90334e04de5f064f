import type { Activity } from "../../core/activity.js";
import type { Principal } from "../../core/principal.js";
import type { Operation } from "../../data/operation.js";
import type { Plain } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";

const IDLE_MINUTES = 10;

export interface Call {
  readonly operation: Operation;
  readonly principal: Principal;
}

/** Answers the present request, and gives the next. It throws if none will come. */
export type Next = (answer: Promise<Plain> | Plain) => Promise<Call>;

type Answer = (answer: Promise<Plain> | Plain) => void;

interface Waiting {
  resume(call: Call, answer: Answer): void;
  end(reason: string): void;
}

/** Tasks that each take a series of requests of one rpc, from one session. */
export class Series {
  /** By session. */
  private readonly waiting = new Map<number, Waiting>();
  private readonly running = new Set<Promise<unknown>>();

  constructor(
    private readonly name: string,
    activity: Activity,
  ) {
    activity.on("sessionEnded", (session) => this.end(session, "its session ended"));
  }

  /** The task's result, or its failure, answers the last request. */
  start({ principal: { sessionId } }: Call, task: (next: Next) => Promise<Plain>): Promise<Plain> {
    if (sessionId === 0)
      throw refusal("operation-not-supported", `a ${this.name} in parts needs a NETCONF session`, "protocol");
    return new Promise((first) => {
      let answer: Answer | undefined = first;
      const done = task((reply) => {
        answer?.(reply);
        answer = undefined;
        return this.nextOf(sessionId, (next) => (answer = next));
      });
      const settled: Promise<unknown> = Promise.allSettled([done]).then(() => {
        this.running.delete(settled);
        answer?.(done);
      });
      this.running.add(settled);
    });
  }

  resume(call: Call): Promise<Plain> {
    const waiting = this.waiting.get(call.principal.sessionId);
    if (waiting) return new Promise((answer) => waiting.resume(call, answer));
    throw refusal(
      "operation-failed",
      `no ${this.name} is under way in this session; one ends at an error, or after ${IDLE_MINUTES} idle minutes`,
    );
  }

  end({ sessionId }: Principal, reason: string): void {
    this.waiting.get(sessionId)?.end(reason);
  }

  /** For when all sessions have ended: their tasks may still be cleaning up. */
  async settled(): Promise<void> {
    await Promise.all(this.running);
  }

  private nextOf(sessionId: number, onResume: (answer: Answer) => void): Promise<Call> {
    const timer = setTimeout(() => this.waiting.get(sessionId)?.end("it was idle"), IDLE_MINUTES * 60_000);
    return new Promise<Call>((resolve, reject) => {
      const leave = (): void => {
        clearTimeout(timer);
        this.waiting.delete(sessionId);
      };
      this.waiting.set(sessionId, {
        resume(call, answer) {
          leave();
          onResume(answer);
          resolve(call);
        },
        end: (reason) => {
          leave();
          reject(refusal("operation-failed", `the ${this.name} was stopped, since ${reason}`));
        },
      });
    });
  }
}
