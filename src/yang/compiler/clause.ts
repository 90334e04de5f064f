/**
 * Statements linked to their parent and module. Every stage of the compiler reads them and reports errors at
 * them.
 */
import { isExtension, MAX_DEPTH, type YangVersion } from "../grammar.js";
import type { AnnotationDefinition, Identity, Module, ModuleSource } from "../schema.js";
import type { Diagnostic, Statement } from "../statement.js";
import type { ParsedFile } from "./library.js";

export type Mutable<T> = { -readonly [Key in keyof T]: T[Key] };

/** A module while it is compiled. */
export interface LinkedModule {
  readonly file: ParsedFile;
  /** The module as it will appear in the schema. */
  readonly module: Mutable<Module> & {
    readonly submodules: ModuleSource[];
    readonly features: Map<string, boolean>;
    readonly deviatedBy: Module[];
    readonly identities: Map<string, Identity>;
    readonly annotations: Map<string, AnnotationDefinition>;
  };
  /** The statements at the top of the module, then those of its submodules. */
  readonly body: Clause[];
  /** The modules behind the import statements of the module and its submodules. */
  readonly imports: Map<Clause, LinkedModule>;
  /** Its top-level typedefs, groupings, features, identities and extensions, by keyword and name. */
  readonly definitions: ReadonlyMap<string, Map<string, Clause>>;
  readonly report: (diagnostic: Diagnostic) => void;
  /** See CompileOptions. */
  readonly tolerant: boolean;
  /** Its import and include statements for which there is no file to use, each with the reason. */
  readonly missing: Map<Clause, string>;
  faulty: boolean;
  /** Set while unused typedefs and groupings are checked. Their errors are reported as warnings. */
  lenient: boolean;
}

/** The text of a module or submodule. */
export interface Unit {
  readonly owner: LinkedModule;
  readonly version: YangVersion;
  /** The prefix of an import that failed maps to undefined. */
  readonly prefixes: Map<string, LinkedModule | undefined>;
}

const NO_CLAUSES: readonly Clause[] = [];

/**
 * A statement with its parent and its file. Descriptions, references and ungrammatical statements are left
 * out.
 */
export class Clause {
  declare readonly keyword: string;
  declare readonly argument: string;
  declare readonly children: readonly Clause[];
  declare readonly statement: Statement;
  declare readonly parent: Clause | undefined;
  declare readonly unit: Unit;

  // The fields are only declared because defining them first would double the cost of this hot constructor.
  constructor(
    statement: Statement,
    parent: Clause | undefined,
    unit: Unit,
    unusable: ReadonlySet<Statement>,
  ) {
    this.keyword = statement.keyword;
    this.argument = statement.argument ?? "";
    this.statement = statement;
    this.parent = parent;
    this.unit = unit;
    let children: Clause[] | undefined;
    for (const child of statement.children) {
      if (child.keyword === "description" || child.keyword === "reference") continue;
      if (unusable.size === 0 || !unusable.has(child)) {
        (children ??= []).push(new Clause(child, this, unit, unusable));
      }
    }
    this.children = children ?? NO_CLAUSES;
  }

  child(keyword: string): Clause | undefined {
    return first(this.children, keyword);
  }

  all(keyword: string): readonly Clause[] {
    return every(this.children, keyword);
  }

  /** The argument of a substatement. */
  value(keyword: string): string | undefined {
    return first(this.children, keyword)?.argument;
  }

  /** Visits this clause and its descendants, but not the contents of extension statements. */
  walk(visit: (clause: Clause) => void): void {
    visit(this);
    if (this.children.length === 0 || isExtension(this)) return;
    for (const child of this.children) child.walk(visit);
  }

  /**
   * Reports a fault that the caller works around, as `remedy` describes. It is a warning in a tolerant
   * compilation, and otherwise an error.
   */
  recoverableError(message: string, remedy: string, culprit = this.unit.owner): void {
    this.error(message, culprit, remedy);
  }

  /**
   * The module `culprit` is left out of the schema. Pass it if the fault is in how another module uses this
   * statement.
   */
  error(message: string, culprit = this.unit.owner, remedy?: string): void {
    if (culprit.lenient) return this.warn(message);
    const { file, line } = this.statement;
    const context = culprit === this.unit.owner ? "" : ` (as used by module "${culprit.module.name}")`;
    reportAgainst(culprit, { severity: "error", file, line, message: message + context, remedy });
  }

  warn(message: string): void {
    const { file, line } = this.statement;
    this.unit.owner.report({ severity: "warning", file, line, message });
  }

  toString(): string {
    return this.statement.argument === undefined ? this.keyword : `${this.keyword} "${this.argument}"`;
  }
}

/**
 * Reports a diagnostic. An error marks the module as faulty, unless it has a remedy and the compilation is
 * tolerant.
 */
export function reportAgainst(culprit: LinkedModule, diagnostic: Diagnostic): void {
  const { severity, file, line, message, remedy } = diagnostic;
  if (severity === "error" && remedy && culprit.tolerant) {
    culprit.report({ severity: "warning", file, line, message: `${message}; ${remedy}`, remedy });
    return;
  }
  culprit.faulty ||= severity === "error";
  culprit.report({ severity, file, line, message });
}

export function first(clauses: readonly Clause[], keyword: string): Clause | undefined {
  for (const clause of clauses) if (clause.keyword === keyword) return clause;
  return undefined;
}

export function every(clauses: readonly Clause[], keyword: string): readonly Clause[] {
  let found: Clause[] | undefined;
  for (const clause of clauses) if (clause.keyword === keyword) (found ??= []).push(clause);
  return found ?? NO_CLAUSES;
}

/**
 * Caches a result for each clause. A circular definition, or a chain longer than MAX_DEPTH, is reported as an
 * error and gives undefined.
 */
export function memoised<T>(compute: (clause: Clause) => T): (clause: Clause) => T | undefined {
  const results = new Map<Clause, T>();
  const open: Clause[] = [];
  return (clause) => {
    const known = results.get(clause);
    if (known !== undefined || results.has(clause)) return known;
    if (open.includes(clause)) {
      const circle = [...open.slice(open.indexOf(clause)), clause].map((each) => each.argument);
      clause.error(`${clause.toString()} depends on itself: ${circle.join(" -> ")}`);
      return undefined;
    }
    if (open.length > MAX_DEPTH) {
      clause.error(`${clause.toString()} is in a chain of more than ${MAX_DEPTH} definitions`);
      return undefined;
    }
    open.push(clause);
    const result = compute(clause);
    open.pop();
    results.set(clause, result);
    return result;
  };
}
