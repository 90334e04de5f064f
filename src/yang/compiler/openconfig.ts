/**
 * Recognises OpenConfig's modules. Their patterns are POSIX extended regular expressions, not those of XSD
 * (RFC 7950 §9.4.5).
 */
import { remembered } from "../../support/maps.js";
import type { PatternDialect } from "../types/pattern.js";
import type { Clause, LinkedModule } from "./clause.js";
import { targetModuleOf } from "./draft.js";
import { isUseOf } from "./names.js";

const EXTENSIONS = "openconfig-extensions";
const openConfigCache = new WeakMap<LinkedModule, boolean>();

/** A posix-pattern is an alternative to the pattern beside it, so it counts only where there is none. */
export function patternsOf(type: Clause): readonly Clause[] {
  const patterns = type.all("pattern");
  if (patterns.length > 0 || !type.unit.owner.tolerant) return patterns;
  return type.children.filter((child) => isUseOf(child, EXTENSIONS, "posix-pattern"));
}

/** The dialect depends on the module in which the pattern is written, not on where its type is used. */
export function dialectOf(pattern: Clause): PatternDialect {
  const { owner } = pattern.unit;
  if (!owner.tolerant) return "xsd";
  if (pattern.keyword !== "pattern" || isOpenConfig(owner)) return "posix";
  // In deviations of an OpenConfig module, Nokia and Cisco write POSIX patterns too.
  let top = pattern;
  while (top.parent?.parent) top = top.parent;
  const target = top.keyword === "deviation" ? targetModuleOf(top) : undefined;
  return target && isOpenConfig(target) ? "posix" : "xsd";
}

/**
 * A module and its submodules count as one. OpenConfig's style guide asked for POSIX before there was
 * regexp-posix to say so, and devices still have those revisions: they are known by openconfig-version.
 */
export function isOpenConfig(module: LinkedModule): boolean {
  return remembered(openConfigCache, module, () =>
    module.body.some(
      (each) => isUseOf(each, EXTENSIONS, "regexp-posix") || isUseOf(each, EXTENSIONS, "openconfig-version"),
    ),
  );
}
