/** The modules that are loaded, and the schema that they make. */
import { dirname, resolve } from "node:path";
import { suggestion } from "../../support/text.js";
import { finish } from "../../support/work.js";
import { compileSchema, type CompileOptions } from "../../yang/compiler/compile.js";
import { parseFile } from "../../yang/compiler/library.js";
import type { Module, Schema } from "../../yang/schema.js";
import { filesNamed } from "../../yang/shipped.js";
import type { YangFile } from "../../yang/sources.js";
import type { Diagnostic } from "../../yang/statement.js";
import {
  addNetconfAttributes,
  ALWAYS_IMPLEMENTED,
  ALWAYS_IMPORTED,
  BUILT_IN,
  compileBuiltIn,
} from "./built-in.js";
import { Failure } from "./failure.js";
import type { Messages } from "./output.js";
import { filesIn, findModule } from "./search.js";

/** The features to enable, by module. "*" stands for all. */
export type FeatureChoice = ReadonlyMap<string, readonly string[]>;

export interface ModuleName {
  readonly name: string;
  readonly revision?: string | undefined;
}

export interface Addition {
  readonly files?: readonly YangFile[];
  /** To be looked for in the search path. */
  readonly names?: readonly ModuleName[];
  readonly features?: FeatureChoice;
  /** Whether the modules that `features` does not name have all theirs, or none. */
  readonly otherFeatures: boolean;
  /** Those of an adapter. Its features count for the modules that have all theirs otherwise. */
  readonly settings?: Omit<CompileOptions, "implement"> | undefined;
  /** Whether a name or a feature that cannot be had is only a warning. */
  readonly mayBeStale?: boolean;
  /** How often -i was given. */
  readonly makeImplemented?: number;
  /** How often -D was given. */
  readonly disableSearch?: number;
}

/** The values of -F. */
export function featureChoice(values: readonly string[]): Pick<Addition, "features" | "otherFeatures"> {
  const features = new Map<string, string[]>();
  for (const value of values) {
    const [module = "", list] = value.split(/:(.*)/s);
    if (list === undefined) throw new Failure(`-F ${value}: expected MODULE:[FEATURE,...]`);
    features.set(module, [...(features.get(module) ?? []), ...list.split(",").filter(Boolean)]);
  }
  return { features, otherFeatures: values.length === 0 };
}

export class Context {
  private files: readonly YangFile[] = [];
  private folders: readonly string[] = [];
  private features: FeatureChoice = new Map();
  private compiled: Schema | undefined;
  private readonly warned = new Set<string>();

  constructor(
    readonly messages: Messages,
    public searchPath: readonly string[] = [],
  ) {}

  get schema(): Schema {
    return (this.compiled ??= compileBuiltIn(filesNamed(BUILT_IN, ALWAYS_IMPLEMENTED)));
  }

