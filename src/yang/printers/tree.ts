/**
 * Tree diagrams (RFC 8340), as yanglint prints them: an implemented module in its compiled form, and its
 * augments of other modules, a submodule or a module that is only imported as they were written.
 */
import { finish } from "../../support/work.js";
import { compileSchema } from "../compiler/compile.js";
import { schemaOf, type Module, type ModuleSource, type Schema, type SchemaNode } from "../schema.js";
import type { Statement } from "../statement.js";
import { layOutHeading, layOutRows, type Row } from "./tree-layout.js";
import { childOrderOf, topNodesOf } from "./tree-order.js";
import { compiledRow, writtenRows } from "./tree-rows.js";
import { extensionName, prefixesOf, substatements, type Prefixes } from "./written.js";
import { printYang } from "./yang.js";

export interface TreeOptions {
  /** The length that lines should keep to. Without it, or with 0, they are not wrapped. */
  readonly lineLength?: number | undefined;
  /** Prints only this node, with its ancestors and descendants. */
  readonly path?: SchemaNode | undefined;
  /** Leaves out the descendants of `path`. */
  readonly singleNode?: boolean | undefined;
  /** The modules in the order they were named, on which yanglint's order of augmented nodes depends. */
  readonly loadOrder?: readonly Module[] | undefined;
}

interface Section {
  readonly keyword: string;
  readonly argument?: string | undefined;
  readonly rows: readonly Row[];
}

/** The extensions that hold nodes (RFC 8040 §8, RFC 8791 §3), and the flags of those nodes. */
const TEMPLATE_FLAGS = new Map([
  ["ietf-restconf:yang-data", "--"],
  ["ietf-yang-structure-ext:structure", ""],
  ["ietf-yang-structure-ext:augment-structure", ""],
]);

export function printTree(source: ModuleSource, schema: Schema, options: TreeOptions = {}): string {
  const { lineLength = 0, path, loadOrder } = options;
  const limit = lineLength > 0 ? lineLength : Infinity;
  if (path) return printBranch(path, schema, options, limit);

  const { statement } = source;
  const prefixes = prefixesOf(source, schema);
  const module = schema.modules.find((each) => each.statement === statement && each.implemented);
  const top = module
    ? compiledRows(module, schema, loadOrder)
    : writtenRows(statement, { prefixes, flags: "rw" });
  const written = (flags: string) => (each: Statement) => {
    const rows = writtenRows(each, { prefixes, flags });
    // yanglint shows the actions and notifications of a section only after a data node.
    return { ...each, rows: /^(action|notification)$/.test(rows[0]?.keyword ?? "") ? [] : rows };
  };
  const augments = substatements(statement, "augment").filter((each) => !module || !isLocal(each, module));
  const sections: Section[] = [
    ...augments.map(written("rw")),
    ...[
      { keyword: "rpcs", rows: top.filter(({ keyword }) => keyword === "rpc") },
      { keyword: "notifications", rows: top.filter(({ keyword }) => keyword === "notification") },
    ].filter(({ rows }) => rows.length > 0),
    ...(module ? [] : substatements(statement, "grouping").map(written("--"))),
    ...templateSections(statement, prefixes, module, schema),
  ];

  const data = top.filter(({ keyword }) => keyword !== "rpc" && keyword !== "notification");
  const body = sections.map(({ keyword, argument = "", rows }, index) => {
    const gap = sections[index - 1]?.keyword === keyword ? "" : "\n";
    const end = rows.length > 0 || keyword === "augment" ? ":" : "";
    return gap + layOutHeading(keyword, argument, end, limit) + layOutRows(rows, "    ", limit);
  });
  return `${statement.keyword}: ${source.name}\n${layOutRows(data, "  ", limit)}${body.join("")}`;
}

function compiledRows(module: Module, schema: Schema, loadOrder?: readonly Module[]): Row[] {
  const order = childOrderOf(module, schema, loadOrder);
  return topNodesOf(module, schema).map((node) => compiledRow(node, module, order));
}

function printBranch(node: SchemaNode, schema: Schema, options: TreeOptions, limit: number): string {
  const branch = [node];
  for (let above = node.parent; above.kind !== "root"; above = above.parent) branch.unshift(above);
  const [top = node] = branch;
  const order = childOrderOf(top.module, schema, options.loadOrder);
  const row = compiledRow(top, top.module, (each) => {
    const depth = branch.indexOf(each);
    return depth < 0 || (each === node && !options.singleNode)
      ? order(each)
      : branch.slice(depth + 1, depth + 2);
  });
  return `module: ${top.module.name}
${layOutRows([row], "  ", limit)}`;
}

/**
 * Whether an augment targets the module's own tree. Its nodes are then shown in that tree, not in a section.
 */
function isLocal({ argument = "" }: Statement, { prefix }: Module): boolean {
  return (/^\s*\/\s*([^/:]+):/.exec(argument)?.[1] ?? prefix) === prefix;
}

function templateSections(
  statement: Statement,
  prefixes: Prefixes,
  module: Module | undefined,
  schema: Schema,
): Section[] {
  return statement.children.flatMap((template) => {
    const flags = TEMPLATE_FLAGS.get(extensionName(template, prefixes) ?? "");
    if (flags === undefined) return [];
    const keyword = template.keyword.replace(/.*:/, "");
    const compiled = module && keyword !== "augment-structure" && compileTemplate(template, module, schema);
    const rows = compiled
      ? compiledRow(compiled, compiled.module, childOrderOf(compiled.module, schemaOf(compiled)), flags)
          .children
      : writtenRows(template, { prefixes, flags, flagsAreFixed: true });
    return { keyword, argument: template.argument, rows };
  });
}

/** No schema holds a template's nodes, so the module is compiled once more with them in a container. */
function compileTemplate(template: Statement, module: Module, schema: Schema): SchemaNode | undefined {
  const name = "_template";
  const config = { ...template, keyword: "config", argument: "false", children: [] };
  const container = {
    ...template,
    keyword: "container",
    argument: name,
    children: [config, ...template.children],
  };
  const statement = { ...module.statement, children: [...module.statement.children, container] };
  const fileOf = (source: ModuleSource) => ({
    path: `${source.name}${source.revision && "@"}${source.revision}.yang`,
    content: printYang(source),
  });
  const { root } = finish(
    compileSchema({
      implement: [fileOf({ ...module, statement })],
      importable: schema.modules.flatMap((each) => [each, ...each.submodules]).map(fileOf),
      features: (owner, feature) => schema.moduleNamed(owner)?.features.get(feature) === true,
    }),
  ).schema;
  return root.children.find((node) => node.name === name);
}
