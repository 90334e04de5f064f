/** RFC 5277 §3.6. Filters work on XML, since an event may come from a module that the server has no schema for. */
import { isContentMatch, namesNamespace } from "../../data/subtree-filter.js";
import { sameValue } from "../../data/xml-names.js";
import { asFilterFailure, bindXPath, tooBig, type Filter } from "../../protocol/filter.js";
import { attributeOf, element, type NamespaceScope, type XmlElement } from "../../xml/element.js";
import { evaluate } from "../../yang/xpath/evaluate.js";
import type { XPathNode } from "../../yang/xpath/node.js";
import { toBoolean } from "../../yang/xpath/values.js";
import type { Running } from "../source.js";

/** Whether an event is sent. It is sent whole or not at all. */
export type EventFilter = (content: XmlElement) => boolean;

const MAX_STEPS_PER_EVENT = 200_000;
/** A step of a subtree filter mostly compares two names, which costs far less than one of XPath. */
const MAX_SUBTREE_STEPS_PER_EVENT = 2_000_000;

/** Both it and its result throw RpcFailure for a filter that cannot be evaluated, or takes too many steps. */
export function eventFilter(filter: Filter): EventFilter {
  if (filter.type === "subtree")
    return (content) => {
      const steps = { left: MAX_SUBTREE_STEPS_PER_EVENT };
      return filter.content.some((each) => selects(each, content, steps));
    };
  const xpath = bindXPath(filter, []);
  const holds: EventFilter = (content) => {
    try {
      return toBoolean(
        evaluate(xpath, new XmlNode(element("", "", [content]), undefined, 0), {
          maxSteps: MAX_STEPS_PER_EVENT,
        }),
      );
    } catch (error) {
      throw asFilterFailure(error);
    }
  };
  // Most faults show on any event, and are better refused now.
  holds(element("", "event"));
  return holds;
}

/** RFC 8040 §4.8.4, RFC 8639 §2.2: a prefix that is not declared names a module, of the server or of a device. */
export function moduleScope(
  xpath: string,
  running: Running,
  declared: Iterable<readonly [prefix: string, namespace: string]> = [],
): NamespaceScope {
  const scope = Object.create(null) as Record<string, string | undefined>;
  for (const [, name = "", colon] of xpath.matchAll(/([A-Za-z_][\w.-]*)(:?)/g)) {
    if (!colon || name in scope) continue;
    const [mounted] = running.mountableModules?.(name) ?? [];
    scope[name] =
      running.schema.moduleNamed(name)?.namespace ??
      mounted?.statement.children.find(({ keyword }) => keyword === "namespace")?.argument;
  }
  for (const [prefix, namespace] of declared) scope[prefix] = namespace;
  return scope;
}

/** RFC 6241 §6.2. */
function selects(filter: XmlElement, data: XmlElement, steps: { left: number }): boolean {
  if ((steps.left -= filter.name === data.name ? 1 + filter.children.length : 1) < 0)
    throw tooBig(`the filter takes more than ${MAX_SUBTREE_STEPS_PER_EVENT} steps for one event`);
  if (filter.name !== data.name || !namesNamespace(filter, data.namespace)) return false;
  if (!filter.attributes.every(({ name, namespace, value }) => attributeOf(data, name, namespace) === value))
    return false;
  if (filter.children.length === 0) return !isContentMatch(filter) || sameValue(filter, data);

  const isFound = (child: XmlElement) => data.children.some((each) => selects(child, each, steps));
  const matches = filter.children.filter(isContentMatch);
  const others = filter.children.filter((child) => !isContentMatch(child));
  if (!matches.every(isFound)) return false;
  // A content match selects itself, but by RFC 5277 §3.6 and §5.1 not an event that lacks a value asked for below.
  return others.some(isFound) || (matches.length > 0 && !others.some(asksForValue));
}

function asksForValue(filter: XmlElement): boolean {
  return isContentMatch(filter) || filter.children.some(asksForValue);
}

/** An element as XPath sees it. The one without a parent stands for the document. */
class XmlNode implements XPathNode {
  readonly schema: XPathNode["schema"];
  readonly depth: number;
  readonly value: string | undefined;
  readonly modelRoot: XPathNode;
  private below: XmlNode[] | undefined;

  constructor(
    private readonly source: XmlElement,
    readonly parent: XmlNode | undefined,
    private readonly index: number,
  ) {
    const { name, namespace, children, text } = source;
    // Of a node that is no leaf, and so has no type, the evaluator reads no more than this.
    this.schema = {
      kind: parent ? "anyxml" : "root",
      name,
      module: { namespace, prefix: "" },
    } as XPathNode["schema"];
    this.depth = parent ? parent.depth + 1 : 0;
    this.value = children.length === 0 ? text : undefined;
    this.modelRoot = parent?.modelRoot ?? this;
  }

  children(): XmlNode[] {
    return (this.below ??= this.source.children.map((child, index) => new XmlNode(child, this, index)));
  }

  childrenNamed(namespace: string | undefined, name: string): XmlNode[] {
    return this.children().filter(
      ({ source }) => source.name === name && source.namespace === (namespace ?? source.namespace),
    );
  }

  find(): undefined {
    return undefined;
  }

  compareToSibling(sibling: this): number {
    return this.index - sibling.index;
  }
}
