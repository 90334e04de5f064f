import type { Principal } from "../../core/principal.js";
import { encodeJson } from "../../data/json-encoder.js";
import { formatJson } from "../../data/json.js";
import type { Operation } from "../../data/operation.js";
import { build, childNamed, textAt, type Plain } from "../../data/plain.js";
import { isMasked } from "../../data/secrets.js";
import type { Branch } from "../../data/tree.js";
import { patternOf, shortPath, splitPath } from "../../data/user-path.js";
import { whensOf } from "../../data/validation/conditions.js";
import { requiredTargetsIn } from "../../fleet/selection.js";
import { paced, type Work } from "../../support/work.js";
import type { InstancePath } from "../../yang/instance-path.js";
import {
  schemaOf,
  type ConcreteType,
  type DataNode,
  type ListNode,
  type ParametersNode,
  type ParentNode,
  type Range,
  type Schema,
  type SchemaNode,
  type Type,
} from "../../yang/schema.js";
import { formatDecimal } from "../../yang/types/numbers.js";
import { resolveType } from "../../yang/types/parse.js";
import { textOfValue } from "../../yang/types/value.js";
import { asTyped, rootOf, type Scope } from "./scope.js";

export async function describePath(
  scope: Scope,
  { parameters }: Operation,
  principal: Principal,
): Promise<Plain | Branch> {
  const rights = scope.core.access.rightsOf(principal);
  const [name = ""] = await paced(requiredTargetsIn(parameters, scope.inventory, rights), principal.budget);
  const root = await rootOf(scope, name);
  const node = asTyped(() => patternOf(splitPath(textAt(parameters, "path") ?? ""), root)).at(-1)?.node;
  const { output } = (parameters.schema as ParametersNode).parent;
  const child = await paced(
    childrenOf(node ?? root, childNamed(output, "child") as ListNode),
    principal.budget,
  );
  const described = build(output, { node: node && describe(node), child });
  return textAt(parameters, "format") === "json" ? { json: formatJson(encodeJson(described)) } : described;
}

function* childrenOf(parent: ParentNode | DataNode, list: ListNode): Work<Branch[]> {
  const children: Branch[] = [];
  for (const child of "dataChildren" in parent ? parent.dataChildren : []) {
    children.push(build(list, describe(child)));
    yield;
  }
  return children;
}

/** The content of the grouping "schema-node". */
export function describe(node: DataNode): Plain {
  const defaults = node.kind === "leaf-list" ? node.defaults : node.kind === "leaf" ? [node.default] : [];
  return {
    name: node.name,
    module: node.module.name,
    path: shortPath(wayTo(node)),
    kind: node.kind,
    config: node.config,
    status: node.status,
    description: descriptionOf(node),
    mandatory: "mandatory" in node ? node.mandatory : undefined,
    presence: node.kind === "container" ? node.presence : undefined,
    secret: isMasked(node),
    "is-key": node.kind === "leaf" ? node.isKey : undefined,
    default: defaults.flatMap((value) => (value === undefined ? [] : textOfValue(value))),
    when: whensOf(node).map(({ xpath }) => xpath.text),
    must: node.musts.map(({ xpath, errorMessage }) => ({
      condition: xpath.text,
      "error-message": errorMessage,
    })),
    choice: choicesAround(node),
    ...(node.kind === "list" && {
      key: node.keys.map(({ name }) => name),
      unique: node.uniques.map((leaves) => leaves.map(({ name }) => name).join(" ")),
    }),
    ...("minElements" in node && {
      "min-elements": node.minElements,
      "max-elements": node.maxElements < 2 ** 32 ? node.maxElements : undefined,
      "ordered-by": node.orderedByUser ? "user" : "system",
    }),
    ...("type" in node && {
      units: node.units,
      leafref: leafrefsOf(node.type),
      type: resolveType(node.type).members.map(({ type }) => describeType(type, schemaOf(node))),
    }),
  };
}

export function descriptionOf({ statement }: DataNode): string | undefined {
  return statement.children.find(({ keyword }) => keyword === "description")?.argument;
}

function wayTo(node: DataNode | ParentNode): InstancePath {
  return node.kind === "root" ? [] : [...wayTo(node.dataParent), { node }];
}

function choicesAround({ parent }: SchemaNode): Plain[] {
  if (parent.kind !== "case") return [];
  const { name, mandatory, defaultCase } = parent.parent;
  return [
    ...choicesAround(parent.parent),
    { name, case: parent.name, mandatory, "default-case": defaultCase?.name },
  ];
}

function leafrefsOf(type: Type): Plain[] {
  if (type.base === "union") return type.members.flatMap(leafrefsOf);
  if (type.base !== "leafref") return [];
  return [
    { path: type.path.text, target: shortPath(wayTo(type.target)), "require-instance": type.requireInstance },
  ];
}

function describeType(type: ConcreteType, schema: Schema): Plain {
  const digits = type.base === "decimal64" ? type.fractionDigits : undefined;
  const bound = (scaled: bigint) => (digits ? formatDecimal(scaled, digits) : String(scaled));
  const partsOf = (range: Range | undefined) =>
    range?.parts.map(({ min, max }) => ({ min: bound(min), max: bound(max) }));
  return {
    base: type.base,
    typedef: type.typedefs,
    "fraction-digits": digits,
    ...("range" in type && { range: partsOf(type.range) }),
    ...("length" in type && { length: partsOf(type.length) }),
    ...("patterns" in type && {
      pattern: type.patterns.map(({ pattern, invertMatch }) => ({
        expression: pattern.source,
        "invert-match": invertMatch,
      })),
    }),
    ...("enums" in type && { enum: Array.from(type.enums, ([name, value]) => ({ name, value })) }),
    ...("bits" in type && { bit: Array.from(type.bits, ([name, position]) => ({ name, position })) }),
    // RFC 7950 §9.10.2: derived from all the bases.
    ...("bases" in type && {
      identity: schema.modules
        .filter((module) => schema.moduleNamed(module.name) === module)
        .flatMap(({ identities }) => [...identities.values()])
        .filter(({ ancestors }) => type.bases.every(({ qualifiedName }) => ancestors.has(qualifiedName)))
        .map(({ qualifiedName }) => qualifiedName),
    }),
  };
}
