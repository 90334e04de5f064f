/** Keeps the valid part of a configuration that was not validated here, and reports what was left out. */
import type { Work } from "../support/work.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { DataNode, ParentNode } from "../yang/schema.js";
import { diff } from "./diff.js";
import { BranchDraft } from "./draft.js";
import { RpcFailure, type RpcError } from "./rpc-error.js";
import { Branch, hasEntries, instanceAt, keyOfStep } from "./tree.js";
import { applyWhens, validateChange } from "./validation/validate.js";

/** Each round finds up to 20 faults, and may check the whole tree. */
const MAX_ROUNDS = 250;

export interface ValidPart {
  readonly tree: Branch;
  /** Each error's path is that of the node that stayed as it was. */
  readonly leftOut: readonly RpcError[];
}

/**
 * `after`, with each invalid node reverted to its state in `before`, which must be valid or empty. `known`
 * are errors that were already found.
 */
export function* validPart(before: Branch, after: Branch, known: readonly RpcError[] = []): Work<ValidPart> {
  const leftOut: RpcError[] = [];
  let [tree, errors] = [after, known];
  for (let round = 0; ; round++) {
    const faulty = tree;
    for (const error of errors) {
      const path = yield* changedPartOf(error.path ?? [], before, faulty);
      tree = reverted(tree, before, path);
      leftOut.push({ ...error, path });
    }
    try {
      if (tree !== before) {
        tree = (yield* applyWhens(before, tree)).tree;
        yield* validateChange(before, tree);
      }
      return { tree, leftOut };
    } catch (thrown) {
      if (!(thrown instanceof RpcFailure) || round === MAX_ROUNDS) throw thrown;
      ({ errors } = thrown);
    }
  }
}

/**
 * The closest changed node at or above an error's path, which is the one to revert. For a key, that is its
 * list entry.
 */
function* changedPartOf(fault: InstancePath, before: Branch, after: Branch): Work<InstancePath> {
  for (let path = fault; path.length > 0; path = path.slice(0, -1)) {
    const node = path.at(-1)?.node;
    if (node?.kind === "leaf" && node.isKey) continue;
    const isThere = instanceAt(after, path.slice(0, -1)) !== undefined;
    if (isThere && (yield* diff(after, reverted(after, before, path))).length > 0) return path;
  }
  return [];
}

function reverted(tree: Branch, original: Branch | undefined, [step, ...rest]: InstancePath): Branch {
  if (!step) return original ?? new Branch(tree.schema);
  const [node, key] = [step.node as DataNode, keyOfStep(step)];
  if (hasEntries(node) && key === undefined) return tree.with(node, original?.get(node));
  const [was, is] = [original?.instance(node, key), tree.instance(node, key)];
  if (rest.length > 0 && is === undefined) return tree;
  const draft = new BranchDraft(tree);
  if (rest.length > 0)
    draft.set(
      node,
      key,
      reverted(is as Branch, (was as Branch | undefined) ?? new Branch(node as ParentNode), rest),
    );
  else if (was === undefined) draft.delete(node, key);
  else draft.set(node, key, was);
  return draft.done();
}
