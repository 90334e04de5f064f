/** Unwrapping at `root`: takes an edit apart into management data and each device's own. */
import type { Step } from "../core/plan.js";
import { operationOf } from "../data/edit-attributes.js";
import { removes, type EditOperation } from "../data/edit.js";
import { isMountPoint } from "../data/mounts.js";
import { pathOf, type Place } from "../data/place.js";
import { nodesAlong } from "../data/plain.js";
import { refusal, underMount, type RpcError, type RpcFailure } from "../data/rpc-error.js";
import { joinKey } from "../data/tree.js";
import { refuseText } from "../data/xml-decoder.js";
import type { XmlEdit } from "../data/xml-edit.js";
import { keysFor } from "../data/xml-names.js";
import { protocolError } from "../protocol/parameters.js";
import { flatMapped } from "../support/arrays.js";
import { element, type XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";
import type { DataNode, ParentNode, Schema } from "../yang/schema.js";
import { DEVICES, FUNCTIONS, kindOf, mentionOf, nameOf, nameOn, titleOf, type Kind } from "./names.js";

export type XmlStep = Step & { readonly revision: XmlEdit };

/** The paths from the top of the management model to the `root` of a device and of a network function. */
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

  pathToEntry(device: string): InstancePath {
    return this.pathTo(device).slice(0, -1);
  }

  /** The device that a mount point belongs to. */
  deviceAt(mountPoint: InstancePath): string | undefined {
    return mountPoint.length === this.ways.device.length && mountPoint.at(-1)?.node.name === "root"
      ? nameOn(mountPoint)
      : undefined;
  }

  /** Wraps a device's data in the path to its `root`. */
  wrap(device: string, content: XmlElement): XmlElement {
    return nest(this.ways[kindOf(device)], titleOf(device), content);
  }

  /** Wraps content in a device's list entry, after the key. */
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
  unwrap(edit: XmlEdit): XmlStep[] {
    let mounted: XmlStep[] = [];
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
        // Deleting an entry also drops the steps that this edit has so far made for its `root`.
        if (removes(operation) && mounted.length > 0) mounted = outside(pathOf(place), mounted);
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

function outside(path: InstancePath, steps: readonly XmlStep[]): XmlStep[] {
  const isBelow = (mountPoint: InstancePath) =>
    path.every(
      ({ node, keys }, depth) =>
        node === mountPoint[depth]?.node && keys?.[0] === mountPoint[depth].keys?.[0],
    );
  return steps.filter(({ mountPoint }) => !isBelow(mountPoint));
}

/** An operation on `root` itself is one on the device's whole tree. */
function revisionAt(
  mountPoint: InstancePath,
  root: XmlElement,
  given: EditOperation,
  { onError }: XmlEdit,
): XmlEdit {
  const isInherited = root.attributes.length === 0;
  return {
    config: removes(given) ? [] : root.children,
    operation: given === "remove" ? "replace" : given === "create" && isInherited ? "merge" : given,
    onError: onError && ((error: RpcError) => onError(underMount(error, mountPoint))),
  };
}

/** In OB-BAA's words, which controllers may look for. */
export function noSuchDevice(name: string): RpcFailure {
  return refusal("operation-failed", `${mentionOf(name, "Device ")} does not exist`);
}
