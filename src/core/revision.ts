/** What a request does to one tree, and the steps from the tree before it to a valid one after it. */
import { convert } from "../data/conversion.js";
import { changeBetween, diff, filtered, type Change } from "../data/diff.js";
import { applyEdit, deletionsAboveMounts, editWrites, type Edit } from "../data/edit.js";
import { mountPointsIn } from "../data/mounts.js";
import { patch } from "../data/patch.js";
import { RpcFailure } from "../data/rpc-error.js";
import { Branch, instanceAt } from "../data/tree.js";
import { applyWhens, isValidAsItIs, validateChange } from "../data/validation/validate.js";
import { decodeEdit, type XmlEdit } from "../data/xml-edit.js";
import { flatMapped } from "../support/arrays.js";
import type { Work } from "../support/work.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";
import { schemaOf } from "../yang/schema.js";
import { undone, type Undo } from "./undo.js";

/** An edit, the differences between two trees, or the undoing of stored commits. */
export type Revision = Edit | XmlEdit | Copy | { readonly undos: readonly Undo[] };

/** Turns the tree `from` into `to`. In any other tree it changes only what differs between the two. */
export interface Copy {
  readonly from: Branch;
  readonly to: Branch;
}

/** A tree with revisions applied to it. It is not validated. */
export interface Revised {
  readonly before: Branch;
  readonly tree: Branch;
  /** Those of the revisions that are edits, decoded. */
  readonly edits: readonly Edit[];
}

/** The change that revisions make to a valid tree. Throws RpcFailure unless the result is valid too. */
export function* revise(before: Branch, revisions: readonly Revision[]): Work<Change> {
  return yield* validated(yield* applyRevisions(before, revisions));
}

/** Sees each edit before it is applied, and throws to refuse it. */
export type Authorise = (edit: Edit, tree: Branch) => Work;

export function* applyRevisions(
  before: Branch,
  revisions: readonly Revision[],
  authorise?: Authorise,
): Work<Revised> {
  let tree = before;
  const edits: Edit[] = [];
  for (const revision of revisions) {
    if ("undos" in revision) tree = yield* undone(tree, revision.undos);
    else if ("to" in revision) tree = yield* rebased(revision.from, revision.to, tree);
    else {
      const edit = "config" in revision ? yield* decodeEdit(tree.schema, revision) : revision;
      if (authorise) yield* authorise(edit, tree);
      tree = yield* applyEdit(tree, edit);
      edits.push(edit);
    }
  }
  return { before, tree, edits };
}

/** Throws RpcFailure unless the tree is valid, given that it was before. */
export function* validated(revised: Revised): Work<Change> {
  const { before, tree } = revised;
  if (tree === before || (yield* isValidAsItIs(before, tree))) return yield* changeBetween(before, tree);
  const after = yield* withoutFalseWhens(revised);
  yield* validateChange(before, after);
  return yield* changeBetween(before, after);
}

/** RFC 7950 §8.3.2: the tree without the nodes whose `when` became false. Other constraints may not hold. */
export function* withoutFalseWhens({ before, tree: edited, edits }: Revised): Work<Branch> {
  if (edited === before) return before;
  const { tree, removed } = yield* applyWhens(before, edited);
  // RFC 7950 §8.3.1: a node that the request itself gives is refused, even if its value is the old one.
  const given = removed.find((path) => edits.some(({ children }) => editWrites(children, path)));
  if (!given) return tree;
  throw new RpcFailure({
    type: "application",
    tag: "unknown-element",
    appTag: "when-violation",
    badElement: given.at(-1)?.node.name ?? "",
    path: given,
    message: `${formatPath(given)} is in the request, but the request makes its "when" condition false`,
  });
}

/** The mount points that the edits delete and then create again, which no comparison of the trees shows. */
export function* mountPointsRecreatedBy({ before, tree, edits }: Revised): Work<InstancePath[]> {
  const recreated: InstancePath[] = [];
  for (const path of deletionsAboveMounts(flatMapped(edits, ({ children }) => children))) {
    yield;
    const was = instanceAt(tree, path) && instanceAt(before, path);
    if (!(was instanceof Branch)) continue;
    for (const mountPoint of yield* mountPointsIn(was, path))
      if (instanceAt(tree, mountPoint.slice(0, -1))) recreated.push(mountPoint);
  }
  return recreated;
}

/** `onto` with the differences between `from` and `to`. It may be of another schema than those two. */
export function* rebased(from: Branch, to: Branch, onto: Branch): Work<Branch> {
  if (onto === from) return to;
  if (onto.schema === from.schema) return yield* patch(onto, yield* diff(from, to));
  const schema = schemaOf(onto.schema);
  // Throws unless every written node exists in the other schema.
  const written = filtered(yield* diff(from, to), ({ after }) => after !== undefined);
  yield* convert(yield* patch(new Branch(from.schema), written), schema);
  const converted = (each: Branch) => convert(each, schema, () => undefined);
  return yield* patch(onto, yield* diff(yield* converted(from), yield* converted(to)));
}