  /** Implements more modules, and returns those of `files`. A failure leaves the context as it was. */
  add(addition: Addition): Module[] {
    const { files: given = [], names = [], settings, makeImplemented = 0, disableSearch = 0 } = addition;
    const folders = [...this.folders, ...given.map(({ path }) => dirname(path))];
    const importable = [
      ...(settings?.importable ?? []),
      ...(disableSearch > 1 ? BUILT_IN : filesIn([...this.searchPath, ...folders], disableSearch === 0)),
    ];
    const onFault = (message: string): void => {
      if (!addition.mayBeStale) throw new Failure(message);
      if (!this.warned.has(message)) this.messages.warn(message);
      this.warned.add(message);
    };
    const found = names.flatMap(
      ({ name, revision }) => findModule(importable, name, revision, onFault) ?? [],
    );
    const files = distinct([...this.files, ...found, ...given]);
    const missing = ALWAYS_IMPLEMENTED.filter((name) => filesNamed(files, [name]).length === 0);
    const chosen = addition.features ?? new Map<string, string[]>();
    const features = new Map([...this.features, ...chosen]);

    const { schema, diagnostics } = finish(
      compileSchema({
        ...(settings ?? { neverOlder: ALWAYS_IMPORTED }),
        implement: [...files, ...filesNamed(BUILT_IN, missing)],
        importable,
        implementImports: makeImplemented > 1 ? "all" : makeImplemented > 0 ? "referenced" : undefined,
        features: (module, feature, implemented) =>
          features.get(module)?.some((each) => each === feature || each === "*") ??
          (addition.otherFeatures && (settings?.features?.(module, feature, implemented) ?? implemented)),
      }),
    );
    this.report(diagnostics);
    // Only an implemented module has features (RFC 7950 §5.6.5), so choosing them implements it.
    const imported = schema.modules.filter(
      (module) =>
        !module.implemented && chosen.has(module.name) && schema.moduleNamed(module.name) === module,
    );
    const more = imported.filter((module) => !names.some(({ name }) => name === module.name));
    if (more.length > 0) return this.add({ ...addition, names: [...names, ...more] });
    for (const file of files) implementedFrom(file, schema);
    const checked = [...chosen].filter(([name]) => !addition.mayBeStale || schema.moduleNamed(name));
    for (const fault of featureFaults(new Map(checked), schema)) onFault(fault);
    addNetconfAttributes(schema);

    for (const { name, implemented, statement } of schema.modules)
      this.messages.note(`${implemented ? "implemented" : "imported"} "${name}" from ${statement.file}`);
    // Modules that were implemented implicitly stay implemented, with the features that they got.
    const implemented = schema.modules.filter((module) => module.implemented);
    const paths = new Set(implemented.map(({ statement }) => statement.file));
    this.files = distinct([...importable, ...files].filter(({ path }) => paths.has(path)));
    this.features = new Map(implemented.map((module) => [module.name, enabledFeatures(module)]));
    this.folders = folders;
    this.compiled = schema;
    return given.map((file) => implementedFrom(file, schema));
  }

  /** Each warning is told once, although every addition compiles all modules again. */
  private report(diagnostics: readonly Diagnostic[]): void {
    for (const diagnostic of diagnostics) {
      const key = JSON.stringify(diagnostic);
      if (!this.warned.has(key)) this.messages.diagnose(diagnostic);
      if (diagnostic.severity === "warning") this.warned.add(key);
    }
    const errors = diagnostics.filter(({ severity }) => severity === "error").length;
    if (errors > 0) throw new Failure(`the modules have ${errors === 1 ? "1 error" : `${errors} errors`}`);
  }
}

export function enabledFeatures({ features }: Module): string[] {
  return [...features.keys()].filter((feature) => features.get(feature));
}

/** Removes duplicate files. Of several paths to one file, the last is kept. */
function distinct(files: readonly YangFile[]): YangFile[] {
  return [...new Map(files.map((file) => [resolve(file.path), file])).values()];
}

function implementedFrom(file: YangFile, schema: Schema): Module {
  const direct = schema.modules.find((module) => module.implemented && module.statement.file === file.path);
  if (direct) return direct;
  const { source } = parseFile(file);
  if (source?.statement.keyword !== "module")
    throw new Failure(`${file.path} is a submodule; give the module that it belongs to`);
  const module = schema.moduleNamed(source.name);
  if (module?.revision === source.revision) return module;
  // RFC 7950 §5.6.5.
  throw new Failure(`${file.path}: only one revision of "${source.name}" can be implemented`);
}

function* featureFaults(choice: FeatureChoice, schema: Schema): Generator<string> {
  for (const [name, features] of choice) {
    const module = schema.moduleNamed(name);
    if (!module?.implemented) {
      yield `features are given for "${name}", which is not implemented`;
      continue;
    }
    for (const feature of features.filter((each) => each !== "*")) {
      const enabled = module.features.get(feature);
      if (enabled === undefined)
        yield `the module "${name}" has no feature "${feature}"${suggestion(feature, module.features.keys())}`;
      else if (!enabled) yield `the feature "${name}:${feature}" has an if-feature that is false`;
    }
  }
}
