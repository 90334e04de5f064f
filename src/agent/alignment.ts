/** Comparisons of a device with its stored configuration. Each reads only the top-level subtrees that are ours. */
import { withDefaults } from "../data/defaults.js";
import { diff, type Difference } from "../data/diff.js";
import { overlay } from "../data/patch.js";
import { isCryptHash } from "../data/secrets.js";
import { Branch, hasEntries, type Instance } from "../data/tree.js";
import { decodeXml } from "../data/xml-decoder.js";
import { applyDelta, nodesTouchedBy } from "../datastore/delta.js";
import { clearTextIn, matchesHash } from "../support/crypt.js";
import { paced, type Work } from "../support/work.js";
import { element, type XmlElement } from "../xml/element.js";
import type { DataNode, ParentNode } from "../yang/schema.js";
import { textOfValue, type Value } from "../yang/types/value.js";
import type { DeviceLink } from "./link.js";

/**
 * What is missing or changed on the device, and what is still there of the pending `deletions`. Whatever
 * else the device holds is not ours to delete.
 */
export async function findRepairs(
  link: DeviceLink,
  stored: Branch,
  deletions: readonly string[],
): Promise<Difference[]> {
  const found = await readSubtrees(
    link,
    stored,
    deletions.flatMap((delta) => nodesTouchedBy(delta, stored.schema)),
  );
  function* compare(): Work<Difference[]> {
    const actual = yield* decodeLeniently(stored.schema, found);
    let wanted = actual;
    for (const delta of deletions) wanted = yield* applyDelta(wanted, delta, true);
    return yield* withoutHashing(yield* diff(actual, yield* overlay(wanted, stored)));
  }
  return paced(compare());
}

/**
 * What replaces each subtree that the store holds or once `held`. It is no <copy-config>, which would also
 * erase the device's own users and listeners.
 */
export async function findReplacements(
  link: DeviceLink,
  stored: Branch,
  held: readonly DataNode[],
): Promise<Difference[]> {
  const actual = await paced(decodeLeniently(stored.schema, await readSubtrees(link, stored, held)));
  const obsolete = (await paced(diff(actual, stored))).flatMap(({ node, key, before }): Difference | [] =>
    stored.instance(node, key) === undefined ? { node, key, before, after: undefined, children: [] } : [],
  );
  const replacements = stored.members().flatMap(([node, member]) => {
    const instances = hasEntries(node)
      ? [...(stored.get(node) ?? [])]
      : [[undefined, member as Instance] as const];
    const position = hasEntries(node) && node.orderedByUser ? ("last" as const) : undefined;
    return instances.map(([key, after]) => ({
      node,
      key,
      before: undefined,
      after,
      children: [],
      position,
      replaces: true,
    }));
  });
  return [...obsolete, ...replacements];
}

/** What would turn the store into the device's version. A default counts the same whether or not it is spelt out. */
export async function findDrift(
  link: DeviceLink,
  stored: Branch,
  held: readonly DataNode[],
): Promise<Difference[]> {
  const found = await readSubtrees(link, stored, held);
  function* compare(): Work<Difference[]> {
    const trimmed = (tree: Branch) => withDefaults(tree, "trim", { state: false });
    const actual = yield* trimmed(yield* decodeLeniently(stored.schema, found));
    return yield* withoutHashing(yield* diff(yield* trimmed(stored), actual));
  }
  return paced(compare());
}

/** RFC 7317 §5: a device keeps the hash of a password that it was sent in clear text, and that is no difference. */
function* withoutHashing(differences: readonly Difference[]): Work<Difference[]> {
  const kept: Difference[] = [];
  for (const difference of differences) {
    if (difference.children.length > 0) {
      const children = yield* withoutHashing(difference.children);
      if (children.length > 0 || difference.position) kept.push({ ...difference, children });
    } else if (!(yield* isOnePassword(difference))) kept.push(difference);
  }
  return kept;
}

function* isOnePassword({ node, before, after }: Difference): Work<boolean> {
  if (!isCryptHash(node) || before === undefined || after === undefined) return false;
  const [one, other] = [textOfValue(before as Value), textOfValue(after as Value)];
  const [password, hash] =
    clearTextIn(one) === undefined ? [clearTextIn(other), one] : [clearTextIn(one), other];
  return password !== undefined && (yield* matchesHash(password, hash));
}

async function readSubtrees(
  link: DeviceLink,
  stored: Branch,
  more: readonly DataNode[],
): Promise<readonly XmlElement[]> {
  const nodes = new Set([...stored.members().map(([node]) => node), ...more]);
  if (nodes.size === 0) return [];
  const found = await link.read(
    "configuration",
    Array.from(nodes, ({ module, name }) => element(module.namespace, name)),
  );
  return found.filter(({ namespace, name }) =>
    [...nodes].some((node) => node.name === name && node.module.namespace === namespace),
  );
}

/** A value that our schema refuses counts as missing, so ours is sent in its place. */
function decodeLeniently(root: ParentNode, elements: readonly XmlElement[]): Work<Branch> {
  return decodeXml(root, elements, { configOnly: true, skipUnknown: true, onError: () => undefined });
}
