import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { remembered } from "../support/maps.js";
import { readYangFolder, type YangFile } from "./sources.js";

const folders = new Map<string, readonly YangFile[]>();

/** A path in the package's own yang/ folder. */
export function shippedPath(path: string): string {
  return fileURLToPath(new URL(`../../yang/${path}`, import.meta.url));
}

export function shippedModules(folder: "standard" | "management" | "lab-adapter/yang"): readonly YangFile[] {
  return remembered(folders, folder, () => readYangFolder(shippedPath(folder)));
}

/** The files for these names, each "module" or "module@revision". */
export function filesNamed(files: readonly YangFile[], names: readonly string[]): YangFile[] {
  return files.filter(({ path }) => {
    const stem = basename(path).replace(/\.(yang|yin)$/, "");
    return names.includes(stem) || names.includes(stem.replace(/@.*/, ""));
  });
}
