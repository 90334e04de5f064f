/** Prints modules, their features, and lists of them. */
import { printTree } from "../../yang/printers/tree.js";
import { printYang } from "../../yang/printers/yang.js";
import { printYin } from "../../yang/printers/yin.js";
import type { Module, ModuleSource, ParentNode, Schema, SchemaNode } from "../../yang/schema.js";
import { treeText } from "./data.js";
import type { Encoding } from "./document.js";
import { Failure, Status } from "./failure.js";
import type { Arguments } from "./getopt.js";
import { libraryOf } from "./library.js";
import { lines } from "./output.js";

export const SCHEMA_FORMATS = ["yang", "yin", "tree"] as const;
export type SchemaFormat = (typeof SCHEMA_FORMATS)[number];

/** The options that the command line and the interactive "print" share. */
export const PRINT_OPTIONS = {
  f: "format=",
  L: "tree-line-length=",
  o: "output=",
  P: "schema-node=",
  q: "single-node",
};

export function schemaText(
  sources: readonly ModuleSource[],
  format: SchemaFormat,
  schema: Schema,
  flags: Arguments,
): string {
  const lineLength = Number.parseInt(flags.last("L") ?? "") || undefined;
  const path = flags.last("P");
  if (path !== undefined) {
    const { module, node } = findNode(schema, path);
    if (format !== "tree") throw new Failure("-P needs -f tree", Status.unsupported);
    return printTree(module, schema, { lineLength, path: node, singleNode: flags.has("q") });
  }
  if (format === "tree") return sources.map((source) => printTree(source, schema, { lineLength })).join("\n");
  return sources.map((source) => (format === "yang" ? printYang(source) : printYin(source, schema))).join("");
}

/** The node at a data path in JSON's form (RFC 7951 §6.11), and the module in whose tree it is. */
function findNode(schema: Schema, path: string): { module: Module; node: SchemaNode } {
  const [start, ...steps] = path.replace(/\[(?:'[^']*'|"[^"]*"|[^\]'"])*\]/g, "").split("/");
  const nodes: SchemaNode[] = [];
  for (const step of start === "" ? steps : []) {
    const above = nodes.at(-1);
    const qualified = step.includes(":") ? step : `${above?.module.name ?? ""}:${step}`;
    const node = childrenOf(above ?? schema.root).find(
      ({ module, name }) => `${module.name}:${name}` === qualified,
    );
    if (!node)
      throw new Failure(
        `-P ${path}: there is no node "${step}"${above ? ` in "${above.name}"` : "; write /MODULE:NODE"}`,
      );
    nodes.push(node);
  }
  const [top, node] = [nodes[0], nodes.at(-1)];
  if (!top || !node) throw new Failure(`-P ${path}: a path starts with /MODULE:NODE`);
  return { module: top.module, node };
}

function childrenOf(node: SchemaNode | ParentNode): SchemaNode[] {
  if ("input" in node) return [...node.input.dataChildren, ...node.output.dataChildren];
  return "dataChildren" in node ? [...node.dataChildren, ...node.operations, ...node.notifications] : [];
}

/** A module or submodule by "name" or "name@revision". */
export function findSource(schema: Schema, wanted: string): ModuleSource | undefined {
  const sources = [...schema.modules, ...schema.modules.flatMap(({ submodules }) => submodules)];
  return (
    schema.moduleNamed(wanted) ?? sources.find((each) => wanted === each.name || wanted === labelOf(each))
  );
}

function labelOf({ name, revision }: ModuleSource): string {
  return revision ? `${name}@${revision}` : name;
}

export function listText(schema: Schema, encoding: Encoding | undefined): string {
  if (encoding) {
    if (schema.moduleNamed("ietf-yang-library")?.implemented) return treeText(libraryOf(schema), encoding);
    throw new Failure("a list as data needs ietf-yang-library; add -y", Status.success);
  }
  const rows = schema.modules.map((module) => {
    const submodules = module.submodules.length > 0 ? ` (${module.submodules.map(labelOf).join(",")})` : "";
    return `    ${module.implemented ? "I" : "i"} ${labelOf(module)}${submodules}`;
  });
  return lines(["List of the loaded models:", ...rows]);
}

/** The -F options that enable every feature. */
export function featureParameters(modules: readonly Module[]): string {
  return lines([
    modules.map(({ name, features }) => ` -F ${name}:${[...features.keys()].join(",")}`).join(""),
  ]);
}

export function featureStates({ name, features }: Module): string {
  const width = Math.max(...Array.from(features.keys(), (feature) => feature.length));
  const rows = Array.from(features, ([feature, on]) => `\t${feature.padEnd(width)} (${on ? "on" : "off"})`);
  return lines([`${name}:`, ...(rows.length > 0 ? rows : ["\t(none)"]), ""]);
}
