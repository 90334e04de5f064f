/** Where a node is in a device's tree, in each of the forms that the server uses. */
import { textOf, type SchemaNode } from "../api/schema.js";

export type Members = Readonly<Record<string, unknown>>;

export interface Place {
  /** RFC 8040 §3.5.3, for edits. */
  readonly target: string;
  /** RFC 7951 §6.11, as in errors and in blame. */
  readonly path: string;
  readonly node?: SchemaNode;
}

export const ROOT: Place = { target: "", path: "" };

/** RFC 7951 §4. */
export const memberName = (parent: Place, { module, name }: SchemaNode): string =>
  parent.node?.module === module ? name : `${module}:${name}`;

export function childOf(parent: Place, node: SchemaNode): Place {
  const step = `/${memberName(parent, node)}`;
  return { target: parent.target + step, path: parent.path + step, node };
}

export const keysOf = ({ node }: Place, entry: Members): string[] =>
  node?.key?.map((key) => textOf(entry[key] ?? "")) ?? [];

export const quoted = (text: string): string => (text.includes("'") ? `"${text}"` : `'${text}'`);

export function entryOf(list: Place, keys: readonly string[]): Place {
  const predicates = keys.map((key, index) => `[${list.node?.key?.[index] ?? "."}=${quoted(key)}]`);
  return {
    target: `${list.target}=${keys.map(encodeURIComponent).join(",")}`,
    path: list.path + predicates.join(""),
    node: list.node,
  };
}

/** What the component of each kind of node is given. */
export interface NodeProps {
  readonly node: SchemaNode;
  readonly place: Place;
  readonly value: unknown;
}
