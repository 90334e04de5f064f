/**
 * A marker file that records a clean shutdown. If it still matches the database file, nothing has written to
 * that since, and the integrity check at startup is skipped. Without the marker, the file is checked.
 */
import { readFileSync, rmSync, statSync, writeFileSync } from "node:fs";

/** Linux stamps files by a clock that ticks every 10 ms at most. */
const TICK_MS = 10;

export const markOf = (file: string): string => `${file}-closed`;

/** No program can set a file's ctime back, as a restore does its mtime. */
function identityOf(file: string): { text: string; changedAt: bigint } {
  const { ino, size, ctimeNs } = statSync(file, { bigint: true });
  return { text: `${ino} ${size} ${ctimeNs}\n`, changedAt: ctimeNs };
}

export function wasClosedCleanly(file: string): boolean {
  try {
    const { text, changedAt } = identityOf(file);
    // A write in the same tick as our last would leave the same ctime, so the mark must be of a later one.
    return (
      readFileSync(markOf(file), "utf8") === text &&
      statSync(markOf(file), { bigint: true }).mtimeNs > changedAt
    );
  } catch {
    return false;
  }
}

/** Writes the marker, or removes it if the database may be damaged. Blocks the thread for TICK_MS. */
export function markClosed(file: string, isSound: boolean): void {
  try {
    if (!isSound) return rmSync(markOf(file), { force: true });
    const { text } = identityOf(file);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, TICK_MS);
    writeFileSync(markOf(file), text, { mode: 0o600 });
  } catch {
    // On a full disk, the next start checks the file.
  }
}
