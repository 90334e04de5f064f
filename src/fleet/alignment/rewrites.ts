/**
 * Values that a device gives back in another form than it was sent them: a secret as a hash, a banner with
 * padding. What it gives just after our write stands for our value, and drift is a change of that.
 */
import { createHash } from "node:crypto";
import { diff, type Change, type Difference } from "../../data/diff.js";
import { PathSet } from "../../data/path-set.js";
import { pathOf, type Place } from "../../data/place.js";
import { isMasked } from "../../data/secrets.js";
import { Branch, instanceAt, keyOfStep } from "../../data/tree.js";
import { paced, type Work } from "../../support/work.js";
import { formatPath, type InstancePath } from "../../yang/instance-path.js";
import type { DataNode, LeafNode, ParentNode } from "../../yang/schema.js";
import { meaningOf } from "../../yang/types/meaning.js";
import { isInvalid, textOfValue, type Value } from "../../yang/types/value.js";
import type { DeviceLink } from "../link.js";
import { readPaths } from "./device-reads.js";

/** By a digest of a leaf's path: a digest of our value and the device's. */
export type Rewrites = ReadonlyMap<string, string>;

const SECRET_NAME = /passw|passphrase|secret|community|psk|(^|-)key(-string)?$/i;
const KIND_OF_SECRET = /type|encrypt|format/i;
/** What a device may trim, pad or wrap. */
const LOOSE_WHITE_SPACE = /^\s|\s$|\s\s|[\t\n\r]/;
/** Values of these types are picked from a fixed set. */
const EXACT_TYPES = [
  "boolean",
  "empty",
  "enumeration",
  "bits",
  "identityref",
  "leafref",
  "instance-identifier",
];

export function rewriteKeyOf(path: InstancePath): string {
  return digest([formatPath(path)]);
}

/** `theirs` is undefined for a value that the device does not show. */
export function rewriteOf(ours: Value, theirs: Value | undefined): string {
  return digest([ours, theirs].map((value) => (value === undefined ? null : textOfValue(value))));
}

/**
 * Sends a secret together with the leaf that gives its type. Otherwise a clear-text secret could be paired with a
 * type on the device that says it is a hash, or the other way round.
 */
export function withRewrittenSiblings(change: Change, rewrites: Rewrites, parent: Place = []): Change {
  if (rewrites.size === 0) return change;
  const isRewritten = (node: DataNode) =>
    node.kind === "leaf" && rewrites.has(rewriteKeyOf(pathOf({ parent, node })));
  const differences = change.differences.map((difference) => {
    const { node, key, before, after, children } = difference;
    if (!(before instanceof Branch && after instanceof Branch)) return difference;
    const inner = withRewrittenSiblings({ before, after, differences: children }, rewrites, {
      parent,
      node,
      key,
    });
    return { ...difference, children: inner.differences };
  });
  const written = differences.filter(({ node, after }) => after !== undefined && isRewritten(node));
  const writesKind = written.some(({ node }) => KIND_OF_SECRET.test(node.name));
  for (const [node, member] of written.length > 0 ? change.after.members() : []) {
    const belongs = (writesKind || KIND_OF_SECRET.test(node.name)) && isRewritten(node);
    if (belongs && !differences.some((each) => each.node === node))
      differences.push({ node, key: undefined, before: undefined, after: member as Value, children: [] });
  }
  return { ...change, differences };
}

interface ReadValues {
  readonly rewrites: Map<string, string>;
  /** The device shows a value that it was told to replace. */
  isContradicted: boolean;
}

interface Written {
  readonly node: LeafNode;
  readonly path: InstancePath;
  readonly value: Value;
  readonly former: Value | undefined;
  readonly isBesideSecret: boolean;
}

/** Reads back what was written over one link. A leaf that came back as it was sent is not read again, unless it is a likely one. */
export class ReadBack {
  private readonly faithful = new Set<DataNode>();
  private readonly rewritten = new Set<DataNode>();

