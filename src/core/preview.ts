/** What a change would do, as the grouping "preview" of module trunkline tells it. */
import { describeDifferences, linesOf } from "../data/describe.js";
import { diff, type Difference } from "../data/diff.js";
import { mountPointsDeletedBy } from "../data/mounts.js";
import { anchored } from "../data/placement.js";
import { build, childNamed, type Plain } from "../data/plain.js";
import { AnyContent, Branch } from "../data/tree.js";
import { writeEdit } from "../data/xml-encoder.js";
import { elementsOf, masked } from "../protocol/masking.js";
import { TRUNKLINE } from "../protocol/namespaces.js";
import { append } from "../support/maps.js";
import { paced, Pacer, type Budget, type Work } from "../support/work.js";
import { element, type XmlElement } from "../xml/element.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";
import type { ListNode, ParentNode } from "../yang/schema.js";
import { readableDifferences } from "./access/reading.js";
import type { Rights } from "./access/rights.js";
import { deletionsBy } from "./deletions.js";
import type { Running } from "./source.js";
import type { TreeChange } from "./undo.js";

const MAX_LINES = 100_000;
const MAX_LINES_WHEN_DONE = 1000;

export interface PreviewTerms {
  readonly rights: Rights | undefined;
  readonly budget: Budget | undefined;
  /** The change has been made, so a short account of it will do. */
  readonly isDone?: boolean;
}

/** `output` is the node that uses the grouping. */
export async function preview(
  changes: readonly TreeChange[],
  backend: Pick<Running, "mountedUnder">,
  output: ParentNode,
  { rights, budget, isDone = false }: PreviewTerms,
): Promise<Plain> {
  const readableAt = (mountPoint: InstancePath, all: readonly Difference[]) =>
    rights ? paced(readableDifferences(all, rights.along(mountPoint)), budget) : Promise.resolve(all);
  const described = (differences: readonly Difference[]): Promise<Plain> =>
    paced(describeDifferences(linesOf(differences), isDone ? MAX_LINES_WHEN_DONE : MAX_LINES), budget);
  const own = changes.find(({ mountPoint }) => mountPoint.length === 0)?.change;
  const mounted = new Map(
    changes
      .filter(({ mountPoint }) => mountPoint.length > 0)
      .map((each) => [formatPath(each.mountPoint), each]),
  );
  const pacer = new Pacer();
  const lists = new Map<string, Branch[]>();
  const add = async (mountPoint: InstancePath, all: readonly Difference[], isSent: boolean) => {
    await pacer.pause();
    mounted.delete(formatPath(mountPoint));
    const differences = await readableAt(mountPoint, all);
    if (differences.length === 0) return;
    // The preview has a namesake of each list whose entries hold a mount point.
    const holder = mountPoint.at(-2);
    const list = childNamed(output, holder?.node.name ?? "") as ListNode;
    const entry = build(list, { name: holder?.keys?.[0], ...(await described(differences)) });
    const config =
      isSent && !isDone ? new AnyContent({ xml: await paced(maskedEdit(differences), budget) }) : undefined;
    append(lists, list.name, entry.with(childNamed(list, "config"), config));
  };

  if (own) {
    // A device that is deleted keeps what it has.
    for (const mountPoint of await paced(mountPointsDeletedBy(own.differences), budget))
      await add(mountPoint, mounted.get(formatPath(mountPoint))?.change.differences ?? [], false);
    // A new one is sent everything, its adapter's default configuration included.
    const inverse = await paced(diff(own.after, own.before), budget);
    for (const mountPoint of await paced(mountPointsDeletedBy(inverse), budget)) {
      const tree =
        mounted.get(formatPath(mountPoint))?.change.after ??
        (await backend.mountedUnder?.(own.after, mountPoint, true));
      if (tree) await add(mountPoint, await paced(diff(new Branch(tree.schema), tree), budget), true);
    }
  }
  for (const { mountPoint, change } of mounted.values()) await add(mountPoint, anchored(change), true);
  return {
    management: own && (await described(await readableAt([], own.differences))),
    ...Object.fromEntries(lists),
    ...(await paced(deletionsBy(changes, rights))),
  };
}

function* maskedEdit(differences: readonly Difference[]): Work<XmlElement> {
  const edit = yield* elementsOf((out) => writeEdit(out, differences));
  const root = differences[0]?.node.dataParent;
  return element(TRUNKLINE, "config", root ? yield* masked(edit, root) : []);
}
