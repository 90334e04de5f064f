/** Requests written for OB-BAA 4.1, put into the words of 6.0. One schema cannot hold both. */
import { MANAGER, ONU_MANAGEMENT } from "../../protocol/namespaces.js";
import { flatMapped } from "../../support/arrays.js";
import { childrenOf, element, type XmlElement } from "../../xml/element.js";

const ONU_INFO = "network-manager/managed-devices/device/device-management/onu-config-info";
const ENDPOINT =
  "network-manager/network-functions-settings/nf-client/nf-initiate/remote-endpoints/remote-endpoint";

type Respelling = (old: XmlElement, parent: XmlElement) => XmlElement[];

const RESPELLINGS = new Map<string, Respelling>([
  [`${ONU_INFO}/expected-attachment-point`, attachmentPoints],
  [`${ONU_INFO}/vomci-onu-management/use-vomci-management`, () => []],
  [`${ONU_INFO}/vomci-onu-management/onu-management-chain`, chainEntry],
  [`${ENDPOINT}/type`, (type) => [{ ...type, name: "nf-type" }]],
]);

const WAYS = new Set(
  [...RESPELLINGS.keys()].flatMap((path) =>
    path.split("/").map((_, depth, names) => names.slice(0, depth + 1).join("/")),
  ),
);

export function inCurrentSpelling(config: readonly XmlElement[]): readonly XmlElement[] {
  return respelled(element("", "config", config), "").children;
}

/** The same element, unless something in it is spelled the old way. */
function respelled(parent: XmlElement, above: string): XmlElement {
  const children = flatMapped(parent.children, (child) => {
    const path = above + child.name;
    if (!WAYS.has(path) || (child.namespace !== MANAGER && child.namespace !== ONU_MANAGEMENT))
      return [child];
    return RESPELLINGS.get(path)?.(child, parent) ?? [respelled(child, `${path}/`)];
  });
  const isSame =
    children.length === parent.children.length &&
    children.every((each, index) => each === parent.children[index]);
  return isSame ? parent : { ...parent, children };
}

/** The one place of 4.1 was binding. An operation on it is one on the whole list. */
function attachmentPoints(point: XmlElement): XmlElement[] {
  const entry = element(ONU_MANAGEMENT, point.name, [
    element(ONU_MANAGEMENT, "name", "default"),
    ...point.children,
  ]);
  const children = point.children.length > 0 ? [element(ONU_MANAGEMENT, "list-type", "strict"), entry] : [];
  return [{ ...point, name: "expected-attachment-points", children }];
}

/** The leaf-list of 4.1 runs from the function, through proxies, to the OLT. */
function chainEntry(member: XmlElement, parent: XmlElement): XmlElement[] {
  if (member.children.length > 0) return [member];
  const chain = childrenOf(parent, member.name);
  const type =
    member === chain[0] ? "vomci-function" : member === chain.at(-1) ? "olt" : "onu-management-proxy";
  const children = [
    element(ONU_MANAGEMENT, "nf-type", type),
    element(ONU_MANAGEMENT, "nf-name", member.text),
  ];
  return [{ ...member, text: "", children }];
}
