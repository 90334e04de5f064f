/** Builds an adapter from a live device. */
import { basename, join } from "node:path";
import { YANG_LIBRARY } from "../protocol/namespaces.js";
import { silentLogger } from "../support/log.js";
import { xmlText, type XmlWriter } from "../xml/writer.js";
import type { ModuleSource } from "../yang/schema.js";
import { Adapter, DESCRIPTOR, errorsAmong, IMPORT_ONLY, LIBRARY } from "./adapter.js";
import { readCatalogue, type Catalogue, type LiveDevice } from "./catalogue.js";
import { writeDescriptor } from "./descriptor-writer.js";
import type { AdapterId } from "./descriptor.js";
import { argumentOf, downloadSchemas, stemOf, type Download } from "./schema-download.js";

const FAULTS_IN_AN_ERROR = 3;

export interface LearnedAdapter {
  /** Its files, by their path inside it. They compile without an error. */
  readonly contents: ReadonlyMap<string, string>;
  readonly moduleCount: number;
  /** What is left out, and why. */
  readonly notLearned: readonly string[];
}

/** A module that cannot be had or has errors is left out, with those that import it. */
export async function learnAdapter(device: LiveDevice, id: AdapterId): Promise<LearnedAdapter> {
  const protocol = device.capabilities.filter((uri) => /^urn:ietf:params:netconf:[!-~]+$/.test(uri));
  const descriptor = writeDescriptor(id, protocol);
  const catalogue = await readCatalogue(device);
  if (catalogue.implemented.length === 0)
    throw new Error("the device names no YANG module in a library, its hello or a list of schemas");
  const download = await downloadSchemas(device, catalogue);
  const contentsWith = (sources: readonly ModuleSource[]) =>
    new Map([
      [DESCRIPTOR, descriptor],
      [LIBRARY, libraryOf(sources, download, catalogue)],
      ...sources.map((source): [string, string] => [pathOf(source, download), source.text]),
    ]);

  const { schema, diagnostics } = await adapterOf(contentsWith(download.sources)).inspect();
  const errors = errorsAmong(diagnostics).filter(({ file }) => file !== join(DESCRIPTOR));
  // A file's first error is reason enough.
  const reasons = new Map(
    errors.toReversed().map(({ file, line, message }) => [file, `${basename(file)}:${line}: ${message}`]),
  );
  const notLearned = [...new Set([...download.faults, ...[...reasons.values()].reverse()])];
  const sound = new Set(schema.modules.flatMap((module) => [module, ...module.submodules]).map(stemOf));
  const kept = download.sources.filter((source) => sound.has(stemOf(source)));
  const modules = kept.filter((source) => isModule(source) && download.implemented.has(source));
  if (modules.every((source) => download.standIns.has(source)))
    throw new Error(
      `none of the device's modules can be used: ${notLearned.slice(0, FAULTS_IN_AN_ERROR).join("; ")}`,
    );
  return { contents: contentsWith(kept), moduleCount: modules.length, notLearned };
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
function libraryOf(sources: readonly ModuleSource[], download: Download, catalogue: Catalogue): string {
  const listed = new Map([...catalogue.imported, ...catalogue.implemented].map((each) => [each.name, each]));
  const implemented = new Map(
    sources.filter((each) => download.implemented.has(each)).map((each) => [each.name, each]),
  );
  const writeId = (out: XmlWriter, { name, revision }: ModuleSource) =>
    out.leaf("name", name).leaf("revision", revision);
  const writeModule = (out: XmlWriter, module: ModuleSource): void => {
    const submodules = sources.filter(({ statement }) => argumentOf(statement, "belongs-to") === module.name);
    const { features, deviations } = listed.get(module.name) ?? { features: [], deviations: [] };
    writeId(out.open("module"), module).leaf("namespace", argumentOf(module.statement, "namespace"));
    // If the device does not say which features it has, it is left to refuse what it lacks.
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
