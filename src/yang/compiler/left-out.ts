/** Which modules a fault keeps out of the schema. */
import type { Diagnostic } from "../statement.js";
import type { Clause, LinkedModule } from "./clause.js";
import { append } from "./library.js";

const MOST_NAMES = 10;

/**
 * The modules that lack an import or a submodule, and all that import them. Each missing file is reported once.
 * They are not compiled, since every use of what the file defines would be one more error.
 */
export function incompleteAmong(modules: readonly LinkedModule[]): LinkedModule[] {
  const clausesByReason = new Map<string, Clause[]>();
  for (const { missing } of modules) {
    for (const [clause, reason] of missing) append(clausesByReason, reason, clause);
  }
  return [...clausesByReason].flatMap(([reason, clauses]) => {
    const causes = clauses.map(({ unit }) => unit.owner);
    const leftOut = [...withImporters(causes, modules).keys()];
    const names = leftOut.slice(0, MOST_NAMES).map(({ module }) => `"${module.name}"`);
    const more = leftOut.length > MOST_NAMES ? ` and ${leftOut.length - MOST_NAMES} more modules` : "";
    clauses[0]?.error(leftOut.length > 1 ? `${reason}, which leaves out ${names.join(", ")}${more}` : reason);
    return leftOut;
  });
}

/** The modules with errors, and all that import them. */
export function faultyAmong(modules: readonly LinkedModule[]): LinkedModule[] {
  const causes = modules.filter(({ faulty }) => faulty);
  const leftOut = withImporters(causes, modules);
  for (const [{ module }, clause] of leftOut) {
    clause?.error(`"${module.name}" is left out, because its import "${clause.argument}" has errors`);
  }
  return [...leftOut.keys()];
}

/** Whether the diagnostic only says that an imported module has errors. */
export function followsFromImport({ message }: Diagnostic): boolean {
  return /^"[^"]*" is left out, because its import /.test(message);
}

/** The causes, and then each module that imports one, directly or not, with its import statement. */
function withImporters(
  causes: readonly LinkedModule[],
  modules: readonly LinkedModule[],
): Map<LinkedModule, Clause | undefined> {
  const found = new Map<LinkedModule, Clause | undefined>(causes.map((cause) => [cause, undefined]));
  // The map grows as it is read.
  for (const cause of found.keys()) {
    for (const importer of modules) {
      for (const [clause, imported] of importer.imports) {
        if (imported === cause && !found.has(importer)) found.set(importer, clause);
      }
    }
  }
  return found;
}
