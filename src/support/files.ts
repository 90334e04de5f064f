import { chmodSync, statSync } from "node:fs";

/** A copy from a backup may have any mode. Only its owner can change that, and not on a read-only mount. */
export function restrictToOwner(path: string): void {
  const status = statSync(path, { throwIfNoEntry: false });
  if (!status || status.uid !== process.geteuid?.() || (status.mode & 0o077) === 0) return;
  try {
    chmodSync(path, status.mode & 0o700);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EROFS") throw error;
  }
}
