/** The JSON inside TR-451 messages (RFC 7951), to and from what the agent works with. */
import { BranchBuilder, type DecodeOptions } from "../../data/branch-builder.js";
import type { Difference } from "../../data/diff.js";
import { decodeJson, splitName } from "../../data/json-decoder.js";
import { encodeJson } from "../../data/json-encoder.js";
import {
  formatJson,
  isJsonArray,
  JsonNumber,
  JsonObject,
  parseJson,
  type JsonValue,
} from "../../data/json.js";
import { decodeOperation, writeOperation, type Operation } from "../../data/operation.js";
import { findChild } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import { Branch, hasEntries, type Instance } from "../../data/tree.js";
import { writeChildren } from "../../data/xml-encoder.js";
import { reasonOf } from "../../support/log.js";
import { append } from "../../support/maps.js";
import { finish, type Work } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import { parseXml } from "../../xml/reader.js";
import { XmlWriter } from "../../xml/writer.js";
import {
  dataChild,
  type DataNode,
  type ElementNode,
  type ListNode,
  type ParentNode,
  type Schema,
} from "../../yang/schema.js";

type Member = JsonObject["members"][number];

const operation = (name: string): JsonObject => new JsonObject([["ietf-netconf:operation", name]]);
const REMOVE = operation("remove");
const LENIENT: DecodeOptions = { skipUnknown: true, onError: () => undefined };

export const bytesOf = (json: JsonValue): Buffer => Buffer.from(formatJson(json));

export const membersOf = (json: JsonValue | undefined): readonly Member[] =>
  json instanceof JsonObject ? json.members : [];

/** Finds a member by name, with or without a module prefix. */
export function memberNamed(json: JsonValue | undefined, name: string): JsonValue | undefined {
  return membersOf(json).find(([given]) => given === name || given.endsWith(`:${name}`))?.[1];
}

export function textIn(json: JsonValue | undefined, name: string): string | undefined {
  const value = memberNamed(json, name);
  if (value instanceof JsonNumber) return value.text;
  return typeof value === "string" || typeof value === "boolean" ? String(value) : undefined;
}

export function entriesIn(json: JsonValue | undefined, list: string): readonly JsonValue[] {
  const entries = memberNamed(json, list);
  return isJsonArray(entries) ? entries : [];
}

/** The object with these members added. Each replaces an existing member of its name, or else comes last. */
export function withMembers(json: JsonValue | undefined, members: readonly Member[]): JsonObject {
  return new JsonObject([...new Map([...membersOf(json), ...members])]);
}

export function annotated(entry: JsonValue | undefined, name: "create" | "merge"): JsonObject {
  return withMembers(entry, [["@", operation(name)]]);
}

export function jsonIn(data: Buffer | undefined): JsonValue {
  try {
    return data?.length ? parseJson(data) : new JsonObject([]);
  } catch (error) {
    throw refusal("operation-failed", `the network function sent no valid JSON: ${reasonOf(error)}`);
  }
}

/** An edit, with each removal as an annotation (RFC 7952 §5.2). */
export function deltaOf(parent: ParentNode, differences: readonly Difference[]): JsonObject {
  const byNode = new Map<DataNode, Difference[]>();
  for (const difference of differences) append(byNode, difference.node, difference);
  return new JsonObject(
    [...byNode].flatMap(([node, changes]) => {
      const name = nameOf(node, parent);
      const shaped = (values: JsonValue[]): JsonValue => (hasEntries(node) ? values : (values[0] ?? null));
      const members: Member[] = [[name, shaped(changes.map((change) => changedInstance(parent, change)))]];
      const notes = changes.map(({ after }) => (after === undefined ? REMOVE : null));
      if (!("dataChildren" in node) && notes.some(Boolean)) members.push([`@${name}`, shaped(notes)]);
      return members;
    }),
  );
}

export function removalOf(nodes: readonly DataNode[]): JsonObject {
  const removed = new JsonObject([["@", REMOVE]]);
  return new JsonObject(nodes.map(({ module, name }) => [`${module.name}:${name}`, removed]));
}

/** A delta can add entries only at the end of a list. */
export function reorders(differences: readonly Difference[]): boolean {
  return differences.some(
    ({ position, before, children }) =>
      (position !== undefined && (position !== "last" || before !== undefined)) || reorders(children),
  );
}

function changedInstance(parent: ParentNode, { node, before, after, children }: Difference): JsonValue {
  if (!(before instanceof Branch)) return encodeOne(parent, node, after ?? before ?? "");
  const keys = (node.kind === "list" ? node.keys : []).map((key): Member => [
    key.name,
    encodeOne(before.schema, key, before.get(key) ?? ""),
  ]);
  const rest: readonly Member[] = after ? deltaOf(before.schema, children).members : [["@", REMOVE]];
  return new JsonObject([...keys, ...rest]);
}

