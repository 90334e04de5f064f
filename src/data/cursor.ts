/**
 * Cursors into a data tree. A cursor knows its parent, and also sees defaults and non-presence containers
 * that are not stored.
 */
import { flatMapped } from "../support/arrays.js";
import type { Work } from "../support/work.js";
import { formatPath, type InstancePath, type PathStep } from "../yang/instance-path.js";
import type {
  ChoiceNode,
  DataNode,
  ElementNode,
  LeafListNode,
  ListNode,
  RootNode,
  When,
  XPath,
} from "../yang/schema.js";
import { textOfValue, type Value } from "../yang/types/value.js";
import { UNCHECKED_WHEN } from "../yang/unchecked-when.js";
import { evaluate } from "../yang/xpath/evaluate.js";
import { XPathError } from "../yang/xpath/expression.js";
import {
  compareNodes,
  NO_NODES,
  TextNode,
  type Narrowing,
  type Term,
  type XPathNode,
} from "../yang/xpath/node.js";
import { evaluatePausing } from "../yang/xpath/pausing.js";
import { conditionOf } from "../yang/xpath/shapes.js";
import { toBoolean, toNodeSet } from "../yang/xpath/values.js";
import {
  AnyContent,
  Branch,
  hasEntries,
  joinKey,
  keyOfStep,
  stepTo,
  type Entries,
  type Instance,
} from "./tree.js";
import { defaultsOf, isDefaultOf, isInChosenCase, mayBeImplicit, whensOf } from "./validation/conditions.js";

export interface ViewOptions {
  /** Which defaults and non-presence containers are there without being stored. "all" unless given. */
  readonly implicit?: "all" | "config" | "none";
  /** Leaves out stored nodes whose when is false, so that each when sees the effect of those it depends on. */
  readonly hideFalseWhens?: boolean;
  /** The tree at a mount point. It is asked for only by an XPath step that names the mount point. */
  readonly mounted?: (mountPoint: Cursor) => Branch | undefined;
}

/** What all cursors of one tree share. */
interface View extends ViewOptions {
  /** The when statements being evaluated, each with the parent of the nodes that it guards. */
  readonly pending: { readonly when: When; readonly parent: Cursor }[];
  /** How often a node was read while a when that guards it was being evaluated, at any parent. */
  provisionalReads: number;
  /** The operation or notification, which is in no datastore. */
  parameters?: Cursor;
}

/** How deep a when may depend on the whens of other nodes before the stack is in danger. */
const MAX_PENDING_WHENS = 100;
/** Up to this size, scanning a list is cheaper than a lookup by key or index. */
const SCAN_LIMIT = 2;

export class Cursor implements XPathNode {
  readonly depth: number;
  results: XPathNode["results"];
  private containers: Map<DataNode, Cursor> | undefined;
  private whenResults: Map<When, boolean> | undefined;

  private constructor(
    private readonly view: View,
    readonly parent: Cursor | undefined,
    readonly schema: ElementNode | RootNode,
    /** At a mount point that was entered, the root of the mounted tree. */
    readonly instance: Instance,
    /** For an entry of a list or leaf-list. */
    readonly key?: string,
    /** It is a default in use, or a non-presence container with nothing stored in it. */
    readonly implicit = false,
  ) {
    this.depth = parent ? parent.depth + 1 : 0;
  }

  /** The root of the accessible tree (RFC 7950 §6.4.1). */
  static root(tree: Branch, options: ViewOptions = {}): Cursor {
    const { implicit = "all", hideFalseWhens, mounted } = options;
    const view = { implicit, hideFalseWhens, mounted, pending: [], provisionalReads: 0 };
    return new Cursor(view, undefined, tree.schema, tree);
  }

  /** An input, output or notification, below its parent in the datastore (RFC 7950 §6.4.1). */
  static parameters(parameters: Branch, parentPath: InstancePath, datastore: Branch): Cursor {
    const parent = parentPath.reduce(
      (above, step) => above.find([step]) ?? above.placeholder(step),
      Cursor.root(datastore),
    );
    return (parent.view.parameters = new Cursor(parent.view, parent, parameters.schema, parameters));
  }

