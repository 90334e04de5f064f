/** How to take transactions back, in a form that can be stored. */
import { diff, filtered } from "../data/diff.js";
import { overlay } from "../data/patch.js";
import { Branch } from "../data/tree.js";
import { applyDelta, encodeDelta, SchemaMismatch } from "../storage/delta.js";
import { append } from "../support/maps.js";
import type { Work } from "../support/work.js";
import { formatPath, parseInstancePath, type InstancePath } from "../yang/instance-path.js";
import type { ParentNode, Schema } from "../yang/schema.js";
import { canonicalContext } from "../yang/types/parse.js";
import { InvalidValue } from "../yang/types/value.js";
import type { PlanStep, TreeChange } from "./backend.js";

export interface Undo {
  /** The path of the mount point, or "/" for the server's own tree. */
  readonly tree: string;
  readonly delta: string;
  /** The delta starts from an empty tree, not from the one that the change left. */
  readonly whole?: true;
  /** For an import: the delta that adds what it brought, which stays. */
  readonly imported?: string;
}

export function* undoOf({ mountPoint, change, former, isImport }: TreeChange): Work<Undo> {
  const tree = formatPath(mountPoint);
  if (isImport) {
    const isOfDevice = mountPoint.length > 0 && !former;
    const inverse = isOfDevice
      ? filtered(yield* diff(change.after, change.before), ({ after }) => after !== undefined)
      : [];
    const added = isOfDevice ? filtered(change.differences, ({ before }) => before === undefined) : [];
    return { tree, delta: yield* encodeDelta(inverse), imported: yield* encodeDelta(added) };
  }
  if (former)
    return { tree, delta: yield* encodeDelta(yield* diff(new Branch(former.schema), former)), whole: true };
  return { tree, delta: yield* encodeDelta(yield* diff(change.after, change.before)) };
}

/** `undos` are in the order of their changes, and for each tree among them, they are all of its latest ones. */
export function planToUndo(undos: readonly Undo[], schema: Schema): PlanStep[] {
  const byTree = new Map<string, Undo[]>();
  for (const undo of undos) append(byTree, undo.tree, undo);
  return Array.from(byTree, ([tree, all]) => {
    // What happened after the oldest whole copy is of no account, and may belong to another schema.
    const copy = all.findIndex(({ whole }) => whole);
    const needed = (copy < 0 ? all : all.slice(0, copy + 1)).reverse();
    return {
      mountPoint: mountPointAt(tree, schema),
      restores: true,
      *revision(current: Branch): Work<Branch> {
        let restored = copy < 0 ? current : new Branch(current.schema);
        for (const { delta } of needed) restored = yield* applyDelta(restored, delta);
        for (const { imported } of copy < 0 ? [] : all.slice(copy + 1))
          if (imported) restored = yield* overlay(yield* applyDelta(restored, imported, true), restored);
        return restored;
      },
      *formerTrees(root: ParentNode): Work<Branch[]> {
        const trees: Branch[] = [];
        for (const { delta } of all.filter(({ whole }) => whole)) {
          try {
            trees.push(yield* applyDelta(new Branch(root), delta));
          } catch (error) {
            // It is of an adapter that the device does not return to.
            if (!(error instanceof SchemaMismatch)) throw error;
          }
        }
        return trees;
      },
    };
  });
}

export function mountPointAt(tree: string, schema: Schema): InstancePath {
  const path = tree === "/" ? [] : parseInstancePath(tree, canonicalContext(schema));
  if (path instanceof InvalidValue)
    throw new Error(`the stored mount point ${tree} cannot be read: ${path.message}`);
  return path;
}
