/** The command `schema`. */
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { textOf } from "../../xml/element.js";
import { operatorCommand } from "./command.js";
import { EXIT } from "./exit.js";
import { operation, type Input } from "./requests.js";
import type { Server } from "./server.js";
import { print, printJson, unwrappedText } from "./terminal.js";

/** A child shows this many of its identities, enums or bits. */
const MAX_NAMES = 12;

type Bounds = readonly { readonly min: string; readonly max: string }[];

interface TypeDescription {
  readonly base: string;
  readonly typedef?: readonly string[];
  readonly range?: Bounds;
  readonly length?: Bounds;
  readonly pattern?: readonly { readonly expression: string; readonly "invert-match": boolean }[];
  readonly enum?: readonly { readonly name: string }[];
  readonly bit?: readonly { readonly name: string }[];
  readonly identity?: readonly string[];
}

/** What is used of the grouping "schema-node". */
export interface NodeDescription {
  readonly name: string;
  readonly module: string;
  readonly path: string;
  readonly kind: string;
  readonly config: boolean;
  readonly status: string;
  readonly description?: string;
  readonly mandatory?: boolean;
  readonly presence?: boolean;
  readonly secret: boolean;
  readonly "is-key"?: boolean;
  readonly key?: readonly string[];
  readonly unique?: readonly string[];
  readonly "min-elements"?: number;
  readonly "max-elements"?: number;
  readonly "ordered-by"?: string;
  readonly units?: string;
  readonly default?: readonly string[];
  readonly when?: readonly string[];
  readonly must?: readonly { readonly condition: string }[];
  readonly choice?: readonly { readonly name: string; readonly case: string; readonly mandatory: boolean }[];
  readonly leafref?: readonly { readonly path: string; readonly target: string }[];
  readonly type?: readonly TypeDescription[];
}

export const schemaCommand = operatorCommand("schema", {
  description: "describe the nodes that a device can have at a path",
  options: [],
  examples: [
    ["schema alpha", "the top-level nodes"],
    ["schema alpha /interfaces/interface", "a list and its children"],
  ],
  async run(server, { json }, [device = "", path = "/"]) {
    printSchema(await schemaAt(server, { device }, path), json);
    return EXIT.ok;
  },
})
  .argument("<device>")
  .argument("[path]", "such as /interfaces/interface; keys may be left out");

export async function schemaAt(server: Server, targets: Input, path: string) {
  const reply = await server.request(
    operation(TRUNKLINE, "describe-path", { ...targets, path, format: "json" }),
  );
  const { node, child = [] } = JSON.parse(textOf(reply, "json", TRUNKLINE) ?? "{}") as {
    node?: NodeDescription;
    child?: NodeDescription[];
  };
  return { node, children: child };
}

export type Description = Awaited<ReturnType<typeof schemaAt>>;

export function printSchema({ node, children }: Description, json = false): void {
  if (json) return printJson({ node, children });
  if (node) printNode(node, node.path, "", Infinity);
  for (const child of children)
    printNode(child, child.path.slice(node ? node.path.length + 1 : 0), node ? "  " : "", MAX_NAMES);
}

function printNode(node: NodeDescription, title: string, indent: string, maxNames: number): void {
  const traits = [
    node.presence ? "presence container" : node.kind,
    node.key && `key ${node.key.join(" ")}`,
    node["is-key"] && "key",
    node.mandatory && "mandatory",
    !node.config && "state",
    node.secret && "secret",
    node["min-elements"] && `at least ${node["min-elements"]}`,
    node["max-elements"] && `at most ${node["max-elements"]}`,
    node["ordered-by"] === "user" && "ordered by user",
    node.status !== "current" && node.status,
  ];
  print(`${indent}${title} (${traits.filter(Boolean).join(", ")})`, "bold");
  const paragraphs = node.description?.trim().split(/\n\s*\n/) ?? [];
  const facts = [
    // A child has only its first paragraph.
    ...paragraphs.slice(0, maxNames === Infinity ? undefined : 1),
    ...(node.type ?? []).flatMap((type, index) => linesOfType(type, index === 0 ? "type" : "or", maxNames)),
    ...(node.leafref ?? []).map(({ target }) => `refers to: ${target}`),
    ...(node.units ? [`units: ${node.units}`] : []),
    ...(node.default ?? []).map((value) => `default: ${value}`),
    ...(node.unique ?? []).map((leaves) => `unique: ${leaves}`),
    ...(node.choice ?? []).map(
      (each) => `${each.mandatory ? "mandatory " : ""}choice: ${each.name}, case ${each.case}`,
    ),
    ...(node.when ?? []).map((condition) => `when: ${condition}`),
    ...(node.must ?? []).map(({ condition }) => `must: ${condition}`),
  ];
  for (const fact of facts) print(`${indent}    ${unwrappedText(fact)}`);
}

function linesOfType(type: TypeDescription, label: string, maxNames: number): string[] {
  const bounds = (parts: Bounds) =>
    parts.map(({ min, max }) => (min === max ? min : `${min}..${max}`)).join(" | ");
  const names = type.identity ?? (type.enum ?? type.bit ?? []).map(({ name }) => name);
  const more = names.length > maxNames ? `, and ${names.length - maxNames} more` : "";
  const words = [
    type.base,
    type.range && bounds(type.range),
    type.length && `of length ${bounds(type.length)}`,
    type.typedef && `(${type.typedef[0] ?? ""})`,
  ];
  return [
    `${label}: ${words.filter(Boolean).join(" ")}`,
    ...(type.pattern ?? []).map(
      (each) => `  ${each["invert-match"] ? "not " : ""}pattern: ${each.expression}`,
    ),
    ...(names.length > 0 ? [`  values: ${names.slice(0, maxNames).join(", ")}${more}`] : []),
  ];
}
