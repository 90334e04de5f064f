/** Which imported modules have to be implemented too (RFC 7950 §5.6.5). */
import type { Work } from "../../support/work.js";
import { isExtension } from "../grammar.js";
import { inBatches } from "./batches.js";
import type { Clause, LinkedModule } from "./clause.js";
import { atTop, definitionOf, localName } from "./names.js";
import { isBuiltIn } from "./types.js";

export interface ImplementRules {
  readonly implementImports: "referenced" | "all" | undefined;
  readonly importOnly: readonly string[] | undefined;
  applies(deviation: Clause): boolean;
}

const PREFIX = /(?<![\w.-])[A-Za-z_][\w.-]*(?=:)/g;

/**
 * Sets `implemented` on the imports that need it. One revision of a module is implemented: the one given, or
 * else the first that is needed.
 */
export function* implementImports(modules: readonly LinkedModule[], rules: ImplementRules): Work {
  const names = new Set(modules.filter(({ module }) => module.implemented).map(({ module }) => module.name));
  const pending = new Set<Clause>();
  const enqueue = ({ body }: LinkedModule) => body.forEach(reach);
  const implement = (linked: LinkedModule | undefined) => {
    if (!linked || names.has(linked.module.name) || rules.importOnly?.includes(linked.module.name)) return;
    names.add(linked.module.name);
    linked.module.implemented = true;
    enqueue(linked);
  };
  /** Groupings and typedefs count only where they are used. */
  const reach = (clause: Clause) => {
    if (clause.keyword !== "grouping" && clause.keyword !== "typedef" && !isExtension(clause))
      pending.add(clause);
  };

  if (modules.every(({ module }) => names.has(module.name))) return;
  modules.filter(({ module }) => module.implemented).forEach(enqueue);
  if (rules.implementImports === "all") modules.forEach(implement);

  // The set grows as it is read.
  yield* inBatches(pending, (clause) => {
    const { keyword, argument, unit } = clause;
    if (keyword === "deviation" && !rules.applies(clause)) return;
    clause.children.forEach(reach);
    if (keyword === "uses" || (keyword === "type" && !isBuiltIn(argument))) {
      const definition = definitionOf(clause, keyword === "uses" ? "grouping" : "typedef");
      if (definition) pending.add(definition);
    } else if (keyword === "default") {
      const module = unit.prefixes.get(argument.slice(0, Math.max(argument.indexOf(":"), 0))) ?? unit.owner;
      if (atTop(module, "identity", localName(argument))) implement(module);
    } else if (namesNodes(clause, rules)) {
      for (const prefix of argument.match(PREFIX) ?? []) implement(unit.prefixes.get(prefix));
    }
  });
}

function namesNodes({ keyword, parent }: Clause, rules: ImplementRules): boolean {
  if (keyword === "must" || keyword === "when") return rules.implementImports === "referenced";
  return (
    keyword === "path" || keyword === "deviation" || (keyword === "augment" && parent?.keyword !== "uses")
  );
}
