/** RFC 6470 §2.2: the `edit` list of netconf-config-change. It names nodes, and never shows a value. */
import type { Difference } from "../../data/diff.js";
import { hasSecretKey } from "../../data/secrets.js";
import { stepTo } from "../../data/tree.js";
import { flatMapped } from "../../support/arrays.js";
import type { InstancePath, PathStep } from "../../yang/instance-path.js";
import type { TreeChange } from "../undo.js";

export interface EditRecord {
  /** Empty for the whole datastore. */
  readonly target: InstancePath;
  readonly operation: "create" | "delete" | "merge";
}

/** A record that the differences below its target could take the place of. */
interface Outline extends EditRecord {
  readonly details: readonly Difference[];
}

export const MAX_RECORDS = 100;

/** The topmost changed nodes, or where those are too many, their ancestors. */
export function editRecords(changes: readonly TreeChange[]): EditRecord[] {
  let records = changes.map(({ mountPoint, change, former }): Outline => ({
    target: mountPoint,
    operation: "merge",
    details: former ? [] : change.differences,
  }));
  if (records.length > MAX_RECORDS) {
    const mounted = records.filter(({ target }) => target.length > 0);
    const ancestor = mounted.map(({ target }) => target).reduce(commonAncestor);
    records = [
      ...records.filter(({ target }) => target.length === 0),
      { target: ancestor, operation: "merge", details: [] },
    ];
  }

  // A level at a time, so that one crowded place does not cost the others their precision.
  while (records.some(({ details }) => details.length > 0)) {
    let room = MAX_RECORDS - records.length;
    records = flatMapped(records, (record) => {
      if (record.details.length === 0) return [record];
      if (record.details.length - 1 > room) return [{ ...record, details: [] }];
      room -= record.details.length - 1;
      return refined(record);
    });
  }
  if (!changes.some(({ former }) => former)) return records;
  // What was mounted in a deleted entry went with it.
  const deleted = records.filter(({ operation }) => operation === "delete");
  return records.filter(
    (record) =>
      !deleted.some(
        (each) => each !== record && commonAncestor(each.target, record.target).length === each.target.length,
      ),
  );
}

function refined({ target: parent, details }: Outline): Outline[] {
  // The path to an entry of a leaf-list would show its value, and that to a list's entry may show a secret.
  const nameable = details.filter(({ node }) => node.kind !== "leaf-list" && !hasSecretKey(node));
  const records = nameable.map(({ node, key, before, after, children, position }): Outline => ({
    target: [...parent, stepTo(node, key)],
    operation: before === undefined ? "create" : after === undefined ? "delete" : "merge",
    details: position ? [] : children,
  }));
  return nameable.length < details.length
    ? [{ target: parent, operation: "merge", details: [] }, ...records]
    : records;
}

function commonAncestor(a: InstancePath, b: InstancePath): InstancePath {
  const fork = a.findIndex((step, index) => !sameStep(step, b[index]));
  return fork < 0 ? a : a.slice(0, fork);
}

function sameStep(a: PathStep, b: PathStep | undefined): boolean {
  return a.node === b?.node && (a.keys ?? []).every((key, index) => key === b.keys?.[index]);
}
