/** Finds the files of modules by their names (RFC 7950 §5.2). */
import { readdirSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { compareText, parseFile } from "../../yang/compiler/library.js";
import { filesNamed } from "../../yang/shipped.js";
import { isYangPath, type YangFile } from "../../yang/sources.js";
import { BUILT_IN } from "./built-in.js";
import { attempt, Failure, readInput } from "./failure.js";

export function checkedFolder(path: string): string {
  if (attempt(`search ${path}`, () => statSync(path)).isDirectory()) return path;
  throw new Failure(`cannot search ${path}: it is not a folder`);
}

/**
 * The files in and below the folders, those in the working directory itself if asked for, and the built-in
 * ones. A search may cover a whole archive of models, so a file is read only when its content is needed.
 */
export function filesIn(folders: readonly string[], workingDirectory: boolean): YangFile[] {
  const files: YangFile[] = [];
  const visited = new Set<string>();
  const visit = (folder: string, deep: boolean): void => {
    const real = ifPossible(() => realpathSync(folder));
    if (real === undefined || visited.has(real)) return;
    visited.add(real);
    for (const entry of ifPossible(() => readdirSync(folder, { withFileTypes: true })) ?? []) {
      if (entry.name.startsWith(".")) continue;
      const path = join(folder, entry.name);
      const found = entry.isSymbolicLink() ? ifPossible(() => statSync(path)) : entry;
      if (deep && found?.isDirectory()) visit(path, deep);
      else if (found?.isFile() && isYangPath(path)) files.push(unread(path));
    }
  };
  for (const folder of folders) visit(folder, true);
  if (workingDirectory) visit(".", false);
  return [...files, ...BUILT_IN];
}

function unread(path: string): YangFile {
  let content: Uint8Array | undefined;
  return {
    path,
    get content() {
      return (content ??= readInput(path).content);
    },
  };
}

/** A search passes over what it may not read. */
function ifPossible<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch {
    return undefined;
  }
}

/** The given revision, or else the newest. If `onFault` returns, another revision will do, or none. */
export function findModule(
  files: readonly YangFile[],
  name: string,
  revision: string | undefined,
  onFault: (message: string) => void,
): YangFile | undefined {
  const candidates = filesNamed(files, [name]);
  const [sole] = candidates;
  if (sole && candidates.length === 1 && (!revision || sole.path.includes(`@${revision}.`))) return sole;
  const found = candidates
    .map((file) => ({ file, ...parseFile(file).source }))
    .filter((each) => (each.name ?? name) === name)
    // A file that cannot be parsed comes last, so that its errors are told only if there is no other.
    .sort((a, b) => compareText(b.revision ?? "", a.revision ?? ""));
  const best = found.find((each) => !revision || (each.revision ?? revision) === revision);
  if (best) return best.file;
  const [other] = found;
  const instead = other?.revision ? `; it has revision ${other.revision}` : "";
  onFault(`the search path has no module "${revision ? `${name}@${revision}` : name}"${instead}`);
  return other?.file;
}
