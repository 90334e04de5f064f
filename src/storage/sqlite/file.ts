/**
 * Opens the database file. Refuses one that is foreign, damaged, in a newer format or encrypted with another
 * key.
 */
import { existsSync, mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { restrictToOwner } from "../../support/files.js";
import { Cipher } from "../cipher.js";
import { newerFormat } from "../storage.js";
import { wasClosedCleanly } from "./mark.js";
import Database from "better-sqlite3";

/** "TRNK". */
const APPLICATION_ID = 0x54524e4b;
const FORMAT_VERSION = 1;
const SMALLEST_DATABASE = 512;
const LARGEST_IDLE_LOG = 16 * 1024 * 1024;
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
  const hasLog = sizeOf(`${file}-wal`) > 0;
  if (hasLog) {
    // SQLite would delete the log, which is all that is left.
    if (size === 0) throw damaged("its write-ahead log is there, but the file is empty or missing");
    verifyReadOnly(file, keyFile);
  }
  if (!existsSync(file)) {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    writeFileSync(file, "", { flag: "a", mode: OWNER_ONLY });
  }

  const database = new Database(file, { timeout: 0 });
  try {
    database.pragma("locking_mode = EXCLUSIVE");
    database.pragma("synchronous = FULL");
    const cipher = database
      .transaction(() =>
        sizeOf(file) === 0
          ? create(database, keyFile)
          : verify(database, keyFile, hasLog || wasClosedCleanly(file)),
      )
      .exclusive();
    restrictToOwner(file);
    restrictToOwner(`${file}-wal`);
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

/** A connection that can write would merge a leftover log into the file on closing, even after a refusal. */
function verifyReadOnly(file: string, keyFile: string): void {
  const index = `${file}-shm`;
  const hadIndex = existsSync(index);
  const database = new Database(file, { readonly: true, timeout: 0 });
  try {
    verify(database, keyFile, false);
  } finally {
    database.close();
    if (!hadIndex) rmSync(index, { force: true });
  }
}

function create(database: Database.Database, keyFile: string): Cipher {
  const cipher = Cipher.forNewDatabase(keyFile);
  database.exec(CREATE).prepare("INSERT INTO encryption VALUES (?)").run(cipher.keyId);
  return cipher;
}

function verify(database: Database.Database, keyFile: string, arePagesSound: boolean): Cipher {
  if (database.pragma("application_id", { simple: true }) !== APPLICATION_ID) throw new Error(NOT_OURS);
  const version = Number(database.pragma("user_version", { simple: true }));
  if (version > FORMAT_VERSION) throw newerFormat(version, FORMAT_VERSION);
  if (version < FORMAT_VERSION) throw damaged("it has no format version");
  const checkResult = arePagesSound ? "ok" : String(database.pragma("quick_check(1)", { simple: true }));
  if (checkResult !== "ok") throw damaged(checkResult.slice(checkResult.lastIndexOf("\n") + 1));
  return Cipher.matching(String(database.prepare("SELECT key_id FROM encryption").pluck().get()), keyFile);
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
  return `${error.message} (${error.code})`;
}