function encodeOne(parent: ParentNode, node: DataNode, instance: Instance): JsonValue {
  if (instance instanceof Branch) return encodeJson(instance);
  const holder = new BranchBuilder(parent, [], {});
  holder.add(node, instance);
  const value = encodeJson(holder.done()).members[0]?.[1] ?? null;
  return hasEntries(node) && isJsonArray(value) ? (value[0] ?? null) : value;
}

function nameOf({ module, name }: DataNode, parent: ParentNode): string {
  return parent.kind !== "root" && parent.module === module ? name : `${module.name}:${name}`;
}

/** A subtree filter. It may select more than the original, which is applied to the reply anyway. */
export function filterOf(parent: ParentNode, filter: readonly XmlElement[]): JsonObject {
  const byNode = new Map<DataNode, XmlElement[]>();
  for (const each of filter) {
    const node = dataChild(parent, each.namespace, each.name);
    if (node) append(byNode, node, each);
  }
  return new JsonObject(
    [...byNode].map(([node, elements]) => [nameOf(node, parent), selection(node, elements)]),
  );
}

function selection(node: DataNode, elements: readonly XmlElement[]): JsonValue {
  if (node.kind === "list") return elements.map((entry) => new JsonObject(keysIn(entry, node)));
  if (node.kind !== "container") return new JsonObject([]);
  const inside = elements.flatMap(({ children }) => children);
  const namesLeaf = inside.some(({ namespace, name }) =>
    dataChild(node, namespace, name)?.kind.startsWith("leaf"),
  );
  return filterOf(node, namesLeaf || elements.some(({ children }) => children.length === 0) ? [] : inside);
}

/** Only strings are written the same in XML and in JSON. */
function keysIn({ children }: XmlElement, { keys }: ListNode): Member[] {
  return keys.flatMap(({ name, type }): Member[] => {
    const text = children.find((child) => child.name === name)?.text.trim();
    return text && type.base === "string" ? [[name, text]] : [];
  });
}

/** The output may stand inside the operation and its ancestors, inside "output" (RFC 8040 §3.6.2), or bare. */
export function outputIn(
  json: JsonValue,
  { path, parameters }: Operation,
  schema: Schema,
): readonly XmlElement[] {
  const parent = (path.at(-1)?.node ?? schema.root) as ParentNode;
  const output = parent.operations.find(({ input }) => input === parameters.schema)?.output;
  if (!output) return [];
  let content = json;
  for (const name of [...path.map(({ node }) => node.name), output.name, "output"]) {
    const inner = findChild(output, name) ? undefined : memberNamed(content, name);
    content = (isJsonArray(inner) ? inner[0] : inner) ?? content;
  }
  return elementsIn(content, output);
}

/** Throws an RpcFailure if the schema has no such notification. */
export function notificationIn(json: JsonValue, schema: Schema): XmlElement | undefined {
  const notification = finish(decodeOperation(schema, retyped(json, schema.root), "notification", LENIENT));
  return written((out) => writeOperation(out, notification))[0];
}

/** What the schema cannot read is left out. */
export function elementsIn(json: JsonValue, parent: ParentNode): readonly XmlElement[] {
  const tree = finish(decodeJson(parent, retyped(json, parent), LENIENT));
  return written((out) => writeChildren(out, tree));
}

function written(write: (out: XmlWriter) => Work): readonly XmlElement[] {
  const out = new XmlWriter().open("data");
  finish(write(out));
  return parseXml(out.close().take()).children;
}

/** Gives each value the JSON type of RFC 7951 §6. BBF's function 6.0.0 writes booleans as strings. */
function retyped(json: JsonValue, node: ElementNode | ParentNode): JsonValue {
  if (isJsonArray(json)) return json.map((entry) => retyped(entry, node));
  if ("type" in node) return retypedValue(json, node.type.base);
  if (!(json instanceof JsonObject) || !("dataChildren" in node)) return json;
  // An empty container would be dropped, and with it the fact that there are no alarms.
  if (json.members.length === 0 && node.kind === "container" && node.name === "alarm-list")
    return new JsonObject([["number-of-alarms", new JsonNumber("0")]]);
  return new JsonObject(
    json.members.map(([qualifiedName, value]) => {
      const [module, name] = splitName(qualifiedName, node);
      const child = [...(node.dataChildrenByName.get(name) ?? []), ...node.notifications].find(
        (each) => each.name === name && each.module.name === module,
      );
      return [qualifiedName, child ? retyped(value, child) : value];
    }),
  );
}

function retypedValue(json: JsonValue, base: string): JsonValue {
  if (json instanceof JsonNumber) return /^(string|u?int64|decimal64)$/.test(base) ? json.text : json;
  if (typeof json !== "string") return json;
  if (base === "boolean" && /^(true|false)$/i.test(json)) return json.toLowerCase() === "true";
  return /int(8|16|32)$/.test(base) && /^-?\d+$/.test(json) ? new JsonNumber(json) : json;
}
