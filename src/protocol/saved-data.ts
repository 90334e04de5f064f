import type { XmlElement } from "../xml/element.js";
import { NETCONF, NMDA } from "./namespaces.js";

/** In a file, nodes may stand bare, or in the <rpc-reply>, <data> or <config> that they were saved from. */
export function unwrapped(element: XmlElement): readonly XmlElement[] {
  const isWrapper =
    ["", NETCONF, NMDA].includes(element.namespace) && ["rpc-reply", "data", "config"].includes(element.name);
  return isWrapper ? element.children.flatMap(unwrapped) : [element];
}
