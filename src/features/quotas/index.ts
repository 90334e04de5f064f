/** Refuses an edit that makes configuration grow beyond a quota. What is above one already may stay, or shrink. */
import { mentionOf, nameOn } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import type { TreeChange } from "../../core/undo.js";
import { refusal } from "../../data/rpc-error.js";
import { sizeAfter, sizeOfTree } from "../../data/size.js";
import { paced, type Work } from "../../support/work.js";

/** The nodes of one tree around a commit. */
interface Resize {
  /** Undefined for the management data. */
  readonly device: string | undefined;
  readonly before: number;
  readonly after: number;
}

export function installQuotas({ core: { commits, limits } }: { readonly core: Core }): void {
  /** The trees that were edited since the start. Counting the others would mean reading them all from disk. */
  const counted = new Map<string | undefined, number>();
  let total = 0;

  commits.validators.push(async ({ changes }) => {
    let [growth, nextTotal] = [0, total];
    for (const { device, before, after } of await paced(resizesBy(changes))) {
      if (device === undefined)
        check("the management data", after - before, after, limits.maxManagementNodes, "management");
      else check(mentionOf(device, "device "), after - before, after, limits.maxDeviceNodes, "device");
      growth += after - before;
      nextTotal += after - (counted.get(device) ?? 0);
    }
    check("all configuration together", growth, nextTotal, limits.maxTotalNodes, "total");
  });

  commits.candidateValidators.push((before, after) =>
    check("the additions in the candidate", after - before, after, limits.maxCandidateNodes, "candidate"),
  );

  commits.participants.push(async ({ changes }) => {
    const resizes = await paced(resizesBy(changes));
    const publish = (): void => {
      for (const { device, after } of resizes) {
        total += after - (counted.get(device) ?? 0);
        if (after > 0) counted.set(device, after);
        else counted.delete(device);
      }
    };
    return { publish };
  });
}

function check(subject: string, growth: number, size: number, limit: number, quota: string): void {
  if (growth <= 0 || size <= limit) return;
  throw refusal(
    "resource-denied",
    `${subject} would have ${size} nodes, and the limit is ${limit} (--max-${quota}-nodes)`,
  );
}

function* resizesBy(changes: readonly TreeChange[]): Work<Resize[]> {
  const resizes: Resize[] = [];
  for (const { mountPoint, change, former } of changes) {
    const [before, after] = [yield* sizeOfTree(former ?? change.before), yield* sizeAfter(change)];
    resizes.push({ device: nameOn(mountPoint), before, after });
    yield;
  }
  return resizes;
}
