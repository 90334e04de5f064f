import { createHash } from "node:crypto";
import { existsSync, readFileSync, statSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { refusal } from "../data/rpc-error.js";
import type { Branch } from "../data/tree.js";
import { filesBelow, intendedPath, isFolder, namesIn, pathIn, spellingOf } from "../support/file-names.js";
import { reasonOf, type Logger } from "../support/log.js";
import { remembered } from "../support/maps.js";
import { finish, paced, type Work } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { XmlError } from "../xml/reader.js";
import { compileSchema } from "../yang/compiler/compile.js";
import { parseFile } from "../yang/compiler/library.js";
import type { ModuleSource, Schema } from "../yang/schema.js";
import { filesNamed, shippedModules } from "../yang/shipped.js";
import { isMisnamedYang, isYangPath, loadYangFolder, nameInPath, type YangFile } from "../yang/sources.js";
import type { Diagnostic } from "../yang/statement.js";
import { buildDefaults, parseDefaults } from "./default-configuration.js";
import { adapterName, parseDescriptor, type Descriptor } from "./descriptor.js";
import {
  parseDeviationList,
  parseFeatureList,
  parseModuleOptions,
  parseShippedList,
  unknownReferences,
  type ModuleChoice,
  type ModuleOptions,
} from "./module-options.js";
import type { SchemaCache } from "./schema-cache.js";
import { hashOf, sharedCopyOf } from "./shared-files.js";
import { parseSnmpMapping, resolveSnmpMapping, type SnmpMapping } from "./snmp-mapping.js";

export const DESCRIPTOR = "model/device-adapter.xml";
export const LIBRARY = "model/yang-library.xml";
const DEFAULTS = "model/default-config.xml";
const FEATURES = "model/supported-features.txt";
const DEVIATIONS = "model/supported-deviations.txt";
const SHIPPED = "model/shipped-modules.txt";
export const SNMP_MAPPING = "model/snmp-mapping.xml";
/** Modules that only serve imports: their data nodes are not the device's (RFC 7950 §5.6.5). */
export const IMPORT_ONLY = "yang/import-only";
/** All that is read of an adapter, besides its modules. */
export const MODEL_FILES = [DESCRIPTOR, LIBRARY, DEFAULTS, FEATURES, DEVIATIONS, SHIPPED, SNMP_MAPPING];

/** Where an adapter's files are. */
export interface AdapterFiles {
  /** For messages. The paths of the modules start with it. */
  readonly origin: string;
  readonly date: Date;
  readonly hasJava?: boolean;
  /** The paths inside the adapter, as they are spelt, including those of files that are not read. */
  readonly paths?: readonly string[];
  read(path: string): Uint8Array | undefined;
  modules(): readonly YangFile[];
  /** Loads the modules with yields between files, so that `modules` need not block later. */
  preload?(): Work<unknown>;
}

export function folderFiles(folder: string): AdapterFiles {
  let modules: readonly YangFile[] | undefined;
  const [model, yang] = [pathIn(folder, "model"), pathIn(folder, "yang")];
  function* load(): Work<readonly YangFile[]> {
    const read = (path: string) => sharedCopyOf(readFileSync(path));
    return (modules ??= existsSync(yang) ? yield* loadYangFolder(yang, read) : []);
  }
  const below = [model, yang].filter(isFolder).flatMap(filesBelow);
  return {
    origin: folder,
    date: statSync(pathIn(folder, DESCRIPTOR)).mtime,
    paths: [...namesIn(folder), ...below.map((path) => pathInside(folder, path))],
    read: (path) => (existsSync(join(folder, path)) ? readFileSync(join(folder, path)) : undefined),
    modules: () => finish(load()),
    preload: load,
  };
}

function pathInside(origin: string, path: string): string {
  return relative(origin, path).replaceAll(sep, "/");
}

export function isModulePath(path: string): boolean {
  return /^yang\//i.test(path) && isYangPath(path);
}

export interface CompiledAdapter {
  readonly schema: Schema;
  readonly diagnostics: readonly Diagnostic[];
  /** What a new device starts with. */
  readonly defaultConfiguration: Branch;
  readonly snmp: SnmpMapping;
}

/** Has no default configuration if that is invalid. */
type Inspection = Omit<CompiledAdapter, "defaultConfiguration"> & Partial<CompiledAdapter>;

const inspections = new WeakMap<AdapterFiles, Promise<Inspection>>();

/** The models of one kind of device. Its YANG is compiled on first use, once for all its devices. */
export class Adapter {
  readonly descriptor: Descriptor;
  readonly moduleOptions: ModuleOptions;
  /** The content of model/default-config.xml. */
  readonly defaults: readonly XmlElement[];
  private readonly snmpEntries: readonly XmlElement[];
  /** The modules that it takes from trunkline's own yang/ folder, as shipped-modules.txt lists them. */
  private readonly shippedFiles: readonly YangFile[];
  /** The files that choose features and deviations, by their path. */
  private readonly choices = new Map<string, ModuleChoice>();
  /** The hash of each file in model/ as it was parsed, by its path. It may have changed on disk since. */
  private readonly parsedHashes = new Map<string, string>();
  /** How each of MODEL_FILES is spelt here. */
  private readonly spellings: ReadonlyMap<string, string>;
  private inspection: Promise<Inspection> | undefined;
  private schema: Schema | undefined;
  private hash: string | undefined;

  /** Throws if one of the files in model/ cannot be read. */
  constructor(
    readonly files: AdapterFiles,
    private readonly log: Logger,
    private readonly cache?: SchemaCache,
  ) {
    this.spellings = new Map(
      MODEL_FILES.map((path) => [path, spellingOf(path, files.paths ?? [], files.origin)]),
    );
    const descriptor = this.parse(DESCRIPTOR, parseDescriptor);
    if (!descriptor) throw new Error(`${files.origin} is no adapter: it has no ${DESCRIPTOR}`);
    this.descriptor = descriptor;
    this.shippedFiles = this.parse(SHIPPED, parseShippedList) ?? [];
    const choose = (path: string, parser: (source: Uint8Array) => ModuleChoice) => {
      const choice = this.parse(path, parser);
      if (choice) this.choices.set(path, choice);
      return choice;
    };
    const library = choose(LIBRARY, parseModuleOptions);
    this.moduleOptions = {
      features: (library ?? choose(FEATURES, (source) => parseFeatureList(source, () => this.yangFiles)))
        ?.features,
      deviations: (library ?? choose(DEVIATIONS, parseDeviationList))?.deviations,
    };
    this.defaults = this.parse(DEFAULTS, parseDefaults) ?? [];
    this.snmpEntries = this.parse(SNMP_MAPPING, parseSnmpMapping) ?? [];
  }

  get name(): string {
    return adapterName(this.descriptor);
  }

  /** What the cache knows it by. */
  get cacheName(): string {
    return `${this.name} ${this.files.origin}`;
  }

  get uploadDate(): Date {
    return this.files.date;
  }

  get sources(): { implement: YangFile[]; importable: YangFile[] } {
    const folder = (this.pathOf(IMPORT_ONLY) + sep).toLowerCase();
    const isImported = ({ path }: YangFile) => path.toLowerCase().startsWith(folder);
    const imported = this.files.modules().filter(isImported);
    const shipped = shippedModules("standard");
    const hidden = filesNamed(
      shipped,
      imported.map(({ path }) => nameInPath(path)),
    );
    return {
      implement: this.yangFiles.filter((file) => !isImported(file)),
      importable: [...imported, ...shipped.filter((file) => !hidden.includes(file))],
    };
  }

  /** A hash of the adapter's files. It does not depend on how they are packed. */
  get digest(): string {
    return finish(this.digesting());
  }

  *digesting(): Work<string> {
    if (this.hash) return this.hash;
    if (this.files.preload) yield* this.files.preload();
    const hash = createHash("sha256");
    for (const [path, content] of this.contents()) {
      hash.update(`\0${path}\0`).update(content);
      yield;
    }
    return (this.hash = hash.digest("hex"));
  }

  /** The adapter's model files and modules, by their path inside it. */
  contents(): Map<string, Uint8Array | string> {
    const contents = new Map<string, Uint8Array | string>();
    for (const [path, spelling] of this.spellings) {
      const content = this.files.read(spelling);
      if (content) contents.set(path, content);
    }
    for (const { path, content } of this.files.modules())
      contents.set(pathInside(this.files.origin, path).replace(/^yang/i, "yang"), content);
    return contents;
  }

  /** Its YANG files, read without blocking the event loop. */
  async modules(): Promise<readonly YangFile[]> {
    if (this.files.preload) await pacedBetweenTurns(this.files.preload());
    return this.yangFiles;
  }

  /**
   * Compiles the adapter and returns all diagnostics. Unlike `compiled`, it does not throw for invalid
   * defaults.
   */
  inspect(): Promise<Inspection> {
    const shared = () => remembered(inspections, this.files, () => this.compile());
    return (this.inspection ??= nextTurn()
      .then(shared)
      .then((inspection) => {
        this.schema = inspection.schema;
        return inspection;
      }));
  }

  /**
   * The schema, for synchronous callers. Undefined until the adapter is compiled, which happens when one of
   * its devices is first used or connects.
   */
  get schemaIfCompiled(): Schema | undefined {
    return this.schema;
  }

  /** A module with errors is left out, but an invalid default configuration is refused. */
  async compiled(): Promise<CompiledAdapter> {
    const { schema, diagnostics, defaultConfiguration, snmp } = await this.inspect();
    if (defaultConfiguration) return { schema, diagnostics, defaultConfiguration, snmp };
    const faults = errorsAmong(diagnostics).filter(({ file }) => file === this.pathOf(DEFAULTS));
    throw refusal(
      "operation-failed",
      `the default configuration of adapter ${this.name} is invalid: ${faults.map(located).join("; ")}`,
    );
  }

  /** Its modules and submodules of this name, without compiling any. */
  sourcesNamed(name: string): ModuleSource[] {
    return filesNamed(this.yangFiles, [name])
      .flatMap((file) => parseFile(file).source ?? [])
      .filter((source) => source.name === name);
  }

  /** Warns of the files that look meant for us and are not read, and of listed names that the schema lacks. */
  *unusedParts(schema: Schema): Generator<Diagnostic> {
    for (const [path, choice] of this.choices) yield* unknownReferences(choice, schema, this.pathOf(path));
    for (const path of this.files.paths ?? []) {
      const reason = this.whyUnread(path);
      if (reason)
        yield {
          severity: "warning",
          file: join(this.files.origin, path),
          line: 1,
          message: `the file is not read: ${reason}`,
        };
    }
  }

  private whyUnread(path: string): string | undefined {
    const lowerCase = path.toLowerCase();
    if ([FEATURES, DEVIATIONS].includes(lowerCase) && this.choices.has(LIBRARY))
      return `${LIBRARY} takes its place`;
    if (MODEL_FILES.includes(lowerCase) || isModulePath(path)) return undefined;
    if (isYangPath(path) || isMisnamedYang(path))
      return "a module must be in yang/, and its name must end in .yang or .yin";
    const intended = intendedPath(path, MODEL_FILES);
    return intended && `did you mean ${intended}?`;
  }

  private get yangFiles(): readonly YangFile[] {
    return [...this.files.modules(), ...this.shippedFiles];
  }

  private pathOf(path: string): string {
    return join(this.files.origin, this.spellings.get(path) ?? path);
  }

  private parse<T>(path: string, parser: (source: Uint8Array) => T): T | undefined {
    try {
      const source = this.files.read(this.spellings.get(path) ?? path);
      if (source) this.parsedHashes.set(path, hashOf(source));
      return source && parser(source);
    } catch (error) {
      const reason = error instanceof XmlError ? `${error.line}: ${error.reason}` : ` ${reasonOf(error)}`;
      throw new Error(`${this.pathOf(path)}:${reason}`, { cause: error });
    }
  }

  private async compile(): Promise<Inspection> {
    const log = this.log.child({ adapter: this.name });
    await this.modules();
    const options = { ...this.sources, ...this.moduleOptions, tolerant: true };
    const { schema, diagnostics } = await (this.cache
      ? this.cache.compile(this.cacheName, options, [...this.parsedHashes].join(), log)
      : pacedBetweenTurns(compileSchema(options)));
    logDiagnostics(diagnostics, log);
    const defaults = await pacedBetweenTurns(buildDefaults(schema, this.defaults, this.pathOf(DEFAULTS)));
    const snmp = resolveSnmpMapping(schema, this.snmpEntries, this.pathOf(SNMP_MAPPING));
    const own = [
      ...this.packageDiagnostics(),
      ...this.unusedParts(schema),
      ...defaults.diagnostics,
      ...snmp.diagnostics,
    ];
    for (const each of own) log[each.severity === "error" ? "error" : "warn"](located(each));
    return {
      schema,
      diagnostics: [...diagnostics, ...own],
      defaultConfiguration: defaults.tree,
      snmp: snmp.mapping,
    };
  }

  private *packageDiagnostics(): Generator<Diagnostic> {
    const place = { file: this.pathOf(DESCRIPTOR), line: 1 };
    if (this.yangFiles.length === 0)
      yield { ...place, severity: "error", message: "the adapter has no YANG modules in yang/" };
    if (this.name.includes("${"))
      yield {
        ...place,
        severity: "warning",
        message: `${this.name} has placeholders that no build filled in`,
      };
    if (this.files.hasJava) {
      const message = "the archive's Java is not run: devices get requests as its YANG describes them";
      yield { ...place, severity: "warning", message };
    }
  }
}

/**
 * Like `paced`, with an event loop turn before and after, so that consecutive steps do not add up to one long
 * stall.
 */
async function pacedBetweenTurns<T>(work: Work<T>): Promise<T> {
  await nextTurn();
  const result = await paced(work);
  await nextTurn();
  return result;
}

export function errorsAmong(diagnostics: readonly Diagnostic[]): Diagnostic[] {
  return diagnostics.filter(({ severity }) => severity === "error");
}

export function located({ file, line, message }: Diagnostic): string {
  return `${file}:${line}: ${message}`;
}

/**
 * Logs errors and the faults that were worked around. Other warnings are logged at debug level, and counted.
 */
export function logDiagnostics(diagnostics: readonly Diagnostic[], log: Logger): void {
  for (const each of diagnostics)
    log[each.severity === "error" ? "error" : each.remedy ? "warn" : "debug"](located(each));
  const warnings = diagnostics.filter(({ severity, remedy }) => severity === "warning" && !remedy).length;
  if (warnings > 0)
    log.warn(`the YANG modules load with ${warnings} warning(s); --log-level debug lists them`);
}
