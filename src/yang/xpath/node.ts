/** What XPath needs of a data tree, and the axes and document order (XPath 1.0 §2.2, §5) built on that. */
import type { InstancePath } from "../instance-path.js";
import type { ElementNode, LeafListNode, LeafNode, ListNode, RootNode } from "../schema.js";
import { textOfValue, type Value } from "../types/value.js";
import { XPathError, type Axis } from "./expression.js";

/** Holds for an entry in which the leaf has one of these canonical texts. */
export interface Term {
  readonly leaf: LeafNode | LeafListNode;
  readonly texts: readonly string[];
}

/**
 * Gives conditions that the wanted entries of a list meet. It is only a hint: other entries may be returned
 * too.
 */
export type Narrowing = (list: ListNode | LeafListNode) => readonly Term[];

/** Two objects may stand for the same node; `compareNodes` tells. */
export interface XPathNode {
  readonly schema: ElementNode | RootNode;
  readonly parent: XPathNode | undefined;
  /** 0 for the root. */
  readonly depth: number;
  /** That of a leaf or a leaf-list entry. */
  readonly value: Value | undefined;
  /** Where the absolute paths of its own model start: the root, or a mount point. */
  readonly modelRoot: XPathNode;
  children(): readonly XPathNode[];
  /** An undefined namespace matches any. */
  childrenNamed(namespace: string | undefined, name: string, narrowing?: Narrowing): readonly XPathNode[];
  find(path: InstancePath): XPathNode | undefined;
  /** Negative if it comes before the sibling, 0 if they are the same node. */
  compareToSibling(sibling: this): number;
  /** Results that were worked out from this node: by expression, and by the values that it took from current(). */
  results?: Map<object, Map<string, number | boolean>> | undefined;
  /** Rises whenever the tree shows what it may not show the next time. Undefined if it may do that at any time. */
  readonly provisionalReads?: number | undefined;
}

/** In document order and without duplicates. */
export type NodeSet = readonly XPathNode[];

export const NO_NODES: readonly never[] = [];

/** The text of a leaf. It has no name, and the schema and value of its parent. */
export class TextNode implements XPathNode {
  readonly schema;
  readonly depth;
  readonly value;

  constructor(readonly parent: XPathNode) {
    this.schema = parent.schema;
    this.depth = parent.depth + 1;
    this.value = parent.value;
  }

  get modelRoot(): XPathNode {
    return this.parent.modelRoot;
  }

  children(): NodeSet {
    return NO_NODES;
  }

  childrenNamed(): NodeSet {
    return NO_NODES;
  }

  find(): undefined {
    return undefined;
  }

  compareToSibling(): number {
    return 0;
  }
}

export function compareNodes(a: XPathNode, b: XPathNode): number {
  if (a === b) return 0;
  if (a.parent && a.depth > b.depth) return compareNodes(a.parent, b) || 1;
  if (b.parent && b.depth > a.depth) return compareNodes(a, b.parent) || -1;
  return a.parent && b.parent ? compareNodes(a.parent, b.parent) || a.compareToSibling(b) : 0;
}

export function inDocumentOrder(nodes: readonly XPathNode[]): NodeSet {
  if (nodes.length < 2) return nodes;
  const sorted = nodes.toSorted(compareNodes);
  return sorted.filter((node, index) => {
    const previous = sorted[index - 1];
    return !previous || compareNodes(previous, node) !== 0;
  });
}

export function isReverse(axis: Axis): boolean {
  return axis.startsWith("ancestor") || axis.startsWith("preceding");
}

/** Walks the part of a tree that an expression may see, and counts the work. */
export class Walker {
  steps = 0;

  constructor(
    /** RFC 7950 §6.4.1: an expression on configuration sees no state. */
    readonly configOnly: boolean,
    private readonly maxSteps = Infinity,
  ) {}

  spend(steps: number): void {
    if ((this.steps += steps) > this.maxSteps) {
      throw new XPathError(`the XPath expression takes more than ${this.maxSteps} steps; narrow it down`);
    }
  }

  /** Counts the steps for one pass over a text. */
  scan(text: string): string {
    const CHARACTERS_PER_STEP = 16;
    this.spend(Math.floor(text.length / CHARACTERS_PER_STEP));
    return text;
  }

  visible(nodes: NodeSet): NodeSet {
    this.spend(nodes.length + 1);
    return !this.configOnly || nodes.every(isConfig) ? nodes : nodes.filter(isConfig);
  }

  /** XPath 1.0 §5. */
  stringValue(node: XPathNode): string {
    if (node.value !== undefined) return this.scan(textOfValue(node.value));
    return this.visible(node.children()).reduce((text, child) => text + this.stringValue(child), "");
  }

  /** The nodes on an axis, the nearest first. YANG data has no attribute or namespace nodes. */
  along(axis: Axis, node: XPathNode): NodeSet {
    switch (axis) {
      case "self":
        return [node];
      case "parent":
        return node.parent ? [node.parent] : NO_NODES;
      case "child":
        return this.children(node);
      case "ancestor":
        return node.parent ? this.along("ancestor-or-self", node.parent) : NO_NODES;
      case "ancestor-or-self":
        return [node, ...this.along("ancestor", node)];
      case "descendant":
        return this.subtrees(this.children(node));
      case "descendant-or-self":
        return this.subtrees([node]);
      case "following-sibling":
        return this.siblings(node, 1);
      case "preceding-sibling":
        return this.siblings(node, -1).reverse();
      case "following":
        return this.along("ancestor-or-self", node).flatMap((each) => this.subtrees(this.siblings(each, 1)));
      case "preceding":
        return this.along("ancestor-or-self", node).flatMap((each) =>
          this.subtrees(this.siblings(each, -1)).reverse(),
        );
      case "attribute":
      case "namespace":
        return NO_NODES;
    }
  }

  private children(node: XPathNode): NodeSet {
    if (node.value === undefined) return this.visible(node.children());
    return node instanceof TextNode || textOfValue(node.value) === "" ? NO_NODES : [new TextNode(node)];
  }

  private siblings(node: XPathNode, side: 1 | -1): XPathNode[] {
    const all = node.parent ? this.children(node.parent) : NO_NODES;
    return all.filter((sibling) => sibling.compareToSibling(node) * side > 0);
  }

  private subtrees(tops: NodeSet, found: XPathNode[] = []): XPathNode[] {
    for (const top of tops) {
      found.push(top);
      this.subtrees(this.children(top), found);
    }
    return found;
  }
}

function isConfig({ schema }: XPathNode): boolean {
  return schema.kind === "root" || schema.config;
}
