/** Moves a configuration to another schema, together with the edits that make it fit there. */
import { convert } from "../data/conversion.js";
import { changeBetween, diff, type Change, type Difference } from "../data/diff.js";
import { operationOf } from "../data/edit-attributes.js";
import { removes, type EditOperation } from "../data/edit.js";
import { patch } from "../data/patch.js";
import { PathSet, touching } from "../data/path-set.js";
import { RpcFailure, unlessRefused, type RpcError } from "../data/rpc-error.js";
import { Branch, joinKey } from "../data/tree.js";
import { validPart } from "../data/valid-part.js";
import { validateTree } from "../data/validation/validate.js";
import { keysFor, valueFor } from "../data/xml-names.js";
import type { Work } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { dataChild, schemaOf, type DataNode, type ParentNode, type Schema } from "../yang/schema.js";
import { withoutFalseWhens, type Revised, type Revision } from "./revision.js";

const MAX_ERRORS = 20;

/**
 * The revisions as they apply to `converted`, which is the part of `former` that has a place in the new schema. The
 * rest must be deleted or overwritten by them, or be `settled` already, so that nothing is lost unasked.
 */
export function* revisionsToMigrate(
  former: Branch,
  converted: Branch,
  revisions: readonly Revision[],
  settled: readonly PathSet[],
): Work<readonly Revision[]> {
  const adapted = yield* adaptRevisions(former, converted, revisions);
  const unsettled = [adapted.settled, ...settled].reduce(
    (lost, each) => touching(lost, each, false),
    adapted.lost,
  );
  if (unsettled.length === 0) return adapted.revisions;
  const stranded = yield* patch(yield* patch(former, adapted.lost), inverted(unsettled));
  throw new RpcFailure((yield* misfitsOf(stranded, schemaOf(converted.schema))).slice(0, MAX_ERRORS));
}

/** Validates the whole tree, since it was not valid in this schema before. */
export function* validatedAfterMigration(revised: Revised): Work<Change> {
  const after = yield* withoutFalseWhens(revised);
  if (!after.isEmpty) yield* validateTree(after);
  return yield* changeBetween(revised.before, after);
}

/** All that would keep a configuration from moving to a schema as it is. */
export function* faultsUnder(former: Branch, schema: Schema): Work<RpcError[]> {
  const converted = yield* convert(former, schema, () => undefined);
  const { leftOut } = yield* validPart(new Branch(schema.root), converted);
  return [...(yield* misfitsOf(former, schema)), ...(converted.isEmpty ? [] : leftOut)];
}

export interface AdaptedRevisions {
  /** Without the deletions of what the new schema has no place for. */
  readonly revisions: readonly Revision[];
  /** The deletion from `former` of all such nodes. */
  readonly lost: readonly Difference[];
  /** What the revisions delete or overwrite of `former`. */
  readonly settled: PathSet;
}

export function* adaptRevisions(
  former: Branch,
  converted: Branch,
  revisions: readonly Revision[],
): Work<AdaptedRevisions> {
  const lost = yield* diff(former, yield* convert(converted, schemaOf(former.schema), () => undefined));
  const settled = new PathSet();
  const top = { old: former.schema, next: converted.schema, lost: PathSet.of(lost), settled };
  const adapted = revisions.map((revision) => {
    if (!("config" in revision)) return revision;
    if (revision.operation === "replace") settled.isWhole = true;
    return { ...revision, config: adaptElements(revision.config, revision.operation, top) };
  });
  return { revisions: adapted, lost, settled };
}

/** One element of an edit, as each schema knows it. */
interface Site {
  readonly old: ParentNode;
  readonly next: ParentNode | undefined;
  readonly lost: PathSet | undefined;
  readonly settled: PathSet;
}

function adaptElements(elements: readonly XmlElement[], inherited: EditOperation, site: Site): XmlElement[] {
  return elements.flatMap((element) => {
    const node = dataChild(site.old, element.namespace, element.name);
    if (!node) return element;
    const next = site.next && dataChild(site.next, element.namespace, element.name);
    const key = unlessRefused(() => keyOf(element, node));
    const lost = site.lost?.at(node, key);
    const operation = operationOf(element, inherited, []);
    const overwrites = operation === "replace" || (operation !== "none" && !("children" in node));
    if (lost && (removes(operation) || overwrites)) site.settled.add(node, key);
    if (removes(operation))
      return lost?.isWhole || (!next && (lost || operation === "remove")) ? [] : element;
    if (!("children" in node)) return element;

    const settled = lost ? site.settled.enter(node, key) : new PathSet();
    const inner = { old: node, next: next && "children" in next ? next : undefined, lost, settled };
    const children = adaptElements(element.children, operation, inner);
    const onlyLedToDeletions =
      children.length < element.children.length &&
      children.length === (node.kind === "list" ? node.keys.length : 0);
    return !next && onlyLedToDeletions ? [] : { ...element, children };
  });
}

function keyOf(element: XmlElement, node: DataNode): string | undefined {
  const schema = schemaOf(node);
  if (node.kind === "list") return joinKey(keysFor(element, node, schema, []));
  return node.kind === "leaf-list" ? joinKey([valueFor(element, node, schema, [])]) : undefined;
}

function inverted(differences: readonly Difference[]): Difference[] {
  return differences.map((each) => ({
    ...each,
    before: each.after,
    after: each.before,
    children: inverted(each.children),
  }));
}

function* misfitsOf(tree: Branch, schema: Schema): Work<RpcError[]> {
  const errors: RpcError[] = [];
  yield* convert(tree, schema, (error) => errors.push(error));
  return errors;
}
