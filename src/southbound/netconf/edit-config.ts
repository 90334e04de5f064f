/** Sends an edit as an <edit-config>, and adapts it if the device's content is not what the store expects. */
import { Cursor } from "../../data/cursor.js";
import {
  anchorOf,
  deletes,
  filtered,
  filteredInContext,
  type Change,
  type Difference,
} from "../../data/diff.js";
import { nodesInOtherCases } from "../../data/draft.js";
import { isMove, PathSet, touching } from "../../data/path-set.js";
import { anchored, unanchored } from "../../data/placement.js";
import { isRefusedWith } from "../../data/rpc-error.js";
import { scrubbing, secretsInDifferences, secretsInXml } from "../../data/scrub.js";
import { Branch } from "../../data/tree.js";
import { writeEdit } from "../../data/xml-encoder.js";
import { readPaths } from "../../fleet/alignment/device-reads.js";
import type { DeviceEdit } from "../../fleet/link.js";
import { BASE_1_1 } from "../../protocol/namespaces.js";
import type { Work } from "../../support/work.js";
import type { XmlContent, XmlWriter } from "../../xml/writer.js";
import { writeDatastore, type NetconfSession } from "./session.js";

type Target = "running" | "candidate";

export class EditConfig {
  private differences: readonly Difference[] = [];
  /** The deletions that are not sent, because the device makes them itself. */
  private implied: readonly Difference[] = [];

  constructor(
    private readonly session: NetconfSession,
    private readonly edit: DeviceEdit,
    exactly?: readonly Difference[],
  ) {
    if (exactly) this.differences = exactly;
    if (exactly || !("differences" in edit)) return;
    const { differences, versions } = edit;
    const change = { before: versions.before, after: versions.after, differences };
    if (deletes(differences)) this.implied = removedByServer(change);
    this.differences = this.withoutImplied(
      (session.refusesAnchors && unanchored(differences)) || anchored(change),
    );
  }

  /**
   * Sends the edit, and retries once in two cases. If the device lacks a node to delete or an `insert`
   * anchor, the edit is resent without those. If it refuses anchors altogether, as netconfd 2.13 does every
   * `yang:key`, the edit is resent with only "first" and "last".
   */
  async sendTo(target: Target): Promise<void> {
    try {
      await this.send(target);
    } catch (error) {
      const reduced = isRefusedWith(error, "data-missing", "bad-attribute")
        ? await this.withoutWhatDeviceLacks()
        : undefined;
      const isAboutAnchors =
        !reduced && isRefusedWith(error, "bad-attribute", "unknown-attribute", "operation-not-supported");
      const next = isAboutAnchors ? this.withoutAnchors() : reduced;
      if (!next) throw error;
      this.differences = next;
      if (target === "candidate") await this.session.write((out) => out.leaf("discard-changes"));
      if (next.length > 0) await this.send(target);
      this.session.refusesAnchors ||= isAboutAnchors;
    }
  }

  /** Sends an operation on the edit's result, such as <commit>. */
  ask(operation: XmlContent, isSlow = true): Promise<void> {
    const { edit } = this;
    return scrubbing(this.session.writeWhenFree(operation, { schema: edit.schema, isSlow }), () =>
      "differences" in edit
        ? secretsInDifferences(edit.differences)
        : secretsInXml(edit.config, edit.schema.root),
    );
  }

  /**
   * Call once the edit is in running. Gives an edit for the implied deletions that the device did not make,
   * if any.
   */
  async rest(): Promise<EditConfig | undefined> {
    if (this.implied.length === 0) return undefined;
    const left = withoutAbsent(this.implied, await this.read(this.implied));
    return left.length > 0 ? new EditConfig(this.session, this.edit, left) : undefined;
  }

  private send(target: Target): Promise<void> {
    // An edit of running is its own commit.
    return this.ask((out) => this.write(out, target), target === "running");
  }

