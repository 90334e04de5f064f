/** What a live device says of its modules: in its YANG library, its hello and its list of schemas. */
import { RpcFailure } from "../data/rpc-error.js";
import { MONITORING, NETCONF, YANG_LIBRARY } from "../protocol/namespaces.js";
import { childrenOf, element, textOf, type XmlElement } from "../xml/element.js";

export interface LiveDevice {
  readonly capabilities: readonly string[];
  /** Gives the content of the reply. Throws RpcFailure if the device refuses. */
  request(operation: XmlElement): Promise<readonly XmlElement[]>;
}

/** Of a module or a submodule. The revision is "" if there is none, or if it is not known. */
export interface SchemaId {
  readonly name: string;
  readonly revision: string;
}

export interface ListedModule extends SchemaId {
  /** Undefined if the device does not say. */
  readonly features: readonly string[] | undefined;
  readonly deviations: readonly string[];
  readonly submodules: readonly SchemaId[];
}

export interface ModuleSet {
  /** One for each name: of several revisions, the newest. */
  readonly implemented: readonly ListedModule[];
  readonly imported: readonly ListedModule[];
  /**
   * Every module and submodule that the device names. An import or include without a revision gets the first
   * of its name.
   */
  readonly available: readonly SchemaId[];
}

export async function readModuleSet(device: LiveDevice): Promise<ModuleSet> {
  const library = await readLibrary(device);
  const schemas = await readSchemaList(device);
  const inLibrary = new Set([...library.implemented, ...library.imported].map(({ name }) => name));
  const listed = [
    // The libraries that Cisco publishes for IOS XE and IOS XR have entries without a name.
    ...newestFirst(library.implemented).filter(({ name }) => name !== ""),
    ...newestFirst(device.capabilities.flatMap(moduleInHello)).filter(({ name }) => !inLibrary.has(name)),
    // The list says what can be fetched, not what is implemented, so it counts only for want of a library.
    ...(inLibrary.size > 0 ? [] : schemas.map((id) => bare(id, undefined))),
  ];
  const others = [...newestFirst(library.imported), ...schemas];
  // RFC 7895 §2.2: a module that deviates another is implemented, however it is listed.
  const deviating = listed
    .flatMap(({ deviations }) => deviations)
    .map((name) => bare(others.find((each) => each.name === name) ?? { name, revision: "" }, []));
  const implemented = new Map<string, ListedModule>();
  for (const each of [...listed, ...deviating])
    if (!implemented.has(each.name)) implemented.set(each.name, each);
  const modules = [...implemented.values()];
  const submodules = [...modules, ...library.imported].flatMap((each) => each.submodules);
  return {
    implemented: modules,
    imported: library.imported,
    available: [...submodules, ...modules, ...listed, ...others],
  };
}

/** The module set with this revision preferred for its module. */
export function withRevision({ implemented, imported, available }: ModuleSet, id: SchemaId): ModuleSet {
  return {
    implemented: implemented.map((each) =>
      each.name === id.name ? { ...each, revision: id.revision } : each,
    ),
    imported,
    available: [id, ...available],
  };
}

async function readLibrary(device: LiveDevice): Promise<Record<"implemented" | "imported", ListedModule[]>> {
  // RFC 8525.
  const sets = below(await get(device, element(YANG_LIBRARY, "yang-library")), "module-set");
  if (sets.length > 0)
    return {
      implemented: below(sets, "module").map(moduleInLibrary),
      imported: below(sets, "import-only-module").map(moduleInLibrary),
    };
  // RFC 7895.
  const modules = below(await get(device, element(YANG_LIBRARY, "modules-state")), "module");
  const isImported = (module: XmlElement) => textOf(module, "conformance-type") === "import";
  return {
    implemented: modules.filter((module) => !isImported(module)).map(moduleInLibrary),
    imported: modules.filter(isImported).map(moduleInLibrary),
  };
}

function moduleInLibrary(module: XmlElement): ListedModule {
  return {
    ...idIn(module),
    features: childrenOf(module, "feature").map(({ text }) => text.trim()),
    deviations: childrenOf(module, "deviation").map((each) => textOf(each, "name") ?? each.text.trim()),
    submodules: childrenOf(module, "submodule").map((each) => idIn(each)),
  };
}

/** RFC 6020 §5.6.4. */
function moduleInHello(capability: string): ListedModule[] {
  // A hello that was escaped twice, or has white space in or around a URI, still says what it means.
  const parameters = /\?(.*)/s.exec(capability)?.[1]?.split(/&(?:amp;)?/) ?? [];
  const query = new URLSearchParams(parameters.map((each) => each.trim()).join("&"));
  const name = query.get("module");
  if (!name) return [];
  const list = (key: string) => query.get(key)?.match(/[^,\s]+/g) ?? [];
  const id = { name, revision: query.get("revision") ?? "" };
  return [{ ...bare(id, list("features")), deviations: list("deviations") }];
}

/** RFC 6022 §2.1.3. */
async function readSchemaList(device: LiveDevice): Promise<SchemaId[]> {
  const state = await get(device, element(MONITORING, "netconf-state", [element(MONITORING, "schemas")]));
  return newestFirst(
    below(below(state, "schemas"), "schema")
      .filter((schema) => /(^|:)yang$/.test(textOf(schema, "format") ?? "yang"))
      .map((schema) => idIn(schema, "identifier", "version")),
  );
}

/** Some devices refuse a filter for a module that they lack, where others select nothing. */
async function get(device: LiveDevice, top: XmlElement): Promise<XmlElement[]> {
  const type = { namespace: "", prefix: "", name: "type", value: "subtree" };
  try {
    const reply = await device.request(element(NETCONF, "get", [element(NETCONF, "filter", [top], [type])]));
    return reply.flatMap((data) => childrenOf(data, top.name, top.namespace));
  } catch (error) {
    if (error instanceof RpcFailure) return [];
    throw error;
  }
}

function below(parents: readonly XmlElement[], name: string): XmlElement[] {
  return parents.flatMap((parent) => childrenOf(parent, name));
}

function idIn(entry: XmlElement, name = "name", revision = "revision"): SchemaId {
  return { name: textOf(entry, name) ?? "", revision: textOf(entry, revision) ?? "" };
}

function bare({ name, revision }: SchemaId, features: ListedModule["features"]): ListedModule {
  return { name, revision, features, deviations: [], submodules: [] };
}

function newestFirst<Id extends SchemaId>(ids: readonly Id[]): Id[] {
  return ids.toSorted((a, b) => b.revision.localeCompare(a.revision));
}
