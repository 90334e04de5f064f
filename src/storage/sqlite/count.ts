/**
 * The count of writes, by which a start sees that acknowledged ones are lost. Each transaction stores its
 * number in the database, and a file beside that gets the number once the transaction is on disk. So the
 * file may be behind the database, but is ahead of it only after a loss.
 */
import {
  closeSync,
  constants,
  existsSync,
  fdatasyncSync,
  openSync,
  readFileSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import type Database from "better-sqlite3";

export interface WriteCount {
  /** The first write creates the database. */
  readonly count: number;
  /** Of the last write, in ISO 8601. */
  readonly time?: string | undefined;
}

/** The file is synced this long after a write, so that a commit needs no second fsync. */
const SYNC_DELAY_MS = 1_000;
/** Every line is this long, so the file is overwritten in place, and needs no more room on a full disk. */
const LINE_LENGTH = 48;
const CREATE = "CREATE TABLE IF NOT EXISTS writes (count INTEGER NOT NULL, time TEXT NOT NULL) STRICT";

export const countFileOf = (file: string): string => `${file}-count`;

/** Undefined if the file is missing or holds no count, as in the data of an older release. */
export function acknowledgedCount(file: string): WriteCount | undefined {
  if (!existsSync(countFileOf(file))) return undefined;
  const [, count, time] = /^(\d+) (\S+Z)?/.exec(readFileSync(countFileOf(file), "latin1")) ?? [];
  return count === undefined ? undefined : { count: Number(count), time };
}

/** Call it before the database file is made: a count of 0 tells an unfinished first start from a loss. */
export function startCount(file: string): void {
  writeFileSync(countFileOf(file), "0 \n", { mode: 0o600, flush: true });
}

export function storedCount(database: Database.Database): WriteCount {
  const hasTable = database.prepare("SELECT 1 FROM sqlite_schema WHERE name = 'writes'").get() !== undefined;
  const row = hasTable && database.prepare<[], WriteCount>("SELECT count, time FROM writes").get();
  return row || { count: 1 };
}

export class WriteCounter {
  private descriptor: number | undefined;
  private timer: NodeJS.Timeout | undefined;
  private update: Database.Statement<[WriteCount]> | undefined;

  constructor(
    private readonly file: string,
    private last: WriteCount,
  ) {
    this.record();
    this.sync();
  }

  /** Wraps a transaction's body. The table is made by the first write, so that a start needs no room. */
  counted<T>(database: Database.Database, body: (input: T) => void): (input: T) => void {
    const transaction = database.transaction((input: T, next: WriteCount) => {
      body(input);
      if (this.last.count === 1) database.exec(CREATE);
      this.update ??= database.prepare("REPLACE INTO writes (rowid, count, time) VALUES (1, :count, :time)");
      this.update.run(next);
    });
    return (input) => {
      const next = { count: this.last.count + 1, time: new Date().toISOString() };
      transaction(input, next);
      this.last = next;
      this.record();
      this.timer ??= setTimeout(() => this.sync(), SYNC_DELAY_MS).unref();
    };
  }

  close(): void {
    if (this.timer) this.sync();
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private record(): void {
    try {
      this.descriptor ??= openSync(countFileOf(this.file), constants.O_WRONLY | constants.O_CREAT, 0o600);
      writeSync(this.descriptor, `${`${this.last.count} ${this.last.time ?? ""}`.padEnd(LINE_LENGTH)}\n`, 0);
    } catch {
      // The write itself is stored. A count that is behind stops no start, and the next write tries again.
    }
  }

  private sync(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    try {
      if (this.descriptor !== undefined) fdatasyncSync(this.descriptor);
    } catch {
      // As in `record`.
    }
  }
}
