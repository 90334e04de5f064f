/** What a --yang-dir holds: an adapter, or modules and data in notconf's layout. Built-in models have that layout. */
import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { DESCRIPTOR, located, logDiagnostics, MODEL_FILES } from "../adapters/adapter.js";
import { isArchiveName } from "../adapters/archive.js";
import { isAdapter, openAdapter } from "../adapters/catalogue.js";
import { confineInvalidDefaults } from "../adapters/default-configuration.js";
import type { ModuleOptions } from "../adapters/module-options.js";
import { applyRevisions } from "../core/revision.js";
import type { RpcError } from "../data/rpc-error.js";
import { Branch } from "../data/tree.js";
import { applyWhens, validateChange } from "../data/validation/validate.js";
import { serverModules, type ServerProfile } from "../netconf/server/modules.js";
import { filesBelow, intendedPath, isFolder, namesIn, pathIn } from "../support/file-names.js";
import { reasonOf, type Logger } from "../support/log.js";
import { decodeText, suggestion } from "../support/text.js";
import { finish, paced } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { compileSchema } from "../yang/compiler/compile.js";
import type { Schema } from "../yang/schema.js";
import { filesNamed, shippedModules, shippedPath } from "../yang/shipped.js";
import { isMisnamedYang, isYangPath, readYangFolder, type YangFile } from "../yang/sources.js";
import { DATA_FOLDERS, readDataFiles } from "./data-files.js";
import { serverProfileOf, type Profile } from "./profiles/profile.js";

const FEATURES = "enable-features.csv";

/** What all devices of one simulator share. */
export interface DeviceModel {
  readonly folder: string;
  readonly schema: Schema;
  /** The configuration of a device that has stored none. */
  readonly factoryDefault: Branch;
  readonly profile: Profile;
  /** It is the profile's own model, and not the user's. */
  readonly isBuiltIn: boolean;
}

interface Sources extends Record<"implement" | "importable", readonly YangFile[]> {
  readonly server: ServerProfile;
}

interface FeatureRow {
  readonly place: string;
  readonly module: string;
  /** "*" for all. */
  readonly feature: string;
}

export async function loadModel(
  yangDir: string | undefined,
  profile: Profile,
  log: Logger,
): Promise<DeviceModel> {
  const builtIn = shippedPath(`router-models/${profile.name}`);
  const folder = yangDir ?? builtIn;
  if (!isFolder(folder) && !isArchiveName(folder)) throw new Error(`there is no folder ${folder}`);
  const adapter = !isFolder(folder) || isAdapter(folder) ? await openAdapter(folder, log) : undefined;
  const given = adapter?.sources ?? {
    implement: readYangFolder(folder),
    importable: shippedModules("standard"),
  };
  if (given.implement.length === 0) log.warn(`there are no YANG modules in ${folder}`);
  const { modules = [], sharedModules = [] } = profile;
  const lacking = [...modules, ...(yangDir === undefined ? sharedModules : [])].filter(
    (name) => filesNamed([...given.implement, ...given.importable], [name]).length === 0,
  );
  const added = lacking.length > 0 ? filesNamed(readYangFolder(shippedPath("router-models")), lacking) : [];
  const sources = { ...given, implement: [...given.implement, ...added], server: serverProfileOf(profile) };

  const rows = readFeatureRows(pathIn(folder, FEATURES));
  // As in notconf, a feature that is not listed is off.
  const features = (module: string, feature: string): boolean =>
    rows.some((row) => row.module === module && [feature, "*"].includes(row.feature));
  const schema = await compile(
    sources,
    adapter && rows.length === 0 ? adapter.moduleOptions : { ...adapter?.moduleOptions, features },
    log,
  );
  for (const each of adapter?.unusedParts(schema) ?? []) log.warn(located(each));
  for (const warning of unreadFiles(folder, adapter !== undefined)) log.warn(warning);
  for (const row of rows) {
    const fault = faultOfRow(row, schema);
    if (fault) log.warn(`${row.place}: ${fault}`);
  }

  try {
    const factoryDefault = readStartup(folder, schema, adapter?.defaults ?? [], log);
    return { folder, schema, factoryDefault, profile, isBuiltIn: yangDir === undefined };
  } catch (error) {
    throw new Error(`the startup configuration in ${folder} is invalid: ${reasonOf(error)}`, {
      cause: error,
    });
  }
}

