import { reasonOf } from "./log.js";

/** The steps that undo a start-up. They run in reverse order. */
export class Cleanup {
  private readonly steps: (() => unknown)[] = [];
  private done: Promise<void> | undefined;

  /** Runs `start`. If it throws, the steps that it has added are run, so that nothing is left running. */
  static async unlessItSucceeds<T>(start: (cleanup: Cleanup) => Promise<T>): Promise<T> {
    const cleanup = new Cleanup();
    try {
      return await start(cleanup);
    } catch (error) {
      const faults = await cleanup.runSteps();
      throw faults.length > 0 ? combined([error, ...faults]) : error;
    }
  }

  add(step: () => unknown): void {
    this.steps.push(step);
  }

  /** Runs every step, even after one has thrown. It then rejects with what was thrown. */
  run(): Promise<void> {
    return (this.done ??= this.runSteps().then((faults) => {
      if (faults.length > 0) throw combined(faults);
    }));
  }

  private async runSteps(): Promise<unknown[]> {
    const faults: unknown[] = [];
    for (const step of this.steps.splice(0).reverse()) {
      try {
        await step();
      } catch (error) {
        faults.push(error);
      }
    }
    return faults;
  }
}

function combined(faults: readonly unknown[]): Error {
  return new AggregateError(faults, faults.map(reasonOf).join("; "));
}
