/** Follows imports and includes from the modules to implement (RFC 7950 §5.1, §7.1.5, §7.1.6). */
import { interned } from "../../support/text.js";
import type { Work } from "../../support/work.js";
import { yangVersionOf } from "../grammar.js";
import { ACCEPTED } from "../remedies.js";
import type { ModuleSource } from "../schema.js";
import type { Diagnostic } from "../statement.js";
import { Clause, memoised, reportAgainst, type LinkedModule, type Unit } from "./clause.js";
import { compareText, type Library, type ParsedFile } from "./library.js";
import { DEFINITION_KEYWORDS, reportDuplicate } from "./names.js";

type Report = (diagnostic: Diagnostic) => void;

/** The modules of the files, marked as implemented, and all they import: by name, the newest revision first. */
export function* linkModules(
  files: readonly ParsedFile[],
  library: Library,
  report: Report,
  tolerant: boolean,
): Work<LinkedModule[]> {
  const linker = new Linker(library, report, tolerant);
  for (const file of files) {
    if (file.source) linker.moduleIn(file, file.source).module.implemented = true;
  }
  return yield* linker.link();
}

class Linker {
  private readonly modules = new Map<ParsedFile, LinkedModule>();
  private readonly roots = new Map<LinkedModule, Clause>();

  constructor(
    private readonly library: Library,
    private readonly report: Report,
    private readonly tolerant: boolean,
  ) {}

  moduleIn(file: ParsedFile, source: ModuleSource): LinkedModule {
    const linked = this.modules.get(file) ?? {
      file,
      module: newModule(source),
      body: [],
      imports: new Map(),
      definitions: new Map(DEFINITION_KEYWORDS.map((keyword) => [keyword, new Map<string, Clause>()])),
      report: this.report,
      tolerant: this.tolerant,
      missing: new Map(),
      faulty: false,
      lenient: false,
    };
    this.modules.set(file, linked);
    return linked;
  }

  *link(): Work<LinkedModule[]> {
    // The map grows as imports are found.
    for (const linked of this.modules.values()) yield* this.linkModule(linked);
    const followImports = memoised((root) => {
      for (const imported of root.unit.owner.imports.values()) {
        const next = this.roots.get(imported);
        if (next) followImports(next);
      }
    });
    for (const root of this.roots.values()) followImports(root);
    return [...this.modules.values()].sort(
      ({ module: a }, { module: b }) => compareText(a.name, b.name) || compareText(b.revision, a.revision),
    );
  }

  private *linkModule(owner: LinkedModule): Work {
    const main = this.addUnit(owner, owner.file, owner.module);
    this.roots.set(owner, main);
    const units = new Map([[owner.module.name, main]]);
    for (const root of units.values()) {
      for (const clause of root.children) {
        if (clause.keyword === "import") yield* this.addImport(clause);
        else if (clause.keyword === "include") yield* this.addInclude(clause, units);
      }
      yield;
    }
    // RFC 7950 §5.1 forbids it, but Nokia's SR OS modules are full of such circles, and libyang loads them.
    circularInclude(units)?.warn(
      `the submodules of "${owner.module.name}" should not include each other in a circle`,
    );
  }

  private addUnit(owner: LinkedModule, file: ParsedFile, { statement }: ModuleSource): Clause {
    for (const diagnostic of file.diagnostics) reportAgainst(owner, diagnostic);
    const unit: Unit = { owner, version: yangVersionOf(statement), prefixes: new Map() };
    const root = new Clause(statement, undefined, unit, file.unusable);
    unit.prefixes.set((root.child("belongs-to") ?? root).value("prefix") ?? "", owner);
    for (const clause of root.children) {
      owner.body.push(clause);
      const definitions = owner.definitions.get(clause.keyword);
      const other = definitions?.get(clause.argument);
      if (other) reportDuplicate(clause, other);
      else definitions?.set(clause.argument, clause);
    }
    return root;
  }

