/** Gives a device's configuration the store's spelling wherever the two mean the same, so that a plain diff compares them by meaning. */
import { BranchDraft } from "../../data/draft.js";
import { pathOf, type Place } from "../../data/place.js";
import { isCryptHash } from "../../data/secrets.js";
import { AnyContent, Branch, Entries, hasEntries, isNonPresence, type Instance } from "../../data/tree.js";
import { sameValue } from "../../data/xml-names.js";
import { clearTextIn, matchesHash } from "../../support/crypt.js";
import type { Work } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import type { LeafNode } from "../../yang/schema.js";
import { hasSeveralSpellings, meaningOf } from "../../yang/types/meaning.js";
import { textOfValue, type Value } from "../../yang/types/value.js";
import { rewriteKeyOf, rewriteOf, type Rewrites } from "./rewrites.js";

export class Respelling {
  /** The keys of the rewrites that were looked up. */
  readonly consulted = new Set<string>();

  constructor(private readonly rewrites: Rewrites) {}

  *of(actual: Branch, stored: Branch, place: Place = []): Work<Branch> {
    const rekeyed = yield* withOurKeys(actual, stored);
    const draft = new BranchDraft(rekeyed);
    for (const [node, key, ours] of stored.instances()) {
      const found = rekeyed.instance(node, key);
      const here = { parent: place, node, key };
      if (ours instanceof Branch) {
        const theirs = (found as Branch | undefined) ?? (isNonPresence(node) ? new Branch(node) : undefined);
        const respelt = theirs && (yield* this.of(theirs, ours, here));
        if (respelt && respelt !== theirs) draft.set(node, key, respelt);
        yield;
      } else if (found !== ours) {
        const isSame =
          node.kind === "leaf"
            ? yield* this.isSameLeaf(node, here, ours as Value, found as Value | undefined)
            : found !== undefined && (node.kind === "leaf-list" || isSameContent(ours, found));
        if (isSame) draft.set(node, key, ours);
      }
    }
    return draft.done();
  }

  private *isSameLeaf(node: LeafNode, place: Place, ours: Value, theirs: Value | undefined): Work<boolean> {
    if (theirs !== undefined && meaningOf(node, ours) === meaningOf(node, theirs)) return true;
    if (this.rewrites.size > 0) {
      const key = rewriteKeyOf(pathOf(place));
      this.consulted.add(key);
      if (this.rewrites.get(key) === rewriteOf(ours, theirs)) return true;
    }
    // RFC 7317 §5: a device keeps the hash of a password that it was sent in clear text.
    if (theirs === undefined || !isCryptHash(node)) return false;
    const [one, other] = [textOfValue(ours), textOfValue(theirs)];
    const [password, hash] =
      clearTextIn(one) === undefined ? [clearTextIn(other), one] : [clearTextIn(one), other];
    return password !== undefined && (yield* matchesHash(password, hash));
  }
}

/** Files each of the device's entries under the key that the store has for it. */
function* withOurKeys(actual: Branch, stored: Branch): Work<Branch> {
  let result = actual;
  for (const [node] of stored.members()) {
    if (!hasEntries(node) || !(node.kind === "list" ? node.keys : [node]).some(hasSeveralSpellings)) continue;
    const meaning = (entry: Branch | Value): string =>
      node.kind === "list"
        ? JSON.stringify(node.keys.map((leaf) => meaningOf(leaf, (entry as Branch).get(leaf) ?? "")))
        : meaningOf(node, entry as Value);
    const [ours, theirs] = [stored.get(node) ?? [], actual.get(node)];
    const missing = new Map<string, string>();
    for (const [key, entry] of ours) {
      if (theirs?.get(key) === undefined) missing.set(meaning(entry), key);
      yield;
    }
    if (missing.size === 0 || !theirs) continue;
    const entries = Entries.empty(node).draft();
    for (const [key, entry] of theirs) {
      const isOurs = stored.instance(node, key) !== undefined;
      entries.set(isOurs ? key : (missing.get(meaning(entry)) ?? key), entry);
      yield;
    }
    result = result.with(node, entries.done());
  }
  return result;
}

function isSameContent(ours: Instance, theirs: Instance): boolean {
  if (!(ours instanceof AnyContent && theirs instanceof AnyContent)) return false;
  return "xml" in ours.content && "xml" in theirs.content && isSameXml(ours.content.xml, theirs.content.xml);
}

function isSameXml(a: XmlElement, b: XmlElement | undefined): boolean {
  return (
    a.name === b?.name &&
    a.namespace === b.namespace &&
    a.children.length === b.children.length &&
    sameValue(a, b) &&
    a.children.every((child, at) => isSameXml(child, b.children[at]))
  );
}
