/** Turns a request for a device into one for the aggregator. */
import { NETCONF, YANG } from "../../data/namespaces.js";
import { MANAGER, NMDA } from "../../protocol/namespaces.js";
import { attributeOf, element, type XmlElement } from "../../xml/element.js";
import { literal } from "../../yang/types/path-syntax.js";
import { CommandFailure, EXIT } from "./exit.js";
import { inEntries, inEntry } from "./requests.js";

const READS = ["get", "get-config", "get-data"];
const WRITES = ["edit-config", "edit-data", "copy-config", "validate"];
const OF_THE_SERVER = [
  "lock",
  "unlock",
  "commit",
  "cancel-commit",
  "discard-changes",
  "delete-config",
  "close-session",
  "kill-session",
];
const FILTERS = ["filter", "subtree-filter", "xpath-filter"];

export function isRead(operation: XmlElement): boolean {
  return isStandard(operation) && READS.includes(operation.name);
}

function isStandard({ namespace }: XmlElement): boolean {
  return namespace === NETCONF || namespace === NMDA || namespace === YANG;
}

/** One request for all devices, except that an action names one node only (RFC 7950 §7.15.2). */
export function underRoots(devices: readonly string[], operation: XmlElement): XmlElement[] {
  if (isStandard(operation) && operation.name !== "action") return [movedOperation(devices, operation)];
  const root = element(MANAGER, "root", isStandard(operation) ? operation.children : [operation]);
  return devices.map((device) => element(YANG, "action", [inEntry(device, root)]));
}

function movedOperation(devices: readonly string[], operation: XmlElement): XmlElement {
  const wrap = (content: readonly XmlElement[]) => [inEntries(devices, element(MANAGER, "root", content))];
  const { name, namespace, children } = operation;
  if (isRead(operation)) {
    const filter = children.find((child) => FILTERS.includes(child.name));
    const moved = filter
      ? movedFilter(filter, devices, wrap)
      : element(namespace, namespace === NMDA ? "subtree-filter" : "filter", wrap([]));
    return withChildren(
      operation,
      filter ? children.map((each) => (each === filter ? moved : each)) : [...children, moved],
    );
  }

  // The server refuses what is no operation.
  if (!WRITES.includes(name) && !OF_THE_SERVER.includes(name)) return operation;
  const parameters = children.flatMap((child) => (child.name === "source" ? child.children : child));
  if (!parameters.some((parameter) => parameter.name === "config"))
    throw new CommandFailure(
      EXIT.usage,
      `this <${name}> has no <config>, so it is about the whole server; leave out --device`,
    );
  const moved = (parameter: XmlElement): XmlElement => {
    if (parameter.name === "source") return withChildren(parameter, parameter.children.map(moved));
    return parameter.name === "config" ? withChildren(parameter, wrap(parameter.children)) : parameter;
  };
  return withChildren(operation, children.map(moved));
}

function movedFilter(
  filter: XmlElement,
  devices: readonly string[],
  wrap: (content: readonly XmlElement[]) => XmlElement[],
): XmlElement {
  const moved = (xpath: string) => devices.map((device) => movedXPath(xpath, device)).join("|");
  if (filter.name === "xpath-filter") return { ...filter, text: moved(filter.text) };
  if ((attributeOf(filter, "type") ?? attributeOf(filter, "type", NETCONF)) === "xpath") {
    const attributes = filter.attributes.map((each) =>
      each.name === "select" ? { ...each, value: moved(each.value) } : each,
    );
    return { ...filter, attributes };
  }
  // RFC 6241 §6.4.2: an empty filter selects nothing, whereas an empty `root` would select all.
  return filter.children.length === 0 ? filter : withChildren(filter, wrap(filter.children));
}

/** Moves each path of a union. Those in predicates start at the mount point as they are. */
function movedXPath(xpath: string, device: string): string {
  const root = `/network-manager/managed-devices/device[name=${literal(device)}]/root`;
  const paths = [""];
  let depth = 0;
  for (const [token] of xpath.matchAll(/'[^']*'|"[^"]*"|[^]/g)) {
    depth += Number(token === "[") - Number(token === "]");
    paths.push(token === "|" && depth === 0 ? "" : `${paths.pop() ?? ""}${token}`);
  }
  const moved = (path: string) =>
    path.replace(/^([\s(]*)\/?([^]*)/, (_, opening: string, steps: string) =>
      /^[\s)]*$/.test(steps) ? opening + root + steps : `${opening}${root}/${steps}`,
    );
  return paths.map(moved).join("|");
}

function withChildren(parent: XmlElement, children: readonly XmlElement[]): XmlElement {
  if (parent.text.trim() !== "")
    throw new CommandFailure(
      EXIT.usage,
      `line ${parent.line}: <${parent.name}> holds text, and should hold only elements`,
    );
  return { ...parent, children, text: "" };
}
