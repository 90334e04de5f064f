/** Builds an adapter from a live device. */
import { basename, join } from "node:path";
import { YANG_LIBRARY } from "../protocol/namespaces.js";
import { silentLogger } from "../support/log.js";
import { xmlText, type XmlWriter } from "../xml/writer.js";
import { followsFromImport } from "../yang/compiler/left-out.js";
import type { ModuleSource } from "../yang/schema.js";
import { Adapter, DESCRIPTOR, errorsAmong, IMPORT_ONLY, LIBRARY, located } from "./adapter.js";
import type { AdapterId } from "./descriptor.js";
import { readModuleSet, withRevision, type LiveDevice, type ModuleSet, type SchemaId } from "./module-set.js";
import {
  argumentOf,
  dependenciesOf,
  downloadSchemas,
  schemaFetcher,
  stemOf,
  type Download,
  type FetchSchema,
} from "./schema-download.js";

const FAULTS_IN_AN_ERROR = 3;
/** Limits the other revisions that are tried in vain, since each attempt compiles all modules. */
const MAX_FAILED_ATTEMPTS = 8;

export interface LearnedAdapter {
  /** Its files, by their path inside it. They compile without an error. */
  readonly contents: ReadonlyMap<string, string>;
  readonly moduleCount: number;
  /** What is left out, and why. */
  readonly notLearned: readonly string[];
}

/** An adapter from one choice of revisions. */
interface Attempt extends LearnedAdapter {
  readonly moduleSet: ModuleSet;
  /** False if none of its modules came from the device. */
  readonly isUsable: boolean;
  /**
   * The modules to try in another revision: those that failed to download, those with errors, and then their
   * imports and includes.
   */
  readonly suspects: readonly string[];
}

/** A module that cannot be had or has errors is left out, with those that import it. */
export async function learnAdapter(device: LiveDevice, id: AdapterId): Promise<LearnedAdapter> {
  const protocol = device.capabilities.flatMap(
    (uri) => /^urn:ietf:params:netconf:[!-~]+$/.exec(uri.trim()) ?? [],
  );
  const { writeDescriptor } = await import("./descriptor-writer.js");
  const descriptor = writeDescriptor(id, protocol);
  const moduleSet = await readModuleSet(device);
  if (moduleSet.implemented.length === 0)
    throw new Error("the device names no YANG module in a library, its hello or a list of schemas");
  const fetchSchema = schemaFetcher(device);
  const { contents, moduleCount, notLearned, isUsable } = await withBestRevisions(moduleSet, (each) =>
    attempt(descriptor, each, fetchSchema),
  );
  if (!isUsable)
    throw new Error(
      `none of the device's modules can be used: ${notLearned.slice(0, FAULTS_IN_AN_ERROR).join("; ")}`,
    );
  return { contents, moduleCount, notLearned };
}

/**
 * Old QFX switches list two revisions of a module, of which the newer is broken. So after a fault, the other
 * revisions of the modules that may have caused it are tried, and one is kept if more is learned with it.
 */
async function withBestRevisions(
  moduleSet: ModuleSet,
  attemptWith: (moduleSet: ModuleSet) => Promise<Attempt>,
): Promise<Attempt> {
  const untried = new Map<string, SchemaId[]>();
  const distinct = new Map(moduleSet.available.map((each) => [stemOf(each), each]));
  for (const each of distinct.values()) {
    if (!untried.has(each.name)) untried.set(each.name, []);
    else if (each.revision) untried.get(each.name)?.push(each);
  }
  let best = await attemptWith(moduleSet);
  const replaced: string[] = [];
  for (let failures = 0; failures < MAX_FAILED_ATTEMPTS;) {
    const other = best.suspects
      .map((name) => untried.get(name))
      .find((ids) => ids?.length)
      ?.shift();
    if (!other) break;
    const next = await attemptWith(withRevision(best.moduleSet, other));
    const gain = next.moduleCount - best.moduleCount || best.notLearned.length - next.notLearned.length;
    if (gain > 0) {
      const fixedFault = best.notLearned.find((fault) => !next.notLearned.includes(fault));
      replaced.push(`${fixedFault ?? other.name}; ${stemOf(other)} is used instead`);
      best = next;
    } else failures++;
  }
  return { ...best, notLearned: [...replaced, ...best.notLearned] };
}

