/** An adapter's model/snmp-mapping.xml: which YANG nodes are which SNMP objects. docs/snmp.md has the format. */
import { findChild } from "../data/plain.js";
import { attributeOf, type XmlElement } from "../xml/element.js";
import { parseXml, XmlError } from "../xml/reader.js";
import type { DataNode, LeafNode, ListNode, NotificationNode, ParentNode, Schema } from "../yang/schema.js";
import type { Diagnostic } from "../yang/statement.js";
import { canonicalContext, parseValue, resolveType } from "../yang/types/parse.js";
import { InvalidValue, textOfValue } from "../yang/types/value.js";

const SYNTAXES = [
  "string",
  "hex",
  "binary",
  "integer",
  "unsigned",
  "counter",
  "timeticks",
  "oid",
  "ip-address",
  "index",
] as const;
export type Syntax = (typeof SYNTAXES)[number];

export interface MappedLeaf {
  readonly leaf: LeafNode;
  /** From the root, the list entry or the notification, down to the leaf's parent. */
  readonly ancestors: readonly DataNode[];
  /** The first that has a value is read. An "index" has none. */
  readonly oids: readonly string[];
  readonly syntax: Syntax;
  readonly isWritable: boolean;
  /** What is not listed stays as it is. A value without `yang` means that the leaf is absent. */
  readonly values: readonly { readonly snmp: string; readonly yang: string | undefined }[];
}

export interface MappedTable {
  readonly list: ListNode;
  readonly ancestors: readonly DataNode[];
  /** The keys come first, in their order. */
  readonly columns: readonly MappedLeaf[];
}

export interface MappedTrap {
  readonly notification: NotificationNode;
  readonly fields: readonly MappedLeaf[];
}

export interface SnmpMapping {
  readonly scalars: readonly MappedLeaf[];
  readonly tables: readonly MappedTable[];
  /** By snmpTrapOID. */
  readonly traps: ReadonlyMap<string, MappedTrap>;
}

export function parseSnmpMapping(source: Uint8Array): readonly XmlElement[] {
  const root = parseXml(source);
  if (root.name !== "snmp-mapping") throw fault(root, `expected <snmp-mapping>, found <${root.name}>`);
  return root.children;
}

/** A faulty entry is left out, so edits of its nodes are refused. */
export function resolveSnmpMapping(
  schema: Schema,
  entries: readonly XmlElement[],
  file: string,
): { mapping: SnmpMapping; diagnostics: Diagnostic[] } {
  const resolver = new Resolver(schema);
  const diagnostics: Diagnostic[] = [];
  for (const entry of entries) {
    try {
      resolver.add(entry);
    } catch (error) {
      if (!(error instanceof XmlError)) throw error;
      diagnostics.push({ file, line: error.line, severity: "error", message: error.reason });
    }
  }
  const { scalars, tables, traps } = resolver;
  return { mapping: { scalars, tables, traps }, diagnostics };
}

class Resolver {
  readonly scalars: MappedLeaf[] = [];
  readonly tables: MappedTable[] = [];
  readonly traps = new Map<string, MappedTrap>();
  private readonly mapped = new Set<DataNode>();

  constructor(private readonly schema: Schema) {}

  add(entry: XmlElement): void {
    if (entry.name === "scalar") this.scalars.push(this.leaf(entry, this.schema.root));
    else if (entry.name === "table") this.tables.push(this.table(entry));
    else if (entry.name === "trap") this.addTrap(entry);
    else throw fault(entry, `expected <scalar>, <table> or <trap>, found <${entry.name}>`);
  }

  private table(entry: XmlElement): MappedTable {
    requireShape(entry, ["path"], "column");
    const { node: list, ancestors } = this.nodeOf(entry, this.schema.root);
    if (list.kind !== "list") throw fault(entry, `${list.name} is a ${list.kind}, but a table needs a list`);
    const columns = entry.children.map((column) => this.leaf(column, list));
    const keys = list.keys.map((key) => {
      const column = columns.find(({ leaf }) => leaf === key);
      if (!column) throw fault(entry, `the key ${key.name} has no <column>`);
      return column;
    });
    if (columns.every(({ oids }) => oids.length === 0))
      throw fault(entry, "a table needs a <column> with an oid, to find its rows by");
    return { list, ancestors, columns: [...new Set([...keys, ...columns])] };
  }

