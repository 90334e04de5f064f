/** Data from GETs and walks. */
import type { Varbind } from "net-snmp";
import type { MappedLeaf, MappedTable, SnmpMapping } from "../../adapters/snmp-mapping.js";
import { append, memoized, remembered } from "../../support/maps.js";
import { element, type NamespaceScope, type XmlElement } from "../../xml/element.js";
import { schemaOf, type DataNode, type Schema } from "../../yang/schema.js";
import type { AgentSession } from "./session.js";
import { leafValue } from "./values.js";

/** An element, and the containers that it belongs in. */
interface Placed {
  readonly ancestors: readonly DataNode[];
  readonly content: XmlElement;
}

/** Reads from an agent for one request. Walks are cached, so that no column is walked twice. */
export class AgentReader {
  private readonly columns = new Map<string, Promise<Map<string, Varbind>>>();

  constructor(private readonly session: AgentSession) {}

  /** All that is mapped of the top-level nodes that the filter names. */
  async data(
    { scalars, tables }: SnmpMapping,
    what: "configuration" | "state",
    filter: readonly XmlElement[] | undefined,
  ): Promise<XmlElement[]> {
    const isAsked = ({ config }: DataNode) => config || what === "state";
    const isWanted = (node: DataNode, [top = node]: readonly DataNode[]) =>
      isAsked(node) &&
      (filter?.some(({ name, namespace }) => name === top.name && namespace === top.module.namespace) ??
        true);

    const leaves = scalars.filter(({ leaf, ancestors }) => isWanted(leaf, ancestors));
    const found = await this.session.get(leaves.flatMap(({ oids }) => oids));
    const placed = leaves.flatMap((each) =>
      placedLeaf(each, leafValue(each, each.oids.map((oid) => found.get(oid)).find(Boolean))),
    );
    for (const table of tables.filter(({ list, ancestors }) => isWanted(list, ancestors))) {
      const { list, ancestors } = table;
      const columns = table.columns.filter(({ leaf }) => isAsked(leaf));
      for (const values of (await this.rows(table, columns)).values()) {
        const children = nested(columns.flatMap((column, at) => placedLeaf(column, values[at])));
        placed.push({ ancestors, content: element(list.module.namespace, list.name, children) });
      }
    }
    return nested(placed);
  }

  /**
   * The values of the columns, keys first, by row index. A row with missing or duplicate keys is left out.
   */
  async rows(
    table: MappedTable,
    columns: readonly MappedLeaf[],
  ): Promise<Map<string, (string | undefined)[]>> {
    const cells: Map<string, string | undefined>[] = [];
    for (const column of columns) cells.push(await this.cells(column));
    const indexColumn = table.columns.find(({ oids }) => oids.length > 0);
    const rows = new Map<string, (string | undefined)[]>();
    const taken = new Set<string>();
    for (const index of indexColumn ? (await this.cells(indexColumn)).keys() : []) {
      const values = columns.map((column, at) =>
        column.syntax === "index" ? leafValue(column, { oid: "", value: index }) : cells[at]?.get(index),
      );
      const keys = values.slice(0, table.list.keys.length);
      if (keys.includes(undefined) || (keys.length > 0 && taken.has(keys.join("\0")))) continue;
      taken.add(keys.join("\0"));
      rows.set(index, values);
    }
    return rows;
  }

  private async cells(column: MappedLeaf): Promise<Map<string, string | undefined>> {
    const cells = new Map<string, string | undefined>();
    for (const oid of column.oids)
      for (const [index, found] of await remembered(this.columns, oid, () => this.session.walk(oid)))
        cells.set(index, cells.get(index) ?? leafValue(column, found));
    return cells;
  }
}

/** An identity is written "module:name", so the modules' names serve as prefixes. */
const scopeOf = memoized<Schema, NamespaceScope>(({ modules }) =>
  Object.fromEntries(modules.map(({ name, namespace }) => [name, namespace])),
);

export function placedLeaf({ leaf, ancestors }: MappedLeaf, text: string | undefined): Placed[] {
  if (text === undefined) return [];
  const content = { ...element(leaf.module.namespace, leaf.name, text), scope: scopeOf(schemaOf(leaf)) };
  return [{ ancestors, content }];
}

export function nested(placed: readonly Placed[]): XmlElement[] {
  const here: XmlElement[] = [];
  const below = new Map<DataNode, Placed[]>();
  for (const {
    ancestors: [first, ...ancestors],
    content,
  } of placed) {
    if (first) append(below, first, { ancestors, content });
    else here.push(content);
  }
  return [
    ...here,
    ...Array.from(below, ([node, inner]) => element(node.module.namespace, node.name, nested(inner))),
  ];
}
