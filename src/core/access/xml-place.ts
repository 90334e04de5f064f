/** Rights along XML, with a schema for as far as there is one. */
import { isMountPoint } from "../../data/mounts.js";
import { joinKey, stepTo } from "../../data/tree.js";
import type { XmlElement } from "../../xml/element.js";
import type { InstancePath } from "../../yang/instance-path.js";
import { dataChild, type ParentNode, type Schema, type SchemaNode } from "../../yang/schema.js";
import { keyIn, keyNodesOf } from "./keys.js";
import type { WrittenPath } from "./path.js";
import type { Rights } from "./rights.js";

/** The schema at a mount point, if that is known without waiting. */
export type MountedSchemas = (mountPoint: InstancePath) => Schema | undefined;

type Message = "rpc" | "notification";

export class XmlPlace {
  constructor(
    readonly rights: Rights,
    /** Whose children are the elements here. */
    readonly holder: ParentNode | undefined,
    /** As far as it leads through known data nodes. */
    readonly path: InstancePath = [],
    private readonly schemaAt?: MountedSchemas,
    readonly node?: SchemaNode,
  ) {}

  get isMountPoint(): boolean {
    return this.node?.kind === "container" && isMountPoint(this.node);
  }

  /** The same place, with this as the root of what is mounted there. */
  holding(root: ParentNode | undefined): XmlPlace {
    return new XmlPlace(this.rights, root, this.path, this.schemaAt, this.node);
  }

  /** An element that the schema lacks is taken for a `message`. */
  into(element: XmlElement, message?: Message): XmlPlace {
    const node = this.holder && nodeFor(element, this.holder);
    if (!node) return new XmlPlace(this.rights.unknownChild(element, message), undefined, this.path);
    const values = keyNodesOf(node).map((key) => keyIn(element, key));
    const key = values.length > 0 && values.every((each) => each !== undefined) ? joinKey(values) : undefined;
    const path = "slot" in node ? [...this.path, stepTo(node, key)] : this.path;
    const holder = "dataChildren" in node ? node : undefined;
    const place = new XmlPlace(this.rights.child(node, key), holder, path, this.schemaAt, node);
    return place.isMountPoint ? place.holding(this.schemaAt?.(path)?.root) : place;
  }

  /** RFC 7951 §6.11: a name without a prefix is in the module of its parent. */
  along(path: WrittenPath): XmlPlace {
    let namespace = "";
    return path.reduce<XmlPlace>((above, step) => {
      namespace = step.namespace || namespace;
      const children = step.children.map((key) => ({ ...key, namespace: key.namespace || namespace }));
      return above.into({ ...step, namespace, children });
    }, this);
  }

  isKey({ name, namespace }: XmlElement): boolean {
    return (
      this.node?.kind === "list" &&
      this.node.keys.some((key) => key.name === name && key.module.namespace === namespace)
    );
  }
}

function nodeFor({ namespace, name }: XmlElement, parent: ParentNode): SchemaNode | undefined {
  const isNamed = (node: SchemaNode) => node.name === name && node.module.namespace === namespace;
  return (
    dataChild(parent, namespace, name) ??
    parent.operations.find(isNamed) ??
    parent.notifications.find(isNamed)
  );
}
