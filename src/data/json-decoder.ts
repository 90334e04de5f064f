/** Reads RFC 7951 JSON. */
import type { Work } from "../support/work.js";
import { prefixesUsed, type NamespaceScope } from "../xml/element.js";
import {
  schemaOf,
  type DataNode,
  type Module,
  type ParentNode,
  type Schema,
  type Type,
} from "../yang/schema.js";
import { parseValue } from "../yang/types/parse.js";
import { InvalidValue, type Annotation, type Value, type ValueContext } from "../yang/types/value.js";
import { annotated, BranchBuilder, mountedSchemaAt, type DecodeOptions } from "./branch-builder.js";
import { formatJson, isJsonArray, JsonNumber, JsonObject, type JsonValue } from "./json.js";
import {
  attributeError,
  badElement,
  intendedChild,
  invalidValue,
  pathOf,
  unknownElement,
  type Place,
} from "./place.js";
import { RpcFailure } from "./rpc-error.js";
import { AnyContent, hasEntries, joinKey, type Branch, type Instance } from "./tree.js";
import { isXPath } from "./xml-names.js";

/** The counterpart of decodeXml. `value` is the object that holds the children of `parent`. */
export function* decodeJson(
  parent: ParentNode,
  value: JsonValue,
  options: DecodeOptions = {},
  place: Place = [],
): Work<Branch> {
  if (!(value instanceof JsonObject)) {
    throw new RpcFailure({
      type: "application",
      tag: "invalid-value",
      path: pathOf(place),
      message: "expected a JSON object",
    });
  }
  return yield* new JsonDecoder(schemaOf(parent), options).branch(parent, value, place);
}

/** RFC 7951 §4: a name has its module where that differs from its parent's. */
export function splitName(
  qualifiedName: string,
  parent: ParentNode,
): [module: string | undefined, name: string] {
  const colon = qualifiedName.indexOf(":");
  if (colon >= 0) return [qualifiedName.slice(0, colon), qualifiedName.slice(colon + 1)];
  return [parent.kind === "root" ? undefined : parent.module.name, qualifiedName];
}

/** With `isLenient`, a name that only one child has needs no module. */
export function childFor(parent: ParentNode, qualifiedName: string, isLenient = false): DataNode | undefined {
  const [module, name] = splitName(qualifiedName, parent);
  const namesakes = parent.dataChildrenByName.get(name);
  if (isLenient && name === qualifiedName && namesakes?.length === 1) return namesakes[0];
  return namesakes?.find((child) => child.module.name === module);
}

/* eslint-disable-next-line no-control-regex -- RFC 7950 §9.4 excludes what JSON can escape, but XML cannot. */
export const NOT_IN_A_STRING = /[\0-\x08\v\f\x0e-\x1f\ufffe\uffff]|\p{Surrogate}/u;

class JsonDecoder {
  constructor(
    private readonly schema: Schema,
    private readonly options: DecodeOptions,
  ) {}

  *branch(parent: ParentNode, { members }: JsonObject, place: Place): Work<Branch> {
    const metadata = new Map(members.filter(([name]) => name.startsWith("@")));
    const builder = new BranchBuilder(
      parent,
      place,
      this.options,
      this.annotations(metadata.get("@"), place),
    );
    const mountedSchema = mountedSchemaAt(parent, this.options);
    const mountedContent: [string, JsonValue][] = [];
    for (const [qualifiedName, value] of members) {
      try {
        if (qualifiedName.startsWith("@")) {
          const owner = qualifiedName.slice(1);
          if (owner && !members.some(([name]) => name === owner))
            throw unknownElement(place, qualifiedName, `there is no "${owner}" to annotate`);
          continue;
        }
        const node = childFor(parent, qualifiedName, this.options.isLenient);
        if (node) yield* this.member(builder, node, value, metadata.get(`@${qualifiedName}`), place);
        else if (mountedSchema) mountedContent.push([qualifiedName, value]);
        else if (!this.options.skipUnknown) throw unknownMember(parent, qualifiedName, place);
      } catch (thrown) {
        builder.reportOrThrow(thrown);
      }
    }
    if (!mountedSchema || mountedContent.length === 0) return builder.done();
    return builder.done(
      yield* decodeJson(mountedSchema.root, new JsonObject(mountedContent), this.options, place),
    );
  }

  private *member(
    builder: BranchBuilder,
    node: DataNode,
    value: JsonValue,
    metadata: JsonValue | undefined,
    place: Place,
  ): Work {
    builder.assertAllowed(node);
    if (!hasEntries(node)) return builder.add(node, yield* this.instance(node, value, metadata, place));
    if (this.options.isLenient && !isJsonArray(value)) value = [value];
    if (!isJsonArray(value)) throw badElement(place, node, `must be an array, as it is a ${node.kind}`);
    if (metadata !== undefined && !(isJsonArray(metadata) && metadata.length <= value.length)) {
      throw badElement(place, node, "must have an array of annotations that is no longer than itself");
    }
    for (const [index, entry] of value.entries()) {
      try {
        builder.add(node, yield* this.instance(node, entry, metadata?.[index] ?? undefined, place));
      } catch (thrown) {
        builder.reportOrThrow(thrown);
      }
      yield;
    }
  }

