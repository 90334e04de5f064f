/** <get> and <get-config>: reads a source, follows the mount points that are named, and applies the filter. */
import { filterSubtrees } from "../data/subtree-filter.js";
import { graftMounts, mountPointsIn } from "../data/mounts.js";
import { Branch, type Forest } from "../data/tree.js";
import { paced } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";
import type { DataSource, Query } from "./backend.js";

type Filters = readonly (readonly XmlElement[])[];

export async function retrieve(source: DataSource, query: Query): Promise<Forest> {
  const { filter } = query;
  if (filter?.length === 0) return [];
  const forest = await source.read(query);
  return eachTree(forest, (tree) =>
    filter ? selectSubtrees(tree, filter, source, query) : withAllMounts(tree, source, query),
  );
}

function eachTree(forest: Forest, transform: (tree: Branch) => Promise<Branch>): Promise<Forest> {
  return Promise.all(forest.map(async (part) => (part instanceof Branch ? transform(part) : part)));
}

/** A read without a filter is a backup, so it has all mounted configuration. It asks no device for state. */
async function withAllMounts(tree: Branch, source: DataSource, query: Query): Promise<Branch> {
  const mounted = new Map<string, Forest>();
  for (const mountPoint of await paced(mountPointsIn(tree))) {
    const forest = await source.readMounted(mountPoint, { ...query, state: false }, true);
    if (!isBare(forest)) mounted.set(formatPath(mountPoint), forest);
  }
  return mounted.size === 0
    ? tree
    : paced(graftMounts(tree, (mountPoint) => mounted.get(formatPath(mountPoint))));
}

/** A first pass finds the mount points that the filter names. They are read in parallel, for the second. */
async function selectSubtrees(
  tree: Branch,
  filter: readonly XmlElement[],
  source: DataSource,
  query: Query,
): Promise<Branch> {
  const named: [InstancePath, Filters][] = [];
  const withoutMounts = await paced(filterSubtrees(tree, [filter], (...mount) => void named.push(mount)));
  if (named.length === 0) return withoutMounts;

  const reads = named.map(async ([mountPoint, filters]) => {
    const whole = filters.some((each) => each.length === 0);
    const forest = await source.readMounted(
      mountPoint,
      { ...query, filter: whole ? undefined : filters.flat() },
      named.length > 1,
    );
    if (whole) return forest;
    const selected = await eachTree(forest, (mounted) => paced(filterSubtrees(mounted, filters)));
    return isBare(selected) ? undefined : selected;
  });
  const mounted = (await Promise.all(reads)).values();
  return paced(filterSubtrees(tree, [filter], () => mounted.next().value));
}

function isBare(forest: Forest): boolean {
  return forest.every((part) => part instanceof Branch && part.isEmpty);
}
