/** Refines (RFC 7950 §7.13.2) and deviations (§7.20.3), which both edit the substatements of a node. */
import { isExtension, KEYWORDS } from "../grammar.js";
import { IGNORED } from "../remedies.js";
import type { Clause } from "./clause.js";
import { describe, type Draft } from "./draft.js";

/** These properties have a value even if they are not written, so a deviation can always replace them. */
const IMPLIED = new Set(["config", "mandatory", "min-elements", "max-elements"]);

const DEVIATE_TAKES: Record<string, readonly string[]> = {
  "not-supported": [],
  add: ["units", "must", "unique", "default", ...IMPLIED],
  replace: ["type", "units", "default", ...IMPLIED],
  delete: ["units", "must", "unique", "default"],
};

/** How often the target may have this property. Reports an error if it may not have it at all. */
function limitOf(target: Draft, property: Clause): number {
  const limit = KEYWORDS.get(target.kind)?.substatements["1.1"].get(property.keyword) ?? 0;
  if (limit === 0)
    property.recoverableError(`${describe(target)} cannot have "${property.keyword}"`, IGNORED);
  return limit;
}

function add(target: Draft, property: Clause, limit: number): void {
  const other = limit === 1 && target.properties.find((each) => each.keyword === property.keyword);
  if (other)
    property.recoverableError(`${describe(target)} already has ${other.toString()}`, "that is replaced");
  target.properties = [...target.properties.filter((each) => each !== other), property];
}

/** Keeps the properties added by the same refine or deviate, since a leaf-list may get several defaults. */
function replace(target: Draft, property: Clause, limit: number): void {
  target.properties = target.properties.filter(
    (each) => each.keyword !== property.keyword || each.parent === property.parent,
  );
  add(target, property, limit);
}

export function refine(target: Draft, clause: Clause): void {
  for (const property of clause.children) {
    const limit = isExtension(property) ? Infinity : limitOf(target, property);
    if (limit === 0) continue;
    if (limit === 1 || property.keyword === "default") replace(target, property, limit);
    else add(target, property, limit);
  }
}

export function deviate(target: Draft, deviation: Clause): void {
  const deviates = deviation.all("deviate");
  target.culprit = deviation.unit.owner;
  for (const clause of deviates) {
    if (clause.argument === "not-supported") {
      if (deviates.length > 1)
        clause.warn('"deviate not-supported" should not be combined with other deviates');
      target.present = false;
    }
    for (const property of clause.children) deviateProperty(target, clause.argument, property);
  }
}

function deviateProperty(target: Draft, how: string, property: Clause): void {
  const { keyword, argument } = property;
  if (isExtension(property)) {
    if (how !== "delete") add(target, property, Infinity);
    return;
  }
  if (!DEVIATE_TAKES[how]?.includes(keyword)) {
    property.error(`"${keyword}" is not allowed in "deviate ${how}"`);
    return;
  }
  const limit = limitOf(target, property);
  if (limit === 0) return;
  const existing = target.properties.filter((each) => each.keyword === keyword);
  if (how === "add") add(target, property, limit);
  else if (how === "replace") {
    if (existing.length === 0 && !IMPLIED.has(keyword))
      property.recoverableError(
        `${describe(target)} has no "${keyword}" to replace; use "deviate add"`,
        "it is added",
      );
    replace(target, property, limit);
  } else {
    const deleted = existing.find((each) => each.argument === argument);
    if (deleted) target.properties = target.properties.filter((each) => each !== deleted);
    else property.recoverableError(`${describe(target)} has no ${property.toString()} to delete`, IGNORED);
  }
}