  private *instance(
    node: DataNode,
    json: JsonValue,
    metadata: JsonValue | undefined,
    parent: Place,
  ): Work<Instance> {
    if (node.kind === "leaf" || node.kind === "leaf-list") {
      const value = this.value(node.type, json, node.module);
      if (value instanceof InvalidValue) throw invalidValue(parent, node, value);
      return annotated(value, this.annotations(metadata, { parent, node }));
    }
    if (node.kind === "anyxml")
      return new AnyContent({ json: formatJson(json) }, this.annotations(metadata, { parent, node }));
    if (!(json instanceof JsonObject)) throw badElement(parent, node, "must be an object");
    if (metadata !== undefined)
      throw badElement(parent, node, 'must have its annotations inside, in a member named "@"');
    if (node.kind === "container" || node.kind === "list") {
      return yield* this.branch(node, json, { parent, node, key: this.keyOf(node, json) });
    }
    const own = json.members.find(([name]) => name === "@")?.[1];
    const content = new JsonObject(json.members.filter(([name]) => name !== "@"));
    return new AnyContent({ json: formatJson(content) }, this.annotations(own, { parent, node }));
  }

  /** A list entry's key, for error paths. An invalid key is reported later, when the entry is decoded. */
  private keyOf(node: DataNode, { members }: JsonObject): string | undefined {
    if (node.kind !== "list" || node.keys.length === 0) return undefined;
    const values = node.keys.flatMap(({ name, type, module }) => {
      const value = this.value(type, members.find(([given]) => given === name)?.[1] ?? null, module);
      return value instanceof InvalidValue ? [] : [value];
    });
    return values.length === node.keys.length ? joinKey(values) : undefined;
  }

  /** RFC 7951 §6. */
  private value(type: Type, json: JsonValue, module: Module): Value | InvalidValue {
    const scalar = scalarOf(json);
    if (!scalar)
      return new InvalidValue(
        `expected a string, number, boolean or [null], found ${formatJson(json).slice(0, 40)}`,
      );
    const [jsonKind, text] = scalar;
    if (NOT_IN_A_STRING.test(text))
      return new InvalidValue(
        `${JSON.stringify(text.slice(0, 40))} holds a character that YANG does not allow`,
      );
    const { schema } = this;
    const moduleOf = (prefix: string) => (prefix === "" ? module : schema.moduleNamed(prefix));
    let value = parseValue(type, text, { schema, format: "json", jsonKind, moduleOf });
    if (value instanceof InvalidValue && this.options.isLenient)
      value = parseValue(type, text, { schema, format: "json", moduleOf });
    if (typeof value !== "string" || !isXPath(type)) return value;
    const prefixes = prefixesUsed(text, moduleNamesAsPrefixes(schema));
    return prefixes.length > 0 ? { text: value, prefixes } : value;
  }

  /** RFC 7952 §5.2. */
  private annotations(json: JsonValue | undefined, place: Place): Annotation[] | undefined {
    if (json === undefined) return undefined;
    if (!(json instanceof JsonObject))
      throw attributeError("bad-attribute", place, "@", "annotations must be an object");
    const found = json.members.flatMap(([qualifiedName, given]) => {
      const [moduleName = "", name = ""] = qualifiedName.split(":");
      const definition = this.schema.moduleNamed(moduleName)?.annotations.get(name);
      if (!definition) {
        if (this.options.skipUnknown) return [];
        throw attributeError(
          "unknown-attribute",
          place,
          qualifiedName,
          "no module defines it as an annotation",
        );
      }
      const value = this.value(definition.type, given, definition.module);
      if (value instanceof InvalidValue)
        throw attributeError("bad-attribute", place, qualifiedName, value.message);
      return { definition, value };
    });
    return found.length > 0 ? found : undefined;
  }
}

function scalarOf(json: JsonValue): [kind: NonNullable<ValueContext["jsonKind"]>, text: string] | undefined {
  if (typeof json === "string") return ["string", json];
  if (typeof json === "boolean") return ["boolean", String(json)];
  // JSON has one kind of number, so 1e2 and 100.0 are integers too.
  if (json instanceof JsonNumber)
    return [
      "number",
      /[.eE]/.test(json.text) && Number.isSafeInteger(Number(json.text))
        ? String(Number(json.text))
        : json.text,
    ];
  return isJsonArray(json) && json.length === 1 && json[0] === null ? ["empty", ""] : undefined;
}

function unknownMember(parent: ParentNode, qualifiedName: string, place: Place): RpcFailure {
  const [module, name] = splitName(qualifiedName, parent);
  const meant = intendedChild(parent, name, (child) => child.module.name === module);
  if (!meant) return unknownElement(place, qualifiedName);
  const prefix = parent.kind !== "root" && parent.module === meant.module ? "" : `${meant.module.name}:`;
  return unknownElement(place, qualifiedName, `did you mean "${prefix}${meant.name}"?`);
}

export function moduleNamesAsPrefixes({ modules }: Schema): NamespaceScope {
  return Object.assign(
    Object.create(null) as NamespaceScope,
    Object.fromEntries(modules.map(({ name, namespace }) => [name, namespace])),
  );
}