  get value(): Value | undefined {
    const { instance } = this;
    if (typeof instance === "string") return instance;
    return instance instanceof Branch || instance instanceof AnyContent ? undefined : instance;
  }

  get branch(): Branch | undefined {
    return this.instance instanceof Branch ? this.instance : undefined;
  }

  get modelRoot(): Cursor {
    return !this.parent || this.branch?.schema.kind === "root" ? this : this.parent.modelRoot;
  }

  path(): InstancePath {
    if (!this.parent || this.schema.kind === "root") return [];
    return [
      ...this.parent.path(),
      "slot" in this.schema ? stepTo(this.schema, this.key) : { node: this.schema },
    ];
  }

  /** In document order, with the implicit ones. */
  children(): Cursor[] {
    const children = this.branch?.schema.dataChildren.flatMap((node) => this.childrenOf(node)) ?? [];
    const parameters = this.parametersHere();
    return parameters ? [...children, parameters] : children;
  }

  childrenOf(node: DataNode, narrowing?: Narrowing): Cursor[] {
    if (!hasEntries(node)) {
      const child = this.child(node);
      return child ? [child] : [];
    }
    const pending = this.pendingWhenOf(node);
    if (pending) return pending.context === "self" ? [this.dummy(node)] : [];
    const entries = this.entries(node);
    if (!entries) {
      const defaults = node.kind === "leaf-list" && this.hasImplicit(node) ? node.defaults : NO_NODES;
      return defaults.map((value) => new Cursor(this.view, this, node, value, textOfValue(value), true));
    }
    const keys = narrowing && entries.size > SCAN_LIMIT ? keysMatching(entries, narrowing(node)) : undefined;
    if (!keys) return Array.from(entries, ([key, item]) => new Cursor(this.view, this, node, item, key));
    return keys.map((key) => this.child(node, key)).filter((child) => child !== undefined);
  }

  /** The instance of a child; for a list or leaf-list, the entry with this key. */
  child(node: DataNode, key?: string): Cursor | undefined {
    const pending = this.pendingWhenOf(node);
    if (pending) return pending.context === "self" ? this.dummy(node) : undefined;
    if (node.kind !== "container") return this.newChild(node, key);
    // A container's cursor is cached, to keep the when results that are cached in it.
    const child = this.containers?.get(node) ?? this.newChild(node);
    if (child) (this.containers ??= new Map()).set(node, child);
    return child;
  }

  /** The stored entries of a list or leaf-list. */
  entries(node: ListNode | LeafListNode): Entries | undefined {
    const entries = this.branch?.get(node);
    return entries && !this.hides(node) ? entries : undefined;
  }

  childrenNamed(namespace: string | undefined, name: string, narrowing?: Narrowing): readonly Cursor[] {
    let found: readonly Cursor[] = NO_NODES;
    for (const node of this.branch?.schema.dataChildrenByName.get(name) ?? NO_NODES) {
      if (namespace !== undefined && node.module.namespace !== namespace) continue;
      const children = this.enterMountPoint(node) ?? this.childrenOf(node, narrowing);
      found = found.length === 0 ? children : [...found, ...children];
    }
    const parameters = this.parametersHere();
    if (!parameters || parameters.schema.kind === "root" || parameters.schema.name !== name) return found;
    return namespace === undefined || parameters.schema.module.namespace === namespace
      ? [...found, parameters]
      : found;
  }

  find(path: InstancePath): Cursor | undefined {
    return path.reduce<Cursor | undefined>((above, step) => above?.childAt(step), this);
  }

  compareToSibling(sibling: Cursor): number {
    const { schema, key } = this;
    if (schema !== sibling.schema) return slotOf(schema) - slotOf(sibling.schema);
    if (key === sibling.key || key === undefined || sibling.key === undefined) return 0;
    if (schema.kind !== "list" && schema.kind !== "leaf-list") return 0;
    const entries = this.parent?.branch?.get(schema);
    if (entries) return entries.compare(key, sibling.key);
    const defaults = schema.kind === "leaf-list" ? schema.defaults.map(textOfValue) : [];
    return defaults.indexOf(key) - defaults.indexOf(sibling.key);
  }