  private addTrap(entry: XmlElement): void {
    requireShape(entry, ["path", "oid"], "field");
    const path = required(entry, "path");
    const notification = this.schema.root.notifications.find(({ module, name }) =>
      [name, `${module.name}:${name}`].includes(path.replace(/^\//, "")),
    );
    if (!notification) throw fault(entry, `the modules have no top-level notification ${path}`);
    const fields = entry.children.map((field) => this.leaf(field, notification));
    for (const oid of oidsOf(entry)) {
      if (this.traps.has(oid)) throw fault(entry, `the trap ${oid} is mapped twice`);
      this.traps.set(oid, { notification, fields });
    }
  }

  private leaf(entry: XmlElement, parent: ParentNode): MappedLeaf {
    requireShape(entry, ["path", "oid", "type", "access"], "value");
    const { node: leaf, ancestors } = this.nodeOf(entry, parent);
    if (leaf.kind !== "leaf") throw fault(entry, `${leaf.name} is a ${leaf.kind}, not a leaf`);
    const syntax = oneOf(entry, "type", SYNTAXES);
    if (syntax === "index" && (entry.name !== "column" || attributeOf(entry, "oid") !== undefined))
      throw fault(entry, 'the type "index" is for a <column> without an oid');
    const oids = syntax === "index" ? [] : oidsOf(entry);
    const access = oneOf(entry, "access", ["read-only", "read-write"], "read-write");
    const isWritable = leaf.config && !leaf.isKey && access === "read-write";
    if (isWritable && (oids.length !== 1 || syntax === "counter"))
      throw fault(
        entry,
        `to be set, ${leaf.name} needs one oid that is no counter; or add access="read-only"`,
      );
    const values = [
      ...entry.children.map((value) => this.value(value, leaf)),
      ...impliedValues(leaf, syntax),
    ];
    return { leaf, ancestors, oids, syntax, isWritable, values };
  }

  private value(entry: XmlElement, leaf: LeafNode): MappedLeaf["values"][number] {
    requireShape(entry, ["snmp", "yang"]);
    const text = attributeOf(entry, "yang");
    const value = text === undefined ? text : parseValue(leaf.type, text, canonicalContext(this.schema));
    if (value instanceof InvalidValue) throw fault(entry, `${leaf.name}: ${value.message}`);
    return { snmp: required(entry, "snmp"), yang: value === undefined ? value : textOfValue(value) };
  }

  private nodeOf(entry: XmlElement, start: ParentNode): { node: DataNode; ancestors: DataNode[] } {
    const path = required(entry, "path");
    const step = (parent: ParentNode, name: string): DataNode => {
      const child = findChild(parent, name);
      if (!child) throw fault(entry, `${path}: the modules have no "${name}" there`);
      return child;
    };
    const [first = "", ...rest] = path.replace(/^\//, "").split("/");
    const ancestors: DataNode[] = [];
    let node = step(start, first);
    for (const name of rest) {
      if (node.kind !== "container")
        throw fault(entry, `${path} leads through the ${node.kind} ${node.name}, which is no container`);
      ancestors.push(node);
      node = step(node, name);
    }
    if (start.kind !== "notification" && this.mapped.has(node)) throw fault(entry, `${path} is mapped twice`);
    this.mapped.add(node);
    return { node, ancestors };
  }
}

/** An enumeration goes by its values, and a boolean as a TruthValue (RFC 2579 §2). */
function impliedValues(leaf: LeafNode, syntax: Syntax): MappedLeaf["values"] {
  if (syntax !== "integer") return [];
  return resolveType(leaf.type).members.flatMap(({ type }) => {
    if (type.base === "boolean") return ["true", "false"].map((yang, at) => ({ snmp: `${at + 1}`, yang }));
    return type.base === "enumeration" ? Array.from(type.enums, ([yang, n]) => ({ snmp: `${n}`, yang })) : [];
  });
}

/** RFC 2578 §3.5, and X.690 §8.19.4 for the first two numbers. */
export function isOid(text: string): boolean {
  return (
    /^([01]\.[1-3]?\d|2\.\d+)(\.(0|[1-9]\d*)){1,126}$/.test(text) &&
    text.split(".").every((arc) => Number(arc) < 2 ** 32)
  );
}

function oidsOf(entry: XmlElement): string[] {
  return required(entry, "oid")
    .split(/\s+/)
    .map((written) => {
      const oid = written.replace(/^\./, "");
      if (!isOid(oid)) throw fault(entry, `"${written}" is no numeric OID, such as 1.3.6.1.2.1.1.6.0`);
      return oid;
    });
}

function oneOf<T extends string>(entry: XmlElement, name: string, choices: readonly T[], otherwise?: T): T {
  const text = attributeOf(entry, name)?.trim() ?? otherwise ?? required(entry, name);
  const choice = choices.find((each) => each === text);
  if (!choice) throw fault(entry, `the ${name} "${text}" is not one of ${choices.join(", ")}`);
  return choice;
}

function required(entry: XmlElement, name: string): string {
  const value = attributeOf(entry, name)?.trim();
  if (!value) throw fault(entry, `<${entry.name}> lacks the attribute "${name}"`);
  return value;
}

function requireShape(entry: XmlElement, attributes: readonly string[], child?: string): void {
  const attribute = entry.attributes.find(({ namespace, name }) => !namespace && !attributes.includes(name));
  if (attribute)
    throw fault(entry, `<${entry.name}> takes ${attributes.join(", ")}, but not "${attribute.name}"`);
  const unknown = entry.children.find(({ name }) => name !== child);
  if (unknown) throw fault(unknown, `<${entry.name}> cannot hold <${unknown.name}>`);
}

function fault({ line }: XmlElement, reason: string): XmlError {
  return new XmlError(reason, line);
}
