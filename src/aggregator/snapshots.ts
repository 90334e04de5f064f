import type { TreeChange } from "../core/undo.js";
import type { Branch } from "../data/tree.js";
import { nameOn } from "./names.js";

/** Running as it was when a read began. */
export interface Moment {
  readonly management: Branch;
  /** For each device that has changed since the read began, its configuration at that time. */
  readonly former: Map<string, Branch>;
  /** The devices in `former` that were deleted or moved to another adapter. */
  readonly unmounted: Set<string>;
}

/** Lets a long read see one moment without holding up any commit. Trees never change, so nothing is copied. */
export class Snapshots {
  private readonly open = new Set<Moment>();

  async during<T>(management: Branch, read: (moment: Moment) => Promise<T>): Promise<T> {
    const moment: Moment = { management, former: new Map(), unmounted: new Set() };
    this.open.add(moment);
    try {
      return await read(moment);
    } finally {
      this.open.delete(moment);
    }
  }

  /** Keeps the old configurations for the reads in progress. Call it when a commit is published. */
  keepFormer(changes: readonly TreeChange[]): void {
    for (const moment of this.open) {
      for (const { mountPoint, change, former } of changes) {
        const name = nameOn(mountPoint);
        if (name === undefined) continue;
        if (!moment.former.has(name)) moment.former.set(name, former ?? change.before);
        if (former) moment.unmounted.add(name);
      }
    }
  }
}
