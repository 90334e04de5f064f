/** What a device must be sent to hold its stored configuration. */
import { diff, type Difference } from "../data/diff.js";
import { overlay } from "../data/patch.js";
import type { Branch } from "../data/tree.js";
import { decodeXml } from "../data/xml-decoder.js";
import { applyDelta, nodesTouchedBy } from "../datastore/delta.js";
import { paced, type Work } from "../support/work.js";
import { element } from "../xml/element.js";
import type { DeviceLink } from "./link.js";

/**
 * Reads the device, and gives the repairs: what is missing or changed there, and what is still there of
 * the pending `deletions`. Whatever else the device holds is not ours to delete.
 */
export async function findRepairs(
  link: DeviceLink,
  stored: Branch,
  deletions: readonly string[],
): Promise<Difference[]> {
  const nodes = new Set([
    ...stored.members().map(([node]) => node),
    ...deletions.flatMap((delta) => nodesTouchedBy(delta, stored.schema)),
  ]);
  if (nodes.size === 0) return [];
  const found = await link.read(
    "configuration",
    Array.from(nodes, ({ module, name }) => element(module.namespace, name)),
  );

  function* compare(): Work<Difference[]> {
    // A value that our schema refuses counts as missing, so ours is sent in its place.
    const actual = yield* decodeXml(stored.schema, found, {
      configOnly: true,
      skipUnknown: true,
      onError: () => undefined,
    });
    let wanted = actual;
    for (const delta of deletions) wanted = yield* applyDelta(wanted, delta, true);
    return yield* diff(actual, yield* overlay(wanted, stored));
  }
  return paced(compare());
}
