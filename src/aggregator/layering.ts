/** Applies a transaction's steps to a device that has templates, or had. It keeps apart what is written directly. */
import { isDeepStrictEqual } from "node:util";
import { directOf, layered } from "../core/layers.js";
import type { Step } from "../core/plan.js";
import { applyRevisions, type Authorise, type Revised, type Revision } from "../core/revision.js";
import { linesOf } from "../data/describe.js";
import { diff, type Change, type Difference } from "../data/diff.js";
import { editsWithin, removes, type Edit, type NodeEdit } from "../data/edit.js";
import { RpcFailure, type RpcError } from "../data/rpc-error.js";
import { Branch, instanceAt, isNonPresence, keyOfStep } from "../data/tree.js";
import { deletedFrom, disturbs, patchUpper, underlay } from "../data/underlay.js";
import type { Work } from "../support/work.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";
import type { Given } from "./devices.js";

export class Layering {
  constructor(
    private readonly given: Given,
    /** Whether the transaction changes what the templates give. */
    private readonly isRetemplated: boolean,
    private readonly steps: readonly Step[],
  ) {}

  /** In place of `applyRevisions`. The tree of its result is layered. */
  *apply(before: Branch, revisions: readonly Revision[], authorise?: Authorise): Work<Revised> {
    const lower = this.given.tree;
    if (this.steps.every(({ isDirect, revision }) => isDirect || "undos" in revision)) {
      const { tree, edits } = yield* applyRevisions(directOf(before), revisions, authorise);
      return { before, edits, tree: layered(yield* underlay(tree, lower), tree) };
    }
    const start = this.isRetemplated ? yield* underlay(directOf(before), lower) : before;
    const { tree, edits } = yield* applyRevisions(start, revisions, authorise);
    if (lower.isEmpty) return { before, edits, tree };
    const differences = yield* diff(start, tree);
    const repeatsTemplates = this.steps.some((step) => step.repeatsTemplates);
    const written = repeatsTemplates ? endingOverrides(differences, lower) : differences;
    let direct = yield* patchUpper(directOf(before), written, tree, lower);
    if (!repeatsTemplates)
      for (const { children } of edits)
        direct = yield* patchUpper(direct, repeated(children, tree, lower), tree, lower);
    if (!disturbs(differences, lower)) return { before, edits, tree: layered(tree, direct) };

    for (const [path] of deletedFrom(lower, differences, tree)) {
      // Deleting a leaf that was written directly brings back the template's value. A replace leaves what it omits.
      const isOverride =
        path.at(-1)?.node.kind === "leaf" && instanceAt(directOf(before), path) !== undefined;
      if (!isOverride && (edits.length === 0 || edits.some((edit) => removesByName(edit, path))))
        throw this.refusal(path, "cannot be deleted");
    }
    const whole = yield* underlay(direct, lower);
    for (const { operation, path } of linesOf(yield* diff(tree, whole)))
      if (operation === "move")
        throw this.refusal(
          path.with(-1, { node: (path.at(-1) as InstancePath[number]).node }),
          "keeps its entries first, and in their order",
        );
    return { before, edits, tree: layered(whole, direct) };
  }

  /** Validation may remove nodes whose `when` is false. Its result is made layered too. */
  *validated(revised: Revised, validate: (revised: Revised) => Work<Change>, device: string): Work<Change> {
    const { tree } = revised;
    let change: Change;
    try {
      change = yield* validate(revised);
    } catch (thrown) {
      throw this.isRetemplated && thrown instanceof RpcFailure
        ? thrown.map((error) => this.blamed(error, device))
        : thrown;
    }
    if (change.after === tree) return change;
    const removed = yield* diff(tree, change.after);
    for (const [path] of deletedFrom(this.given.tree, removed, change.after))
      throw this.refusal(path, 'cannot exist, since its "when" condition would be false');
    const direct = yield* patchUpper(directOf(tree), removed, change.after, this.given.tree);
    return { ...change, after: layered(change.after, direct) };
  }

  /** Names the template that gives the faulty node, or the closest entry above it. */
  private blamed(error: RpcError, device: string): RpcError {
    const { path = [] } = error;
    const name = path.map((_, depth) => this.given.templateAt(path.slice(0, depth + 1))).findLast(Boolean);
    const names = this.given.names.map((each) => `"${each}"`).join(", ");
    const cause = name
      ? `template "${name}" is invalid for device ${device}`
      : `device ${device} would be invalid with ${names ? `the templates ${names}` : "no template"}`;
    return { ...error, message: `${cause}: ${error.message}` };
  }

  private refusal(path: InstancePath, fault: string): RpcFailure {
    const message = `template "${this.given.templateAt(path) ?? ""}" gives ${formatPath(path)}, which ${fault}`;
    return new RpcFailure({
      type: "application",
      tag: "operation-failed",
      appTag: "given-by-template",
      path,
      message,
    });
  }
}

/** What the edits write where a template gives something too, even if it changes nothing. */
function repeated(edits: readonly NodeEdit[], whole: Branch, lower: Branch): Difference[] {
  return edits.flatMap((edit) => {
    const { node, key, operation, value } = edit;
    const base = removes(operation) ? undefined : lower.instance(node, key);
    const now = base === undefined ? undefined : whole.instance(node, key);
    if (now === undefined) return [];
    const within = editsWithin(edit);
    const children = now instanceof Branch ? repeated(within, now, base as Branch) : [];
    const isEnd = within.length === 0 && value !== undefined && !isNonPresence(node);
    return isEnd || children.length > 0 ? { node, key, before: now, after: now, children } : [];
  });
}

/** A leaf that returns to a template's value becomes the deletion of the direct one. */
function endingOverrides(differences: readonly Difference[], lower: Branch): Difference[] {
  return differences.map((difference) => {
    const base = lower.instance(difference.node, difference.key);
    if (base instanceof Branch)
      return { ...difference, children: endingOverrides(difference.children, base) };
    return isDeepStrictEqual(base, difference.after) ? { ...difference, after: undefined } : difference;
  });
}

/** Whether the edit has "delete" or "remove" on this instance, or on one above it. */
function removesByName({ operation, children }: Edit | NodeEdit, [step, ...rest]: InstancePath): boolean {
  const leadsThere = ({ node, key }: NodeEdit) => node === step?.node && key === keyOfStep(step);
  return removes(operation) || children.some((child) => leadsThere(child) && removesByName(child, rest));
}
