import { Semaphore } from "../support/semaphore.js";

/** One is decoded while the next comes from the disk. More would only delay other sessions. */
const SWEEP_LOADS = 2;

export interface Cached {
  /** The size of its configuration, as data/size.ts counts. */
  readonly nodes: number;
  /** Set at each use, and cleared by the cache. */
  wasUsed: boolean;
  /** The cache has dropped it. */
  evicted(): void;
}

/** Bounds the devices' configurations that stay in memory. It evicts by the second-chance algorithm. */
export class ConfigurationCache {
  /** A read of many devices holds this to load one, so that a read of one device does not wait behind them all. */
  readonly sweepLoads = new Semaphore(SWEEP_LOADS);
  /** With the size that is counted for each, the next to be evicted first. */
  private readonly members = new Map<Cached, number>();
  private total = 0;

  constructor(private readonly maxNodes: number) {}

  hasRoomFor(nodes: number): boolean {
    return this.total + nodes <= this.maxNodes;
  }

  /** Adds a member, or notes its new size. It is kept even if it alone is too large. */
  keep(kept: Cached): void {
    this.total += kept.nodes - (this.members.get(kept) ?? 0);
    this.members.set(kept, kept.nodes);
    if (this.hasRoomFor(0)) return;
    for (const [member, nodes] of this.members) {
      if (this.hasRoomFor(0)) break;
      if (member === kept) continue;
      this.members.delete(member);
      if (member.wasUsed) this.members.set(member, nodes);
      else {
        this.total -= nodes;
        member.evicted();
      }
      member.wasUsed = false;
    }
  }

  forget(member: Cached): void {
    this.total -= this.members.get(member) ?? 0;
    this.members.delete(member);
  }
}
