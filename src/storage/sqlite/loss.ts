/** Refuses a database that has lost acknowledged writes, and names the files to remove to go on anyway. */
import { existsSync } from "node:fs";
import { basename } from "node:path";
import Database from "better-sqlite3";
import { countFileOf, storedCount, type WriteCount } from "./count.js";
import { inspect, logOf } from "./log.js";
import { markOf } from "./mark.js";

/** For a file that is empty or missing. Throws unless this is a first start, or one that follows its crash. */
export function assertIsNew(file: string, keyFile: string, acknowledged: WriteCount | undefined): void {
  const traces = [logOf(file), markOf(file)].filter(existsSync);
  // An older release kept no count. It made the key when it first wrote to the file.
  const wasUsed = acknowledged ? acknowledged.count > 0 : existsSync(file) && existsSync(keyFile);
  if (!wasUsed && traces.length === 0) return;
  const state = existsSync(file) ? "empty" : "missing";
  const before = acknowledged?.count ? `held ${described(acknowledged)}` : "was in use before";
  throw loss(`the file is ${state}, but it ${before}`, "start empty", [file, countFileOf(file), ...traces]);
}

export function assertHasAll(
  file: string,
  stored: WriteCount,
  acknowledged: WriteCount | undefined,
  hasLog: boolean,
): void {
  if (!acknowledged || stored.count >= acknowledged.count) return;
  const cause = hasLog
    ? `${basename(logOf(file))} is damaged or cut short`
    : `it is an older copy, or ${basename(logOf(file))} was deleted`;
  throw loss(
    `it holds ${described(stored)}, but ${described(acknowledged)} were acknowledged, so ${cause}`,
    "go on with what is left",
    [countFileOf(file)],
  );
}

/**
 * SQLite applies any log to any file, which mixes pages of different times unless the file's own count is
 * within the log's range.
 */
export function assertLogFits(file: string, withLog: WriteCount, commitsInLog: number): void {
  const alone = countWithoutLog(file);
  if (!alone || (alone.count <= withLog.count && alone.count >= withLog.count - commitsInLog)) return;
  const log = basename(logOf(file));
  const cause =
    alone.count > withLog.count
      ? `${log} is damaged or older, and would take it back to ${described(withLog)}`
      : `${log} belongs to a later copy with ${described(withLog)}`;
  throw loss(`it holds ${described(alone)}, but ${cause}`, "go on with the file alone", [
    logOf(file),
    countFileOf(file),
  ]);
}

function countWithoutLog(file: string): WriteCount | undefined {
  try {
    return inspect(file, { withLog: false }, storedCount);
  } catch (error) {
    // After a crash during a checkpoint, the file can be read only together with its log.
    if (error instanceof Database.SqliteError && error.code.startsWith("SQLITE_CORRUPT")) return undefined;
    throw error;
  }
}

function described({ count, time }: WriteCount): string {
  return `${count} ${count === 1 ? "write" : "writes"}${time ? ` (up to ${time})` : ""}`;
}

function loss(finding: string, goal: string, files: readonly string[]): Error {
  const names = files.filter(existsSync).map((file) => basename(file));
  return new Error(
    `it is damaged: ${finding}. Nothing was changed. Put back a copy of the whole folder; or, to ${goal}, copy the folder and then delete ${new Intl.ListFormat("en").format(names)}`,
  );
}