  get provisionalReads(): number | undefined {
    return this.view.mounted ? undefined : this.view.provisionalReads;
  }

  /** The first when statement that forbids this child. */
  falseWhenOf(node: DataNode | ChoiceNode): When | undefined {
    for (const when of whensOf(node)) if (!this.whenHolds(when, node)) return when;
    return undefined;
  }

  /** Evaluates a must or when with this as the context node. */
  satisfies(xpath: XPath, configOnly: boolean): boolean {
    try {
      return toBoolean(evaluate(conditionOf(xpath), this, { configOnly }));
    } catch (error) {
      if (!(error instanceof XPathError) || error.cause) throw error;
      const place = formatPath(this.path());
      throw new XPathError(`cannot evaluate "${xpath.text}" at ${place}: ${error.message}`, { cause: error });
    }
  }

  private newChild(node: DataNode, key?: string): Cursor | undefined {
    const stored = this.branch?.instance(node, key);
    if (stored !== undefined)
      return this.hides(node) ? undefined : new Cursor(this.view, this, node, stored, key);
    if (!this.hasImplicit(node)) return undefined;
    if (node.kind === "container")
      return new Cursor(this.view, this, node, new Branch(node), undefined, true);
    const value =
      "type" in node
        ? defaultsOf(node).find((each) => key === undefined || textOfValue(each) === key)
        : undefined;
    return value === undefined ? undefined : new Cursor(this.view, this, node, value, key, true);
  }

  private childAt(step: PathStep): Cursor | undefined {
    const { node, position } = step;
    if (!("slot" in node)) return node === this.view.parameters?.schema ? this.parametersHere() : undefined;
    return position === undefined ? this.child(node, keyOfStep(step)) : this.childrenOf(node)[position - 1];
  }

  private hides(node: DataNode): boolean {
    return this.view.hideFalseWhens === true && this.falseWhenOf(node) !== undefined;
  }

  private hasImplicit(node: DataNode): boolean {
    const { branch, view } = this;
    if (!branch || view.implicit === "none" || (view.implicit === "config" && !node.config)) return false;
    return (
      mayBeImplicit(node) &&
      branch.get(node) === undefined &&
      isInChosenCase(branch, node) &&
      !this.falseWhenOf(node)
    );
  }

  private whenHolds(when: When, node: DataNode | ChoiceNode): boolean {
    if (when === UNCHECKED_WHEN) return node.kind !== "choice" && this.branch?.get(node) !== undefined;
    // One augment may bring both configuration and state, for which its when sees different trees.
    const shareable = node.config === (this.schema.kind === "root" || this.schema.config);
    let holds = shareable ? this.whenResults?.get(when) : undefined;
    if (holds !== undefined) return holds;

    const { pending } = this.view;
    // RFC 7950 §7.21.5 forbids a when to depend on itself. If it does through another list entry, this ends
    // the recursion.
    if (pending.some((each) => each.when === when && each.parent.schema === this.schema)) return true;
    if (pending.length >= MAX_PENDING_WHENS) {
      throw new XPathError(`more than ${MAX_PENDING_WHENS} when statements depend on each other`);
    }
    const context = when.context === "self" && node.kind !== "choice" ? this.dummy(node) : this;
    pending.push({ when, parent: this });
    try {
      holds = context.satisfies(when.xpath, node.config);
    } finally {
      pending.pop();
    }
    if (shareable) (this.whenResults ??= new Map()).set(when, holds);
    return holds;
  }

  /** RFC 7950 §7.21.5: a when does not see the nodes that it guards. */
  private pendingWhenOf(node: DataNode): When | undefined {
    if (this.view.pending.length === 0) return undefined;
    for (const { when, parent } of this.view.pending) {
      if (parent.schema !== this.schema || !whensOf(node).includes(when)) continue;
      this.view.provisionalReads++;
      if (compareNodes(parent, this) === 0) return when;
    }
    return undefined;
  }

