/** Turns type statements into types (RFC 7950 §7.3, §7.4, §9), and identity statements into identities. */
import { remembered } from "../../support/maps.js";
import { MAX_DEPTH } from "../grammar.js";
import { ACCEPTED, UNCHECKED } from "../remedies.js";
import type { ConcreteType, Identity, IntegerType, PatternRestriction } from "../schema.js";
import { INTEGER_BOUNDS } from "../types/numbers.js";
import { Pattern, PatternError, UnsupportedPatternError } from "../types/pattern.js";
import { memoised, type Clause } from "./clause.js";
import { errorsOf } from "./expressions.js";
import type { Features } from "./features.js";
import { checkStatus, definitionOf, statusOf } from "./names.js";
import { dialectOf, patternsOf } from "./openconfig.js";
import { narrowRange, numberItems, wholeRange } from "./restrictions.js";

/** A leafref that is not yet bound to a leaf, from which its path would start. */
export interface UnboundLeafref {
  readonly base: "leafref";
  readonly typedefs: readonly string[];
  readonly path: Clause;
  readonly requireInstance: boolean;
}

interface UnboundUnion {
  readonly base: "union";
  readonly typedefs: readonly string[];
  readonly members: readonly (ConcreteType | UnboundLeafref)[];
}

export type UnboundType = ConcreteType | UnboundLeafref | UnboundUnion;

/** A type, with the default and units that leaves and derived types inherit from it. */
export interface DefinedType {
  readonly type: UnboundType;
  /** The typedef that the type statement names. */
  readonly typedef: Clause | undefined;
  readonly default: Clause | undefined;
  readonly units: string | undefined;
  /** All enums or bits, with those that a disabled feature guards. */
  readonly items: ReadonlyMap<string, number> | undefined;
}

/** The substatements that each built-in type takes: those that define it, and those that restrict it. */
const BUILT_IN = new Map<string, { readonly defining?: string; readonly restricting: readonly string[] }>([
  ...Object.keys(INTEGER_BOUNDS).map((name) => [name, { restricting: ["range"] }] as const),
  ["decimal64", { defining: "fraction-digits", restricting: ["range"] }],
  ["string", { restricting: ["length", "pattern"] }],
  ["binary", { restricting: ["length"] }],
  ["boolean", { restricting: [] }],
  ["empty", { restricting: [] }],
  ["enumeration", { defining: "enum", restricting: ["enum"] }],
  ["bits", { defining: "bit", restricting: ["bit"] }],
  ["identityref", { defining: "base", restricting: [] }],
  ["leafref", { defining: "path", restricting: ["require-instance"] }],
  ["instance-identifier", { restricting: ["require-instance"] }],
  ["union", { defining: "type", restricting: [] }],
]);

const ANY_LENGTH = wholeRange(INTEGER_BOUNDS.uint64);
const MAX_ANCESTORS = 1000;

export const isBuiltIn = (name: string): boolean => BUILT_IN.has(name);

export class Types {
  private readonly compiled = new Map<Clause, DefinedType | undefined>();
  private readonly patterns = { xsd: new Map<string, Pattern>(), posix: new Map<string, Pattern>() };
  private depth = 0;

  constructor(private readonly features: Features) {}

  /** RFC 7950 §7.18. */
  readonly identity = memoised((clause): Identity => {
    const ancestors = new Set<string>();
    for (const base of this.basesOf(clause)) {
      ancestors.add(base.qualifiedName);
      for (const ancestor of base.ancestors) ancestors.add(ancestor);
    }
    if (ancestors.size > MAX_ANCESTORS) {
      clause.error(`${clause.toString()} derives from more than ${MAX_ANCESTORS} identities`);
      ancestors.clear();
    }
    const { module } = clause.unit.owner;
    return { module, name: clause.argument, qualifiedName: `${module.name}:${clause.argument}`, ancestors };
  });

  readonly typedef = memoised((clause): DefinedType | undefined => {
    const statement = clause.child("type");
    const base = statement && this.of(statement);
    if (!base) return undefined;
    if (base.typedef) checkStatus(statement, statusOf(clause), base.typedef);
    if (base.type.typedefs.length >= MAX_DEPTH) {
      clause.error(`${clause.toString()} is in a chain of more than ${MAX_DEPTH} definitions`);
      return undefined;
    }
    const typedefs = [`${clause.unit.owner.module.name}:${clause.argument}`, ...base.type.typedefs];
    return {
      type: { ...base.type, typedefs },
      typedef: clause,
      default: clause.child("default") ?? base.default,
      units: clause.value("units") ?? base.units,
      items: base.items,
    };
  });

  /** The type of a type statement, or undefined after an error. */
  of(clause: Clause): DefinedType | undefined {
    if (this.compiled.has(clause)) return this.compiled.get(clause);
    if (this.depth > MAX_DEPTH) {
      clause.error(`unions and typedefs are nested more than ${MAX_DEPTH} deep`);
      return undefined;
    }
    this.depth++;
    const defined = this.compile(clause);
    this.depth--;
    this.compiled.set(clause, defined);
    return defined;
  }

