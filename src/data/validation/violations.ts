/** The errors for broken constraints: RFC 7950 §8.3 and §15. */
import { formatPath, type InstancePath } from "../../yang/instance-path.js";
import type {
  ChoiceNode,
  DataNode,
  InstanceIdentifierType,
  LeafListNode,
  LeafNode,
  LeafrefType,
  ListNode,
  Must,
  When,
} from "../../yang/schema.js";
import { nodesBetween, type Cursor } from "../cursor.js";
import { RpcFailure, type RpcError } from "../rpc-error.js";
import { isMasked, MASK } from "../secrets.js";
import { stepTo } from "../tree.js";

const MAX_ERRORS = 20;

/** Collects errors, and throws them as soon as there are `limit` of them. */
export class Violations {
  private readonly errors: RpcError[] = [];

  constructor(private readonly limit = MAX_ERRORS) {}

  add(error: RpcError): void {
    if (this.errors.push(error) >= this.limit) this.throwIfAny();
  }

  throwIfAny(): void {
    if (this.errors.length > 0) throw new RpcFailure(this.errors);
  }
}

const type = "application";
const describe = (path: InstancePath) => (path.length === 0 ? "the top level" : formatPath(path));
const oneLine = (text: string) => text.trim().replace(/\s+/g, " ");

/** §15.4. */
export function falseMust(cursor: Cursor, must: Must): RpcError {
  const path = cursor.path();
  const message =
    must.errorMessage ?? `${describe(path)} breaks the rule: must "${oneLine(must.xpath.text)}"`;
  return { type, tag: "operation-failed", appTag: must.errorAppTag ?? "must-violation", path, message };
}

/** §8.3.2. The app-tag is OB-BAA's. */
export function falseWhen(parent: Cursor, node: DataNode, key: string | undefined, when: When): RpcError {
  const path = [...parent.path(), stepTo(node, key)];
  const message = `${describe(path)} is allowed only when "${oneLine(when.xpath.text)}", which is false`;
  return { type, tag: "unknown-element", appTag: "when-violation", badElement: node.name, path, message };
}

/** §15.5. */
export function dangling(
  cursor: Cursor,
  value: string,
  reference: LeafrefType | InstanceIdentifierType,
): RpcError {
  const path = cursor.path();
  const isOwnSecret = cursor.schema.kind !== "root" && isMasked(cursor.schema);
  const text = isOwnSecret || (reference.base === "leafref" && isMasked(reference.target)) ? MASK : value;
  const cause =
    reference.base === "leafref"
      ? `refers to "${text}", but no ${oneLine(reference.path.text)} has that value`
      : `refers to ${text}, which does not exist`;
  return {
    type,
    tag: "data-missing",
    appTag: "instance-required",
    path,
    message: `Dependency violated: ${describe(path)} ${cause}`,
  };
}

/** §7.6.5 names no error, so this is that of OB-BAA. */
export function missingNode(parent: Cursor, node: DataNode): RpcError {
  const path = [...parent.path(), { node }];
  return {
    type,
    tag: "data-missing",
    appTag: "instance-required",
    missingNode: true,
    path,
    message: `Missing mandatory node ${describe(path)}`,
  };
}

/** §15.6. */
export function missingChoice(parent: Cursor, choice: ChoiceNode): RpcError {
  const path = parent.path();
  const cases = choice.cases.map(({ name }) => name).join(", ");
  const message = `${describe(path)} needs one case of the mandatory choice "${choice.name}": ${cases}`;
  return { type, tag: "data-missing", appTag: "missing-choice", missingChoice: choice.name, path, message };
}

/** §15.2, §15.3. */
export function wrongCount(parent: Cursor, node: ListNode | LeafListNode, count: number): RpcError {
  const path = [...parent.path(), { node }];
  const [appTag, limit] =
    count < node.minElements
      ? ["too-few-elements", `needs at least ${node.minElements}`]
      : ["too-many-elements", `may have at most ${node.maxElements}`];
  const message = `${describe(path)} has ${count} ${count === 1 ? "entry" : "entries"} but ${limit}`;
  return { type, tag: "operation-failed", appTag, path, message };
}

/** §15.1. */
export function notUnique(entry: Cursor, duplicate: Cursor, leaves: readonly LeafNode[]): RpcError {
  const path = entry.path();
  const below = leaves.map((leaf) => nodesBetween(entry.schema, leaf));
  const names = below.map((nodes) => nodes.map(({ name }) => name).join("/")).join(" ");
  return {
    type,
    tag: "operation-failed",
    appTag: "data-not-unique",
    path,
    nonUnique: below.map((nodes) => [...path, ...nodes.map((node) => ({ node }))]),
    message: `${describe(path)} has the same "${names}" as ${describe(duplicate.path())}, but that must be unique`,
  };
}
