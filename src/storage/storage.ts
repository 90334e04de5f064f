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
   * By owner, in code point order, and then by sequence. All owners if none is given, and with a
   * `sequence` only that row of the owner. It sees every write called before it.
   */
  read(table: string, owner?: string, sequence?: number): Promise<Row[]>;
  /** All or nothing, in call order, and on disk (fsync) when it resolves. */
  write(writes: readonly Write[]): Promise<void>;
  /** Waits for outstanding writes. */
  close(): Promise<void>;
}

/** The right to act for a database that several servers share. */
export interface Lease {
  /** Why it does not hold at this very moment, or undefined if it does. */
  readonly fault: string | undefined;
  /** Whether it had a fault at the last "change". */
  readonly isLapsed: boolean;
  /** Why the database is out of reach, while it is. The lease outlasts that for a moment. */
  readonly outage: string | undefined;
  /** Tells why it will never hold again. */
  readonly ended: Promise<string>;
  on(event: "change", listener: () => void): unknown;
  off(event: "change", listener: () => void): unknown;
}

/** A server's time as the active one. */
export interface Term {
  readonly storage: Storage;
  readonly lease: Lease;
}

export class StorageError extends Error {
  override readonly name = "StorageError";
}

/** The one failure of a write after which it may have been stored all the same. */
export class UnknownOutcome extends StorageError {}

export function newerFormat(found: number, known: number): Error {
  return new Error(
    `a newer trunkline wrote it in format ${found}, and this one reads format ${known}; upgrade trunkline`,
  );
}

/** Finds what a database would not give back as it was written, so that all back ends refuse the same. */
export function faultOfWrites(writes: readonly Write[]): StorageError | undefined {
  for (const write of writes) {
    const sequence = write.kind === "put" ? write.sequence : (write.through ?? 0);
    if (!Number.isSafeInteger(sequence)) {
      return new StorageError(`Cannot write to ${write.table}: the sequence ${sequence} is not an integer`);
    }
    if (!write.owner.isWellFormed() || (write.kind === "put" && !write.value.isWellFormed())) {
      return new StorageError(`Cannot write to ${write.table}: the text is not valid Unicode`);
    }
  }
  return undefined;
}
