/**
 * A compiled schema as bytes, from which any part can be unpacked by itself.
 *
 * Each line is a record in JSON, and records refer to each other by their line. The children of one node are one
 * record. Equal records are written once, so a grouping takes little more room for being used often. The last
 * record is the head. The format has no version: only the code that packed a schema may unpack it.
 */
import type { Module, SchemaNode } from "../schema.js";
import type { Diagnostic, Statement } from "../statement.js";

export type PackedValue =
  | string
  | number
  | boolean
  /** Undefined. */
  | null
  /** An empty array. */
  | readonly []
  | readonly ["array" | "set" | "map", readonly PackedValue[]]
  /** The record has its fields. Each reference gives an object of its own. */
  | readonly ["object", record: number]
  | readonly ["bigint", string]
  | readonly ["infinity" | "unchecked-when"]
  | readonly ["module", index: number]
  | readonly ["pattern" | "prefixes", PackedValue]
  /** One object for all references with this id. */
  | readonly ["shared", id: number, PackedValue]
  /** The target is reached by going `up` from the leaf, and then down through the slots. */
  | readonly ["leafref", fields: PackedValue, up: number, slots: readonly number[]];

/** The record of a parent's members, and that of its summary. */
export type PackedContents = readonly [members: number, summary: number];

export type PackedNode = readonly [
  kind: SchemaNode["kind"],
  name: string,
  module: number,
  config: boolean,
  status: SchemaNode["status"],
  /** Indexes into the whens of the record. */
  whens: readonly number[],
  extensions: PackedValue,
  statement: number,
  augment: number | null,
  /** The values of OWN_FIELDS. */
  own: readonly PackedValue[],
  inner: PackedInner | null,
];

export interface PackedInner {
  readonly contents?: PackedContents;
  /** For each leaf of each unique statement, the slots that lead to it. */
  readonly uniques?: readonly (readonly (readonly number[])[])[];
  /** The cases of a choice, the children of a case, or the input and output of an operation. */
  readonly nodes?: readonly PackedNode[];
  readonly defaultCase?: number;
}

/** A parent's children, operations and notifications. The nodes that share a when always have one parent. */
export type PackedMembers = readonly [nodes: readonly PackedNode[], whens: readonly PackedValue[]];

export interface PackedSource {
  readonly path: string;
  readonly name: string;
  readonly revision: string;
  readonly syntax: Module["syntax"];
}

export interface PackedHead {
  /** A statement's number is its index in `statementsOf` times the count of sources, plus its source's index. */
  readonly sources: readonly PackedSource[];
  readonly modules: readonly {
    readonly source: number;
    readonly submodules: readonly number[];
    readonly otherFields: PackedValue;
  }[];
  readonly root: PackedContents;
  readonly diagnostics: Diagnostic[];
}

type FieldOf<Kind, Node = SchemaNode> = Node extends SchemaNode
  ? Kind extends Node["kind"]
    ? keyof Node
    : never
  : never;

/** What each kind of node has beside the fields that all have, and those that lead to other nodes. */
export const OWN_FIELDS: { readonly [Kind in SchemaNode["kind"]]: readonly FieldOf<Kind>[] } = {
  container: ["slot", "musts", "presence", "mountPoint"],
  list: ["slot", "musts", "mountPoint", "orderedByUser", "minElements", "maxElements"],
  leaf: ["slot", "musts", "type", "units", "isKey", "mandatory", "default"],
  "leaf-list": ["slot", "musts", "type", "units", "defaults", "orderedByUser", "minElements", "maxElements"],
  anydata: ["slot", "musts", "mandatory"],
  anyxml: ["slot", "musts", "mandatory"],
  choice: ["mandatory"],
  case: [],
  rpc: [],
  action: [],
  input: ["musts"],
  output: ["musts"],
  notification: ["musts"],
};

/** All the statements of a file. */
export function statementsOf(top: Statement): Statement[] {
  const statements = [top];
  // The array grows as it is read.
  for (const { children } of statements) for (const child of children) statements.push(child);
  return statements;
}

/** For a reference that cannot lead nowhere, unless the packing is at fault. */
export function required<T>(found: T | undefined): T {
  if (found === undefined) throw new Error("a packed schema refers to something that it lacks");
  return found;
}