/** Warnings of what looks meant for the simulator. An adapter warns of its own files. */
function* unreadFiles(folder: string, isAdapter: boolean): Generator<string> {
  const known = [FEATURES, ...DATA_FOLDERS];
  for (const name of namesIn(folder)) {
    if (known.includes(name.toLowerCase()) || isYangPath(name)) continue;
    const intended = intendedPath(name, known);
    if (intended)
      yield `${join(folder, name)} is not read: did you mean ${intended}${intended === FEATURES ? "" : "/"}?`;
  }
  for (const file of isAdapter ? [] : filesBelow(folder)) {
    if (isMisnamedYang(file)) yield `${file} is not read: a module's name must end in .yang or .yin`;
    else if (
      !isYangPath(file) &&
      !DATA_FOLDERS.some((name) => basename(dirname(file)).toLowerCase() === name) &&
      intendedPath(file, MODEL_FILES)
    )
      yield `${file} is not read: without ${DESCRIPTOR}, the folder is no adapter`;
  }
}

/** The server implements its own modules as they are. A folder's modules of the same names only serve imports. */
async function compile(
  { implement: files, importable, server: wanted }: Sources,
  { features, deviations }: ModuleOptions,
  log: Logger,
): Promise<Schema> {
  const server = serverModules(wanted);
  const ownNames = [...server.names, "trunkline-simulator"];
  const namesakes = filesNamed(files, ownNames);
  const { schema, diagnostics } = await paced(
    compileSchema({
      implement: [
        ...server.files,
        ...readYangFolder(shippedPath("simulator")),
        ...files.filter((file) => !namesakes.includes(file)),
      ],
      importable: [...namesakes, ...importable],
      tolerant: true,
      features: (module, feature, implemented) =>
        server.isEnabled(module, feature) ?? features?.(module, feature, implemented) ?? implemented,
      deviations: (deviating, target) =>
        !ownNames.includes(target) && (deviations?.(deviating, target) ?? true),
    }),
  );
  logDiagnostics(diagnostics, log);
  const lost = ownNames.find((name) => !schema.moduleNamed(name));
  if (lost) throw new Error(`the folder's modules keep ${lost} from loading; the log names the faulty file`);
  return schema;
}

/** Rows of "module,feature". No name holds a separator or a quote, so every dialect of CSV reads the same. */
function readFeatureRows(file: string): FeatureRow[] {
  const lines = existsSync(file) ? decodeText(readFileSync(file)).text.split(/\r\n?|\n/) : [];
  return lines.flatMap((line, index) => {
    const [module, ...features] =
      line.replace(/#.*|^sep=.$/, "").match(/[^\s,;|:"'\p{Cc}\p{Cf}\p{Pi}\p{Pf}]+/gu) ?? [];
    if (module === undefined || /^module,feature$/i.test([module, ...features].join())) return [];
    return (features.length > 0 ? features : [""]).map((feature) => ({
      place: `${file}:${index + 1}`,
      module: module.replace(/@.*/, ""),
      feature,
    }));
  });
}

function faultOfRow({ module, feature }: FeatureRow, schema: Schema): string | undefined {
  if (feature === "") return `expected "module,feature", found only "${module}"`;
  const features = schema.moduleNamed(module)?.features;
  if (!features) return `there is no module "${module}"`;
  if (feature === "*" || features.get(feature)) return undefined;
  return features.has(feature)
    ? `${module}:${feature} stays off, since it needs a feature that is off or the simulator lacks it`
    : `${module} has no feature "${feature}"${suggestion(feature, features.keys())}`;
}

/** The files may refer to each other, so only their sum is validated. */
function readStartup(folder: string, schema: Schema, defaults: readonly XmlElement[], log: Logger): Branch {
  const empty = new Branch(schema.root);
  // A vendor's defaults may hold nodes that its own deviations remove.
  const onError = ({ message }: RpcError) =>
    log.warn(`left out of the adapter's default configuration: ${message}`);
  let merged = finish(applyRevisions(empty, [{ config: defaults, operation: "merge", onError }])).tree;
  readDataFiles({ folder, schema }, "startup", log, (config) => {
    merged = finish(applyRevisions(merged, [{ config, operation: "merge" }])).tree;
  });
  if (merged.isEmpty) {
    logDiagnostics(finish(confineInvalidDefaults(schema)), log);
    return empty;
  }
  const { tree } = finish(applyWhens(empty, merged));
  finish(validateChange(empty, tree));
  return tree;
}
