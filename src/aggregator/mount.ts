/** Unwrapping at `root`: takes an edit apart into management data and each device's own. */
import { operationOf, removes, type EditOperation } from "../data/edit-attributes.js";
import { applyEdit, type Edit } from "../data/edit.js";
import { dataExists, dataMissing, pathOf, type Place } from "../data/place.js";
import { isMountPoint } from "../data/mounts.js";
import { nodesAlong } from "../data/plain.js";
import { refusal, RpcFailure, underMount, type RpcError } from "../data/rpc-error.js";
import { joinKey, type Branch } from "../data/tree.js";
import { refuseText } from "../data/xml-decoder.js";
import { keysFor } from "../data/xml-names.js";
import type { Revision } from "../core/revision.js";
import { protocolError } from "../protocol/parameters.js";
import type { PlanStep } from "../core/backend.js";
import { flatMapped } from "../support/arrays.js";
import { element, type XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { DataNode, ParentNode, Schema } from "../yang/schema.js";
import { DEVICES, FUNCTIONS, kindOf, mentionOf, nameOf, nameOn, titleOf, type Kind } from "./names.js";

/** The ways from the top of the management model to the `root` of a device and of a network function. */
export class DeviceMount {
  private readonly ways: Readonly<Record<Kind, readonly DataNode[]>>;
  private readonly steps: readonly DataNode[];

  constructor(private readonly schema: Schema) {
    const wayTo = (list: string) => nodesAlong(schema.root, `${list}/root`);
    this.ways = { device: wayTo(DEVICES), "network-function": wayTo(FUNCTIONS) };
    this.steps = Object.values(this.ways).flat();
  }

  pathTo(device: string): InstancePath {
    const keys = [titleOf(device)];
    return this.ways[kindOf(device)].map((node) => (node.kind === "list" ? { node, keys } : { node }));
  }

  /** The device that a mount point belongs to. */
  deviceAt(mountPoint: InstancePath): string | undefined {
    return mountPoint.length === this.ways.device.length && mountPoint.at(-1)?.node.name === "root"
      ? nameOn(mountPoint)
      : undefined;
  }

  /** Puts something of a device's own inside its `root`. */
  wrap(device: string, content: XmlElement): XmlElement {
    return nest(this.ways[kindOf(device)], titleOf(device), content);
  }

  /** Puts something inside a device's entry, beside its name. */
  wrapInEntry(device: string, content: XmlElement): XmlElement {
    return nest(this.ways[kindOf(device)].slice(0, -1), titleOf(device), content);
  }

  /** The `root` that the content of an <action> leads to, if it does. */
  unwrapAction(content: XmlElement): { device: string; root: XmlElement } | undefined {
    let parent: ParentNode = this.schema.root;
    let [device, siblings] = ["", [content] as readonly XmlElement[]];
    for (;;) {
      const above: ParentNode = parent;
      const next: XmlElement | undefined = siblings.find((sibling) => this.stepFrom(above, sibling));
      const node: DataNode | undefined = next && this.stepFrom(above, next);
      if (!next || !node) return undefined;
      const other = siblings.find((sibling) => sibling !== next && !isKey(sibling, above));
      if (other)
        throw protocolError(
          "bad-element",
          other.name,
          "an <action> may lead to only one operation, on one device",
        );
      if (node.kind === "list")
        device = nameOf(node.name as Kind, joinKey(keysFor(next, node, this.schema, [])));
      if (isMountPoint(node)) return { device, root: next };
      [parent, siblings] = [node as ParentNode, next.children];
    }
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
      above: ParentNode,
      inherited: EditOperation,
      parent: Place,
    ): XmlElement[] =>
      flatMapped(elements, (child) => {
        const node = this.stepFrom(above, child);
        if (!node) {
          hasManagement ||= !isKey(child, above);
          return [child];
        }
        refuseText(child, node, parent);
        const key = node.kind === "list" ? joinKey(keysFor(child, node, this.schema, parent)) : undefined;
        const place = { parent, node, key };
        const operation = operationOf(child, inherited, place);
        if (isMountPoint(node)) {
          const mountPoint = pathOf(place);
          if (!removes(inherited))
            mounted.push({ mountPoint, revision: revisionAt(mountPoint, child, operation, edit) });
          return [];
        }
        const found = mounted.length;
        const children = strip(child.children, node as ParentNode, operation, place);
        hasManagement ||= mounted.length === found || (operation !== inherited && operation !== "merge");
        return [{ ...child, children }];
      });

    const config = strip(edit.config, this.schema.root, edit.operation, []);
    // eslint-disable-next-line @typescript-eslint/no-unnecessary-condition -- strip() sets it.
    if (!hasManagement && mounted.length > 0) return mounted;
    return [{ mountPoint: [], revision: { ...edit, config } }, ...mounted];
  }

  /** The node of an element that leads on towards a `root`. */
  private stepFrom(parent: ParentNode, { name, namespace }: XmlElement): DataNode | undefined {
    return this.steps.find(
      (node) => node.dataParent === parent && node.name === name && node.module.namespace === namespace,
    );
  }
}

function nest(way: readonly DataNode[], device: string, content: XmlElement): XmlElement {
  return way.reduceRight(
    (inner, { name, kind, module: { namespace } }) =>
      element(namespace, name, kind === "list" ? [element(namespace, "name", device), inner] : [inner]),
    content,
  );
}

function isKey({ name }: XmlElement, parent: ParentNode): boolean {
  return parent.kind === "list" && parent.keys.some((key) => key.name === name);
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
    throw thrown instanceof RpcFailure ? thrown.map((error) => underMount(error, mountPoint)) : thrown;
  }
}

/** In OB-BAA's words, which controllers may look for. */
export function noSuchDevice(name: string): RpcFailure {
  return refusal("operation-failed", `${mentionOf(name, "Device ")} does not exist`);
}