  private *write(out: XmlWriter, target: Target): Work {
    const { session, edit } = this;
    writeDatastore(out.open("edit-config"), "target", target);
    if ("config" in edit && edit.defaultOperation !== "merge")
      out.leaf("default-operation", edit.defaultOperation);
    if (session.supports("rollback-on-error:1.0")) out.leaf("error-option", "rollback-on-error");
    out.open("config");
    if ("config" in edit) for (const element of edit.config) out.element(element);
    // "remove" came with base:1.1 (RFC 6241 Appendix F).
    else yield* writeEdit(out, this.differences, session.supports(BASE_1_1) ? "remove" : "delete");
    out.close().close();
  }

  private withoutImplied(differences: readonly Difference[]): readonly Difference[] {
    return this.implied.length > 0 ? touching(differences, PathSet.of(this.implied), false) : differences;
  }

  private withoutAnchors(): readonly Difference[] | undefined {
    const hasAnchors = filtered(this.differences, ({ position }) => typeof position === "object").length > 0;
    const plain = hasAnchors && "differences" in this.edit ? unanchored(this.edit.differences) : undefined;
    return plain && this.withoutImplied(plain);
  }

  /** The differences without what the device lacks, or undefined if it lacks nothing. */
  private async withoutWhatDeviceLacks(): Promise<readonly Difference[] | undefined> {
    const { differences } = this;
    const needs = filtered(
      differences,
      ({ after, position }) => after === undefined || typeof position === "object",
    );
    if (needs.length === 0) return undefined;
    const reduced = withoutAbsent(differences, await this.read(needs));
    return reduced === differences ? undefined : reduced;
  }

  private async read(differences: readonly Difference[]): Promise<Branch> {
    const paths = PathSet.of(differences);
    return (await readPaths(this.session, this.edit.schema.root, paths, { wholeLists: true })).tree;
  }
}

/**
 * RFC 7950 §7.9, §8.2: a server removes the other cases of a choice, and the nodes whose `when` turns false. To name
 * them in the same edit is an error (§8.3.1). netconfd 2.13 then keeps the wrong case, or dies.
 */
function removedByServer({ before, after, differences }: Change): Difference[] {
  const top = [before, after].map((tree): Cursor | undefined => Cursor.root(tree, { implicit: "config" }));
  const goes = ({ node }: Difference, [was, is]: typeof top): boolean =>
    nodesInOtherCases(node).some(
      (rival) => is?.branch?.get(rival) !== undefined && was?.branch?.get(rival) === undefined,
    ) ||
    (!!is?.falseWhenOf(node) && !was?.falseWhenOf(node));
  return filteredInContext(
    differences,
    { parents: top, isGone: false },
    (ancestor, { parents, isGone }) => ({
      parents: parents.map((parent) => parent?.child(ancestor.node, ancestor.key)),
      isGone: isGone || (deletes(ancestor.children) && goes(ancestor, parents)),
    }),
    (difference, { parents, isGone }) =>
      difference.after === undefined && (isGone || goes(difference, parents)),
  );
}

/**
 * Drops the deletions of nodes that `actual` lacks, and replaces missing anchors by "last". Returns the same
 * array if nothing changes.
 */
function withoutAbsent(
  differences: readonly Difference[],
  actual: Branch | undefined,
): readonly Difference[] {
  const created = new Set<string | undefined>();
  const kept = differences.flatMap((difference): Difference | [] => {
    const { node, key, after, position } = difference;
    const found = actual?.instance(node, key);
    if (after === undefined) return found === undefined ? [] : difference;
    const children = withoutAbsent(difference.children, found instanceof Branch ? found : undefined);
    const anchor = anchorOf(difference);
    const isAnchorMissing =
      anchor !== undefined && !created.has(anchor) && actual?.instance(node, anchor) === undefined;
    created.add(key);
    if (children === difference.children && !isAnchorMissing) return difference;
    if (children.length === 0 && difference.children.length > 0 && !isMove(difference)) return [];
    return { ...difference, children, position: isAnchorMissing ? "last" : position };
  });
  return kept.length === differences.length && kept.every((each, at) => each === differences[at])
    ? differences
    : kept;
}
