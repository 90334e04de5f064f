/** A request to change a datastore, divided among the trees that it touches. */
import type { PathSet } from "../data/path-set.js";
import { append } from "../support/maps.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { Schema } from "../yang/schema.js";
import type { Principal } from "./principal.js";
import type { Copy, Revision } from "./revision.js";
import { mountPointAt, type Undo } from "./undo.js";

/** What a request does to one tree. The server's own tree has an empty `mountPoint`. */
export interface Step {
  readonly mountPoint: InstancePath;
  readonly revision: Revision;
  /** True for a step that brings back what was stored before. It is skipped if its device was deleted meanwhile. */
  readonly restores?: boolean;
  /** True if the revision applies to what was written to the device directly (layers.ts), as `undos` always do. */
  readonly isDirect?: boolean;
  /** True if a value that equals a template's does not count as written directly, as when an export is put back. */
  readonly repeatsTemplates?: boolean;
  /** True if the device already has the result, so that nothing is sent to it. */
  readonly isFromDevice?: boolean;
  /**
   * True for a step that imports what the device already had. A rollback skips it, or those nodes would be
   * deleted on the device.
   */
  readonly isImport?: boolean;
  /**
   * For the server's own tree: the names that pass to another device, each with that device's present name, or with
   * undefined if it has none. A renamed device keeps all that is stored for it.
   */
  readonly formerNames?: ReadonlyMap<string, string | undefined>;
  /** For the server's own tree: the devices that it creates whose valid configurations are on disk already. */
  readonly storedAhead?: ReadonlySet<string>;
  /** For a move to another schema: the nodes of the former one that the candidate has deleted or overwritten. */
  readonly settles?: readonly PathSet[] | undefined;
  /** For data that a processor stores itself: passes the edit on to that processor. Only running takes such a step. */
  readonly relay?: (principal: Principal) => Promise<unknown>;
}

export type CopyStep = Step & { readonly revision: Copy };

/** Steps that depend on what is stored come from a function. It is called again once their trees are locked. */
export type Plan = readonly Step[] | (() => Promise<readonly Step[]> | readonly Step[]);

/** `undos` are in the order of their changes. For each tree among them, they are all of its latest ones. */
export function stepsToUndo(undos: readonly Undo[], schema: Schema): Step[] {
  const byTree = new Map<string, Undo[]>();
  for (const undo of undos) append(byTree, undo.tree, undo);
  return Array.from(byTree, ([tree, undos]) => ({
    mountPoint: mountPointAt(tree, schema),
    revision: { undos },
    restores: true,
  }));
}
