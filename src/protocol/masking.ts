/** XML that is fit to show: its secrets are masked by its schema. */
import { hasSecretKey, isMasked, MASK } from "../data/secrets.js";
import type { Work } from "../support/work.js";
import { element, type XmlAttribute, type XmlElement } from "../xml/element.js";
import { XmlReader } from "../xml/reader.js";
import { XmlWriter, type XmlContent } from "../xml/writer.js";
import { dataChild, type ParentNode } from "../yang/schema.js";
import { NETCONF, NOTIFICATION, YANG } from "./namespaces.js";

const ENVELOPES = [NETCONF, NOTIFICATION, YANG];
const DATA_HOLDERS = ["rpc", "notification", "action", "config", "data", "filter"];
/** A device may quote any secret that it has ever been sent. */
const FREE_TEXTS = ["error-message", "error-path", "error-info"];
const PREDICATE_VALUE = /(\[[^\]=]*=\s*)(?:'[^']*'?|"[^"]*"?)/g;

/** Serialises the content and parses it into elements. */
export function* elementsOf(content: XmlContent): Work<readonly XmlElement[]> {
  const out = new XmlWriter();
  const reader = new XmlReader({ fragment: true });
  for (const writing = out.content(content); !writing.next().done; yield) reader.write(out.take());
  reader.write(out.take());
  return reader.end();
}

/** Masks the secret nodes. Elements that the schema does not describe are passed through `unknown`. */
export function* masked(
  elements: readonly XmlElement[],
  parent: ParentNode,
  unknown = (each: XmlElement): XmlElement => each,
): Work<XmlElement[]> {
  const shown: XmlElement[] = [];
  for (const each of elements) {
    const node = nodeOf(each, parent);
    if (!node) shown.push(unknown(each));
    else if (isMasked(node)) shown.push(element(each.namespace, each.name, MASK, operationOf(each)));
    else if ("dataChildren" in node) {
      const attributes = hasSecretKey(node) ? operationOf(each) : each.attributes;
      shown.push({ ...each, attributes, children: yield* masked(each.children, node, unknown) });
    } else shown.push("type" in node && each.children.length === 0 ? each : unknown(each));
    yield;
  }
  return shown;
}

/** A whole message to or from a device. A value that `root` does not describe may be a secret, and is masked too. */
export function* maskedMessage(message: XmlElement, root: ParentNode | undefined): Work<XmlElement> {
  if (FREE_TEXTS.includes(message.name)) return withoutValues(message);
  const children: XmlElement[] = [];
  for (const child of message.children) {
    if (isEnvelope(child, message)) children.push(yield* maskedMessage(child, root));
    else if (root && DATA_HOLDERS.includes(message.name))
      children.push(...(yield* masked([child], root, withoutValues)).map(withoutKeysInPaths));
    else children.push(withoutValues(child));
  }
  const text = DATA_HOLDERS.includes(message.name) ? message.text && MASK : message.text;
  return { ...message, text, children, mixed: undefined };
}

/** Some devices leave their data, and the output of their rpcs, in NETCONF's namespace. */
function isEnvelope({ namespace, name }: XmlElement, parent: XmlElement): boolean {
  if (parent.name === "rpc-reply") return name === "data" || name === "rpc-error";
  return ENVELOPES.includes(namespace) && !["data", "config", "filter"].includes(parent.name);
}

function nodeOf({ namespace, name }: XmlElement, parent: ParentNode) {
  const isIt = (node: { name: string; module: { namespace: string } }) =>
    node.name === name && node.module.namespace === namespace;
  return (
    dataChild(parent, namespace, name) ??
    parent.notifications.find(isIt) ??
    parent.operations.find(isIt)?.input
  );
}

/** Keeps only NETCONF's own attributes. yang:key and yang:value quote another entry, which may be secret. */
function operationOf({ attributes }: XmlElement): XmlAttribute[] {
  return attributes.filter(({ namespace }) => namespace === NETCONF);
}

function withoutValues(source: XmlElement): XmlElement {
  const { namespace, name, text, children } = source;
  const content = children.length > 0 ? children.map(withoutValues) : text && MASK;
  return element(namespace, name, content, operationOf(source));
}

/** An instance-identifier may lead into a list whose key is a secret. */
function withoutKeysInPaths(source: XmlElement): XmlElement {
  const text = source.text.replace(PREDICATE_VALUE, `$1'${MASK}'`);
  return { ...source, text, children: source.children.map(withoutKeysInPaths), mixed: undefined };
}
