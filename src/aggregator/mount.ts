/** Unwrapping at `root`: takes an edit apart into management data and each device's own. */
import { operationOf, removes, type EditOperation } from "../data/edit-attributes.js";
import { applyEdit, type Edit } from "../data/edit.js";
import { dataExists, dataMissing, pathOf, type Place } from "../data/place.js";
import { nodesAlong } from "../data/plain.js";
import { refusal, RpcFailure, underMount, type RpcError } from "../data/rpc-error.js";
import { joinKey, type Branch } from "../data/tree.js";
import { refuseText } from "../data/xml-decoder.js";
import { keysFor } from "../data/xml-names.js";
import type { Revision } from "../datastore/revision.js";
import { protocolError } from "../protocol/parameters.js";
import type { PlanStep } from "../server/backend.js";
import { element, type XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { DataNode, Schema } from "../yang/schema.js";

const DEVICE_ROOT = "network-manager/managed-devices/device/root";

/** The way from the top of the management model to a device's `root`. */
export class DeviceMount {
  private readonly way: readonly DataNode[];

  constructor(private readonly schema: Schema) {
    this.way = nodesAlong(schema.root, DEVICE_ROOT);
  }

  pathTo(device: string): InstancePath {
    return this.way.map((node) => (node.kind === "list" ? { node, keys: [device] } : { node }));
  }

  /** The device that a mount point belongs to. */
  deviceAt(mountPoint: InstancePath): string | undefined {
    return mountPoint.at(-1)?.node === this.way.at(-1) ? mountPoint.at(-2)?.keys?.[0] : undefined;
  }

  /** Puts something of a device's own inside its `root`. */
  wrap(device: string, content: XmlElement): XmlElement {
    return nest(this.way, device, content);
  }

  /** Puts something inside a device's entry, beside its name. */
  wrapInEntry(device: string, content: XmlElement): XmlElement {
    return nest(this.way.slice(0, -1), device, content);
  }

  /** The `root` that the content of an <action> leads to, if it does. */
  unwrapAction(content: XmlElement): { device: string; root: XmlElement } | undefined {
    let [found, device, siblings] = [content, "", [content]];
    for (const node of this.way) {
      const next = siblings.find(
        ({ name, namespace }) => name === node.name && namespace === node.module.namespace,
      );
      if (!next) return undefined;
      const other = siblings.find(
        (sibling) => sibling !== next && !isKey(sibling, node.dataParent as DataNode),
      );
      if (other)
        throw protocolError(
          "bad-element",
          other.name,
          "an <action> may lead to only one operation, on one device",
        );
      if (node.kind === "list") device = joinKey(keysFor(next, node, this.schema, []));
      [found, siblings] = [next, [...next.children]];
    }
    return { device, root: found };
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
      elements.flatMap((child) => {
        const node = this.way[depth];
        if (child.name !== node?.name || child.namespace !== node.module.namespace) {
          hasManagement ||= !isKey(child, this.way[depth - 1]);
          return child;
        }
        refuseText(child, node, parent);
        const key = node.kind === "list" ? joinKey(keysFor(child, node, this.schema, parent)) : undefined;
        const place = { parent, node, key };
        const operation = operationOf(child, inherited, place);
        if (depth === this.way.length - 1) {
          const mountPoint = pathOf(place);
          if (!removes(inherited))
            mounted.push({ mountPoint, revision: revisionAt(mountPoint, child, operation, edit) });
          return [];
        }
        const found = mounted.length;
        const children = strip(child.children, depth + 1, operation, place);
        hasManagement ||= mounted.length === found || (operation !== inherited && operation !== "merge");
        return { ...child, children };
      });

    const config = strip(edit.config, 0, edit.operation, []);
    // eslint-disable-next-line @typescript-eslint/no-unnecessary-condition -- strip() sets it.
    if (!hasManagement && mounted.length > 0) return mounted;
    return [{ mountPoint: [], revision: { ...edit, config } }, ...mounted];
  }
}

function nest(way: readonly DataNode[], device: string, content: XmlElement): XmlElement {
  return way.reduceRight(
    (inner, { name, kind, module: { namespace } }) =>
      element(namespace, name, kind === "list" ? [element(namespace, "name", device), inner] : [inner]),
    content,
  );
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

/** Runs a task whose errors have paths that start at a mount point, and moves them out from under it. */
export async function atMount<T>(mountPoint: InstancePath, task: () => Promise<T>): Promise<T> {
  try {
    return await task();
  } catch (thrown) {
    throw thrown instanceof RpcFailure
      ? new RpcFailure(thrown.errors.map((error) => underMount(error, mountPoint)))
      : thrown;
  }
}

/** In OB-BAA's words, which controllers may look for. */
export function noSuchDevice(name: string): RpcFailure {
  return refusal("operation-failed", `Device ${name} does not exist`);
}