  constructor(private readonly link: DeviceLink) {}

  /** With `all`, every value is read that may have been rewritten. */
  async after(differences: readonly Difference[], root: ParentNode, all: boolean): Promise<ReadValues> {
    const written: Written[] = [];
    await paced(this.collect(differences, [], all, written));
    const learned = { rewrites: new Map<string, string>(), isContradicted: false };
    if (written.length === 0) return learned;
    const { tree } = await readPaths(this.link, root, await paced(pathsOf(written)));
    await paced(this.compare(written, tree, learned));
    return learned;
  }

  private *collect(differences: readonly Difference[], parent: Place, all: boolean, into: Written[]): Work {
    // A device that hashes a secret also changes the leaf beside it that says what kind of hash it is.
    const hasSecret = differences.some(({ node }) => node.kind === "leaf" && this.isSecret(node));
    for (const { node, key, before, after, children } of differences) {
      const place = { parent, node, key };
      if (after instanceof Branch) {
        const inner = before ? children : yield* diff(new Branch(after.schema), after);
        yield* this.collect(inner, place, all, into);
        yield;
      } else if (after !== undefined && node.kind === "leaf" && !node.isKey) {
        const [value, former] = [after as Value, before as Value | undefined];
        if (hasSecret || this.mayBeRewritten(node, value, all))
          into.push({ node, path: pathOf(place), value, former, isBesideSecret: hasSecret });
      }
    }
  }

  private mayBeRewritten(node: LeafNode, value: Value, isAnyLikely: boolean): boolean {
    if (EXACT_TYPES.includes(node.type.base)) return false;
    return (
      isAnyLikely ||
      !this.faithful.has(node) ||
      this.rewritten.has(node) ||
      LOOSE_WHITE_SPACE.test(textOfValue(value))
    );
  }

  private *compare(written: readonly Written[], actual: Branch, learned: ReadValues): Work {
    for (const each of written) {
      const { node, path, value } = each;
      const theirs = instanceAt(actual, path) as Value | undefined;
      const isSame = theirs !== undefined && meaningOf(node, theirs) === meaningOf(node, value);
      if (!isSame && this.isRewrite(each, theirs, actual)) {
        learned.rewrites.set(rewriteKeyOf(path), rewriteOf(value, theirs));
        this.rewritten.add(node);
      } else {
        this.faithful.add(node);
        learned.isContradicted ||= !isSame && theirs !== undefined;
      }
      yield;
    }
  }

  /** A device that acknowledged a write and did not make it has rewritten nothing. That must show as drift. */
  private isRewrite(
    { node, path, value, former, isBesideSecret }: Written,
    theirs: Value | undefined,
    actual: Branch,
  ): boolean {
    const entry = path.slice(0, path.findLastIndex(({ keys }) => keys) + 1);
    if (this.isSecret(node)) return instanceAt(actual, entry) !== undefined;
    if (theirs === undefined) return false;
    if (isBesideSecret && KIND_OF_SECRET.test(node.name)) return true;
    const loosely = (each: Value) => textOfValue(each).replace(/\s+/g, "").toLowerCase();
    if (loosely(theirs) === loosely(value)) return true;
    const isBadNumber = isInvalid(theirs) && node.type.base !== "string";
    return !isBadNumber && (former === undefined || textOfValue(theirs) !== textOfValue(former));
  }

  private isSecret(node: LeafNode): boolean {
    return (
      isMasked(node) || SECRET_NAME.test(node.name) || !!this.link.profile?.secretLeaves?.includes(node.name)
    );
  }
}

function* pathsOf(written: readonly Written[]): Work<PathSet> {
  const paths = new PathSet();
  for (const { path } of written) {
    path.reduce((set, step) => set.enter(step.node as DataNode, keyOfStep(step)), paths).isWhole = true;
    yield;
  }
  return paths;
}

function digest(parts: readonly (string | null)[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("base64").slice(0, 22);
}
