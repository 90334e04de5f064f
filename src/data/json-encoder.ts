/** Writes RFC 7951 JSON. */
import { finish } from "../support/work.js";
import {
  schemaOf,
  type AnyNode,
  type DataNode,
  type ElementNode,
  type Module,
  type Schema,
  type Type,
} from "../yang/schema.js";
import { concreteTypeOf } from "../yang/types/format.js";
import { textOfValue, type Annotation, type Value } from "../yang/types/value.js";
import { isSubtreeFilter, xmlAsJson } from "./any-content.js";
import { formatJson, JsonNumber, JsonObject, parseJson, type JsonValue } from "./json.js";
import type { Operation } from "./operation.js";
import { unlessRefused } from "./rpc-error.js";
import { AnyContent, Branch, hasEntries, type Entries, type Instance } from "./tree.js";
import { decodeXml } from "./xml-decoder.js";

type JsonMember = readonly [name: string, value: JsonValue];

/** RFC 7951 §4: the names at the top of a document are always qualified. */
export function jsonText(tree: Branch): string {
  return `${formatJson(encodeBranch(tree, undefined), "  ")}\n`;
}

export function operationJsonText(operation: Operation): string {
  return `${formatJson(encodeOperationJson(operation), "  ")}\n`;
}

/** An action or nested notification stands inside its ancestors, which have only their keys. */
export function encodeOperationJson({ path, parameters }: Operation): JsonObject {
  const nest = (depth: number, parent: Module | undefined): JsonMember => {
    const step = path[depth];
    if (!step) return [nameOf(parameters.schema as ElementNode, parent), encodeJson(parameters)];
    const { node, keys } = step;
    const own = node.kind === "list" ? encodeJson(new Branch(node, keys)).members : [];
    const content = new JsonObject([...own, nest(depth + 1, node.module)]);
    return [nameOf(node, parent), node.kind === "list" ? [content] : content];
  };
  return new JsonObject([nest(0, undefined)]);
}

export function encodeJson(branch: Branch): JsonObject {
  return encodeBranch(branch, branch.schema.kind === "root" ? undefined : branch.schema.module);
}

function encodeBranch(branch: Branch, module: Module | undefined): JsonObject {
  const schema = schemaOf(branch.schema);
  const members = ownAnnotations(branch, schema);
  for (const [node, member] of branch.members()) {
    const name = nameOf(node, module);
    const instances = hasEntries(node) ? [...(member as Entries).values()] : [member as Instance];
    const values = instances.map((instance) => encodeInstance(node, instance, schema));
    members.push([name, hasEntries(node) ? values : (values[0] ?? null)]);

    // RFC 7952 §5.2.3, §5.2.4: the annotations of a leaf, leaf-list or anyxml go in a sibling member.
    if (node.kind !== "leaf" && node.kind !== "leaf-list" && node.kind !== "anyxml") continue;
    const metadata = instances.map((instance) => annotationsOf(instance, schema));
    if (metadata.some(Boolean))
      members.push([`@${name}`, hasEntries(node) ? metadata : (metadata[0] ?? null)]);
  }
  for (const part of branch.mounted ?? [])
    if (part instanceof Branch) members.push(...encodeJson(part).members);
  return new JsonObject(members);
}

function nameOf({ name, module }: ElementNode, parent: Module | undefined): string {
  return module === parent ? name : `${module.name}:${name}`;
}

function encodeInstance(node: DataNode, instance: Instance, schema: Schema): JsonValue {
  if (instance instanceof Branch) return encodeJson(instance);
  if (instance instanceof AnyContent) return encodeAny(node as AnyNode, instance, schema);
  return "type" in node ? encodeValue(node.type, instance, schema) : null;
}

/** RFC 7951 §6. */
export function encodeValue(type: Type, value: Value, schema: Schema): JsonValue {
  const text = textOfValue(value);
  if (typeof value !== "string" && value.prefixes)
    return withModuleNames(text, new Map(value.prefixes), schema);
  const { base } = concreteTypeOf(type, value, schema);
  if (base === "empty") return [null];
  if (base === "boolean") return text === "true";
  return /int(8|16|32)$/.test(base) ? new JsonNumber(text) : text;
}

/** JSON has no prefixes, so an XPath names modules in their place. */
function withModuleNames(xpath: string, prefixes: ReadonlyMap<string, string>, schema: Schema): string {
  return xpath.replace(/([A-Za-z_][\w.-]*)(:?)/g, (token, prefix: string, colon: string) => {
    const module = colon ? schema.moduleWithNamespace(prefixes.get(prefix) ?? "") : undefined;
    return module ? `${module.name}:` : token;
  });
}

function encodeAny(node: AnyNode, instance: AnyContent, schema: Schema): JsonValue {
  const { content } = instance;
  let json: JsonValue;
  if ("json" in content) {
    json = parseJson(content.json);
  } else {
    const { xml } = content;
    const modelled =
      xml.text.trim() || isSubtreeFilter(node)
        ? undefined
        : unlessRefused(() => finish(decodeXml(schema.root, xml.children, { keepOrder: true })));
    json =
      modelled && (!modelled.isEmpty || xml.children.length === 0)
        ? encodeJson(modelled)
        : xmlAsJson(xml, schema);
  }
  return node.kind === "anydata" && json instanceof JsonObject
    ? new JsonObject([...ownAnnotations(instance, schema), ...json.members])
    : json;
}

function ownAnnotations(instance: Instance, schema: Schema): JsonMember[] {
  const metadata = annotationsOf(instance, schema);
  return metadata ? [["@", metadata]] : [];
}

function annotationsOf(instance: Instance, schema: Schema): JsonObject | null {
  if (typeof instance === "string") return null;
  const members = (instance.annotations ?? []).map(
    ({ definition: { module, name, type }, value }: Annotation): JsonMember => [
      `${module.name}:${name}`,
      encodeValue(type, value, schema),
    ],
  );
  // RFC 8040 §5.3.2.
  if ("taggedDefault" in instance) members.push(["ietf-netconf-with-defaults:default", true]);
  return members.length > 0 ? new JsonObject(members) : null;
}
