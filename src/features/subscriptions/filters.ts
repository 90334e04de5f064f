/** The filter of a subscription, given in it or by a name in /filters (RFC 8639 §2.2, RFC 8641 §3.6). */
import type { Core } from "../../core/core.js";
import { moduleScope } from "../../core/events/event-filter.js";
import { jsonAsXml } from "../../data/any-content.js";
import { parseJson } from "../../data/json.js";
import { childNamed, entriesAt, textAt, valueAt } from "../../data/plain.js";
import { Branch, type AnyContent } from "../../data/tree.js";
import { filterByXPath } from "../../data/xpath-filter.js";
import { asFilterFailure, bindXPath, xpathFilter, type Filter } from "../../protocol/filter.js";
import { finish } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import { textOfValue } from "../../yang/types/value.js";
import { SN } from "./errors.js";

export type Target = "stream" | "datastore";

/** For each kind of target: the list of its named filters, and the leaf that refers to one. */
export const NAMED_FILTERS = {
  stream: { list: `${SN}:filters/stream-filter`, reference: "stream-filter-name" },
  datastore: { list: `${SN}:filters/selection-filter`, reference: "selection-filter-ref" },
} as const;

/** What holds the filter: the parameters themselves, or the entry that they name. Undefined if that is gone. */
export function filterHolder(parameters: Branch, target: Target, running: Branch): Branch | undefined {
  const { list, reference } = NAMED_FILTERS[target];
  const name = textAt(parameters, reference);
  return name === undefined ? parameters : entriesAt(running, list)?.get(name);
}

/** Throws RpcFailure for a filter that cannot be evaluated. */
export function filterIn(holder: Branch, target: Target, { backend }: Core): Filter | undefined {
  const subtree = holder.get(childNamed(holder.schema, `${target}-subtree-filter`)) as AnyContent | undefined;
  if (subtree) {
    const { content } = subtree;
    if ("xml" in content) return { type: "subtree", content: inNamespaces(content.xml.children) };
    const { children } = jsonAsXml(parseJson(content.json), "", "filter", backend.schema);
    return { type: "subtree", content: inNamespaces(children) };
  }
  const xpath = valueAt(holder, `${target}-xpath-filter`);
  if (xpath === undefined) return undefined;
  const text = textOfValue(xpath);
  const declared = typeof xpath === "string" ? [] : (xpath.prefixes ?? []);
  const filter = xpathFilter(text, moduleScope(text, backend, declared));
  try {
    // Most faults show on any data, such as a result that is no node-set.
    if (target === "datastore" && filter.type === "xpath")
      finish(filterByXPath(new Branch(backend.schema.root), bindXPath(filter, [backend.schema])));
  } catch (error) {
    throw asFilterFailure(error);
  }
  return filter;

  /** A filter that came as JSON has a module's name for a namespace, if only devices have that module. */
  function inNamespaces(elements: readonly XmlElement[]): XmlElement[] {
    return elements.map((each) => ({
      ...each,
      namespace: each.namespace.includes(":")
        ? each.namespace
        : (moduleScope(`${each.namespace}:`, backend)[each.namespace] ?? each.namespace),
      children: inNamespaces(each.children),
    }));
  }
}
