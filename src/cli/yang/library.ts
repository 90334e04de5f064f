/** YANG library data (RFC 8525, RFC 7895), which describes a context. */
import { createHash } from "node:crypto";
import { join, resolve } from "node:path";
import { branchAt, build, entriesAt, textAt, textsAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import { decodeXml } from "../../data/xml-decoder.js";
import { unwrapped } from "../../protocol/saved-data.js";
import { isFolder, pathIn } from "../../support/file-names.js";
import { decodeText } from "../../support/text.js";
import type { ModuleSource, Schema } from "../../yang/schema.js";
import { BUILT_IN, compileBuiltIn } from "./built-in.js";
import { enabledFeatures, type Addition } from "./context.js";
import { Document } from "./document.js";
import { attempt, Failure, readInput } from "./failure.js";

export const LIBRARY_NAMES = [
  { name: "ietf-datastores" },
  { name: "ietf-yang-library", revision: "2019-01-04" },
];

/** The library and the schema mounts in a file of any name. */
export function readLibraryFile(path: string): Branch {
  const encoding = /^\s*\{/.test(decodeText(readInput(path).content).text) ? "json" : "xml";
  try {
    const schema = compileBuiltIn(BUILT_IN);
    const document = new Document(path, encoding);
    if (encoding === "json") return document.tree(schema, { skipUnknown: true });
    return document.decode(schema, { skipUnknown: true }, (options) =>
      decodeXml(schema.root, document.xml().flatMap(unwrapped), options),
    );
  } catch (thrown) {
    throw thrown instanceof Failure ? new Failure(thrown.message, undefined, thrown.faults) : thrown;
  }
}

/** The yang/ folder, if the file is an adapter's model/yang-library.xml. Published ones lag behind their modules. */
export function adapterFolderFor(library: string): string[] {
  if (!/[/\\]model[/\\]yang-library\.xml$/i.test(resolve(library))) return [];
  return [attempt(`read ${library}`, () => pathIn(join(library, "../.."), "yang"))].filter(isFolder);
}

export function entries(branch: Branch | undefined, path: string): Branch[] {
  return [...(entriesAt(branch, path)?.values() ?? [])];
}

/** The modules that a library implements, with their features. */
export function modulesOf(library: Branch, path: string): Required<Pick<Addition, "names" | "features">> {
  if (!branchAt(library, "yang-library") && !branchAt(library, "modules-state"))
    throw new Failure(`${path} has neither yang-library nor modules-state`);
  const [moduleSet] = entries(library, "yang-library/module-set");
  const listed = moduleSet
    ? entries(moduleSet, "module")
    : entries(library, "modules-state/module").filter(
        (each) => textAt(each, "conformance-type") !== "import",
      );
  const nameOf = (module: Branch) => textAt(module, "name") ?? "";
  const names = listed.map((module) => ({ name: nameOf(module), revision: textAt(module, "revision") }));
  return {
    names: [...LIBRARY_NAMES.filter(({ name }) => !names.some((each) => each.name === name)), ...names],
    features: new Map(listed.map((module) => [nameOf(module), textsAt(module, "feature")])),
  };
}

export function libraryOf(schema: Schema): Branch {
  const identify = ({ name, revision }: ModuleSource) => ({ name, revision });
  const dated = ({ name, revision }: ModuleSource) => ({ name, revision: revision || undefined });
  const modules = schema.modules.map((module) => ({
    module,
    namespace: module.namespace,
    feature: enabledFeatures(module),
  }));
  const id = createHash("sha256")
    .update(
      JSON.stringify(modules.map(({ module, feature }) => [identify(module), module.implemented, feature])),
    )
    .digest("hex")
    .slice(0, 16);
  const moduleSet = {
    name: "complete",
    module: modules
      .filter(({ module }) => module.implemented)
      .map(({ module, ...rest }) => ({
        ...dated(module),
        ...rest,
        submodule: module.submodules.map(dated),
        deviation: module.deviatedBy.map(({ name }) => name),
      })),
    "import-only-module": modules
      .filter(({ module }) => !module.implemented)
      .map(({ module, namespace }) => ({
        ...identify(module),
        namespace,
        submodule: module.submodules.map(dated),
      })),
  };
  return build(schema.root, {
    "ietf-yang-library:yang-library": schema.root.dataChildrenByName.has("yang-library")
      ? {
          "module-set": [moduleSet],
          schema: [{ name: "complete", "module-set": ["complete"] }],
          "content-id": id,
        }
      : undefined,
    "ietf-yang-library:modules-state": {
      "module-set-id": id,
      module: modules.map(({ module, ...rest }) => ({
        ...identify(module),
        ...rest,
        deviation: module.deviatedBy.map(identify),
        "conformance-type": module.implemented ? "implement" : "import",
        submodule: module.submodules.map(identify),
      })),
    },
  });
}
