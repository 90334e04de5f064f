/** RFC 8341 §3.4.6, and for a notification inside data or under a mount point, §3.4.5. */
import { ALARMS, BASE_NOTIFICATIONS } from "../../protocol/namespaces.js";
import { finish } from "../../support/work.js";
import { childOf, type XmlElement } from "../../xml/element.js";
import { readPath } from "./path.js";
import { readableXml } from "./reading.js";
import type { XmlPlace } from "./xml-place.js";

/** What a user gets of an event. `origin` is the mount point of one that came from there, and does not say so. */
export function readableEvent(content: XmlElement, top: XmlPlace, origin?: XmlPlace): XmlElement | undefined {
  const { namespace, name } = content;
  if (namespace === ALARMS && name === "alarm-notification") {
    const resource = childOf(content, "resource");
    if (!resource || !readsResource(resource, top, origin ?? top)) return undefined;
    return notificationIn(content, top) ?? (origin && notificationIn(content, origin));
  }
  return notificationIn(content, origin ?? top);
}

/** RFC 8632 §3.3: a resource that is no path is judged by the place that it came from. */
export function readsResource(
  { text, scope }: Pick<XmlElement, "text" | "scope">,
  top: XmlPlace,
  origin: XmlPlace,
): boolean {
  // OB-BAA writes it without the first slash.
  const isPath = text.trim().startsWith("/") || origin !== top;
  const path = isPath ? readPath(text.trim().replace(/^\/?/, "/"), scope) : "no path";
  return (typeof path === "string" ? origin : top.along(path)).rights.isReadable;
}

function notificationIn(element: XmlElement, parent: XmlPlace, atTop = true): XmlElement | undefined {
  const place = parent.into(element, atTop || parent.isMountPoint ? "notification" : undefined);
  const { node, rights } = place;
  if (!node || node.kind === "notification") {
    const shown = finish(readableXml(element, place));
    // Without a schema, the part that is missing might be the notification itself.
    if (!shown || !(node ? rights.isReadable : shown === element)) return undefined;
    const isChange = element.namespace === BASE_NOTIFICATIONS && element.name === "netconf-config-change";
    return isChange ? withReadableEdits(shown, parent) : shown;
  }
  if (!rights.isReachable) return undefined;
  const children = element.children.flatMap((child) =>
    place.isKey(child) ? child : (notificationIn(child, place, false) ?? []),
  );
  if (element.children.every((child, index) => child === children[index])) return element;
  return children.every((child) => place.isKey(child))
    ? undefined
    : { ...element, children, mixed: undefined };
}

/** A change of only unreadable nodes is not sent to the user. A device's targets start at its mount point. */
function withReadableEdits(change: XmlElement, top: XmlPlace): XmlElement | undefined {
  const isEdit = ({ name }: XmlElement) => name === "edit";
  const isShown = (edit: XmlElement): boolean => {
    const target = childOf(edit, "target");
    const path = target ? readPath(target.text, target.scope) : [];
    return typeof path !== "string" && top.along(path).rights.isReachable;
  };
  const children = change.children.filter((child) => !isEdit(child) || isShown(child));
  if (children.length === change.children.length) return change;
  return children.some(isEdit) ? { ...change, children, mixed: undefined } : undefined;
}
