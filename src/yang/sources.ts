import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { filesBelow, isNoteOrBackup } from "../support/file-names.js";
import { finish, type Work } from "../support/work.js";

/** A module or submodule, in YANG or YIN. */
export interface YangFile {
  readonly path: string;
  readonly content: Uint8Array | string;
}

/** The *.yang and *.yin files in a folder and below it, sorted by path. Follows symbolic links. */
export function readYangFolder(folder: string): YangFile[] {
  return finish(loadYangFolder(folder));
}

/** Like `readYangFolder`, but yields after each file so that a server stays responsive. */
export function* loadYangFolder(
  folder: string,
  read = (path: string): Uint8Array => readFileSync(path),
): Work<YangFile[]> {
  const files: YangFile[] = [];
  for (const path of filesBelow(folder).filter(isYangPath)) {
    files.push({ path, content: read(path) });
    yield;
  }
  return files;
}

export function isYangPath(path: string): boolean {
  return /\.(yang|yin)$/i.test(path);
}

/** Whether the name is a module's with one more extension, as a browser or Notepad adds it. */
export function isMisnamedYang(path: string): boolean {
  return /\.(yang|yin)(\.\w+|\s+)$/i.test(path) && !isYangPath(path) && !isNoteOrBackup(path);
}

/** RFC 7950 §5.2: "name" or "name@revision". */
export function stemInPath(path: string): string {
  return basename(path).replace(/\.(yang|yin)$/i, "");
}

export function nameInPath(path: string): string {
  return stemInPath(path).replace(/@.*/, "");
}
