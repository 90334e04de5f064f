/** Decodes the <config> of an <edit-config> (RFC 6241 §7.2). */
import { isSliceOver, type Work } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import {
  schemaOf,
  type AnyNode,
  type ContainerNode,
  type LeafListNode,
  type LeafNode,
  type ListNode,
  type ParentNode,
  type Schema,
} from "../yang/schema.js";
import { InvalidValue, textOfValue, type Value } from "../yang/types/value.js";
import { BranchDraft } from "./draft.js";
import { asksForDefault, operationOf, positionOf } from "./edit-attributes.js";
import { removes, type Edit, type EditOperation, type NodeEdit } from "./edit.js";
import { NETCONF } from "./namespaces.js";
import { attributeError, invalidValue, notConfiguration, type Place } from "./place.js";
import { RpcFailure } from "./rpc-error.js";
import { AnyContent, Branch, joinKey, type Instance } from "./tree.js";
import { refuseText } from "./xml-decoder.js";
import { keysFor, nodeFor, valueFor } from "./xml-names.js";

/** An edit that is still XML. What is under a mount point stays so until its transaction knows the schema there. */
export interface XmlEdit extends Omit<Edit, "children"> {
  readonly config: readonly XmlElement[];
  /** The operation is on each top-level element, and not on the whole tree. */
  readonly keepsOthers?: boolean;
}

const NONE: readonly NodeEdit[] = [];

/** Checks names, keys and types. */
export function* decodeEdit(
  root: ParentNode,
  { config, operation, onError, keepsOthers }: XmlEdit,
): Work<Edit> {
  const children = yield* new EditDecoder(schemaOf(root), onError).children(root, config, operation, []);
  return { operation: keepsOthers ? "none" : operation, onError, children };
}

class EditDecoder {
  constructor(
    private readonly schema: Schema,
    private readonly onError: Edit["onError"],
  ) {}

  /** Leaves that are simply set go into `leaves`, which spares a large edit most of its objects. */
  *children(
    parent: ParentNode,
    elements: readonly XmlElement[],
    operation: EditOperation,
    place: Place,
    leaves?: BranchDraft,
  ): Work<readonly NodeEdit[]> {
    // What is created has nothing in it yet, so merging into it is creating, and may repeat a node.
    const inherited = operation === "create" ? "merge" : operation;
    let edits: NodeEdit[] | undefined;
    for (const element of elements) {
      try {
        const node = nodeFor(element, parent, place);
        if (!node.config) throw notConfiguration(place, node);
        if (node.kind === "container" || node.kind === "list") {
          const edit = yield* this.branch(node, element, inherited, place);
          (edits ??= []).push(edit);
        } else if (node.kind === "leaf" && node.isKey) {
          refuseKeyOperation(node, element, inherited, place);
        } else if (
          leaves &&
          node.kind === "leaf" &&
          element.attributes.length === 0 &&
          node.parent.kind !== "case"
        ) {
          leaves.set(node, undefined, valueFor(element, node, this.schema, place));
        } else {
          (edits ??= []).push(this.terminal(node, element, inherited, place));
          // A later element may be the same leaf, and must be applied after this one.
          if (node.kind === "leaf") leaves = undefined;
        }
      } catch (thrown) {
        if (!(thrown instanceof RpcFailure) || !this.onError) throw thrown;
        thrown.errors.forEach(this.onError);
      }
      if (isSliceOver()) yield;
    }
    return edits ?? NONE;
  }

  private *branch(
    node: ContainerNode | ListNode,
    element: XmlElement,
    inherited: EditOperation,
    parent: Place,
  ): Work<NodeEdit> {
    refuseText(element, node, parent);
    const keys = node.kind === "list" ? keysFor(element, node, this.schema, parent) : undefined;
    const key = keys && joinKey(keys);
    const place = { parent, node, key };
    const operation = ownOperation(element, inherited, place);
    if (removes(operation))
      return { node, key, operation, value: undefined, position: undefined, children: NONE };
    const position = positionOf(element, node, this.schema, place);
    const leaves = operation === "none" ? undefined : new BranchDraft(new Branch(node, keys));
    const children = yield* this.children(node, element.children, operation, place, leaves);
    return { node, key, operation, value: leaves?.done(), position, children };
  }

  private terminal(
    node: LeafNode | LeafListNode | AnyNode,
    element: XmlElement,
    inherited: EditOperation,
    parent: Place,
  ): NodeEdit {
    const entry = node.kind === "leaf-list" ? valueFor(element, node, this.schema, parent) : undefined;
    const key = entry === undefined ? undefined : textOfValue(entry);
    const place = { parent, node, key };
    const operation = ownOperation(element, inherited, place);
    const edit = (value?: Instance, position?: NodeEdit["position"]): NodeEdit => ({
      node,
      key,
      operation,
      value,
      position,
      children: NONE,
    });
    // RFC 7950 §7.6.7: a leaf that is deleted needs no valid value.
    if (removes(operation)) return edit();

    if (node.kind !== "leaf" && node.kind !== "leaf-list") {
      if (node.kind === "anydata") refuseText(element, node, parent);
      const attributes = element.attributes.filter(({ namespace }) => namespace !== NETCONF);
      return edit(new AnyContent({ xml: { ...element, attributes } }));
    }
    const value = entry ?? valueFor(element, node, this.schema, parent);
    if (operation === "none") return edit();
    if (!asksForDefault(element, place)) return edit(value, positionOf(element, node, this.schema, place));
    requireDefault(node, value, parent);
    return edit();
  }
}

/** Below a "replace" the old data is gone already, so a "delete" there does not miss it. */
function ownOperation(element: XmlElement, inherited: EditOperation, place: Place): EditOperation {
  const operation = operationOf(element, inherited, place);
  return operation === "delete" && inherited === "replace" ? "remove" : operation;
}

/** A key names its entry, and comes and goes with it. */
function refuseKeyOperation(
  node: LeafNode,
  element: XmlElement,
  inherited: EditOperation,
  parent: Place,
): void {
  const place = { parent, node };
  if (removes(operationOf(element, inherited, place)))
    throw attributeError(
      "bad-attribute",
      place,
      "operation",
      "a key cannot be deleted; delete its list entry",
    );
}

/** RFC 6243 §4.5.2. */
function requireDefault(node: LeafNode | LeafListNode, value: Value, parent: Place): void {
  const text = textOfValue(value);
  const defaults = node.kind === "leaf" ? [node.default] : node.defaults;
  if (!defaults.some((each) => each !== undefined && textOfValue(each) === text))
    throw invalidValue(parent, node, new InvalidValue(`"${text}" is not the default value`));
}
