/**
 * An event, which is kept as XML, in RFC 7951's JSON. It goes by the schema, and under `root` by the device's. What
 * no schema describes, or a device got wrong, is kept as text rather than refused.
 */
import { KINDS, nameOf, type Kind } from "../../aggregator/names.js";
import { xmlAsJson } from "../../data/any-content.js";
import { encodeValue } from "../../data/json-encoder.js";
import { JsonObject, type JsonValue } from "../../data/json.js";
import { isMountPoint } from "../../data/mounts.js";
import { parseXmlValue } from "../../data/xml-names.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import { MANAGER } from "../../protocol/namespaces.js";
import { append } from "../../support/maps.js";
import { textOf, type XmlElement } from "../../xml/element.js";
import {
  dataChild,
  schemaOf,
  type LeafListNode,
  type LeafNode,
  type ParentNode,
  type Schema,
} from "../../yang/schema.js";
import { mayHavePrefixes } from "../../yang/types/format.js";
import { InvalidValue, textOfValue } from "../../yang/types/value.js";

/** The entry of a device in a path, as in the target of a change or the resource of an alarm. */
const ENTRY_IN_PATH = /:(device|network-function)\[[\w.:-]+=(["'])(.*?)\2\]/;
const LITERAL_OR_NAME = /"[^"]*"|'[^']*'|([A-Za-z_][\w.-]*)(:?)/g;

/** An object with one member. */
export async function eventAsJson(content: XmlElement, inventory: DeviceInventory): Promise<JsonObject> {
  const mounted = new Map<string, Schema>();
  for (const name of new Set(devicesIn(content))) {
    const device = inventory.device(name);
    const schema = device && (await inventory.schemaOf(device).catch(() => undefined));
    if (schema) mounted.set(name, schema);
  }
  return new Converter(inventory.schema, mounted).objectOf([content], inventory.schema.root, undefined);
}

function deviceOf(entry: XmlElement): string | undefined {
  const kind = entry.namespace === MANAGER ? KINDS.find((each) => each === entry.name) : undefined;
  return kind && nameOf(kind, textOf(entry, "name") ?? "");
}

function devicesIn(element: XmlElement): string[] {
  const [, kind, , title = ""] = ENTRY_IN_PATH.exec(element.text) ?? [];
  const device = kind ? nameOf(kind as Kind, title) : deviceOf(element);
  return device === undefined ? element.children.flatMap(devicesIn) : [device];
}

class Converter {
  private readonly schemas: readonly Schema[];

  constructor(
    private readonly own: Schema,
    private readonly mounted: ReadonlyMap<string, Schema>,
  ) {
    this.schemas = [...new Set([own, ...mounted.values()])];
  }

  /** Names in the `inherited` namespace go without their module (§4). `device` is the one whose entry this is. */
  objectOf(
    elements: readonly XmlElement[],
    parent: ParentNode | undefined,
    inherited: string | undefined,
    device?: string,
  ): JsonObject {
    const members = new Map<string, JsonValue[]>();
    const lists = new Set<string>();
    for (const element of elements) {
      const { name, namespace, children } = element;
      const node = parent && childFor(parent, element);
      const key = namespace === inherited ? name : `${this.moduleOf(namespace) ?? namespace}:${name}`;
      let value: JsonValue;
      if (node?.kind === "leaf" || node?.kind === "leaf-list") value = this.leafOf(element, node);
      else if (node?.kind === "container" && isMountPoint(node))
        value = this.objectOf(children, this.mounted.get(device ?? "")?.root, undefined);
      else if (node && "dataChildren" in node)
        value = this.objectOf(children, node, namespace, deviceOf(element));
      else if (children.length > 0 && !element.mixed) value = this.objectOf(children, undefined, namespace);
      else value = isEmptyEvent(element, inherited) ? new JsonObject([]) : xmlAsJson(element, this.own);
      if (node?.kind === "list" || node?.kind === "leaf-list") lists.add(key);
      append(members, key, value);
    }
    return new JsonObject(
      Array.from(members, ([key, all]) => [key, lists.has(key) || all.length > 1 ? all : (all[0] ?? "")]),
    );
  }

  private leafOf(element: XmlElement, node: LeafNode | LeafListNode): JsonValue {
    const schema = schemaOf(node);
    const value = parseXmlValue(node.type, element.text, element, schema);
    const isAsItCame = value instanceof InvalidValue || textOfValue(value) === element.text;
    if (isAsItCame && mayHavePrefixes(node.type) && element.text.includes(":"))
      return this.withModuleNames(element);
    return value instanceof InvalidValue ? element.text : encodeValue(node.type, value, schema);
  }

  /** §6.8, §6.11: an identity or a path that needs a device's schema, since it goes through the mount point. */
  private withModuleNames({ text, scope }: XmlElement): string {
    let above: string | undefined;
    return text.trim().replace(LITERAL_OR_NAME, (token, prefix: string, colon: string | undefined) => {
      const module = colon ? this.moduleOf(scope[prefix] ?? "") : undefined;
      if (module === undefined) return token;
      const qualifier = module === above ? "" : `${module}:`;
      above = module;
      return qualifier;
    });
  }

  private moduleOf(namespace: string): string | undefined {
    return this.schemas.map((schema) => schema.moduleWithNamespace(namespace)).find(Boolean)?.name;
  }
}

function childFor(parent: ParentNode, { namespace, name }: XmlElement) {
  return (
    dataChild(parent, namespace, name) ??
    parent.notifications.find((each) => each.name === name && each.module.namespace === namespace)
  );
}

function isEmptyEvent({ text }: XmlElement, inherited: string | undefined): boolean {
  return inherited === undefined && text.trim() === "";
}
