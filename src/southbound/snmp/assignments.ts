/**
 * Translates an edit into assignments to SNMP objects. This needs no agent, so an offline device's edits are
 * checked too.
 */
import { SNMP_MAPPING } from "../../adapters/adapter.js";
import type { MappedLeaf, MappedTable, SnmpMapping } from "../../adapters/snmp-mapping.js";
import { diff, type Difference } from "../../data/diff.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { Branch, stepTo } from "../../data/tree.js";
import { finish } from "../../support/work.js";
import { formatPath, type InstancePath } from "../../yang/instance-path.js";
import { textOfValue, type Value } from "../../yang/types/value.js";
import { encode, type Encoded } from "./values.js";

export interface Row {
  readonly table: MappedTable;
  readonly key: string;
}

export interface Assignment {
  readonly path: InstancePath;
  /** Undefined for a scalar. */
  readonly row: Row | undefined;
  readonly object: MappedLeaf;
  /** Undefined for a deletion. */
  readonly text: string | undefined;
  /** Undefined for a key or a read-only leaf. It is never set, but must match the agent's value. */
  readonly encoded: Encoded | undefined;
}

/** Throws an RpcFailure for a node that is not mapped, or a value that its object cannot hold. */
export function* assignmentsOf(
  mapping: SnmpMapping,
  differences: readonly Difference[],
  parent: InstancePath = [],
  row?: Row,
): Generator<Assignment> {
  for (const difference of differences) {
    const { node, key, after } = difference;
    const path = [...parent, stepTo(node, key)];
    const object = (row?.table.columns ?? mapping.scalars).find(({ leaf }) => leaf === node);
    const table = mapping.tables.find(({ list }) => list === node);
    if (object) {
      yield* assignment({ path, row, object }, after as Value | undefined);
    } else if (table) {
      yield* assignmentsOf(mapping, inside(difference), path, { table, key: key ?? "" });
    } else if (node.kind === "container" && !node.presence) {
      yield* assignmentsOf(mapping, inside(difference), path, row);
    } else {
      const within =
        node.kind === "container" ? [...assignmentsOf(mapping, inside(difference), path, row)] : [];
      if (within.length === 0 && after !== undefined)
        throw refusalAt(path, "operation-not-supported", `the adapter's ${SNMP_MAPPING} maps it to no OID`);
      yield* within;
    }
  }
}

export function refusalAt(
  path: InstancePath,
  tag: "operation-not-supported" | "operation-failed" | "invalid-value",
  reason: string,
): RpcFailure {
  const message = `${formatPath(path)} cannot be set over SNMP: ${reason}`;
  return new RpcFailure({ type: "application", tag, path, message });
}

/**
 * SNMP cannot delete. A deleted leaf's object is set to the leaf's default or the empty string, or left alone
 * if neither fits.
 */
function* assignment(
  target: Pick<Assignment, "path" | "row" | "object">,
  value: Value | undefined,
): Generator<Assignment> {
  const { object, path } = target;
  if (value === undefined) {
    const encoded = object.isWritable ? encode(object, textOfValue(object.leaf.default ?? "")) : undefined;
    if (encoded) yield { ...target, text: undefined, encoded };
    return;
  }
  const text = textOfValue(value);
  const encoded = object.isWritable ? encode(object, text) : undefined;
  if (object.isWritable && !encoded)
    throw refusalAt(path, "invalid-value", `the value does not fit the SNMP type ${object.syntax}`);
  yield { ...target, text, encoded };
}

function inside({ before, after, children }: Difference): readonly Difference[] {
  if (before instanceof Branch && after === undefined) return finish(diff(before, new Branch(before.schema)));
  if (after instanceof Branch && before === undefined) return finish(diff(new Branch(after.schema), after));
  return children;
}
