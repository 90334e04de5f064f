import type { Difference } from "../../data/diff.js";
import type { Row, Write } from "../../storage/storage.js";
import { formatPath, type InstancePath } from "../../yang/instance-path.js";
import type { DataNode, ParentNode } from "../../yang/schema.js";
import { nameOfNode, ownedNodeNamed, ownedNodesOf } from "./ownership.js";
import type { Rewrites } from "./rewrites.js";

/**
 * The notes share the outbox's table. Edits are erased from the lowest row number up, so the notes are numbered
 * above all edits.
 */
export const FIRST_NOTE_ROW = 2 ** 50;
const [OWNED, REWRITES, SHARED] = [FIRST_NOTE_ROW, FIRST_NOTE_ROW + 1, FIRST_NOTE_ROW + 2];

const NO_REWRITES: Rewrites = new Map();
const NO_PATHS: ReadonlySet<string> = new Set();

/** Records which parts of a device's configuration we own. Each change returns the writes that store it. */
export class DeviceNotes {
  rewrites = NO_REWRITES;
  /** The nodes that the store has held since the first contact. */
  private ownedNames: readonly string[] = [];
  /** The entries and presence containers that the device had before we wrote in them. */
  private shared = NO_PATHS;

  constructor(private readonly row: (sequence: number, value: string) => Write) {}

  load({ sequence, value }: Pick<Row, "sequence" | "value">): void {
    if (sequence === OWNED) this.ownedNames = JSON.parse(value) as string[];
    if (sequence === REWRITES) this.rewrites = new Map(JSON.parse(value) as [string, string][]);
    if (sequence === SHARED) this.shared = new Set(JSON.parse(value) as string[]);
  }

  owned(root: ParentNode): DataNode[] {
    return this.ownedNames.flatMap((name) => ownedNodeNamed(root, name) ?? []);
  }

  own(nodes: Iterable<DataNode>): Write[] {
    const added = Array.from(nodes, nameOfNode).filter((name) => !this.ownedNames.includes(name));
    if (added.length === 0) return [];
    this.ownedNames = [...this.ownedNames, ...added];
    return [this.row(OWNED, JSON.stringify(this.ownedNames))];
  }

  /** Notes an edit that is not yet certain. `unshared` are the shared instances that it deletes by name. */
  stage(
    differences: readonly Difference[],
    unshared: readonly InstancePath[],
  ): { writes(): Write[]; forget(): void } {
    const count = this.ownedNames.length;
    this.own(ownedNodesOf(differences));
    const [added, gone] = [this.ownedNames.slice(count), unshared.filter((path) => this.isShared(path))];
    this.share([], gone);
    return {
      writes: () => [
        ...(added.length > 0 ? [this.row(OWNED, JSON.stringify(this.ownedNames))] : []),
        ...(gone.length > 0 ? [this.row(SHARED, JSON.stringify([...this.shared]))] : []),
      ],
      forget: () => {
        this.ownedNames = this.ownedNames.filter((name) => !added.includes(name));
        this.share(gone, []);
      },
    };
  }

  get hasShared(): boolean {
    return this.shared.size > 0;
  }

  isShared(path: InstancePath): boolean {
    return this.hasShared && this.shared.has(formatPath(path));
  }

  share(added: readonly InstancePath[], removed: readonly InstancePath[]): Write[] {
    const gone = removed.filter((path) => this.isShared(path));
    if (gone.length === 0 && added.every((path) => this.isShared(path))) return [];
    const shared = new Set([...this.shared, ...added.map((path) => formatPath(path))]);
    for (const path of gone) shared.delete(formatPath(path));
    this.shared = shared;
    return [this.row(SHARED, JSON.stringify([...shared]))];
  }

  remember(rewrites: Rewrites): Write[] {
    if (rewrites.size === 0) return [];
    return this.withRewrites([...this.rewrites, ...rewrites]);
  }

  /** Forgets the rewrites of values that are no longer stored, or no longer rewritten. */
  keepRewrites(keys: ReadonlySet<string>): Write[] {
    const kept = [...this.rewrites].filter(([key]) => keys.has(key));
    return kept.length < this.rewrites.size ? this.withRewrites(kept) : [];
  }

  private withRewrites(entries: readonly [string, string][]): Write[] {
    this.rewrites = new Map(entries);
    return [this.row(REWRITES, JSON.stringify([...this.rewrites]))];
  }
}
