/** RFC 8341 §3.4.4 for rpcs, and §3.4.5 for actions: read access to the way there, and exec at its end. */
import { RpcFailure } from "../../data/rpc-error.js";
import { NETCONF, YANG } from "../../protocol/namespaces.js";
import type { XmlElement } from "../../xml/element.js";
import type { Running } from "../source.js";
import type { Rights } from "./rights.js";
import { XmlPlace } from "./xml-place.js";

export async function mayRun(operation: XmlElement, top: Rights, backend: Running): Promise<boolean> {
  const { name, namespace, children } = operation;
  if (name === "close-session" && namespace === NETCONF) return true;
  const place = new XmlPlace(top, backend.schema.root);
  if (name === "action" && (namespace === YANG || namespace === NETCONF))
    return mayRunAll(children, place, backend);
  return place.into(operation, "rpc").rights.allows("exec");
}

export function runDenied({ name }: XmlElement): RpcFailure {
  const message = `access is denied: this user may not run ${name === "action" ? "this action" : `<${name}>`}`;
  return new RpcFailure({
    type: name === "action" ? "application" : "protocol",
    tag: "access-denied",
    message,
  });
}

/** Every branch is followed, whichever of them a processor would take. */
async function mayRunAll(
  elements: readonly XmlElement[],
  parent: XmlPlace,
  backend: Running,
): Promise<boolean> {
  for (const element of elements) {
    const place = parent.into(element, parent.isMountPoint ? "rpc" : undefined);
    if (!parent.isKey(element) && !(await mayRunAt(element, place, backend))) return false;
  }
  return true;
}

async function mayRunAt(element: XmlElement, place: XmlPlace, backend: Running): Promise<boolean> {
  const { node, rights } = place;
  if (!node) return mayRunUnknown(element, place);
  if (node.kind === "rpc" || node.kind === "action") return rights.allows("exec");
  if (!rights.isReachable) return false;
  if (!place.isMountPoint) return mayRunAll(element.children, place, backend);
  const mounted = await backend.mountedUnder?.(backend.running, place.path);
  return mayRunAll(element.children, place.holding(mounted?.schema), backend);
}

/** Without a schema, the operation is at or above the deepest elements that have no value, and may be any below. */
function mayRunUnknown({ children }: XmlElement, place: XmlPlace): boolean {
  const ways = children.filter(({ text }) => text.trim() === "");
  if (ways.length > 0) return ways.every((way) => mayRunUnknown(way, place.into(way)));
  const isDenied = (child: XmlElement) => place.rights.isReadable && !place.into(child).rights.allows("exec");
  return place.rights.allows("exec") && !children.some(isDenied);
}
