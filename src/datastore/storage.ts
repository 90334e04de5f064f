/** What every back end offers: durable rows of text, changed in atomic batches. */

/** Rows are grouped by table and owner, and ordered by a sequence number. */
export interface Row {
  readonly owner: string;
  readonly sequence: number;
  readonly value: string;
}

export type Write =
  | {
      /** Replaces the row with that sequence number, if there is one. */
      readonly kind: "put";
      readonly table: string;
      readonly owner: string;
      readonly sequence: number;
      readonly value: string;
    }
  | {
      readonly kind: "delete";
      readonly table: string;
      readonly owner: string;
      /** The last sequence number to delete. All of the owner's rows if absent. */
      readonly through?: number;
    };

/** Every failure is a rejection with a StorageError. */
export interface Storage {
  /**
   * By owner, in code point order, and then by sequence. All owners if none is given. It sees every write
   * called before it.
   */
  read(table: string, owner?: string): Promise<Row[]>;
  /** All or nothing, in call order, and on disk (fsync) when it resolves. */
  write(writes: readonly Write[]): Promise<void>;
  /** Waits for outstanding writes. */
  close(): Promise<void>;
}

export class StorageError extends Error {
  override readonly name = "StorageError";
}

const LONE_SURROGATE = /\p{Surrogate}/u;

/** Finds what a database would not give back as it was written, so that all back ends refuse the same. */
export function faultOfWrites(writes: readonly Write[]): StorageError | undefined {
  for (const write of writes) {
    const sequence = write.kind === "put" ? write.sequence : (write.through ?? 0);
    if (!Number.isSafeInteger(sequence)) {
      return new StorageError(`Cannot write to ${write.table}: the sequence ${sequence} is not an integer`);
    }
    if (LONE_SURROGATE.test(write.owner) || (write.kind === "put" && LONE_SURROGATE.test(write.value))) {
      return new StorageError(`Cannot write to ${write.table}: the text is not valid Unicode`);
    }
  }
  return undefined;
}
