/** What the names in a module refer to (RFC 7950 §5.1, §5.5, §6.2.1). */
import { isExtension } from "../grammar.js";
import { ACCEPTED } from "../remedies.js";
import type { ExtensionUse, SchemaNode } from "../schema.js";
import type { Clause, LinkedModule } from "./clause.js";

export const DEFINITION_KEYWORDS = ["typedef", "grouping", "feature", "identity", "extension"] as const;

export const localName = (reference: string): string => reference.slice(reference.indexOf(":") + 1);

/** The module that a name with or without a prefix is in. Reports an unknown prefix. */
export function moduleOfName(at: Clause, reference: string): LinkedModule | undefined {
  const colon = reference.indexOf(":");
  if (colon < 0) return at.unit.owner;
  const prefix = reference.slice(0, colon);
  const found = at.unit.prefixes.get(prefix);
  if (!found) {
    at.error(`the prefix of "${reference}" is neither this module's nor that of an import`);
  }
  return found;
}

/** Finds the definition that a name refers to, and reports an error if there is none. */
export function definitionOf(
  at: Clause,
  keyword: (typeof DEFINITION_KEYWORDS)[number],
  reference = at.argument,
): Clause | undefined {
  const owner = moduleOfName(at, reference);
  if (!owner) return undefined;
  const name = localName(reference);
  const scoped = owner === at.unit.owner && (keyword === "typedef" || keyword === "grouping");
  const found = (scoped ? inScopes(at.parent, keyword, name) : undefined) ?? atTop(owner, keyword, name);
  if (found) return found;
  const message = `there is no ${keyword} "${name}" in module "${owner.module.name}"`;
  if (keyword === "extension") at.recoverableError(message, ACCEPTED);
  else at.error(message);
  return undefined;
}

export function atTop(owner: LinkedModule, keyword: string, name: string): Clause | undefined {
  return owner.definitions.get(keyword)?.get(name);
}

function inScopes(innermost: Clause | undefined, keyword: string, name: string): Clause | undefined {
  for (let scope = innermost; scope?.parent; scope = scope.parent) {
    for (const child of scope.children)
      if (child.keyword === keyword && child.argument === name) return child;
  }
  return undefined;
}

/** RFC 7950 §6.2.1: a nested typedef or grouping may not take a name that is already in scope. */
export function checkNotShadowing(definition: Clause): void {
  const { keyword, argument, parent, unit } = definition;
  if (!parent?.parent) return;
  const sibling = inScopes(parent, keyword, argument);
  const other =
    sibling === definition
      ? (inScopes(parent.parent, keyword, argument) ?? atTop(unit.owner, keyword, argument))
      : sibling;
  if (other) reportDuplicate(definition, other);
}

export function reportDuplicate(
  clause: Clause,
  other: Clause,
  culprit?: LinkedModule,
  remedy?: string,
): void {
  const { file, line } = other.statement;
  clause.error(
    `the name of ${clause.toString()} is taken by the ${other.keyword} at ${file}:${line}`,
    culprit,
    remedy,
  );
}

/** RFC 7950 §7.19. */
export function checkExtensionUse(use: Clause): void {
  const argument = definitionOf(use, "extension", use.keyword)?.value("argument");
  if (argument !== undefined && use.statement.argument === undefined) {
    use.recoverableError(`the extension "${use.keyword}" needs its argument "${argument}"`, ACCEPTED);
  }
}

const NO_EXTENSIONS: readonly ExtensionUse[] = [];

export function extensionsAmong(clauses: readonly Clause[]): readonly ExtensionUse[] {
  if (!clauses.some(isExtension)) return NO_EXTENSIONS;
  return clauses.filter(isExtension).map((use) => ({
    module: moduleOfName(use, use.keyword)?.module.name ?? "",
    name: localName(use.keyword),
    argument: use.statement.argument,
  }));
}

export function isUseOf(clause: Clause, module: string, extension: string): boolean {
  const { keyword } = clause;
  if (!isExtension(clause) || localName(keyword) !== extension) return false;
  return moduleOfName(clause, keyword)?.module.name === module;
}

export type Status = SchemaNode["status"];

const STATUS_RANK = { current: 0, deprecated: 1, obsolete: 2 };

export const isOlder = (status: Status, other: Status): boolean => STATUS_RANK[status] > STATUS_RANK[other];

export function statusOf(clause: Clause, otherwise: Status = "current"): Status {
  return (clause.value("status") as Status | undefined) ?? otherwise;
}

/** RFC 7950 §7.21.2. As in libyang, only references within one module or submodule file are checked. */
export function checkStatus(user: Clause, status: Status, used: Clause, usedStatus = statusOf(used)): void {
  if (user.unit === used.unit && isOlder(usedStatus, status)) {
    user.recoverableError(
      `a ${status} definition cannot refer to the ${usedStatus} ${used.toString()}`,
      ACCEPTED,
    );
  }
}
