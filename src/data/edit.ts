/** RFC 6241 §7.2: applies the <config> of an <edit-config> to a tree. */
import type { Work } from "../support/work.js";
import { attributeOf, type XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";
import {
  schemaOf,
  type AnyNode,
  type ContainerNode,
  type DataNode,
  type LeafListNode,
  type LeafNode,
  type ListNode,
  type Schema,
} from "../yang/schema.js";
import { InvalidValue, textOfValue, type Value } from "../yang/types/value.js";
import { BranchDraft, rivalsOf } from "./draft.js";
import { asksForDefault, operationOf, positionOf, removes, type EditOperation } from "./edit-attributes.js";
import type { Position } from "./entries.js";
import { NETCONF } from "./namespaces.js";
import {
  attributeError,
  dataExists,
  dataMissing,
  invalidValue,
  notConfiguration,
  twoCases,
  type Place,
} from "./place.js";
import { RpcFailure, unlessRefused, type RpcError } from "./rpc-error.js";
import { AnyContent, Branch, isNonPresence, joinKey, keyOfStep, type Instance } from "./tree.js";
import { refuseText } from "./xml-decoder.js";
import { keysFor, nodeFor, valueFor } from "./xml-names.js";

export interface Edit {
  readonly config: readonly XmlElement[];
  /** What the top-level nodes inherit. "replace" replaces the whole tree. */
  readonly operation: EditOperation;
  /** For continue-on-error: hears of each node that fails, which is then skipped. */
  readonly onError?: (error: RpcError) => void;
}

/** Checks names, keys and types. Constraints are left to validation. */
export function applyEdit(tree: Branch, { config, operation, onError }: Edit): Work<Branch> {
  const base = operation === "replace" ? new Branch(tree.schema) : tree;
  return new Editor(schemaOf(tree.schema), onError).children(base, config, operation, []);
}

/** A branch whose children are being edited. */
interface Site {
  readonly draft: BranchDraft;
  readonly place: Place;
  readonly inherited: EditOperation;
  /** The members of choices that this edit has written here. */
  chosen?: Set<DataNode>;
}

/** An error takes far more time and memory than the element that causes it. */
const MAX_FAILURES = 10_000;
/** A pause passes through every level above, which costs more than a leaf. */
const ELEMENTS_PER_PAUSE = 8;

function tooManyFailures(): RpcFailure {
  const message = `more than ${MAX_FAILURES} nodes of the edit fail, so it is not continued`;
  return new RpcFailure({ type: "application", tag: "too-big", message });
}

class Editor {
  private failures = 0;
  private applied = 0;

  constructor(
    private readonly schema: Schema,
    private readonly onError: Edit["onError"],
  ) {}

  *children(
    base: Branch,
    elements: readonly XmlElement[],
    inherited: EditOperation,
    place: Place,
  ): Work<Branch> {
    const site: Site = { draft: new BranchDraft(base), place, inherited, chosen: undefined };
    for (const element of elements) {
      try {
        const node = nodeFor(element, base.schema, place);
        if (!node.config) throw notConfiguration(place, node);
        if (node.kind === "container" || node.kind === "list") {
          yield* this.branch(site, node, element);
        } else if (node.kind === "leaf" && node.isKey) {
          refuseKeyOperation(site, node, element);
        } else {
          this.terminal(site, node, element);
        }
      } catch (thrown) {
        if (!(thrown instanceof RpcFailure) || !this.onError) throw thrown;
        if (++this.failures > MAX_FAILURES) throw tooManyFailures();
        thrown.errors.forEach(this.onError);
      }
      if (++this.applied % ELEMENTS_PER_PAUSE === 0) yield;
    }
    return site.draft.done();
  }

  private *branch(site: Site, node: ContainerNode | ListNode, element: XmlElement): Work {
    refuseText(element, node, site.place);
    const keys = node.kind === "list" ? keysFor(element, node, this.schema, site.place) : undefined;
    const key = keys && joinKey(keys);
    const place = { parent: site.place, node, key };
    const operation = operationOf(element, site.inherited, place);
    const existing = site.draft.get(node, key) as Branch | undefined;
    checkExistence(site, operation, existing, place);
    if (removes(operation)) return site.draft.delete(node, key);
    if (operation === "none" && !existing && !isNonPresence(node)) throw dataMissing(place);

    const position = this.position(site, node, element, place);
    const base = existing && operation !== "replace" ? existing : new Branch(node, keys);
    // What is created has nothing in it yet, so merging into it is creating, and may repeat a node.
    const edited = yield* this.children(
      base,
      element.children,
      operation === "create" ? "merge" : operation,
      place,
    );
    if (edited === existing && !position) return;
    if (isNonPresence(node) && edited.isEmpty) site.draft.delete(node);
    else write(site, node, key, edited, position);
  }

  private terminal(site: Site, node: LeafNode | LeafListNode | AnyNode, element: XmlElement): void {
    const entry = node.kind === "leaf-list" ? valueFor(element, node, this.schema, site.place) : undefined;
    const key = entry === undefined ? undefined : textOfValue(entry);
    const place = { parent: site.place, node, key };
    const operation = operationOf(element, site.inherited, place);
    checkExistence(site, operation, site.draft.get(node, key), place);
    // RFC 7950 §7.6.7: a leaf that is deleted needs no valid value.
    if (removes(operation)) return site.draft.delete(node, key);

    if (node.kind !== "leaf" && node.kind !== "leaf-list") {
      if (node.kind === "anydata") refuseText(element, node, site.place);
      const attributes = element.attributes.filter(({ namespace }) => namespace !== NETCONF);
      if (operation !== "none") write(site, node, key, new AnyContent({ xml: { ...element, attributes } }));
      return;
    }
    const value = entry ?? valueFor(element, node, this.schema, site.place);
    if (operation === "none") return;
    if (element.attributes.length > 0 && asksForDefault(element, place))
      returnToDefault(site, node, value, key);
    else write(site, node, key, value, this.position(site, node, element, place));
  }

  private position(site: Site, node: DataNode, element: XmlElement, place: Place): Position | undefined {
    if (element.attributes.length === 0) return undefined;
    return positionOf(element, node, this.schema, place, (key) => site.draft.get(node, key) !== undefined);
  }
}

function checkExistence(
  site: Site,
  operation: EditOperation,
  existing: Instance | undefined,
  place: Place,
): void {
  if (operation === "create" && existing !== undefined) throw dataExists(place);
  // Below a "replace" the old data is gone already, so there is nothing left to miss.
  if (operation === "delete" && existing === undefined && site.inherited !== "replace")
    throw dataMissing(place);
}

/** RFC 7950 §8.3.1: one request may not hold two cases of a choice. */
function write(
  site: Site,
  node: DataNode,
  key: string | undefined,
  instance: Instance,
  position?: Position,
): void {
  if (node.parent.kind === "case") {
    const chosen = (site.chosen ??= new Set());
    const rival = rivalsOf(node).find((other) => chosen.has(other) && site.draft.count(other) > 0);
    if (rival) throw twoCases(site.place, node, rival);
    chosen.add(node);
  }
  site.draft.set(node, key, instance, position);
}

/** A key names its entry, and comes and goes with it. */
function refuseKeyOperation(site: Site, node: LeafNode, element: XmlElement): void {
  const place = { parent: site.place, node };
  if (removes(operationOf(element, site.inherited, place))) {
    throw attributeError(
      "bad-attribute",
      place,
      "operation",
      "a key cannot be deleted; delete its list entry",
    );
  }
}

/** RFC 6243 §4.5.2. */
function returnToDefault(
  site: Site,
  node: LeafNode | LeafListNode,
  value: Value,
  key: string | undefined,
): void {
  const defaults = node.kind === "leaf" ? [node.default] : node.defaults;
  if (!defaults.some((each) => each !== undefined && textOfValue(each) === textOfValue(value))) {
    throw invalidValue(
      site.place,
      node,
      new InvalidValue(`"${textOfValue(value)}" is not the default value`),
    );
  }
  site.draft.delete(node, key);
}

/** Whether an edit that was applied without an error gives the node at this path any content. */
export function editWrites({ config, operation }: Edit, path: InstancePath): boolean {
  const [step, ...rest] = path;
  if (!step) return operation !== "none" && !config.some(holdsRemoval);
  const { node } = step;
  const schema = schemaOf(node);
  return config.some((element) => {
    if (element.name !== node.name || element.namespace !== node.module.namespace) return false;
    if (node.kind === "list" && step.keys && joinKey(keysFor(element, node, schema, [])) !== keyOfStep(step))
      return false;
    const own = operationOf(element, operation, []);
    return !removes(own) && editWrites({ config: element.children, operation: own }, rest);
  });
}

/** Whether an edit that was applied without an error deletes this very instance, or an entry that it is in. */
export function editDeletes(elements: readonly XmlElement[], [step, ...rest]: InstancePath): boolean {
  if (!step) return false;
  const { node } = step;
  return elements.some((element) => {
    if (element.name !== node.name || element.namespace !== node.module.namespace) return false;
    const key =
      node.kind === "list"
        ? unlessRefused(() => joinKey(keysFor(element, node, schemaOf(node), [])))
        : undefined;
    if (node.kind === "list" && key !== keyOfStep(step)) return false;
    if (!removes(operationOf(element, "merge", []))) return editDeletes(element.children, rest);
    return !isNonPresence(node as DataNode);
  });
}

function holdsRemoval(element: XmlElement): boolean {
  const operation = attributeOf(element, "operation", NETCONF);
  return operation === "delete" || operation === "remove" || element.children.some(holdsRemoval);
}
