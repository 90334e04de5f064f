/** RFC 7951 §5: data nodes, as schemas of OpenAPI 3.0. */
import { isMountPoint } from "../../data/mounts.js";
import { hasEntries, isNonPresence } from "../../data/tree.js";
import { remembered } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import {
  schemaOf,
  type DataNode,
  type DefaultValue,
  type LeafListNode,
  type LeafNode,
  type ParametersNode,
  type ParentNode,
  type SchemaNode,
} from "../../yang/schema.js";
import { concreteTypeOf } from "../../yang/types/format.js";
import { concreteTypesOf } from "../../yang/types/parse.js";
import { jsonKindOf } from "../../yang/types/scalars.js";
import { textOfValue } from "../../yang/types/value.js";
import { segmentOf } from "../resource.js";
import type { Sections } from "./sections.js";
import { anyOf, identitySchema, typeSchema, type Json } from "./types.js";

/**
 * "partial" is what a read gives and a PATCH takes: any node but a key may be missing. "complete" is what PUT, POST and
 * operations take: it has the mandatory nodes, and no state data.
 */
export type View = "partial" | "complete";

export class Schemas {
  private readonly references = {
    partial: new Map<SchemaNode, Json>(),
    complete: new Map<SchemaNode, Json>(),
  };
  private readonly identities = new Map<string, Json>();

  constructor(private readonly sections: Sections) {}

  /** A reference to the schema of one instance. `depth` counts the levels whose content is described, from its own. */
  *instance(node: DataNode | ParametersNode, view: View, depth: number): Work<Json> {
    const isParent = "dataChildren" in node;
    const references = this.references[isParent ? view : "partial"];
    const known = references.get(node);
    if (known) return known;
    yield;
    const content = isParent
      ? yield* this.object(node, depth > 0 ? node.dataChildren : [], view, depth)
      : "type" in node
        ? this.value(node)
        : { type: node.kind === "anydata" ? "object" : undefined };
    const reference = this.sections.addSchema(
      nameOf(node) + (isParent && view === "complete" ? ".complete" : ""),
      {
        ...content,
        description: descriptionOf(
          node,
          isParent && depth <= 0 ? "Its content is below the depth of this document." : "",
        ),
        readOnly: isState(node) || undefined,
        deprecated: node.status !== "current" || undefined,
      },
    );
    references.set(node, reference);
    return reference;
  }

  /** The value of a node's member: for a list or leaf-list, all its entries. */
  *member(node: DataNode, view: View, depth: number): Work<Json> {
    const items = yield* this.instance(node, view, depth);
    if (!hasEntries(node)) return items;
    const defaults = node.kind === "leaf-list" ? node.defaults.map((each) => jsonOf(node, each)) : [];
    return {
      type: "array",
      items,
      minItems: (view === "complete" && node.minElements) || undefined,
      maxItems: node.maxElements < 2 ** 31 ? node.maxElements : undefined,
      default: defaults.length > 0 ? defaults : undefined,
      readOnly: isState(node) || undefined,
    };
  }

  /** The same for one entry, which §5.4 puts in an array too. */
  *single(node: DataNode, view: View, depth: number): Work<Json> {
    const items = yield* this.instance(node, view, depth);
    return hasEntries(node) ? { type: "array", items, minItems: 1, maxItems: 1 } : items;
  }

  /** Other members are allowed, since annotations (RFC 7952) and mounted data are members too. */
  *object(parent: ParentNode, children: readonly DataNode[], view: View, depth: number): Work<Json> {
    const properties: [string, Json][] = [];
    const required: string[] = [];
    for (const node of children) {
      if (view === "complete" && isState(node)) continue;
      const name = segmentOf({ node }, parent);
      properties.push([name, yield* this.member(node, view, depth - 1)]);
      if ((node.kind === "leaf" && node.isKey) || (view === "complete" && isRequired(node)))
        required.push(name);
    }
    return {
      type: "object",
      properties: Object.fromEntries(properties),
      required: required.length > 0 ? required : undefined,
    };
  }

  private value(node: LeafNode | LeafListNode): Json {
    const members = concreteTypesOf(node.type, new Set()).map((type) => {
      if (type.base !== "identityref") return typeSchema(type);
      const name = `identity.${type.bases.map(({ module, name }) => `${module.name}_${name}`).join(".")}`;
      const add = () => this.sections.addSchema(name, identitySchema(type, schemaOf(node)));
      // OpenAPI 3.0 ignores what stands beside a reference.
      return { allOf: [remembered(this.identities, name, add)] };
    });
    const value = node.kind === "leaf" ? node.default : undefined;
    return {
      ...anyOf(members),
      default: value === undefined ? undefined : jsonOf(node, value),
    };
  }
}

function jsonOf(node: LeafNode | LeafListNode, value: DefaultValue): unknown {
  const [kind, text] = [jsonKindOf(concreteTypeOf(node.type, value, schemaOf(node))), textOfValue(value)];
  return kind === "number" ? Number(text) : kind === "boolean" ? text === "true" : text;
}

function isState(node: DataNode | ParametersNode): boolean {
  let above: DataNode | ParentNode = node;
  while ("slot" in above) above = above.dataParent;
  return !node.config && above.kind === "root";
}

/** RFC 7950 §3: a mandatory node, unless that depends on a case or a `when`. */
function isRequired(node: DataNode): boolean {
  if (node.parent.kind === "case" || node.whens.length > 0 || isState(node)) return false;
  if (node.kind === "container") return isNonPresence(node) && node.dataChildren.some(isRequired);
  return "minElements" in node ? node.minElements > 0 : node.mandatory;
}

/** Its path, in the characters that the name of a component may have. */
export function nameOf(node: SchemaNode): string {
  const parent = node.dataParent;
  const suffix = node.kind === "input" || node.kind === "output" ? `.${node.kind}` : "";
  const isTop = parent.kind === "root";
  const module = isTop || parent.module !== node.module ? `${node.module.name}_` : "";
  return `${isTop ? "" : `${nameOf(parent)}.`}${module}${node.name}${suffix}`;
}

/** The module's own words, and what a schema cannot express. */
export function descriptionOf(node: SchemaNode, note = ""): string | undefined {
  const { parent } = node;
  const text = [
    node.statement.children.find(({ keyword }) => keyword === "description")?.argument,
    "units" in node && node.units && `Units: ${node.units}.`,
    parent.kind === "case" && `In the case "${parent.name}" of the choice "${parent.parent.name}".`,
    ...node.whens.map(({ xpath }) => `Only when: ${xpath.text}`),
    "slot" in node && isMountPoint(node) && "A mount point, whose content has a document of its own.",
    note,
  ]
    .filter(Boolean)
    .join("\n\n");
  // OpenAPI reads a description as CommonMark, but a module's text must not become markup.
  const lines = text.split(/\r\n?|\n/).map((line) => line.trim());
  return lines.join("\n").replace(/[\\`*_[\]<>&#|~]|^[-=]/gm, "\\$&") || undefined;
}
