/** Finds the files that users provide, whose names may be in any letter case. */
import { readdirSync, realpathSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { closestTo } from "./text.js";

/** The one of `names` that is `wanted` in some letter case, or else `wanted`. `folder` is for the message. */
export function spellingOf(wanted: string, names: Iterable<string>, folder: string): string {
  const found = [...new Set(names)].filter((name) => name.toLowerCase() === wanted.toLowerCase());
  if (found.length > 1)
    throw new Error(
      `${folder} has ${found.sort().join(" and ")}, which differ only in letter case; keep one`,
    );
  return found[0] ?? wanted;
}

/** Like `join`, but with each name of `path` as it is spelt on disk. */
export function pathIn(folder: string, path: string): string {
  return path
    .split("/")
    .reduce((above, name) => join(above, spellingOf(name, namesIn(above), above)), folder);
}

export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

/** Sorted. Leaves out hidden entries, such as the "._name" resource forks of macOS. What is no folder has none. */
export function namesIn(folder: string): string[] {
  return (isFolder(folder) ? readdirSync(folder) : []).filter((name) => !name.startsWith(".")).sort();
}

/** The paths of the files in a folder and below it, sorted, without hidden ones. Follows symbolic links. */
export function filesBelow(folder: string): string[] {
  const paths: string[] = [];
  const visited = new Set<string>();
  const visit = (directory: string): void => {
    const real = realpathSync(directory);
    if (visited.has(real)) return;
    visited.add(real);
    for (const entry of readdirSync(directory, { withFileTypes: true })) {
      if (entry.name.startsWith(".")) continue;
      const path = join(directory, entry.name);
      const found = entry.isSymbolicLink() ? statSync(path, { throwIfNoEntry: false }) : entry;
      if (found?.isDirectory()) visit(path);
      else if (found?.isFile()) paths.push(path);
    }
  };
  visit(folder);
  return paths.sort();
}

/** Notes, and the copies that editors and people leave behind. */
export function isNoteOrBackup(path: string): boolean {
  return /^(readme|license|#)|(~|\.(md|bak|orig|old|tmp|swp|disabled))$/i.test(basename(path));
}

/** The one of `known` that a file is probably meant to be, whatever its folder and its extension. */
export function intendedPath(path: string, known: readonly string[]): string | undefined {
  const stemOf = (each: string) => basename(each).replace(/\..*/s, "");
  const stem = isNoteOrBackup(path) ? undefined : closestTo(stemOf(path), known.map(stemOf));
  return known.find((each) => stemOf(each) === stem);
}
