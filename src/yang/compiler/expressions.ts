/** The XPath of must, when and path statements, parsed once however often a grouping is used. */
import { UNCHECKED } from "../remedies.js";
import type { Module, Must, Schema, XPath } from "../schema.js";
import { XPathError, type Expression } from "../xpath/expression.js";
import { parseXPath } from "../xpath/parser.js";
import { memoised, type Clause, type Unit } from "./clause.js";

export interface PrefixResolver {
  (prefix: string): Module | undefined;
  readonly modules: ReadonlyMap<string, Module | undefined>;
}

export class Expressions {
  private readonly resolvers = new Map<Unit, PrefixResolver>();

  constructor(private readonly schema: Schema) {}

  readonly parse = memoised((clause): Expression | undefined => {
    const { prefixes } = clause.unit;
    try {
      return parseXPath(clause.argument, (prefix) => prefixes.get(prefix)?.module.namespace);
    } catch (error) {
      if (!(error instanceof XPathError)) throw error;
      clause.recoverableError(
        `the expression of "${clause.keyword}" is invalid: ${error.message}`,
        UNCHECKED,
      );
      return undefined;
    }
  });

  /** RFC 7950 §6.4.1: names without a prefix are in the module of the node, wherever they were written. */
  xpath(clause: Clause, module: Module): XPath | undefined {
    const expression = this.parse(clause);
    const moduleOf = this.prefixesOf(clause.unit);
    return expression && { text: clause.argument, expression, defaultNamespace: module.namespace, moduleOf };
  }

  must(clause: Clause, module: Module): Must | undefined {
    const xpath = this.xpath(clause, module);
    return xpath && { xpath, ...errorsOf(clause) };
  }

  /**
   * A prefix resolves to the implemented or newest revision, whichever was imported, since data has only one.
   */
  prefixesOf(unit: Unit): PrefixResolver {
    let resolver = this.resolvers.get(unit);
    if (!resolver) {
      const modules = new Map([["", this.schema.moduleNamed(unit.owner.module.name)]]);
      for (const [prefix, linked] of unit.prefixes) {
        modules.set(prefix, linked && this.schema.moduleNamed(linked.module.name));
      }
      resolver = lookupIn(modules);
      this.resolvers.set(unit, resolver);
    }
    return resolver;
  }
}

/** A separate function, so that the closure in the schema does not keep the compiler's state alive. */
export function lookupIn(modules: PrefixResolver["modules"]): PrefixResolver {
  return Object.assign((prefix: string) => modules.get(prefix), { modules });
}

export function errorsOf(constraint: Clause): Pick<Must, "errorMessage" | "errorAppTag"> {
  return { errorMessage: constraint.value("error-message"), errorAppTag: constraint.value("error-app-tag") };
}
