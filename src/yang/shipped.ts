import { fileURLToPath } from "node:url";
import { remembered } from "../support/maps.js";
import { readYangFolder, stemInPath, type YangFile } from "./sources.js";

const folders = new Map<string, readonly YangFile[]>();

/** A path in the package's own yang/ folder. */
export function shippedPath(path: string): string {
  return fileURLToPath(new URL(`../../yang/${path}`, import.meta.url));
}

export function shippedModules(folder: "standard" | "management" | "lab-adapter/yang"): readonly YangFile[] {
  return remembered(folders, folder, () => readYangFolder(shippedPath(folder)));
}

const SHIPPED_FOLDER = shippedPath("");

export function isShipped(path: string): boolean {
  return path.startsWith(SHIPPED_FOLDER);
}

/** The files for these names, each "module" or "module@revision", in any letter case. */
export function filesNamed(files: readonly YangFile[], names: readonly string[]): YangFile[] {
  const wanted = new Set(names.map((name) => name.toLowerCase()));
  return files.filter(({ path }) => {
    const stem = stemInPath(path).toLowerCase();
    return wanted.has(stem) || wanted.has(stem.replace(/@.*/, ""));
  });
}