  /**
   * RFC 7950 §7.21.5: the dummy context node of a when, which has the node's name but no value and no
   * children.
   */
  private dummy(node: DataNode): Cursor {
    return new Cursor(this.view, this, node, "");
  }

  /**
   * A cursor for an ancestor of an action or notification that is not in the datastore. It may be state data
   * on the device.
   */
  private placeholder(step: PathStep): Cursor {
    const { node, keys } = step;
    return new Cursor(
      this.view,
      this,
      node,
      "children" in node ? new Branch(node, keys) : "",
      keyOfStep(step),
    );
  }

  private parametersHere(): Cursor | undefined {
    const { parameters } = this.view;
    return parameters?.parent && compareNodes(parameters.parent, this) === 0 ? parameters : undefined;
  }

  private enterMountPoint(node: DataNode): Cursor[] | undefined {
    const { view } = this;
    if (!view.mounted || node.kind !== "container" || node.mountPoint === undefined) return undefined;
    const tree = view.mounted(new Cursor(view, this, node, new Branch(node)));
    return tree && [new Cursor(view, this, node, tree)];
  }
}

function slotOf(node: ElementNode | RootNode): number {
  return "slot" in node ? node.slot : Number.MAX_SAFE_INTEGER;
}

/** The data nodes that lead down from an ancestor to a node, without the ancestor. */
export function nodesBetween(ancestor: ElementNode | RootNode, node: ElementNode | RootNode): DataNode[] {
  return node === ancestor || !("slot" in node) ? [] : [...nodesBetween(ancestor, node.dataParent), node];
}

/** In document order, the keys of the entries that may meet the terms; undefined if only a scan can tell. */
export function keysMatching(entries: Entries, terms: readonly Term[]): readonly string[] | undefined {
  const list = entries.schema;
  const keyTexts = (list.kind === "list" ? list.keys : [list]).map(
    (key) => terms.find(({ leaf }) => leaf === key)?.texts ?? NO_NODES,
  );
  if (keyTexts.length > 0 && keyTexts.every((texts) => texts.length === 1))
    return [joinKey(keyTexts.map((texts) => texts[0] ?? ""))];

  const term = terms.find(
    ({ leaf, texts }) => leaf === list || !texts.some((text) => isDefaultOf(leaf, text)),
  );
  if (!term || term.texts.length > entries.size) return undefined;
  const { leaf, texts } = term;
  const isWholeKey = list.kind === "leaf-list" || (list.keys.length === 1 && list.keys[0] === leaf);
  const path = nodesBetween(list, leaf);
  const keys = isWholeKey
    ? texts
    : flatMapped(texts, (text) => (entries as Entries<Branch>).keysWhere(path, text));
  return texts.length === 1 ? keys : [...new Set(keys)].sort((a, b) => entries.compare(a, b));
}

export interface SelectOptions extends Pick<ViewOptions, "mounted"> {
  /** A step is about one node visited. */
  readonly maxSteps?: number;
}

/**
 * The stored nodes that an XPath filter selects (RFC 6241 §8.9), in document order.
 * @throws XPathError if the result is no node-set or the steps run out.
 */
export function* selectNodes(
  tree: Branch,
  xpath: XPath,
  { mounted, maxSteps }: SelectOptions = {},
): Work<Cursor[]> {
  const result = yield* evaluatePausing(xpath, Cursor.root(tree, { implicit: "none", mounted }), maxSteps);
  const nodes = toNodeSet(result, "a filter");
  // A text node selects its leaf, which comes just before it if it is selected too.
  const isRepeat = (node: XPathNode, previous?: XPathNode) =>
    node instanceof TextNode && previous !== undefined && compareNodes(previous, node.parent) === 0;
  return nodes
    .filter((node, index) => !isRepeat(node, nodes[index - 1]))
    .map((node) => (node instanceof TextNode ? node.parent : node))
    .filter((node) => node instanceof Cursor);
}
