import { changeBetween, type Change } from "../data/diff.js";
import { applyEdit, editWrites, type Edit } from "../data/edit.js";
import { RpcFailure } from "../data/rpc-error.js";
import type { Branch } from "../data/tree.js";
import { isValidAsItIs, settleWhens, validateChange } from "../data/validation/validate.js";
import type { Work } from "../support/work.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";

/** What a request does to one tree: an edit, or any other way to get the next version from the last. */
export type Revision = Edit | ((tree: Branch) => Work<Branch>);

/** The change that revisions make to a valid tree. Throws RpcFailure unless the result is valid too. */
export function* revise(before: Branch, revisions: readonly Revision[]): Work<Change> {
  let after = yield* applyRevisions(before, revisions);
  if (after !== before && !(yield* isValidAsItIs(before, after))) {
    after = yield* settled(before, after, revisions);
    yield* validateChange(before, after);
  }
  return yield* changeBetween(before, after);
}

/** RFC 7950 §8.3.2: the next version, with whatever lost its `when` removed. Other constraints may not hold. */
export function* draftRevisions(before: Branch, revisions: readonly Revision[]): Work<Branch> {
  const edited = yield* applyRevisions(before, revisions);
  return edited === before ? before : yield* settled(before, edited, revisions);
}

function* applyRevisions(before: Branch, revisions: readonly Revision[]): Work<Branch> {
  let edited = before;
  for (const revision of revisions) {
    edited = yield* typeof revision === "function" ? revision(edited) : applyEdit(edited, revision);
  }
  return edited;
}

function* settled(before: Branch, edited: Branch, revisions: readonly Revision[]): Work<Branch> {
  const { tree, removed } = yield* settleWhens(before, edited);
  // RFC 7950 §8.3.1: a node that the request itself gives is refused, even if its value is the old one.
  const given = removed.find((path) =>
    revisions.some((each) => typeof each !== "function" && editWrites(each, path)),
  );
  if (given) throw falseWhen(given);
  return tree;
}

function falseWhen(path: InstancePath): RpcFailure {
  return new RpcFailure({
    type: "application",
    tag: "unknown-element",
    appTag: "when-violation",
    badElement: path.at(-1)?.node.name ?? "",
    path,
    message: `${formatPath(path)} is in the request, but the request makes its "when" condition false`,
  });
}
