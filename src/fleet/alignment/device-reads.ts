/** Reads parts of a device's running configuration as a tree. */
import type { PathSet } from "../../data/path-set.js";
import type { RpcError } from "../../data/rpc-error.js";
import { Branch, KEY_SEPARATOR } from "../../data/tree.js";
import { decodeXml } from "../../data/xml-decoder.js";
import { paced } from "../../support/work.js";
import { element, type XmlElement } from "../../xml/element.js";
import type { DataNode, ListNode, ParentNode } from "../../yang/schema.js";
import { mayHavePrefixes } from "../../yang/types/format.js";
import { hasSeveralSpellings } from "../../yang/types/meaning.js";
import type { DeviceLink } from "../link.js";

/** Beyond this, a device is quicker to send a whole list than to look for each entry. */
const MOST_ENTRIES_PICKED = 32;

export interface Found {
  /** It may hold more than was asked for. A leaf whose value our schema refuses is in it, marked `isInvalid`. */
  readonly tree: Branch;
  /** Of those leaves, and of the nodes that had to be left out. */
  readonly faults: readonly RpcError[];
}

/** With `wholeLists`, a user-ordered list is read with all its entries. */
export async function readPaths(
  link: Pick<DeviceLink, "read">,
  root: ParentNode,
  paths: PathSet,
  { wholeLists = false } = {},
): Promise<Found> {
  const filter = paths.isWhole ? undefined : filterFor(paths, wholeLists);
  const faults: RpcError[] = [];
  if (filter?.length === 0) return { tree: new Branch(root), faults };
  const onError = (error: RpcError) => void faults.push(error);
  const options = { configOnly: true, skipUnknown: true, keepInvalid: true, onError };
  return { tree: await paced(decodeXml(root, await link.read("configuration", filter), options)), faults };
}

/** RFC 6241 §6. */
function filterFor(paths: PathSet, wholeLists: boolean): XmlElement[] {
  if (paths.isWhole) return [];
  return [...paths.children].flatMap(([node, instances]) => {
    const select = (content: readonly XmlElement[] = []) =>
      element(node.module.namespace, node.name, content);
    const only = instances.get(undefined);
    if (only) return select(filterFor(only, wholeLists));
    if (!canPick(node, [...instances.keys()]) || (wholeLists && node.orderedByUser)) return select();
    return Array.from(instances, ([key = "", inner]) => {
      const values = key.split(KEY_SEPARATOR);
      const keys = node.keys.map((leaf, at) => element(leaf.module.namespace, leaf.name, values[at]));
      return select([...keys, ...filterFor(inner, wholeLists)]);
    });
  });
}

/** §6.2.5: a content match is of text, without the white space around it. */
function canPick(node: DataNode, keys: readonly (string | undefined)[]): node is ListNode {
  return (
    node.kind === "list" &&
    keys.length <= MOST_ENTRIES_PICKED &&
    node.keys.every((leaf) => !mayHavePrefixes(leaf.type) && !hasSeveralSpellings(leaf)) &&
    keys.every((key) => key?.split(KEY_SEPARATOR).every((value) => value !== "" && value === value.trim()))
  );
}
