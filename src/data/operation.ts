/** Instances of rpcs, actions and notifications. They occur in messages, but not in datastores. */
import { suggestion } from "../support/text.js";
import type { Work } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import type { XmlWriter } from "../xml/writer.js";
import type { InstancePath } from "../yang/instance-path.js";
import type {
  DataNode,
  ElementNode,
  LeafNode,
  ListNode,
  NotificationNode,
  ParametersNode,
  ParentNode,
  Schema,
} from "../yang/schema.js";
import type { DecodeOptions } from "./branch-builder.js";
import { decodeJson, splitName } from "./json-decoder.js";
import { isJsonArray, JsonObject, type JsonValue } from "./json.js";
import { badElement, missingKey, unknownElement } from "./place.js";
import { RpcFailure } from "./rpc-error.js";
import { Branch, joinKey, stepTo } from "./tree.js";
import { decodeXml } from "./xml-decoder.js";
import { open, writeChildren, writeKeys } from "./xml-encoder.js";

export interface Operation {
  /** The path of its parent; empty at the top level. */
  readonly path: InstancePath;
  /** Its schema is the input, the output or the notification. */
  readonly parameters: Branch;
}

export type OperationKind = "input" | "output" | "notification";

/** A node of a document in either encoding. */
interface Source {
  readonly name: string;
  isOf(node: ElementNode): boolean;
  children(schema: ParentNode): Source[];
  /** Decodes the children that pass the test. */
  decode(schema: ParentNode, wanted: (child: Source) => boolean, path: InstancePath): Work<Branch>;
}

/** RFC 7950 §7.15.2, §7.16.2: the one operation or notification in a document, inside its ancestors if it has any. */
export function* decodeOperation(
  schema: Schema,
  document: readonly XmlElement[] | JsonValue,
  kind: OperationKind,
  options: DecodeOptions = {},
): Work<Operation> {
  let siblings = isXml(document)
    ? document.map((each) => xmlSource(each, options))
    : jsonSources(document, schema.root, options);
  let parent: ParentNode = schema.root;
  let path: InstancePath = [];
  for (;;) {
    const keys: readonly LeafNode[] = parent.kind === "list" ? parent.keys : [];
    const [source, extra] = siblings.filter((sibling) => !keys.some((key) => sibling.isOf(key)));
    const what = kind === "notification" ? "notification" : "rpc or action";
    if (!source)
      throw new RpcFailure({
        type: "application",
        tag: "missing-element",
        badElement: path.at(-1)?.node.name ?? what,
        path,
        message: `expected a ${what}, found none`,
      });
    if (extra)
      throw unknownElement(
        path,
        extra.name,
        `only one ${what}, with its ancestors and their keys, may be given`,
      );

    const target = parametersNodes(parent, kind).find((node) => source.isOf(node));
    if (target)
      return { path, parameters: yield* source.decode(target, () => true, [...path, { node: target }]) };
    const node: DataNode | undefined = parent.dataChildrenByName
      .get(source.name)
      ?.find((child) => source.isOf(child));
    if (!node) {
      const names = [...parametersNodes(parent, kind), ...parent.dataChildren].map(({ name }) => name);
      throw unknownElement(
        path,
        source.name,
        `expected a ${what}, or a way to one${suggestion(source.name, names)}`,
      );
    }
    if (node.kind !== "container" && node.kind !== "list")
      throw badElement(path, node, `leads to no ${what}`);

    const keyNodes = node.kind === "list" ? node.keys : [];
    const entry = yield* source.decode(node, (child) => keyNodes.some((key) => child.isOf(key)), [
      ...path,
      { node },
    ]);
    const values = keyNodes.map((key) => {
      const value = entry.get(key);
      if (value === undefined) throw missingKey(path, node as ListNode, key);
      return value;
    });
    path = [...path, stepTo(node, values.length > 0 ? joinKey(values) : undefined)];
    [parent, siblings] = [node, source.children(node)];
  }
}

function isXml(document: readonly XmlElement[] | JsonValue): document is readonly XmlElement[] {
  return Array.isArray(document) && document.every((item) => item instanceof Object && "namespace" in item);
}

function parametersNodes(
  parent: ParentNode,
  kind: OperationKind,
): readonly (ParametersNode | NotificationNode)[] {
  return kind === "notification"
    ? parent.notifications
    : parent.operations.map((operation) => operation[kind]);
}

function xmlSource(element: XmlElement, options: DecodeOptions): Source {
  return {
    name: element.name,
    isOf: ({ name, module }) => name === element.name && module.namespace === element.namespace,
    children: () => element.children.map((child) => xmlSource(child, options)),
    decode: (schema, wanted, path) =>
      decodeXml(
        schema,
        element.children.filter((child) => wanted(xmlSource(child, options))),
        options,
        path,
      ),
  };
}

/** Each entry of a list is a source of its own. */
function jsonSources(object: JsonValue, parent: ParentNode, options: DecodeOptions): Source[] {
  const members = object instanceof JsonObject ? object.members : [];
  return members
    .filter(([name]) => !name.startsWith("@"))
    .flatMap(([qualifiedName, value]) => {
      const [moduleName, name] = splitName(qualifiedName, parent);
      return (isJsonArray(value) ? value : [value]).map((content): Source => ({
        name,
        isOf: (node) => node.name === name && node.module.name === moduleName,
        children: (schema) => jsonSources(content, schema, options),
        decode: (schema, wanted, path) => {
          const isWanted = (member: JsonObject["members"][number]) =>
            jsonSources(new JsonObject([member]), schema, options).every(wanted);
          const kept =
            content instanceof JsonObject ? new JsonObject(content.members.filter(isWanted)) : content;
          return decodeJson(schema, kept, options, path);
        },
      }));
    });
}

/** The operation's element inside those of its ancestors. */
export function* writeOperation(out: XmlWriter, { path, parameters }: Operation): Work {
  openPath(out, path);
  yield* writeChildren(open(out, parameters.schema as ElementNode), parameters);
  for (let depth = 0; depth <= path.length; depth++) out.close();
}

/** Starts the element of each step, with its keys. */
export function openPath(out: XmlWriter, path: InstancePath): void {
  for (const { node, keys } of path)
    writeKeys(open(out, node), node.kind === "list" ? new Branch(node, keys) : undefined);
}
