import { readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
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
export function* loadYangFolder(folder: string): Work<YangFile[]> {
  const files: YangFile[] = [];
  for (const path of yangPathsIn(folder)) {
    files.push({ path, content: readFileSync(path) });
    yield;
  }
  return files;
}

function yangPathsIn(folder: string): string[] {
  const paths: string[] = [];
  const visited = new Set<string>();
  const visit = (directory: string): void => {
    const real = realpathSync(directory);
    if (visited.has(real)) return;
    visited.add(real);
    for (const entry of readdirSync(directory, { withFileTypes: true })) {
      // Hidden entries include the "._name.yang" resource forks that macOS puts in archives.
      if (entry.name.startsWith(".")) continue;
      const path = join(directory, entry.name);
      const found = entry.isSymbolicLink() ? statSync(path, { throwIfNoEntry: false }) : entry;
      if (found?.isDirectory()) visit(path);
      else if (found?.isFile() && /\.(yang|yin)$/.test(entry.name)) paths.push(path);
    }
  };
  visit(folder);
  return paths.sort();
}