  private *addImport(clause: Clause): Work {
    const { owner, prefixes } = clause.unit;
    const file = yield* this.find(clause, "module");
    const imported = file?.source && this.moduleIn(file, file.source);
    if (imported) owner.imports.set(clause, imported);
    const prefix = clause.child("prefix");
    if (!prefix) return;
    if (prefixes.has(prefix.argument)) prefix.error(`the prefix "${prefix.argument}" is already in use`);
    else prefixes.set(prefix.argument, imported);
  }

  private *addInclude(clause: Clause, units: Map<string, Clause>): Work {
    const { owner, version } = clause.unit;
    const { name, submodules } = owner.module;
    const included = submodules.find((each) => each.name === clause.argument);
    if (included) {
      if (included.revision !== (clause.value("revision-date") ?? included.revision)) {
        clause.error(`"${included.name}" is already included in revision ${included.revision}`);
      }
      return;
    }
    const file = yield* this.find(clause, "submodule");
    if (!file?.source) return;
    const belongsTo = argumentIn(file.source, "belongs-to");
    if (belongsTo !== name) {
      owner.missing.set(
        clause,
        `the submodule "${clause.argument}" belongs to "${belongsTo}", not to "${name}"`,
      );
      return;
    }
    const root = this.addUnit(owner, file, file.source);
    units.set(clause.argument, root);
    submodules.push(file.source);
    if (root.unit.version !== version) {
      // RFC 7950 §12 forbids it, but libyang loads it and so do the devices built on that.
      clause.warn(
        `a YANG ${version} module should not include the YANG ${root.unit.version} "${clause.argument}"`,
      );
    } else if (version === "1.1" && clause.parent?.keyword === "submodule") {
      // RFC 7950 §5.1.
      clause.recoverableError(
        `in YANG 1.1 the module "${name}" itself must include "${clause.argument}"`,
        ACCEPTED,
      );
    }
  }

  /** Finds the file for an import or include. If there is none, records the reason in `missing`. */
  private *find(clause: Clause, kind: "module" | "submodule"): Work<ParsedFile | undefined> {
    const revision = clause.value("revision-date");
    const file = yield* this.library.find(clause.argument, revision, clause.unit.owner.file.path);
    if (file?.source?.statement.keyword === kind) return file;
    const wanted = `the ${kind} "${clause.argument}"${revision ? ` in revision ${revision}` : ""}`;
    const { missing } = clause.unit.owner;
    if (!file) missing.set(clause, `cannot find ${wanted}`);
    else if (file.source)
      missing.set(clause, `expected ${wanted}, but that is a ${file.source.statement.keyword}`);
    else {
      file.diagnostics.forEach(this.report);
      missing.set(clause, `cannot read ${wanted} from ${file.path}`);
    }
    return undefined;
  }
}

/** An include that is part of a circle. */
function circularInclude(units: ReadonlyMap<string, Clause>): Clause | undefined {
  const finished = new Set<Clause>();
  const opened = new Set<Clause>();
  const stack = [...units.values()].reverse();
  for (let root = stack.at(-1); root; root = stack.at(-1)) {
    if (opened.has(root)) {
      finished.add(root);
      stack.pop();
      continue;
    }
    opened.add(root);
    for (const include of root.all("include")) {
      const next = units.get(include.argument);
      if (!next || finished.has(next)) continue;
      if (opened.has(next)) return include;
      stack.push(next);
    }
  }
  return undefined;
}

function argumentIn({ statement }: ModuleSource, keyword: string): string {
  return statement.children.find((child) => child.keyword === keyword)?.argument ?? "";
}

function newModule(source: ModuleSource): LinkedModule["module"] {
  return {
    name: source.name,
    revision: source.revision,
    syntax: source.syntax,
    text: source.text,
    statement: source.statement,
    namespace: interned(argumentIn(source, "namespace")),
    prefix: argumentIn(source, "prefix"),
    yangVersion: yangVersionOf(source.statement),
    implemented: false,
    submodules: [],
    features: new Map(),
    deviatedBy: [],
    identities: new Map(),
    annotations: new Map(),
  };
}
