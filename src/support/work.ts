import { setImmediate as nextTurn } from "node:timers/promises";

/**
 * A computation that may be long. It yields wherever it could pause, typically after each list entry, so that a
 * server can attend to other sessions in between. On a hot path, declare the generator at the top level: V8 gives
 * every closure of a generator a class of its own, which takes microseconds to make.
 */
export type Work<T = void> = Generator<undefined, T, undefined>;

/** What several pieces of work share: a limit on their time, and one slice between two turns of the event loop. */
export interface Budget {
  /** How much of the current slice is used. Only `paced` changes it. */
  sliceMs: number;
  /** Throws if the work must end. */
  spend(ms: number): void;
}

export const SLICE_MS = 4;
const STEPS_BETWEEN_CLOCK_READINGS = 8;

/** Runs work to its end without a pause. */
export function finish<T>(work: Work<T>): T {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

/**
 * Runs work in slices, with a turn of the event loop between them. Short work never waits. If the budget throws,
 * the work is dropped where it paused, so give one only for work that changes nothing.
 */
export async function paced<T>(work: Work<T>, budget?: Budget): Promise<T> {
  for (let hasPaused = false; ; hasPaused = true) {
    budget?.spend(0);
    const start = performance.now();
    const step = runUntil(start + SLICE_MS, work);
    if (budget) {
      const ms = performance.now() - start;
      budget.spend(ms);
      budget.sliceMs += ms;
    }
    // After long work, yield once more, so that the caller's next step does not lengthen the last slice.
    if (step.done && !hasPaused && (budget?.sliceMs ?? 0) < SLICE_MS) return step.value;
    await nextTurn();
    if (budget) budget.sliceMs = 0;
    if (step.done) return step.value;
  }
}

function runUntil<T>(end: number, work: Work<T>): IteratorResult<undefined, T> {
  for (let steps = 1; ; steps++) {
    const step = work.next();
    if (step.done || (steps % STEPS_BETWEEN_CLOCK_READINGS === 0 && performance.now() > end)) return step;
  }
}

/** For a loop that awaits what may be ready at once, and so might never let the event loop turn. */
export class Pacer {
  private end = performance.now() + SLICE_MS;

  /** Gives other sessions a turn, if a slice has passed since the last. */
  pause(): Promise<void> | undefined {
    if (performance.now() < this.end) return undefined;
    return nextTurn().then(() => void (this.end = performance.now() + SLICE_MS));
  }
}

/** Work that is done already. */
export function* ready<T>(result: T): Work<T> {
  yield;
  return result;
}
