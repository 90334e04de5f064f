import type { ContainerNode, DataNode, ListNode, ParentNode, Schema } from "../yang/schema.js";
import { textOfValue, type Annotation, type Value } from "../yang/types/value.js";
import { BranchDraft, nodesInOtherCases } from "./draft.js";
import { badElement, missingKey, notConfiguration, twoCases, type Place } from "./place.js";
import { RpcFailure, type RpcError } from "./rpc-error.js";
import { Branch, joinKey, KEY_SEPARATOR, storable, type Instance } from "./tree.js";

export interface DecodeOptions {
  /** Refuses state data. */
  readonly configOnly?: boolean;
  /** Leaves out the nodes and annotations that the schema does not have. */
  readonly skipUnknown?: boolean;
  /** Called for each invalid node, which is then left out. Without it, the first error is thrown. */
  readonly onError?: (error: RpcError) => void;
  /** With `onError`: a leaf whose value is invalid stays, marked `isInvalid`. XML only. */
  readonly keepInvalid?: boolean;
  /** Keeps the order of all lists, not only of those ordered by the user. */
  readonly keepOrder?: boolean;
  /** JSON only: a name may lack its module, an entry its array, and a value may be of any kind of scalar. */
  readonly isLenient?: boolean;
  /** RFC 8528: the schema of what stands below a mount point. That data goes into `Branch.mounted`. */
  readonly mountedSchema?: (mountPoint: ContainerNode | ListNode) => Schema | undefined;
}

/**
 * Builds a branch from decoded nodes. It makes the checks that XML and JSON share: duplicates, keys and
 * choices.
 */
export class BranchBuilder {
  private readonly draft: BranchDraft;

  constructor(
    schema: ParentNode,
    private readonly place: Place,
    private readonly options: DecodeOptions,
    annotations?: readonly Annotation[],
  ) {
    this.draft = new BranchDraft(new Branch(schema, [], annotations), options.keepOrder);
  }

  /** Throws for state data if only configuration is allowed. Call it before decoding a node. */
  assertAllowed(node: DataNode): void {
    if (this.options.configOnly && !node.config) throw notConfiguration(this.place, node);
  }

  add(node: DataNode, instance: Instance): void {
    const key = this.keyOf(node, instance);
    if (this.draft.get(node, key) !== undefined) throw badElement(this.place, node, "is given twice", key);
    if (node.parent.kind === "case" && (key !== undefined || storable(node, instance) !== undefined)) {
      const conflicting = nodesInOtherCases(node).find((other) => this.draft.count(other) > 0);
      if (conflicting) throw twoCases(this.place, node, conflicting);
    }
    this.draft.set(node, key, instance);
  }

  /** Passes a decoding error to `onError`, or rethrows it if there is no such option. */
  reportOrThrow(thrown: unknown): void {
    if (!(thrown instanceof RpcFailure) || !this.options.onError) throw thrown;
    thrown.errors.forEach(this.options.onError);
  }

  done(mounted?: Branch): Branch {
    const branch = this.draft.done();
    return mounted ? new Branch(branch.schema, branch.slots, branch.annotations, [mounted]) : branch;
  }

  private keyOf(node: DataNode, instance: Instance): string | undefined {
    if (node.kind === "leaf-list") {
      const text = textOfValue(instance as Value);
      // RFC 7950 §7.7: only in configuration must the values be unique.
      const repeats = !node.config && this.draft.get(node, text) !== undefined;
      return repeats ? text + KEY_SEPARATOR + String(this.draft.count(node)) : text;
    }
    if (node.kind !== "list") return undefined;
    if (node.keys.length === 0) return String(this.draft.count(node) + 1);
    return joinKey(
      node.keys.map((leaf) => {
        const value = (instance as Branch).get(leaf);
        if (value === undefined) throw missingKey(this.place, node, leaf);
        return value;
      }),
    );
  }
}

export function annotated(value: Value, annotations: readonly Annotation[] | undefined): Value {
  if (!annotations) return value;
  return typeof value === "string" ? { text: value, annotations } : { ...value, annotations };
}

export function mountedSchemaAt(node: ParentNode, { mountedSchema }: DecodeOptions): Schema | undefined {
  return mountedSchema && "mountPoint" in node && node.mountPoint !== undefined
    ? mountedSchema(node)
    : undefined;
}
