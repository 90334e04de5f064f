/** The rest of `error-info` in JSON: a hint about a subscription (RFC 8650 §3.3), or what a device has added. */
import { NETCONF, YANG_PUSH } from "../protocol/namespaces.js";
import { append } from "../support/maps.js";
import type { XmlElement } from "../xml/element.js";

/** RFC 8407 §4.9: the module's name follows. Any other namespace stands for its module, as in anydata. */
const IETF = /^urn:ietf:params:xml:ns:yang:/;

export function infoAsJson(elements: readonly XmlElement[], inherited?: string): [string, unknown][] {
  const members = new Map<string, unknown[]>();
  for (const each of elements) {
    const { name, namespace } = each;
    const module = namespace === NETCONF ? "ietf-netconf" : namespace.replace(IETF, "");
    append(members, namespace === inherited || !module ? name : `${module}:${name}`, valueOf(each));
  }
  return Array.from(members, ([name, values]) => [name, values.length > 1 ? values : values[0]]);
}

function valueOf({ name, namespace, children, text }: XmlElement): unknown {
  if (children.length > 0) return Object.fromEntries(infoAsJson(children, namespace));
  return namespace === YANG_PUSH && name === "period-hint" ? Number(text) : text;
}
