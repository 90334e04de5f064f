/** The size of configuration in nodes. A long value counts as several, so that the size follows the memory. */
import { isSliceOver, type Work } from "../support/work.js";
import type { XmlElement } from "../xml/element.js";
import { textOfValue, type Value } from "../yang/types/value.js";
import type { Change, Difference } from "./diff.js";
import { AnyContent, Branch, Entries, type Instance } from "./tree.js";

const CHARACTERS_PER_NODE = 64;

/** A tree is counted once. The size of each later version follows from the differences. */
const sizes = new WeakMap<Branch, number>();

export function* sizeOfTree(tree: Branch): Work<number> {
  let size = sizes.get(tree);
  if (size === undefined) sizes.set(tree, (size = yield* sizeOf(tree)));
  return size;
}

export function* sizeAfter({ before, after, differences }: Change): Work<number> {
  let size = after.isEmpty ? 0 : sizes.get(after);
  if (size === undefined)
    sizes.set(after, (size = (yield* sizeOfTree(before)) + (yield* growthBy(differences))));
  return size;
}

/** The nodes below a branch. Non-presence containers do not count, since they come and go with their content. */
function* sizeOf({ slots }: Branch): Work<number> {
  let size = 0;
  for (const member of slots) {
    if (typeof member === "string") size += sizeOfText(member);
    else if (member instanceof Entries) {
      for (const entry of member.values()) {
        size += yield* sizeWith(entry);
        if (isSliceOver()) yield;
      }
    } else if (member) size += yield* sizeWith(member);
  }
  return size;
}

/** How many nodes the differences add, less those that they delete. */
export function* growthBy(differences: readonly Difference[]): Work<number> {
  let growth = 0;
  for (const { before, after, children } of differences) {
    if (before instanceof Branch && after instanceof Branch) growth += yield* growthBy(children);
    else growth += (yield* sizeWith(after)) - (yield* sizeWith(before));
    if (isSliceOver()) yield;
  }
  return growth;
}

/** The instance itself, and what is below it. */
function* sizeWith(instance: Instance | undefined): Work<number> {
  if (instance === undefined) return 0;
  if (!(instance instanceof Branch)) return sizeOfContent(instance);
  const { schema } = instance;
  return (schema.kind === "container" && !schema.presence ? 0 : 1) + (yield* sizeOf(instance));
}

function sizeOfContent(instance: Value | AnyContent): number {
  if (!(instance instanceof AnyContent)) return sizeOfText(textOfValue(instance));
  const { content } = instance;
  return "json" in content ? sizeOfText(content.json) : sizeOfXml(content.xml);
}

function sizeOfXml({ name, text, attributes, children }: XmlElement): number {
  const own = attributes.reduce(
    (size, each) => size + sizeOfText(each.name + each.value),
    sizeOfText(name + text),
  );
  return children.reduce((size, child) => size + sizeOfXml(child), own);
}

function sizeOfText({ length }: string): number {
  return 1 + Math.floor(length / CHARACTERS_PER_NODE);
}
