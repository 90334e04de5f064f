export { batches } from "../src/support/arrays.js";

export const range = (length: number) => Array.from({ length }, (_, index) => index);

export function median(samples: readonly number[]): number {
  const sorted = samples.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Takes the samples one after another. */
export async function medianOf(
  count: number,
  sample: (round: number) => Promise<number> | number,
): Promise<number> {
  const samples = [];
  for (const round of range(count)) samples.push(await sample(round));
  return median(samples);
}

/** The median of each way. They take turns, so that a change in the machine's load falls on all alike. */
export async function mediansInTurn(
  count: number,
  ways: readonly ((round: number) => Promise<number>)[],
): Promise<number[]> {
  const samples = ways.map((): number[] => []);
  for (const round of range(count)) {
    for (const [index, way] of ways.entries()) samples[index].push(await way(round));
  }
  return samples.map(median);
}

export async function milliseconds(action: () => unknown): Promise<number> {
  const start = performance.now();
  await action();
  return performance.now() - start;
}
