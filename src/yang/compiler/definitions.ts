/** What a module defines beside its nodes: features, identities and annotations. */
import type { Work } from "../../support/work.js";
import { ANNOTATION, checkStatement, isExtension } from "../grammar.js";
import { ACCEPTED } from "../remedies.js";
import type { Clause, LinkedModule } from "./clause.js";
import { DATA_KEYWORDS, type Expander } from "./expand.js";
import type { Expressions } from "./expressions.js";
import type { Features } from "./features.js";
import { withoutLeafrefs } from "./leaves.js";
import { checkExtensionUse, checkNotShadowing, isUseOf, reportDuplicate } from "./names.js";
import { isBuiltIn, type Types } from "./types.js";

const DATA_DEFINITIONS = new Set([...DATA_KEYWORDS, "uses"]);

export interface Resolvers {
  readonly features: Features;
  readonly types: Types;
  readonly expressions: Expressions;
  readonly expander: Expander;
}

export function publishDefinitions({ module, body }: LinkedModule, resolvers: Resolvers): void {
  const { features, types } = resolvers;
  const annotations = new Map<string, Clause>();
  for (const clause of body) {
    const name = clause.argument;
    if (clause.keyword === "feature") module.features.set(name, features.isEnabled(clause) ?? false);
    else if (clause.keyword === "identity") {
      const identity = types.identity(clause);
      if (identity && features.allow(clause)) module.identities.set(name, identity);
    } else if (isUseOf(clause, "ietf-yang-metadata", "annotation")) {
      const other = annotations.get(name);
      if (other) reportDuplicate(clause, other);
      annotations.set(name, clause);
      publishAnnotation(clause, resolvers);
    }
  }
}

/** RFC 7952 §3. */
function publishAnnotation(clause: Clause, { features, types }: Resolvers): void {
  const { owner, version } = clause.unit;
  const faults: string[] = [];
  checkStatement(clause.statement, ANNOTATION, version, (_statement, message) => faults.push(message));
  for (const message of faults) clause.error(message);
  const written = faults.length === 0 ? clause.child("type") : undefined;
  const defined = written && types.of(written);
  if (!defined) return;
  const type = withoutLeafrefs(defined.type);
  const { module } = owner;
  if (!type) clause.error("the type of an annotation cannot be a leafref");
  else if (features.allow(clause))
    module.annotations.set(clause.argument, { module, name: clause.argument, type });
}

/**
 * Checks each statement where it is written, so that errors in unused or disabled parts are found too.
 * Returns the module's typedefs and groupings.
 */
export function* checkStatements({ body }: LinkedModule, resolvers: Resolvers): Work<Clause[]> {
  const { features, types, expressions, expander } = resolvers;
  const definitions: Clause[] = [];
  const check = (clause: Clause): void => {
    switch (clause.keyword) {
      case "typedef":
      case "grouping":
        definitions.push(clause);
        checkNotShadowing(clause);
        if (clause.keyword === "grouping") expander.sizeOfGrouping(clause);
        else if (isBuiltIn(clause.argument))
          clause.error(`${clause.toString()} has the name of a built-in type`);
        break;
      case "type":
        if (clause.parent?.keyword !== "typedef" && clause.parent?.keyword !== "type") types.of(clause);
        break;
      case "if-feature":
        features.holds(clause);
        break;
      case "must":
      case "when":
      case "path":
        expressions.parse(clause);
        break;
      case "input":
      case "output":
        if (!clause.statement.children.some(({ keyword }) => DATA_DEFINITIONS.has(keyword))) {
          clause.recoverableError(`"${clause.keyword}" needs at least one data node`, ACCEPTED);
        }
        break;
      default:
        if (!isExtension(clause)) break;
        checkExtensionUse(clause);
        if (isMountPoint(clause)) checkMountPoint(clause);
        else if (isDefaultDeny(clause)) checkNotRepeated(clause, isDefaultDeny);
    }
  };
  for (const clause of body) {
    clause.walk(check);
    yield;
  }
  return definitions;
}

const isMountPoint = (clause: Clause) => isUseOf(clause, "ietf-yang-schema-mount", "mount-point");

/** RFC 8341 §3.5.2. */
const isDefaultDeny = (clause: Clause) =>
  ["default-deny-write", "default-deny-all"].some((name) => isUseOf(clause, "ietf-netconf-acm", name));

function checkNotRepeated(clause: Clause, conflictsWith: (sibling: Clause) => boolean): void {
  const earliest = clause.parent?.children.find(conflictsWith);
  if (earliest && earliest !== clause)
    clause.error(`"${clause.keyword}" cannot follow "${earliest.keyword}"`);
}

/** RFC 8528 §3.1. Its drafts, which are still deployed, had mount points in anydata too. */
function checkMountPoint(clause: Clause): void {
  checkNotRepeated(clause, isMountPoint);
  if (clause.unit.version === "1") clause.error('a mount point needs "yang-version 1.1"');
  if (!["container", "list", "anydata", "refine", "deviate"].includes(clause.parent?.keyword ?? "")) {
    clause.error("a mount point must be in a container or list");
  }
}
