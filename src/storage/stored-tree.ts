import { diff, type Change } from "../data/diff.js";
import { Branch } from "../data/tree.js";
import { reasonOf, type Logger } from "../support/log.js";
import { paced, type Work } from "../support/work.js";
import type { Schema } from "../yang/schema.js";
import { applyDelta, encodeDelta } from "./delta.js";
import { CommitWriter, type Staged } from "./staged.js";
import type { Storage, Write } from "./storage.js";

const TABLE = "configuration";
/** Marks a row that starts from an empty tree, so that the rows before it do not count. */
const SNAPSHOT = "=";
const SMALLEST_JOURNAL_TO_COMPACT = 256 * 1024;

/** Where one part of the server keeps its rows. */
export interface StorageArea {
  readonly storage: Storage;
  /** Names the tree among all that are stored. */
  readonly owner: string;
  readonly log: Logger;
}

/**
 * A configuration tree that lasts. On disk it is a snapshot and a journal of the changes since. The journal
 * is folded into a new snapshot when it outgrows the old one, which keeps the cost of a write proportional
 * to the change.
 */
export class StoredTree {
  private sequence = 0;
  private lastStaged: { readonly tree: Branch; readonly sequence: number } | undefined;
  private storedBytes = 0;
  private largestRow = 0;
  private compacting = false;
  private retired = false;

  /** A tree that has no rows yet. */
  constructor(
    private readonly area: StorageArea,
    private current: Branch,
  ) {}

  /** Throws SchemaMismatch if what is stored does not fit the schema. */
  static async load(area: StorageArea, schema: Schema): Promise<StoredTree> {
    const stored = new StoredTree(area, new Branch(schema.root));
    const rows = await area.storage.read(TABLE, area.owner);
    const start = rows.findLastIndex(({ value }) => value.startsWith(SNAPSHOT));
    function* replay(): Work {
      for (const { sequence, value } of rows.slice(Math.max(start, 0))) {
        const delta = value.startsWith(SNAPSHOT) ? value.slice(SNAPSHOT.length) : value;
        stored.current = yield* applyDelta(stored.current, delta);
        stored.account(sequence, value);
      }
    }
    await paced(replay());
    return stored;
  }

  static erasure(owner: string): Write {
    return { kind: "delete", table: TABLE, owner };
  }

  get tree(): Branch {
    return this.current;
  }

  /** True until the first change is published. */
  get isNew(): boolean {
    return this.sequence === 0;
  }

  /** Another change may be staged on top of this one, but must fail with it, and be published after it. */
  *stage(change: Change): Work<Staged> {
    const below = this.lastStaged?.tree === change.before ? this.lastStaged : undefined;
    // A tree of another schema has nothing in common with what is stored.
    const value =
      below || change.before === this.current
        ? yield* encodeDelta(change.differences)
        : yield* snapshotOf(change.after);
    const sequence = (below?.sequence ?? this.sequence) + 1;
    this.lastStaged = { tree: change.after, sequence };
    return {
      writes: () => [this.row(sequence, value)],
      publish: () => {
        this.current = change.after;
        this.account(sequence, value);
        if (this.storedBytes - this.largestRow > Math.max(this.largestRow, SMALLEST_JOURNAL_TO_COMPACT))
          void this.compact();
      },
    };
  }

  /** Stores a change that nobody else has a say in, and with it whatever is staged alongside. */
  async commit(change: Change, alongside: readonly Staged[] = []): Promise<void> {
    const own = change.differences.length > 0 || this.isNew ? [await paced(this.stage(change))] : [];
    await new CommitWriter(this.area.storage, this.area.log).write([...own, ...alongside]);
  }

  /** Stops background writes, before the rows are erased or the storage is closed. */
  retire(): void {
    this.retired = true;
  }

  /** For when the rows were not erased after all. */
  resume(): void {
    this.retired = false;
  }

  private row(sequence: number, value: string): Write {
    return { kind: "put", table: TABLE, owner: this.area.owner, sequence, value };
  }

  private account(sequence: number, value: string): void {
    if (value.startsWith(SNAPSHOT)) this.storedBytes = this.largestRow = 0;
    this.sequence = sequence;
    this.storedBytes += value.length;
    this.largestRow = Math.max(this.largestRow, value.length);
  }

  private async compact(): Promise<void> {
    if (this.compacting) return;
    this.compacting = true;
    const { sequence, storedBytes } = this;
    const { storage, owner, log } = this.area;
    try {
      const snapshot = await paced(snapshotOf(this.current));
      if (this.retired) return;
      await storage.write([
        { kind: "delete", table: TABLE, owner, through: sequence },
        this.row(sequence, snapshot),
      ]);
      this.storedBytes += snapshot.length - storedBytes;
      this.largestRow = snapshot.length;
    } catch (error) {
      // The journal is as good as before. Try again when it has grown as much again.
      this.largestRow = this.storedBytes;
      log.warn({ owner }, `cannot compact the stored configuration: ${reasonOf(error)}`);
    } finally {
      this.compacting = false;
    }
  }
}

function* snapshotOf(tree: Branch): Work<string> {
  return SNAPSHOT + (yield* encodeDelta(yield* diff(new Branch(tree.schema), tree)));
}
