/** The schema tree while it can still be refined, augmented and deviated. */
import { IGNORED } from "../remedies.js";
import type { SchemaNode, When } from "../schema.js";
import { first, type Clause, type LinkedModule } from "./clause.js";
import { localName, moduleOfName, type Status } from "./names.js";

export interface Draft {
  readonly kind: SchemaNode["kind"] | "root";
  readonly name: string;
  /** The module whose namespace it is in. */
  readonly owner: LinkedModule;
  /** For a shorthand case, and an input or output that is not written, the statement that implies it. */
  readonly clause: Clause;
  readonly status: Status;
  readonly children: Draft[];
  /** Its substatements, after refines and deviations. */
  properties: readonly Clause[];
  whens: readonly When[];
  /**
   * False if a disabled feature or a "deviate not-supported" removes the node. It can still be the target of
   * an augment or deviation.
   */
  present: boolean;
  /** The module to leave out if the node is faulty: its own, or the last to deviate it. */
  culprit: LinkedModule;
  /** The augment at the top of a module that put it into its parent. */
  augment: Clause | undefined;
  /** The augment that put it in another module's node without a condition. */
  unconditionalAugment: Clause | undefined;
}

/** The draft that each node was built from. */
export type Drafts = ReadonlyMap<SchemaNode, Draft>;

export function property(draft: Draft, keyword: string): string | undefined {
  return first(draft.properties, keyword)?.argument;
}

export function describe({ kind, name }: Pick<Draft, "kind" | "name">): string {
  return `${kind} "${name}"`;
}

export function stepsOf(path: string): string[] {
  return path.match(/[^\s/]+/g) ?? [];
}

/**
 * Follows a schema node identifier (RFC 7950 §6.5), and reports the first step that does not exist. Names of
 * the clause's own module are looked up in `nodeModule`, which differs if another module uses the grouping.
 */
export function findDraft(
  start: readonly Draft[],
  at: Clause,
  path: string,
  nodeModule: LinkedModule,
  culprit = nodeModule,
): Draft | undefined {
  let found: Draft | undefined;
  for (const step of stepsOf(path)) {
    const written = moduleOfName(at, step);
    if (!written) return undefined;
    // Unlike a grouping, a deviate is not copied into another module, so there its own prefix keeps its
    // meaning.
    const isNodeModule =
      written === at.unit.owner && (at.parent?.keyword !== "deviate" || !step.includes(":"));
    const { namespace } = (isNodeModule ? nodeModule : written).module;
    const name = localName(step);
    const place = found ? ` in ${describe(found)}` : "";
    const candidates: readonly Draft[] = found?.children ?? start;
    found = candidates.find((each) => each.name === name && each.owner.module.namespace === namespace);
    if (!found) {
      const message = `the target of ${at.toString()} does not exist: there is no "${step}"${place}`;
      at.recoverableError(message, IGNORED, culprit);
      return undefined;
    }
  }
  return found;
}

/** RFC 7950 §6.5: paths are absolute at the top of a module, and relative in a uses. */
export function findTarget(start: readonly Draft[], at: Clause, nodeModule: LinkedModule): Draft | undefined {
  const absolute = at.parent?.keyword !== "uses";
  if (at.argument.trimStart().startsWith("/") === absolute)
    return findDraft(start, at, at.argument, nodeModule);
  at.error(`the path of ${at.toString()} must ${absolute ? "" : "not "}start with "/"`);
  return undefined;
}

/** The module of the node that an augment or deviation ends at. */
export function targetModuleOf(clause: Clause): LinkedModule | undefined {
  return moduleOfName(clause, stepsOf(clause.argument).at(-1) ?? "");
}
