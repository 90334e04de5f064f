/** Looks at a database and its leftover write-ahead log, without changing either. */
import { randomBytes } from "node:crypto";
import { closeSync, copyFileSync, existsSync, linkSync, openSync, readSync, rmSync } from "node:fs";
import Database from "better-sqlite3";

/** https://sqlite.org/fileformat2.html#walformat */
const HEADER_BYTES = 32;
const FRAME_HEADER_BYTES = 24;

export const logOf = (file: string): string => `${file}-wal`;

/**
 * An ordinary connection would merge the log into the file and delete it on closing, and a read-only one
 * needs room on the disk for its index. This one opens hard links and removes them, since SQLite leaves a
 * file alone that has lost its name (`databaseIsUnmoved` in pager.c).
 */
export function inspect<T>(
  file: string,
  { withLog }: { readonly withLog: boolean },
  read: (database: Database.Database) => T,
): T {
  const alias = `${file}.${randomBytes(6).toString("hex")}`;
  let database: Database.Database | undefined;
  try {
    try {
      linkOrCopy(file, alias);
      if (withLog) linkOrCopy(logOf(file), logOf(alias));
      database = new Database(alias, { timeout: 0 });
      // With this mode the log's index is in memory. The first read opens the log.
      database.pragma("locking_mode = EXCLUSIVE");
      database.pragma("application_id");
    } finally {
      for (const name of [alias, logOf(alias)]) rmSync(name, { force: true });
    }
    return read(database);
  } finally {
    database?.close();
  }
}

function linkOrCopy(from: string, to: string): void {
  try {
    linkSync(from, to);
  } catch {
    // Some file systems have no hard links.
    copyFileSync(from, to);
  }
}

export interface Frame {
  readonly page: number;
  readonly isCommit: boolean;
}

/** The frames that were written since the log was last reset. Their checksums are not verified. */
export function framesOf(file: string, pageSize: number): Frame[] {
  if (!existsSync(logOf(file))) return [];
  const descriptor = openSync(logOf(file), "r");
  try {
    const [header, frame] = [Buffer.alloc(HEADER_BYTES), Buffer.alloc(FRAME_HEADER_BYTES)];
    readSync(descriptor, header);
    const frames: Frame[] = [];
    for (let at = HEADER_BYTES; ; at += FRAME_HEADER_BYTES + pageSize) {
      const isWhole = readSync(descriptor, frame, { position: at }) === frame.length;
      const hasSameSalt = frame.subarray(8, 16).equals(header.subarray(16, 24));
      if (!isWhole || !hasSameSalt) return frames;
      frames.push({ page: frame.readUInt32BE(0), isCommit: frame.readUInt32BE(4) !== 0 });
    }
  } finally {
    closeSync(descriptor);
  }
}
