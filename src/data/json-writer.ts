/** Writes RFC 7951 JSON piece by piece, for replies that are too long to build first. */
import type { XmlElement } from "../xml/element.js";
import { schemaOf, type ElementNode, type Module } from "../yang/schema.js";
import { xmlAsJson } from "./any-content.js";
import { encodeJson } from "./json-encoder.js";
import { formatJson, JsonObject } from "./json.js";
import { Branch, Entries, type Forest, type Member } from "./tree.js";

/** An object with the children of a branch, and with all that is mounted there. */
export function* branchAsJson(branch: Branch): Generator<string, void, void> {
  if (!branch.mounted && !branch.slots.some(holdsBranches)) return yield formatJson(encodeJson(branch));
  yield* objectOf(membersOf(branch, branch.schema.kind === "root" ? undefined : branch.schema.module));
}

/** An object with the children of a branch, each under its module's name as at the top of a document (§4). */
export function documentAsJson(branch: Branch): Generator<string, void, void> {
  return objectOf(membersOf(branch, undefined));
}

export function forestAsJson(forest: Forest, near: Branch): Generator<string, void, void> {
  return objectOf(membersOf(new Branch(near.schema, [], undefined, forest), undefined));
}

function holdsBranches(member: Member | undefined): boolean {
  return member instanceof Branch || (member instanceof Entries && member.schema.kind === "list");
}

function* objectOf(members: Iterable<Iterable<string>>): Generator<string, void, void> {
  let separator = "{";
  for (const member of members) {
    yield separator;
    yield* member;
    separator = ",";
  }
  yield separator === "{" ? "{}" : "}";
}

function* membersOf(branch: Branch, parent: Module | undefined): Generator<Iterable<string>> {
  const { schema, slots, annotations, mounted = [] } = branch;
  const terminals = new Branch(
    schema,
    slots.map((member) => (holdsBranches(member) ? undefined : member)),
    annotations,
  );
  for (const [name, value] of encodeJson(terminals).members) {
    const lacksModule = !parent && schema.kind !== "root" && !name.includes(":") && name !== "@";
    const qualified = lacksModule ? name.replace(/^@?/, `$&${schema.module.name}:`) : name;
    yield [`${JSON.stringify(qualified)}:${formatJson(value)}`];
  }
  for (const [node, member] of branch.members())
    if (holdsBranches(member)) yield memberOf(node, member, parent);
  for (const part of mounted) if (part instanceof Branch) yield* membersOf(part, undefined);
  const foreign = mounted.filter((part): part is XmlElement => !(part instanceof Branch));
  const json =
    foreign.length > 0 &&
    xmlAsJson(
      { ...(foreign[0] as XmlElement), namespace: "", mixed: undefined, children: foreign },
      schemaOf(schema),
    );
  for (const [name, value] of json instanceof JsonObject ? json.members : [])
    yield [`${JSON.stringify(name)}:${formatJson(value)}`];
}

function* memberOf(
  { name, module }: ElementNode,
  member: Member,
  parent: Module | undefined,
): Generator<string, void, void> {
  yield `"${module === parent ? "" : `${module.name}:`}${name}":`;
  if (member instanceof Branch) return yield* branchAsJson(member);
  let separator = "[";
  for (const entry of (member as Entries<Branch>).values()) {
    yield separator;
    yield* branchAsJson(entry);
    separator = ",";
  }
  yield "]";
}