async function attempt(descriptor: string, moduleSet: ModuleSet, fetchSchema: FetchSchema): Promise<Attempt> {
  const download = await downloadSchemas(fetchSchema, moduleSet);
  const contentsWith = (sources: readonly ModuleSource[]) =>
    new Map([
      [DESCRIPTOR, descriptor],
      [LIBRARY, libraryOf(sources, download, moduleSet)],
      ...sources.map((source): [string, string] => [pathOf(source, download), source.text]),
    ]);

  const { schema, diagnostics } = await adapterOf(contentsWith(download.sources)).inspect();
  const errors = errorsAmong(diagnostics).filter(({ file }) => file !== join(DESCRIPTOR));
  // A file's first error is reason enough.
  const firstErrors = new Map(errors.toReversed().map((error) => [error.file, error]));
  const errorIn = (source: ModuleSource) => firstErrors.get(join(pathOf(source, download)));
  const sound = new Set(schema.modules.flatMap((module) => [module, ...module.submodules]).map(stemOf));
  const isSound = (source: ModuleSource) => sound.has(stemOf(source));
  const implemented = [...download.implemented].filter(isModule);
  const modules = implemented.filter(isSound);
  const causes = download.sources.filter((source) => {
    const error = errorIn(source);
    return error && !followsFromImport(error);
  });
  const needed = causes.flatMap((source) => dependenciesOf(source, moduleSet));
  return {
    moduleSet,
    contents: contentsWith(download.sources.filter(isSound)),
    moduleCount: modules.length,
    notLearned: [
      ...download.faults.values(),
      ...[...firstErrors.values()]
        .reverse()
        .map((error) => located({ ...error, file: basename(error.file) })),
      ...implemented
        .filter((source) => !isSound(source) && !errorIn(source))
        .map((source) => `${stemOf(source)}: left out because of a fault above`),
    ],
    isUsable: modules.some((source) => !download.shippedCopies.has(source)),
    suspects: [...download.faults.keys(), ...causes, ...needed].map(({ name }) => name),
  };
}

function isModule({ statement }: ModuleSource): boolean {
  return statement.keyword === "module";
}

function pathOf(source: ModuleSource, { implemented }: Download): string {
  const folder = implemented.has(source) || !isModule(source) ? "yang" : IMPORT_ONLY;
  return `${folder}/${stemOf(source)}.${source.syntax}`;
}

function adapterOf(contents: ReadonlyMap<string, string>): Adapter {
  const modules = [...contents]
    .filter(([path]) => path.startsWith("yang/"))
    .map(([path, content]) => ({ path: join(path), content }));
  const read = (path: string) => (contents.has(path) ? Buffer.from(contents.get(path) ?? "") : undefined);
  return new Adapter({ origin: ".", date: new Date(), read, modules: () => modules }, silentLogger);
}

/** In the form of RFC 7895, which adapters have. */
function libraryOf(sources: readonly ModuleSource[], download: Download, moduleSet: ModuleSet): string {
  const listed = new Map([...moduleSet.imported, ...moduleSet.implemented].map((each) => [each.name, each]));
  const implemented = new Map(
    sources.filter((each) => download.implemented.has(each)).map((each) => [each.name, each]),
  );
  const writeId = (out: XmlWriter, { name, revision }: ModuleSource) =>
    out.leaf("name", name).leaf("revision", revision);
  const writeModule = (out: XmlWriter, module: ModuleSource): void => {
    const submodules = sources.filter(({ statement }) => argumentOf(statement, "belongs-to") === module.name);
    const { features, deviations } = listed.get(module.name) ?? { features: [], deviations: [] };
    writeId(out.open("module"), module).leaf("namespace", argumentOf(module.statement, "namespace"));
    // If the device does not list its features, all are enabled, and the device refuses what it lacks.
    for (const feature of new Set(features ?? [module, ...submodules].flatMap(featuresIn)))
      out.leaf("feature", feature);
    for (const deviating of [...new Set(deviations)].flatMap((name) => implemented.get(name) ?? []))
      writeId(out.open("deviation"), deviating).close();
    out.leaf("conformance-type", download.implemented.has(module) ? "implement" : "import");
    for (const submodule of submodules) writeId(out.open("submodule"), submodule).close();
    out.close();
  };
  const write = (out: XmlWriter): void => {
    out.open("modules-state", YANG_LIBRARY);
    for (const module of sources.filter(isModule)) writeModule(out, module);
    out.close();
  };
  return `${xmlText(write, { indent: "  " }).trim()}\n`;
}

function featuresIn({ statement }: ModuleSource): string[] {
  return statement.children
    .filter(({ keyword }) => keyword === "feature")
    .map(({ argument = "" }) => argument);
}
