import { faultOfWrites, StorageError, type Row, type Storage, type Write } from "./storage.js";

/** Keeps rows for as long as the process lives. */
export class MemoryStorage implements Storage {
  /** By table, owner and sequence. */
  private readonly tables = new Map<string, Map<string, Map<number, Row>>>();
  private closed = false;

  read(table: string, owner?: string, sequence?: number): Promise<Row[]> {
    if (this.closed) return Promise.reject(new StorageError("The storage is closed"));
    const byOwner = this.tables.get(table);
    if (!byOwner) return Promise.resolve([]);
    if (owner !== undefined && sequence !== undefined)
      return Promise.resolve([byOwner.get(owner)?.get(sequence) ?? []].flat());
    const owners = owner === undefined ? [...byOwner.keys()].sort(byCodePoint) : [owner];
    const rowsOf = (name: string) => [...(byOwner.get(name)?.values() ?? [])].sort(bySequence);
    return Promise.resolve(owners.flatMap(rowsOf));
  }

  write(writes: readonly Write[]): Promise<void> {
    const fault = this.closed ? new StorageError("The storage is closed") : faultOfWrites(writes);
    if (fault) return Promise.reject(fault);
    for (const write of writes) this.apply(write);
    return Promise.resolve();
  }

  close(): Promise<void> {
    this.closed = true;
    return Promise.resolve();
  }

  private apply(write: Write): void {
    const { table, owner } = write;
    const byOwner = this.tables.get(table) ?? new Map<string, Map<number, Row>>();
    const rows = byOwner.get(owner) ?? new Map<number, Row>();
    if (write.kind === "put") {
      rows.set(write.sequence, { owner, sequence: write.sequence, value: write.value });
    } else {
      for (const sequence of rows.keys()) if (sequence <= (write.through ?? Infinity)) rows.delete(sequence);
    }
    if (rows.size > 0) byOwner.set(owner, rows);
    else byOwner.delete(owner);
    this.tables.set(table, byOwner);
  }
}

function byCodePoint(left: string, right: string): number {
  return Buffer.compare(Buffer.from(left), Buffer.from(right));
}

function bySequence(left: Row, right: Row): number {
  return left.sequence - right.sequence;
}
