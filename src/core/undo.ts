/** How to take a change back, in a form that can be stored. */
import { diff, filtered, type Change } from "../data/diff.js";
import { overlay } from "../data/patch.js";
import { Branch } from "../data/tree.js";
import { applyDelta, encodeDelta, SchemaMismatch } from "../storage/delta.js";
import type { Work } from "../support/work.js";
import { formatPath, parseInstancePath, type InstancePath } from "../yang/instance-path.js";
import type { ParentNode, Schema } from "../yang/schema.js";
import { canonicalContext } from "../yang/types/parse.js";
import { InvalidValue } from "../yang/types/value.js";
import { directOf } from "./layers.js";

/** What a transaction did to one tree. The server's own tree has an empty `mountPoint`. */
export interface TreeChange {
  readonly mountPoint: InstancePath;
  readonly change: Change;
  /** The change of what was written directly, if that is another (layers.ts). */
  readonly direct?: Change | undefined;
  /** What was mounted there, if the mount point was deleted or now has another schema. */
  readonly former?: Branch | undefined;
  /** The name that the device had, if the transaction renames it. */
  readonly formerName?: string | undefined;
  /** As `Step.isImport`. */
  readonly isImport?: boolean | undefined;
}

export interface Undo {
  /** The path of the mount point, or "/" for the server's own tree. */
  readonly tree: string;
  readonly delta: string;
  /** The delta applies to an empty tree, not to the one that the change left. */
  readonly whole?: true;
  /** For an import: the delta that adds the imported nodes, which are not taken back. */
  readonly imported?: string;
}

export function* undoOf(whole: TreeChange): Work<Undo> {
  const { mountPoint, direct, isImport } = whole;
  const [change, former] = [direct ?? whole.change, whole.former && directOf(whole.former)];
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

/** The tree before its latest changes, whose undos are given oldest first. */
export function* undone(current: Branch, undos: readonly Undo[]): Work<Branch> {
  // What happened after the oldest whole copy does not matter, and may belong to another schema.
  const copy = undos.findIndex(({ whole }) => whole);
  let tree = copy < 0 ? current : new Branch(current.schema);
  for (const { delta } of (copy < 0 ? undos : undos.slice(0, copy + 1)).toReversed())
    tree = yield* applyDelta(tree, delta);
  for (const { imported } of copy < 0 ? [] : undos.slice(copy + 1))
    if (imported) tree = yield* overlay(yield* applyDelta(tree, imported, true), tree);
  return tree;
}

/** What was mounted each time that the mount point was deleted. */
export function* deletedTrees(root: ParentNode, undos: readonly Undo[]): Work<Branch[]> {
  const trees: Branch[] = [];
  for (const { delta } of undos.filter(({ whole }) => whole)) {
    try {
      trees.push(yield* applyDelta(new Branch(root), delta));
    } catch (error) {
      // That tree is of an adapter that the device does not return to.
      if (!(error instanceof SchemaMismatch)) throw error;
    }
  }
  return trees;
}

export function mountPointAt(tree: string, schema: Schema): InstancePath {
  const path = tree === "/" ? [] : parseInstancePath(tree, canonicalContext(schema));
  if (path instanceof InvalidValue)
    throw new Error(`the stored mount point ${tree} cannot be read: ${path.message}`);
  return path;
}
