import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { RpcFailure } from "../data/rpc-error.js";
import { Branch } from "../data/tree.js";
import { revise } from "../datastore/revision.js";
import { reasonOf, type Logger } from "../support/log.js";
import { paced } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { parseXml } from "../xml/reader.js";
import { compileSchema } from "../yang/compiler/compile.js";
import { parseFile } from "../yang/compiler/library.js";
import type { ModuleSource, Schema } from "../yang/schema.js";
import { filesNamed, shippedModules } from "../yang/shipped.js";
import { readYangFolder, type YangFile } from "../yang/sources.js";
import type { Diagnostic } from "../yang/statement.js";
import { adapterName, parseDescriptor, type Descriptor } from "./descriptor.js";
import { parseModuleOptions, type ModuleOptions } from "./module-options.js";

export const DESCRIPTOR = "model/device-adapter.xml";

/** Where an adapter's files are. */
export interface AdapterFiles {
  /** For messages. */
  readonly origin: string;
  readonly date: Date;
  read(path: string): Uint8Array | undefined;
  modules(): readonly YangFile[];
}

export function folderFiles(folder: string): AdapterFiles {
  return {
    origin: folder,
    date: statSync(join(folder, DESCRIPTOR)).mtime,
    read: (path) => (existsSync(join(folder, path)) ? readFileSync(join(folder, path)) : undefined),
    modules: () => readYangFolder(join(folder, "yang")),
  };
}

export interface CompiledAdapter {
  readonly schema: Schema;
  readonly diagnostics: readonly Diagnostic[];
  /** What a new device starts with. */
  readonly defaultConfiguration: Branch;
}

/** The models of one kind of device. Its YANG is compiled on first use, once for all its devices. */
export class Adapter {
  readonly descriptor: Descriptor;
  readonly moduleOptions: ModuleOptions;
  /** The content of model/default-config.xml. */
  readonly defaults: readonly XmlElement[];
  private modules: readonly YangFile[] | undefined;
  private compilation: Promise<CompiledAdapter> | undefined;

  /** Throws if one of the files in model/ cannot be read. */
  constructor(
    readonly files: AdapterFiles,
    private readonly log: Logger,
  ) {
    const descriptor = this.parse(DESCRIPTOR, parseDescriptor);
    if (!descriptor) throw new Error(`${files.origin} is no adapter: it has no ${DESCRIPTOR}`);
    this.descriptor = descriptor;
    this.moduleOptions = this.parse("model/yang-library.xml", parseModuleOptions) ?? {};
    this.defaults = this.parse("model/default-config.xml", parseDefaults) ?? [];
  }

  get name(): string {
    return adapterName(this.descriptor);
  }

  get uploadDate(): Date {
    return this.files.date;
  }

  compiled(): Promise<CompiledAdapter> {
    return (this.compilation ??= this.compile());
  }

  /** Its modules and submodules of this name, without compiling any. */
  sourcesNamed(name: string): ModuleSource[] {
    return filesNamed((this.modules ??= this.files.modules()), [name]).flatMap(
      (file) => parseFile(file).source ?? [],
    );
  }

  private parse<T>(path: string, parser: (source: Uint8Array) => T): T | undefined {
    try {
      const source = this.files.read(path);
      return source && parser(source);
    } catch (error) {
      throw new Error(`${join(this.files.origin, path)}: ${reasonOf(error)}`, { cause: error });
    }
  }

  private async compile(): Promise<CompiledAdapter> {
    const sources = { implement: this.files.modules(), importable: shippedModules("standard") };
    const { schema, diagnostics } = await paced(compileSchema({ ...sources, ...this.moduleOptions }));
    logDiagnostics(diagnostics, this.log.child({ adapter: this.name }));
    try {
      const { after } = await paced(
        revise(new Branch(schema.root), [{ config: this.defaults, operation: "merge" }]),
      );
      return { schema, diagnostics, defaultConfiguration: after };
    } catch (error) {
      if (!(error instanceof RpcFailure)) throw error;
      const message = `the default configuration of adapter ${this.name} is invalid: ${error.message}`;
      throw new RpcFailure({ type: "application", tag: "operation-failed", message });
    }
  }
}

function parseDefaults(source: Uint8Array): readonly XmlElement[] {
  if (source.every((byte) => byte <= 0x20)) return [];
  const root = parseXml(source);
  return root.name === "data" || root.name === "config" ? root.children : [root];
}

/** A faulty module is left out of its schema, which an operator must hear of. Warnings are only counted. */
export function logDiagnostics(diagnostics: readonly Diagnostic[], log: Logger): void {
  for (const { severity, file, line, message } of diagnostics) {
    log[severity === "error" ? "error" : "debug"](`${file}:${line}: ${message}`);
  }
  const warnings = diagnostics.filter(({ severity }) => severity === "warning").length;
  if (warnings > 0)
    log.warn(`the YANG modules load with ${warnings} warning(s); --log-level debug lists them`);
}
