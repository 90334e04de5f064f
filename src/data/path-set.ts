import { remembered } from "../support/maps.js";
import type { DataNode } from "../yang/schema.js";
import type { Difference } from "./diff.js";

/** A set of instance paths, stored as a trie. Each PathSet stands for one instance on those paths. */
export class PathSet {
  /** All that is below is in the set too. */
  isWhole = false;
  /** A list or leaf-list has its entries by key, or all of them under undefined. */
  readonly children = new Map<DataNode, Map<string | undefined, PathSet>>();
  /** The lists here whose order is in the set. */
  private reordered: Set<DataNode> | undefined;

  static of(differences: readonly Difference[]): PathSet {
    return new PathSet().addAll(differences);
  }

  /** The part of the set that is at or below a child, if there is any. */
  at(node: DataNode, key?: string): PathSet | undefined {
    if (this.isWhole) return this;
    const instances = this.children.get(node);
    return instances?.get(key) ?? instances?.get(undefined);
  }

  hasOrderOf(list: DataNode): boolean {
    return this.isWhole || (this.reordered?.has(list) ?? false);
  }

  /** The PathSet of a child, which is added if it is missing. */
  enter(node: DataNode, key?: string): PathSet {
    const instances = remembered(this.children, node, () => new Map<string | undefined, PathSet>());
    return remembered(instances, key, () => new PathSet());
  }

  add(node: DataNode, key?: string): void {
    this.enter(node, key).isWhole = true;
  }

  addOrderOf(list: DataNode): void {
    (this.reordered ??= new Set()).add(list);
    if (!this.children.has(list)) this.children.set(list, new Map());
  }

  private addAll(differences: readonly Difference[]): this {
    for (const difference of differences) {
      const { node, key, children } = difference;
      if (isMove(difference)) this.addOrderOf(node);
      if (children.length > 0) this.enter(node, key).addAll(children);
      else if (!isMove(difference)) this.add(node, key);
    }
    return this;
  }
}

export function isMove({ before, after, position }: Difference): boolean {
  return before !== undefined && after !== undefined && position !== undefined;
}

/** The differences that touch the set, or with `isWanted` false, the others. */
export function touching(differences: readonly Difference[], set: PathSet, isWanted = true): Difference[] {
  return differences.flatMap((difference) => {
    const { node, key } = difference;
    const inner = set.at(node, key);
    if (difference.children.length === 0 && !isMove(difference))
      return (inner !== undefined) === isWanted ? difference : [];
    const children = inner
      ? touching(difference.children, inner, isWanted)
      : isWanted
        ? []
        : difference.children;
    const position = set.hasOrderOf(node) === isWanted ? difference.position : undefined;
    return children.length > 0 || position ? { ...difference, children, position } : [];
  });
}
