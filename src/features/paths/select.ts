/** The part of a device's data that a pattern selects and a user may read. */
import { readableForest } from "../../core/access/reading.js";
import type { Rights } from "../../core/access/rights.js";
import { Cursor } from "../../data/cursor.js";
import { report, tagged } from "../../data/defaults.js";
import { BranchDraft } from "../../data/draft.js";
import { Branch, hasEntries, joinKey, type Forest, type Instance } from "../../data/tree.js";
import { fitsKeys, type PathPattern, type PatternStep } from "../../data/user-path.js";
import { decodeXml } from "../../data/xml-decoder.js";
import type { Work } from "../../support/work.js";
import { element, type XmlElement } from "../../xml/element.js";
import type { RootNode } from "../../yang/schema.js";
import { mayHavePrefixes } from "../../yang/types/format.js";

export interface Terms {
  /** At the mount point. */
  readonly rights: Rights | undefined;
  /** Which defaults count. Without `defaults`, only that of a leaf which the pattern names does, and it is tagged. */
  readonly implicit: "none" | "config" | "all";
  readonly defaults?: "report-all" | "report-all-tagged" | undefined;
  /** Drops instances at the end of the pattern at once, which saves building the tree around them. */
  readonly keeps?: ((instance: Instance) => boolean) | undefined;
}

/** The selected instances below their ancestors, or undefined if there are none. */
export function* selectedTree(
  forest: Forest,
  root: RootNode,
  pattern: PathPattern,
  terms: Terms,
): Work<Branch | undefined> {
  const { rights, implicit } = terms;
  const stored = forest.find((part): part is Branch => part instanceof Branch && part.schema === root);
  // With --push transparent, the data comes as the device's XML.
  const xml = forest.filter((part): part is XmlElement => !(part instanceof Branch));
  const tree = stored ?? (yield* decodeXml(root, xml, { skipUnknown: true, onError: () => undefined }));
  const selected = (yield* select(Cursor.root(tree, { implicit }), pattern, terms)) as Branch | undefined;
  if (!selected || !rights) return selected;
  const [readable] = (yield* readableForest([selected], rights)) as [Branch];
  // An entry that is left with only its keys would tell that it has the hidden node.
  return (yield* select(Cursor.root(readable, { implicit: "none" }), pattern)) as Branch | undefined;
}

function* select(
  cursor: Cursor,
  [step, ...rest]: PathPattern,
  terms: Pick<Terms, "defaults" | "keeps"> = {},
): Work<Instance | undefined> {
  const { branch, value } = cursor;
  const { defaults, keeps } = terms;
  if (!step && keeps?.(cursor.instance) === false) return undefined;
  if (!branch)
    return cursor.implicit && value !== undefined && defaults !== "report-all"
      ? tagged(value)
      : cursor.instance;
  if (!step) {
    const whole = defaults ? yield* report(cursor, branch, defaults) : branch;
    return whole.isEmpty && (cursor.implicit || !cursor.parent) ? undefined : whole;
  }
  const { schema, slots } = branch;
  let draft: BranchDraft | undefined;
  for (const child of candidates(cursor, step)) {
    const instance = fitsKeys(step, child.key) ? yield* select(child, rest, terms) : undefined;
    if (instance !== undefined) {
      draft ??= new BranchDraft(
        new Branch(schema, slots.slice(0, schema.kind === "list" ? schema.keys.length : 0)),
        true,
      );
      draft.set(step.node, child.key, instance);
    }
    yield;
  }
  return draft?.done();
}

/** Only a list with an open key is searched. */
function candidates(cursor: Cursor, { node, keys }: PatternStep): readonly Cursor[] {
  const given = keys.filter((key) => key !== undefined);
  if (!hasEntries(node) || given.length === 0 || given.length < keys.length) return cursor.childrenOf(node);
  const entry = cursor.child(node, joinKey(given));
  return entry ? [entry] : [];
}

/** A subtree filter (RFC 6241 §6) that selects at least as much, so that a device is not asked for all it has. */
export function filterFor([step, ...rest]: PathPattern): XmlElement[] | undefined {
  if (!step) return undefined;
  const { node, keys } = step;
  const leaves = node.kind === "list" ? node.keys : [];
  const inner = (filterFor(rest) ?? []).filter(({ name }) => !leaves.some((leaf) => leaf.name === name));
  const ofKeys = leaves.flatMap((leaf, index) => {
    const match = mayHavePrefixes(leaf.type) ? "" : (keys[index] ?? "");
    const isMatch = match !== "" && match === match.trim();
    // §6.2.5: beside a selection node, an entry has only what is selected.
    return isMatch || inner.length > 0 ? element(leaf.module.namespace, leaf.name, isMatch ? match : "") : [];
  });
  return [element(node.module.namespace, node.name, [...ofKeys, ...inner])];
}
