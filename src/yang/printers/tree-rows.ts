/** What a tree diagram says of each node (RFC 8340 §2.6), from the compiled schema or from statements. */
import type { Module, ParentNode, SchemaNode } from "../schema.js";
import type { Statement } from "../statement.js";
import type { Row } from "./tree-layout.js";
import type { ChildOrder } from "./tree-order.js";
import { extensionName, substatements, valueOf, type Prefixes } from "./written.js";

const STATUS_SIGNS: Readonly<Record<string, string>> = { current: "+", deprecated: "x", obsolete: "o" };
const OWN_FLAGS: Readonly<Record<string, string>> = {
  rpc: "-x",
  action: "-x",
  notification: "-n",
  uses: "-u",
  input: "-w",
  output: "ro",
};
const DATA_KEYWORDS = [
  "container",
  "list",
  "leaf",
  "leaf-list",
  "anydata",
  "anyxml",
  "choice",
  "case",
  "uses",
];

function markOf(keyword: string, isRequired: boolean, hasPresence: boolean): string {
  if (keyword === "list" || keyword === "leaf-list") return "*";
  if (["leaf", "choice", "anydata", "anyxml"].includes(keyword)) return isRequired ? "" : "?";
  return hasPresence ? "!" : "";
}

/**
 * As in yanglint, keys, type and features come from the node's own statement, ignoring refines and
 * deviations.
 */
function textsOf(statement: Statement | undefined): Pick<Row, "keys" | "type" | "features"> {
  if (!statement) return { keys: "", type: "", features: "" };
  const [type] = substatements(statement, "type");
  const path = type && valueOf(type, "path");
  const isAny = statement.keyword === "anydata" || statement.keyword === "anyxml";
  return {
    keys: valueOf(statement, "key") ?? "",
    type: isAny ? statement.keyword : path ? `-> ${path}` : (type?.argument ?? ""),
    features: substatements(statement, "if-feature")
      .map(({ argument }) => argument)
      .join(","),
  };
}

/** `module` is the one whose nodes have no prefix. `fixedFlags` are for nodes outside any datastore. */
export function compiledRow(
  node: SchemaNode,
  module: Module,
  childrenOf: ChildOrder,
  fixedFlags?: string,
): Row {
  const { kind, statement } = node;
  const isRequired = ("mandatory" in node && node.mandatory) || (kind === "leaf" && node.isKey);
  return {
    keyword: kind,
    status: STATUS_SIGNS[node.status] ?? "+",
    flags: fixedFlags ?? compiledFlags(node),
    prefix: node.module === module ? "" : node.module.prefix,
    name: kind === "input" || kind === "output" ? kind : node.name,
    mark: markOf(kind, isRequired, kind === "container" && node.presence),
    ...textsOf(statement.keyword === kind ? statement : undefined),
    isShorthand: false,
    children: childrenOf(node).map((child) => compiledRow(child, module, childrenOf, fixedFlags)),
  };
}

function compiledFlags(node: SchemaNode): string {
  if ("mountPoint" in node && node.mountPoint !== undefined) return "mp";
  return OWN_FLAGS[node.kind] ?? (node.config ? "rw" : flagsWithin(node.dataParent));
}

function flagsWithin(parent: ParentNode): string {
  if (parent.kind === "container" || parent.kind === "list") return flagsWithin(parent.dataParent);
  return parent.kind === "notification" ? "--" : (OWN_FLAGS[parent.kind] ?? "ro");
}

/** What a statement inherits from the statements around it. */
export interface RowContext {
  readonly prefixes: Prefixes;
  readonly flags: string;
  /** In an operation, notification or structure, config statements mean nothing. */
  readonly flagsAreFixed?: boolean;
  readonly status?: string;
  readonly keys?: readonly string[];
}

/** The nodes in a statement, with groupings not expanded. Operations and notifications come last. */
export function writtenRows(parent: Statement, around: RowContext): Row[] {
  const isData = ({ keyword }: Statement) => DATA_KEYWORDS.includes(keyword);
  const parameters = [...substatements(parent, "input"), ...substatements(parent, "output")];
  return [
    ...parent.children.filter(isData),
    ...parameters.filter(({ children }) => children.some(isData)),
    ...["rpc", "action", "notification"].flatMap((keyword) => substatements(parent, keyword)),
  ].map((statement) => writtenRow(statement, parent, around));
}

function writtenRow(statement: Statement, parent: Statement, around: RowContext): Row {
  const { keyword, argument, children } = statement;
  const status = valueOf(statement, "status") ?? around.status ?? "current";
  const config = around.flagsAreFixed ? undefined : valueOf(statement, "config");
  const inherits = keyword === "uses" && around.flagsAreFixed;
  const flags =
    (inherits ? undefined : OWN_FLAGS[keyword]) ??
    (config ? (config === "true" ? "rw" : "ro") : around.flags);
  const name = argument ?? keyword;
  const isKey = keyword === "leaf" && around.keys?.includes(name) === true;
  const isMountPoint = children.some(
    (child) => extensionName(child, around.prefixes) === "ietf-yang-schema-mount:mount-point",
  );
  const texts = textsOf(statement);
  return {
    keyword,
    status: STATUS_SIGNS[status] ?? "+",
    flags: isMountPoint ? "mp" : flags,
    prefix: "",
    name,
    mark: markOf(
      keyword,
      isKey || valueOf(statement, "mandatory") === "true",
      valueOf(statement, "presence") !== undefined,
    ),
    ...texts,
    isShorthand: parent.keyword === "choice" && keyword !== "case" && keyword !== "list",
    children: writtenRows(statement, {
      prefixes: around.prefixes,
      flags: keyword === "notification" ? "ro" : flags,
      flagsAreFixed: around.flagsAreFixed === true || keyword in OWN_FLAGS,
      status,
      keys: texts.keys.split(/\s+/).map((key) => key.replace(/.*:/, "")),
    }),
  };
}