  private compile(clause: Clause): DefinedType | undefined {
    const builtIn = isBuiltIn(clause.argument);
    const base = builtIn ? this.define(clause) : this.derive(clause);
    if (!base || clause.children.length === 0) return base;
    const name = base.type.base;
    const { defining, restricting = [] } = BUILT_IN.get(name) ?? {};
    for (const child of clause.children) {
      const { keyword } = child;
      if (keyword.includes(":") || (builtIn && keyword === defining)) continue;
      if (!restricting.includes(keyword)) {
        child.error(`"${keyword}" cannot restrict a type ${builtIn ? "" : "derived from "}${name}`);
      } else if (clause.unit.version === "1" && (keyword === defining || name === "leafref")) {
        child.recoverableError(
          `restricting a type ${name} with "${keyword}" needs "yang-version 1.1"`,
          ACCEPTED,
        );
      }
    }
    if (name !== "enumeration" && name !== "bits") return { ...base, type: this.restrict(base.type, clause) };
    return this.selectItems(base, clause);
  }

  private derive(clause: Clause): DefinedType | undefined {
    const typedef = definitionOf(clause, "typedef");
    return typedef && this.typedef(typedef);
  }

  private define(clause: Clause): DefinedType | undefined {
    const defining = BUILT_IN.get(clause.argument)?.defining;
    if (defining && !clause.statement.children.some((child) => child.keyword === defining)) {
      clause.error(`the type ${clause.argument} needs a "${defining}" statement`);
      return undefined;
    }
    const type = this.unrestricted(clause);
    return type && { type, typedef: undefined, default: undefined, units: undefined, items: undefined };
  }

  private unrestricted(clause: Clause): UnboundType | undefined {
    const base = clause.argument;
    const typedefs: string[] = [];
    switch (base) {
      case "decimal64": {
        const fractionDigits = Number(clause.value("fraction-digits") ?? 0);
        return fractionDigits
          ? { base, typedefs, fractionDigits, range: wholeRange(INTEGER_BOUNDS.int64) }
          : undefined;
      }
      case "string":
        return { base, typedefs, length: undefined, patterns: [] };
      case "binary":
        return { base, typedefs, length: undefined };
      case "boolean":
      case "empty":
        return { base, typedefs };
      case "enumeration":
        return { base, typedefs, enums: new Map() };
      case "bits":
        return { base, typedefs, bits: new Map() };
      case "identityref":
        return { base, typedefs, bases: this.basesOf(clause) };
      case "instance-identifier":
        return { base, typedefs, requireInstance: true };
      case "leafref": {
        const path = clause.child("path");
        return path && { base, typedefs, path, requireInstance: true };
      }
      case "union": {
        const types = clause.all("type").map((member) => this.of(member)?.type);
        if (!types.every((type) => type !== undefined)) return undefined;
        const members = new Set(types.flatMap((type) => (type.base === "union" ? type.members : [type])));
        return { base, typedefs, members: [...members] };
      }
      default: {
        const integer = base as IntegerType["base"];
        return { base: integer, typedefs, range: wholeRange(INTEGER_BOUNDS[integer]) };
      }
    }
  }

  private restrict(type: UnboundType, clause: Clause): UnboundType {
    if ("range" in type) {
      const range = clause.child("range");
      const fractionDigits = type.base === "decimal64" ? type.fractionDigits : 0;
      return range ? { ...type, range: narrowRange(range, type.range, fractionDigits) } : type;
    }
    if ("length" in type) {
      const written = clause.child("length");
      const length = written ? narrowRange(written, type.length ?? ANY_LENGTH) : type.length;
      if (type.base === "binary") return { ...type, length };
      const patterns = patternsOf(clause).flatMap((pattern) => this.pattern(pattern) ?? []);
      return { ...type, length, patterns: [...type.patterns, ...patterns] };
    }
    const requireInstance = clause.value("require-instance");
    if (!requireInstance || !("requireInstance" in type)) return type;
    return { ...type, requireInstance: requireInstance === "true" };
  }

  private selectItems(base: DefinedType, clause: Clause): DefinedType {
    const { type } = base;
    if (type.base !== "enumeration" && type.base !== "bits") return base;
    const [kind, inherited] =
      type.base === "bits" ? (["bit", type.bits] as const) : (["enum", type.enums] as const);
    const items = numberItems(clause, kind, base.items);
    if (items.size === 0) return base;
    const enabled = new Map(items);
    for (const item of clause.all(kind)) {
      const allowed = this.features.allow(item) && (!base.items || inherited.has(item.argument));
      if (!allowed) enabled.delete(item.argument);
    }
    return {
      ...base,
      items,
      type: type.base === "bits" ? { ...type, bits: enabled } : { ...type, enums: enabled },
    };
  }

  private pattern(clause: Clause): PatternRestriction | undefined {
    try {
      const dialect = dialectOf(clause);
      const pattern = remembered(
        this.patterns[dialect],
        clause.argument,
        () => new Pattern(clause.argument, dialect),
      );
      return { pattern, invertMatch: clause.child("modifier") !== undefined, ...errorsOf(clause) };
    } catch (error) {
      if (!(error instanceof PatternError)) throw error;
      if (error instanceof UnsupportedPatternError)
        clause.warn(`the pattern is not enforced: ${error.message}`);
      else clause.recoverableError(`the pattern is invalid: ${error.message}`, UNCHECKED);
      return undefined;
    }
  }

  private basesOf(clause: Clause): Identity[] {
    return clause.all("base").flatMap((base) => {
      const definition = definitionOf(base, "identity");
      return (definition && this.identity(definition)) ?? [];
    });
  }
}
