/** Unwrapping at `root`: takes an edit apart into management data and each device's own. */
import { operationOf, removes, type EditOperation } from "../data/edit-attributes.js";
import { applyEdit, type Edit } from "../data/edit.js";
import { dataExists, dataMissing, pathOf, type Place } from "../data/place.js";
import { nodeAt } from "../data/plain.js";
import { RpcFailure, underMount, type RpcError } from "../data/rpc-error.js";
import { joinKey, type Branch } from "../data/tree.js";
import { refuseText } from "../data/xml-decoder.js";
import { keysFor } from "../data/xml-names.js";
import type { Revision } from "../datastore/revision.js";
import type { PlanStep } from "../server/backend.js";
import type { XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { DataNode, Schema } from "../yang/schema.js";

const DEVICE_ROOT = "network-manager/managed-devices/device/root";

/** The way from the top of the management model to a device's `root`. */
export class DeviceMount {
  private readonly way: readonly DataNode[];

  constructor(private readonly schema: Schema) {
    const names = DEVICE_ROOT.split("/");
    this.way = names.map((_, index) => nodeAt(schema.root, names.slice(0, index + 1).join("/")));
  }

  pathTo(device: string): InstancePath {
    return this.way.map((node) => (node.kind === "list" ? { node, keys: [device] } : { node }));
  }

  /** The device that a mount point belongs to. */
  deviceAt(mountPoint: InstancePath): string | undefined {
    return mountPoint.at(-1)?.node === this.way.at(-1) ? mountPoint.at(-2)?.keys?.[0] : undefined;
  }

  /**
   * `root` is opaque unless named, so the management data is the edit without its `root` elements. An
   * edit whose other elements only lead to a `root` has no management data, and changes none.
   */
  unwrap(edit: Edit): PlanStep[] {
    const mounted: PlanStep[] = [];
    let hasManagement = false;

    const strip = (
      elements: readonly XmlElement[],
      depth: number,
      inherited: EditOperation,
      parent: Place,
    ): XmlElement[] =>
      elements.flatMap((element) => {
        const node = this.way[depth];
        if (element.name !== node?.name || element.namespace !== node.module.namespace) {
          hasManagement ||= !isKey(element, this.way[depth - 1]);
          return element;
        }
        refuseText(element, node, parent);
        const key = node.kind === "list" ? joinKey(keysFor(element, node, this.schema, parent)) : undefined;
        const place = { parent, node, key };
        const operation = operationOf(element, inherited, place);
        if (depth === this.way.length - 1) {
          const mountPoint = pathOf(place);
          if (!removes(inherited))
            mounted.push({ mountPoint, revision: revisionAt(mountPoint, element, operation, edit) });
          return [];
        }
        const found = mounted.length;
        const children = strip(element.children, depth + 1, operation, place);
        hasManagement ||= mounted.length === found || (operation !== inherited && operation !== "merge");
        return { ...element, children };
      });

    const config = strip(edit.config, 0, edit.operation, []);
    // eslint-disable-next-line @typescript-eslint/no-unnecessary-condition -- strip() sets it.
    if (!hasManagement && mounted.length > 0) return mounted;
    return [{ mountPoint: [], revision: { ...edit, config } }, ...mounted];
  }
}

function isKey({ name }: XmlElement, parent: DataNode | undefined): boolean {
  return parent?.kind === "list" && parent.keys.some((key) => key.name === name);
}

/** An operation on `root` itself is one on the device's whole tree. */
function revisionAt(
  mountPoint: InstancePath,
  root: XmlElement,
  operation: EditOperation,
  { onError }: Edit,
): Revision {
  const edit: Edit = {
    config: removes(operation) ? [] : root.children,
    operation: removes(operation) ? "replace" : operation === "create" ? "merge" : operation,
    onError: onError && ((error: RpcError) => onError(underMount(error, mountPoint))),
  };
  if (root.attributes.length === 0 || (operation !== "create" && operation !== "delete")) return edit;
  return (tree: Branch) => {
    if (operation === "create" && !tree.isEmpty) throw atRoot(dataExists(mountPoint));
    if (operation === "delete" && tree.isEmpty) throw atRoot(dataMissing(mountPoint));
    return applyEdit(tree, edit);
  };
}

/** Errors of a revision have paths that start at the mount point. */
function atRoot({ errors }: RpcFailure): RpcFailure {
  return new RpcFailure(errors.map((error) => ({ ...error, path: [] })));
}
