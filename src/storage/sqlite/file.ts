/**
 * Opens the database file. Refuses one that is foreign, damaged, incomplete, in a newer format or encrypted
 * with another key.
 */
import { existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { restrictToOwner } from "../../support/files.js";
import { Cipher } from "../cipher.js";
import { newerFormat } from "../storage.js";
import { acknowledgedCount, startCount, storedCount, type WriteCount } from "./count.js";
import { framesOf, inspect, logOf } from "./log.js";
import { assertHasAll, assertIsNew, assertLogFits } from "./loss.js";
import { wasClosedCleanly } from "./mark.js";
import Database from "better-sqlite3";

/** "TRNK". */
const APPLICATION_ID = 0x54524e4b;
const FORMAT_VERSION = 1;
const SMALLEST_DATABASE = 512;
const LARGEST_IDLE_LOG = 16 * 1024 * 1024;
/** SQLite's own default, which better-sqlite3 raises eightfold. Most rows are read only once, after a start. */
const CACHE_KIB = 2000;
/** SQLite gives its log the same mode. */
const OWNER_ONLY = 0o600;

const NOT_OURS = "it is not a trunkline database";

const CREATE = `
  CREATE TABLE records (
    collection TEXT NOT NULL,
    owner TEXT NOT NULL,
    sequence INTEGER NOT NULL,
    value BLOB NOT NULL,
    PRIMARY KEY (collection, owner, sequence)
  ) STRICT;
  CREATE TABLE encryption (key_id TEXT NOT NULL) STRICT;
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${FORMAT_VERSION};
`;

export interface DatabaseFiles {
  readonly file: string;
  readonly keyFile: string;
}

export interface OpenDatabase {
  readonly database: Database.Database;
  readonly cipher: Cipher;
}

/** The connection locks the file exclusively until it closes or its process ends. */
export function openDatabase({ file, keyFile }: DatabaseFiles): OpenDatabase {
  const size = sizeOf(file);
  if (size > 0 && size < SMALLEST_DATABASE) throw new Error(`${NOT_OURS}, or it is damaged`);
  const acknowledged = acknowledgedCount(file);
  const hasLog = existsSync(logOf(file));
  if (size === 0) {
    assertIsNew(file, keyFile, acknowledged);
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    startCount(file);
    writeFileSync(file, "", { flag: "a", mode: OWNER_ONLY });
  } else if (hasLog) verifyWithLog({ file, keyFile }, acknowledged);

  const database = new Database(file, { timeout: 0 });
  try {
    database.pragma("locking_mode = EXCLUSIVE");
    database.pragma("synchronous = FULL");
    database.pragma(`cache_size = -${CACHE_KIB}`);
    const cipher = database
      .transaction(() => {
        if (sizeOf(file) === 0) return create(database, keyFile);
        const cipher = verify(database, keyFile);
        if (!hasLog && !wasClosedCleanly(file)) verifyPages(database, file);
        assertHasAll(file, storedCount(database), acknowledged, hasLog);
        return cipher;
      })
      .exclusive();
    restrictToOwner(file);
    restrictToOwner(logOf(file));
    database.pragma("journal_mode = WAL");
    database.pragma(`journal_size_limit = ${LARGEST_IDLE_LOG}`);
    return { database, cipher };
  } catch (error) {
    database.close();
    throw error;
  }
}

function sizeOf(file: string): number {
  const status = statSync(file, { throwIfNoEntry: false });
  if (status && !status.isFile()) throw new Error("it is not a regular file");
  return status?.size ?? 0;
}

function verifyWithLog(files: DatabaseFiles, acknowledged: WriteCount | undefined): void {
  const { file } = files;
  const { stored, frames } = inspect(file, { withLog: true }, (database) => {
    verify(database, files.keyFile);
    return { stored: storedCount(database), frames: framesOf(file, pageSizeOf(database)) };
  });
  assertLogFits(file, stored, frames.filter(({ isCommit }) => isCommit).length);
  inspect(file, { withLog: true }, (database) => verifyPages(database, file));
  assertHasAll(file, stored, acknowledged, true);
}

function create(database: Database.Database, keyFile: string): Cipher {
  const cipher = Cipher.forNewDatabase(keyFile);
  database.exec(CREATE).prepare("INSERT INTO encryption VALUES (?)").run(cipher.keyId);
  return cipher;
}

function verify(database: Database.Database, keyFile: string): Cipher {
  if (database.pragma("application_id", { simple: true }) !== APPLICATION_ID) throw new Error(NOT_OURS);
  const version = Number(database.pragma("user_version", { simple: true }));
  if (version > FORMAT_VERSION) throw newerFormat(version, FORMAT_VERSION);
  if (version < FORMAT_VERSION) throw damaged("it has no format version");
  return Cipher.matching(String(database.prepare("SELECT key_id FROM encryption").pluck().get()), keyFile);
}

function verifyPages(database: Database.Database, file: string): void {
  // SQLite reads the rest of a partial page as zeros. A full disk can leave one, but then the log has the page.
  const pageSize = pageSizeOf(database);
  const pages = sizeOf(file) / pageSize;
  if (!Number.isInteger(pages) && !framesOf(file, pageSize).some(({ page }) => page === Math.ceil(pages)))
    throw damaged("the file is cut short");
  const result = String(database.pragma("quick_check(1)", { simple: true }));
  if (result !== "ok") throw damaged(result.slice(result.lastIndexOf("\n") + 1));
}

function pageSizeOf(database: Database.Database): number {
  return Number(database.pragma("page_size", { simple: true }));
}

function damaged(detail: string): Error {
  return new Error(`it is damaged (${detail}); restore it from a backup`);
}

/** Why something failed, in words that follow the name of the file. */
export function reasonOf(error: unknown): string {
  if (!(error instanceof Database.SqliteError)) return error instanceof Error ? error.message : String(error);
  if (error.code.startsWith("SQLITE_BUSY")) return "it is in use by another process";
  if (error.code.startsWith("SQLITE_CORRUPT")) return damaged(error.message).message;
  if (error.code === "SQLITE_NOTADB") return `${NOT_OURS}, or it is damaged`;
  if (error.code === "SQLITE_FULL") return `the disk is full (${error.code})`;
  // SQLite has this one code for EDQUOT, EFBIG and EIO.
  if (error.code === "SQLITE_IOERR_WRITE")
    return `the disk is full or faulty, or a quota or a limit on file size is reached (${error.code})`;
  return `${error.message} (${error.code})`;
}
