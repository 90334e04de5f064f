import { detached } from "../support/text.js";
import type { Work } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { dataChild, schemaOf, type DataNode, type ParentNode, type Schema } from "../yang/schema.js";
import { InvalidValue, type Annotation } from "../yang/types/value.js";
import { annotated, BranchBuilder, mountedSchemaAt, type DecodeOptions } from "./branch-builder.js";
import { attributeError, badElement, type Place } from "./place.js";
import { RpcFailure, unlessRefused } from "./rpc-error.js";
import { AnyContent, joinKey, type Branch } from "./tree.js";
import { keysFor, parseXmlValue, unknownChild, valueFor } from "./xml-names.js";

/**
 * Reads the children of `parent` from XML, checking names, keys and types. Constraints are left to
 * validation. `place` is the path of the parent, for errors.
 */
export function decodeXml(
  parent: ParentNode,
  elements: readonly XmlElement[],
  options: DecodeOptions = {},
  place: Place = [],
): Work<Branch> {
  return new XmlDecoder(schemaOf(parent), options).branch(parent, elements, place);
}

class XmlDecoder {
  constructor(
    private readonly schema: Schema,
    private readonly options: DecodeOptions,
  ) {}

  *branch(
    parent: ParentNode,
    elements: readonly XmlElement[],
    place: Place,
    annotations?: readonly Annotation[],
  ): Work<Branch> {
    const builder = new BranchBuilder(parent, place, this.options, annotations);
    const mountedSchema = mountedSchemaAt(parent, this.options);
    for (const element of elements) {
      const node = dataChild(parent, element.namespace, element.name);
      if (!node && (mountedSchema || this.options.skipUnknown)) continue;
      try {
        if (!node) throw unknownChild(element, parent, place);
        builder.assertAllowed(node);
        const metadata = element.attributes.length > 0 ? this.annotations(element, node, place) : undefined;
        if (node.kind === "leaf" || node.kind === "leaf-list") {
          builder.add(node, annotated(valueFor(element, node, this.schema, place), metadata));
        } else if (node.kind === "container" || node.kind === "list") {
          refuseText(element, node, place);
          const keys = node.kind === "list" ? keysFor(element, node, this.schema, place) : [];
          const inner = { parent: place, node, key: keys.length > 0 ? joinKey(keys) : undefined };
          builder.add(node, yield* this.branch(node, element.children, inner, metadata));
        } else {
          if (node.kind === "anydata") refuseText(element, node, place);
          builder.add(node, new AnyContent({ xml: element }, metadata));
        }
      } catch (thrown) {
        builder.reportOrThrow(thrown);
        const isBadValue = thrown instanceof RpcFailure && thrown.errors[0]?.tag === "invalid-value";
        if (isBadValue && this.options.keepInvalid && node?.kind === "leaf")
          unlessRefused(() => builder.add(node, { text: detached(element.text), isInvalid: true }));
      }
      yield;
    }
    const mountedContent = mountedSchema
      ? elements.filter(({ namespace, name }) => !dataChild(parent, namespace, name))
      : [];
    if (!mountedSchema || mountedContent.length === 0) return builder.done();
    return builder.done(yield* decodeXml(mountedSchema.root, mountedContent, this.options, place));
  }

  /** RFC 7952 §5.1. */
  private annotations(element: XmlElement, node: DataNode, parent: Place): Annotation[] | undefined {
    const found: Annotation[] = [];
    for (const { namespace, name, value: text } of element.attributes) {
      const definition = this.schema.moduleWithNamespace(namespace)?.annotations.get(name);
      if (!definition) {
        if (this.options.skipUnknown) continue;
        throw attributeError(
          "unknown-attribute",
          { parent, node },
          name,
          "no module defines it as an annotation",
        );
      }
      const value = parseXmlValue(definition.type, text, element, this.schema);
      if (value instanceof InvalidValue)
        throw attributeError("bad-attribute", { parent, node }, name, value.message);
      found.push({ definition, value });
    }
    return found.length > 0 ? found : undefined;
  }
}

export function refuseText(element: XmlElement, node: DataNode, parent: Place): void {
  if (element.text !== "" && element.text.trim() !== "") {
    throw badElement(parent, node, `holds text, but this ${node.kind} can hold only elements`);
  }
}
