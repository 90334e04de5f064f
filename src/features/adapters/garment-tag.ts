/** What an adapter's modules are, read from their text without compiling, and how they compare with the standard's. */
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Adapter } from "../../adapters/adapter.js";
import type { Plain } from "../../data/plain.js";
import { remembered } from "../../support/maps.js";
import { paced } from "../../support/work.js";
import { compareText, parsingFile } from "../../yang/compiler/library.js";
import type { ModuleSource } from "../../yang/schema.js";
import type { Statement } from "../../yang/statement.js";

export interface ModuleOutline {
  readonly name: string;
  readonly revision: string;
  readonly namespace: string | undefined;
  /** The names of the modules that own the targets of its augments, and of its submodules'. */
  readonly augments: readonly string[];
  readonly deviates: readonly string[];
}

const outlines = new WeakMap<Adapter, Promise<ModuleOutline[]>>();

/** An adapter's modules by name, without submodules. Its files are parsed once. */
export function modulesOf(adapter: Adapter): Promise<ModuleOutline[]> {
  return remembered(outlines, adapter, () =>
    readModules(adapter).catch((error: unknown) => {
      outlines.delete(adapter);
      throw error;
    }),
  );
}

async function readModules(adapter: Adapter): Promise<ModuleOutline[]> {
  const modules = new Map<string, ModuleOutline>();
  const submodules: ModuleOutline[] = [];
  for (const file of await adapter.modules()) {
    // Each file starts a slice of its own.
    await nextTurn();
    const { source } = await paced(parsingFile(file));
    if (source?.statement.keyword === "module") modules.set(identifierOf(source), outlineOf(source));
    else if (source) submodules.push(outlineOf(source));
  }
  return Array.from(modules.values(), (module) => {
    const parts = [module, ...submodules.filter(({ name }) => name === module.name)];
    return {
      ...module,
      augments: parts.flatMap(({ augments }) => augments),
      deviates: parts.flatMap(({ deviates }) => deviates),
    };
  }).sort((a, b) => compareText(a.name, b.name) || compareText(a.revision, b.revision));
}

/** A submodule's outline has the name of the module that it belongs to. */
function outlineOf({ name, revision, statement }: ModuleSource): ModuleOutline {
  const owner = argumentOf(statement, "belongs-to") ?? name;
  const all = (wanted: string) => statement.children.filter(({ keyword }) => keyword === wanted);
  const imported = new Map(all("import").map((each) => [argumentOf(each, "prefix"), each.argument]));
  const ownerOfTarget = ({ argument = "" }: Statement): string =>
    imported.get(/([^\s/:]+):[^/]*$/.exec(argument)?.[1] ?? "") ?? owner;
  // A substring keeps the whole text of its file in memory; a clone does not.
  return structuredClone({
    name: owner,
    revision,
    namespace: argumentOf(statement, "namespace"),
    augments: all("augment").map(ownerOfTarget),
    deviates: all("deviation").map(ownerOfTarget),
  });
}

function argumentOf({ children }: Statement, wanted: string): string | undefined {
  return children.find(({ keyword }) => keyword === wanted)?.argument;
}

function identifierOf({ name, revision }: Pick<ModuleOutline, "name" | "revision">): string {
  return `${name}@${revision}`;
}

/** The content of `factory-garment-tag`. docs/obbaa.md defines each leaf. */
export async function garmentTag(vendor: Adapter, standard: Adapter | undefined): Promise<Plain> {
  const own = await modulesOf(vendor);
  const total = { "total-number-of-modules-present": own.length };
  if (!standard) return total;

  const standards = await modulesOf(standard);
  const identifiers = new Set(standards.map(identifierOf));
  const common = own.filter((module) => identifiers.has(identifierOf(module)));
  const added = own.filter((module) => !identifiers.has(identifierOf(module)));

  const { deviations } = vendor.moduleOptions;
  const deviated = common.filter((target) =>
    own.some(({ name, deviates }) => deviations?.(name, target.name) ?? deviates.includes(target.name)),
  );
  const namespaceOf = (wanted: string) =>
    [...own, ...standards].find(({ name }) => name === wanted)?.namespace;
  const targets = new Set(added.flatMap(({ augments }) => augments).map(namespaceOf));
  const augmented = standards.filter(({ namespace }) => targets.has(namespace));

  const [deviatedNames, augmentedNames] = [namesOf(deviated), namesOf(augmented)];
  return {
    ...total,
    "number-of-modules-present-in-standard-adapter": standards.length,
    "percentage-adherence-to-standard-module": percentage(common.length, standards.length),
    "deviated-standard-module": deviatedNames,
    "percentage-of-standard-modules-having-deviation": percentage(deviatedNames.length, common.length),
    "augmented-standard-module": augmentedNames,
    "percentage-of-standard-modules-having-augments": percentage(augmentedNames.length, common.length),
  };
}

function namesOf(modules: readonly ModuleOutline[]): string[] {
  return [...new Set(modules.map(({ name }) => name))];
}

function percentage(part: number, whole: number): string {
  return whole === 0 ? "Not Applicable" : `${Math.floor((100 * part) / whole)}%`;
}
