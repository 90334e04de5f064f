import { setImmediate as nextTurn } from "node:timers/promises";

/**
 * A computation that may be long. It yields wherever it could pause, typically after each list entry, so that a
 * server can attend to other sessions in between. On a hot path, declare the generator at the top level: V8 gives
 * every closure of a generator a class of its own, which takes microseconds to make.
 */
export type Work<T = void> = Generator<undefined, T, undefined>;

const SLICE_MS = 4;
const STEPS_BETWEEN_CLOCK_READINGS = 8;

/** Runs work to its end without a pause. */
export function finish<T>(work: Work<T>): T {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

/** Runs work in slices, with a turn of the event loop between them. Short work never waits. */
export async function paced<T>(work: Work<T>): Promise<T> {
  let sliceEnd = performance.now() + SLICE_MS;
  for (let steps = 1, hasPaused = false; ; steps++) {
    const step = work.next();
    // After long work, yield once more, so that the caller's next step does not lengthen the last slice.
    if (step.done) return hasPaused ? nextTurn(step.value) : step.value;
    if (steps % STEPS_BETWEEN_CLOCK_READINGS === 0 && performance.now() > sliceEnd) {
      hasPaused = await nextTurn(true);
      sliceEnd = performance.now() + SLICE_MS;
    }
  }
}

/** Work that is done already. */
export function* ready<T>(result: T): Work<T> {
  yield;
  return result;
}
