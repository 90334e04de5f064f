/** A device's own endpoint: what is mounted at one mount point (RFC 8528), served as if it were a whole server. */
import type { RpcError } from "../data/rpc-error.js";
import { YANG } from "../protocol/namespaces.js";
import { element, type XmlElement } from "../xml/element.js";
import { formatPath, type InstancePath } from "../yang/instance-path.js";
import { dataChild, type Schema } from "../yang/schema.js";
import type { Library } from "./library.js";

/** What the endpoints of one adapter's devices share. */
export interface EndpointModel {
  readonly schema: Schema;
  readonly library: Library;
  /** The namespaces of NETCONF's own modules. The server answers for these, whatever the device has of them. */
  readonly protocolNamespaces: ReadonlySet<string>;
}

/** Such as "device olt-1". No two mount points have the same. */
export function titleAt(mountPoint: InstancePath): string {
  const { node, keys = [] } = mountPoint.at(-2) ?? {};
  return `${node?.name} ${keys.join(" ")}`;
}

/** Moves requests under the mount point, and their results out from under it. The core does all else as ever. */
export class Endpoint {
  readonly title: string;

  constructor(
    /** What follows the user's name in the login. */
    readonly name: string,
    readonly mountPoint: InstancePath,
    readonly model: EndpointModel,
  ) {
    this.title = titleAt(mountPoint);
  }

  /** The name with which a user logs in here, and so is shown here (RFC 6242 §3). */
  loginOf(username: string): string {
    return `${username}/${this.name}`;
  }

  /** Puts content inside the elements that lead to the mount point. */
  wrapped(content: readonly XmlElement[]): readonly XmlElement[] {
    return this.mountPoint.reduceRight((inner, { node, keys = [] }) => {
      const { namespace } = node.module;
      const names = node.kind === "list" ? node.keys : [];
      const leaves = names.map(({ name }, index) => element(namespace, name, keys[index]));
      return [element(namespace, node.name, [...leaves, ...inner])];
    }, content);
  }

  /** An rpc or action of the device, as it is sent through the mount. Undefined for any other operation. */
  asMounted(operation: XmlElement): XmlElement | undefined {
    const { root } = this.model.schema;
    const isAction = operation.name === "action" && operation.namespace === YANG;
    const content = isAction ? operation.children : [operation];
    const isKnown = ({ namespace, name }: XmlElement): boolean =>
      isAction
        ? dataChild(root, namespace, name) !== undefined
        : root.operations.some((rpc) => rpc.name === name && rpc.module.namespace === namespace);
    return content.every((each) => isKnown(each) && !this.isProtocol(each))
      ? element(YANG, "action", this.wrapped(content))
      : undefined;
  }

  /** The same error as seen from inside the mount point. */
  unmounted(error: RpcError): RpcError {
    const prefix = formatPath(this.mountPoint);
    const inner = (path: InstancePath): InstancePath =>
      formatPath(path.slice(0, this.mountPoint.length)) === prefix ? path.slice(this.mountPoint.length) : [];
    const path = inner(error.path ?? []);
    return {
      ...error,
      path: path.length > 0 ? path : undefined,
      nonUnique: error.nonUnique?.map(inner),
      message: error.message.replaceAll(`${prefix}/`, "/").replaceAll(prefix, "/"),
    };
  }

  isProtocol({ namespace }: { readonly namespace: string }): boolean {
    return this.model.protocolNamespaces.has(namespace);
  }
}
