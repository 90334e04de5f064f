/** Fetches modules with get-schema (RFC 6022 §3.1), and all that they import and include. */
import { RpcFailure } from "../data/rpc-error.js";
import { MONITORING } from "../protocol/namespaces.js";
import { remembered } from "../support/maps.js";
import { paced } from "../support/work.js";
import { element } from "../xml/element.js";
import { parseFile, parsingFile } from "../yang/compiler/library.js";
import type { ModuleSource } from "../yang/schema.js";
import { filesNamed, shippedModules } from "../yang/shipped.js";
import type { Statement } from "../yang/statement.js";
import { MAX_FILE_BYTES, MAX_TOTAL_BYTES } from "./archive.js";
import type { LiveDevice, ModuleSet, SchemaId } from "./module-set.js";

/** RFC 7950 §6.2, and short enough for a file's name. */
const IDENTIFIER = /^[A-Za-z_][\w.-]{0,199}$/;
const REVISION = /^(\d{4}-\d\d-\d\d)?$/;
const MAX_SCHEMAS = 5000;

export interface Download {
  /** Their names and revisions are safe in a path. */
  readonly sources: readonly ModuleSource[];
  /** Those among them that the device implements. */
  readonly implemented: ReadonlySet<ModuleSource>;
  /** The sources that are our shipped copies, because the device did not provide its own. */
  readonly shippedCopies: ReadonlySet<ModuleSource>;
  /** Those that could not be had, each with a sentence that says why. */
  readonly faults: ReadonlyMap<SchemaId, string>;
}

/** Gives the reason if the module or submodule cannot be had. */
export type FetchSchema = (id: SchemaId) => Promise<ModuleSource | string>;

/** Caches the results, so that the device is asked for each module only once. */
export function schemaFetcher(device: LiveDevice): FetchSchema {
  const answers = new Map<string, ReturnType<FetchSchema>>();
  return (id) => remembered(answers, stemOf(id), () => getSchema(device, id));
}

/** One at a time, so that the session stays free for other work. */
export async function downloadSchemas(fetchSchema: FetchSchema, moduleSet: ModuleSet): Promise<Download> {
  const wanted = new Map(moduleSet.implemented.map((id): [string, SchemaId] => [stemOf(id), id]));
  const implementedIds = new Set(wanted.values());
  const sources = new Map<string, ModuleSource>();
  const implemented = new Set<ModuleSource>();
  const shippedCopies = new Set<ModuleSource>();
  const faults = new Map<SchemaId, string>();
  let bytes = 0;
  for (const id of wanted.values()) {
    if (wanted.size > MAX_SCHEMAS || bytes > MAX_TOTAL_BYTES)
      throw new Error("the device has more modules than an adapter can hold");
    const fetched = await fetchSchema(id);
    const source = typeof fetched === "string" ? (shippedCopyOf(id) ?? fetched) : fetched;
    if (typeof source === "string") {
      faults.set(id, `${stemOf(id)}: ${source}`);
      continue;
    }
    if (sources.has(stemOf(source))) continue;
    sources.set(stemOf(source), source);
    if (implementedIds.has(id)) implemented.add(source);
    if (source !== fetched) shippedCopies.add(source);
    bytes += source.text.length;
    for (const needed of dependenciesOf(source, moduleSet))
      if (!wanted.has(stemOf(needed))) wanted.set(stemOf(needed), needed);
  }
  return { sources: [...sources.values()], implemented, shippedCopies, faults };
}

/** RFC 7950 §5.2. */
export function stemOf({ name, revision }: SchemaId): string {
  return revision ? `${name}@${revision}` : name;
}

export function argumentOf(parent: Statement, keyword: string): string | undefined {
  return parent.children.find((child) => child.keyword === keyword)?.argument;
}

async function getSchema(device: LiveDevice, { name, revision }: SchemaId): Promise<ModuleSource | string> {
  if (!IDENTIFIER.test(name)) return "that is not the name of a module";
  const version = revision ? [element(MONITORING, "version", revision)] : [];
  try {
    const reply = await device.request(
      element(MONITORING, "get-schema", [element(MONITORING, "identifier", name), ...version]),
    );
    // Junos puts <data> in the base namespace, or in none.
    return await sourceIn(reply.find((each) => each.name === "data")?.text ?? "", name);
  } catch (error) {
    if (error instanceof RpcFailure) return `get-schema was refused: ${error.message}`;
    throw error;
  }
}

async function sourceIn(text: string, name: string): Promise<ModuleSource | string> {
  if (Buffer.byteLength(text) >= MAX_FILE_BYTES) return "it is too large";
  const { source, diagnostics } = await paced(parsingFile({ path: name, content: `${text.trim()}\n` }));
  if (!source)
    return `it cannot be read: ${diagnostics.map((each) => `line ${each.line}: ${each.message}`)[0]}`;
  if (source.name !== name) return `get-schema gave "${source.name}" instead`;
  return REVISION.test(source.revision) ? source : `its revision "${source.revision}" is not a date`;
}

/** Devices often withhold the protocol's own modules, which are built into them. */
function shippedCopyOf(id: SchemaId): ModuleSource | undefined {
  const file = filesNamed(shippedModules("standard"), [stemOf(id)]).at(-1);
  return file && parseFile(file).source;
}

export function dependenciesOf({ statement }: ModuleSource, { available }: ModuleSet): SchemaId[] {
  return statement.children
    .filter(({ keyword }) => keyword === "import" || keyword === "include")
    .map((link) => {
      const name = link.argument ?? "";
      const revision =
        argumentOf(link, "revision-date") ?? available.find((id) => id.name === name)?.revision;
      return { name, revision: revision ?? "" };
    });
}
