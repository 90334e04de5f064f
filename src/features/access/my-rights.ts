import { DEVICES } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import type { Operation } from "../../data/operation.js";
import { childNamed, nodesAlong, textAt, type Plain } from "../../data/plain.js";
import type { ListNode, SchemaNode } from "../../yang/schema.js";

/** It reads the rules alone, and so does not tell whether the device exists. */
export function myRights({ access, backend }: Core, { parameters }: Operation, principal: Principal): Plain {
  const { root } = backend.schema;
  const device = textAt(parameters, "device");
  const way = nodesAlong(root, DEVICES);
  const list = way.at(-1) as ListNode;
  const top = access.rightsOf(principal);
  const entry =
    top && way.reduce((above, node) => above.child(node, node === list ? device : undefined), top);
  const runnable = (rights: typeof top, operations: readonly SchemaNode[]) =>
    operations
      .filter((node) => node.module.name === "trunkline" && (rights?.child(node).allows("exec") ?? true))
      .map(({ name }) => name);
  const inEntry = (right: string, name: string) =>
    (entry?.child(childNamed(list, name)).mayPermitBelow("update") ?? true) ? [right] : [];
  return {
    right: [
      ...runnable(top, root.operations),
      ...((entry?.allows("create") ?? true) ? ["create-device"] : []),
      ...(device === undefined
        ? []
        : [
            ...runnable(entry, list.operations),
            ...inEntry("configure", "root"),
            ...inEntry("set-admin-state", "trunkline:admin-state"),
          ]),
    ],
  };
}
