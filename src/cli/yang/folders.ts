/** Operands that are folders or adapters. */
import { isAdapter, openAdapter } from "../../adapters/catalogue.js";
import { isFolder } from "../../support/file-names.js";
import { reasonOf, silentLogger } from "../../support/log.js";
import { finish } from "../../support/work.js";
import { Library } from "../../yang/compiler/library.js";
import { readYangFolder, type YangFile } from "../../yang/sources.js";
import type { Addition } from "./context.js";
import { Failure } from "./failure.js";

/** A folder stands for its modules. An adapter is compiled as the server does it. */
export async function modulesIn(
  path: string,
): Promise<Required<Pick<Addition, "files">> & Pick<Addition, "settings">> {
  try {
    const adapter = isFolder(path) && !isAdapter(path) ? undefined : await openAdapter(path, silentLogger);
    const { implement, importable } = adapter?.sources ?? { implement: readYangFolder(path), importable: [] };
    if (implement.length === 0) throw new Error(`there are no YANG modules in ${path}`);
    return {
      files: newestModules(implement),
      settings: adapter && {
        ...adapter.moduleOptions,
        importable: [...implement, ...importable],
        tolerant: true,
      },
    };
  } catch (error) {
    throw new Failure(reasonOf(error));
  }
}

/** Leaves out submodules and older revisions. A file that cannot be parsed stays, so that its errors are told. */
function newestModules(files: readonly YangFile[]): YangFile[] {
  const faulty = new Set<string>();
  const modules = finish(
    new Library([], ({ file, severity }) => severity === "error" && faulty.add(file)).add(files),
  );
  const paths = new Set([...faulty, ...modules.map(({ path }) => path)]);
  return files.filter(({ path }) => paths.has(path));
}
