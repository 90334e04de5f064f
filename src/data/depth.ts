import type { DataNode } from "../yang/schema.js";
import { Branch, hasEntries, type Entries, type Forest, type Instance, type Member } from "./tree.js";

/**
 * RFC 8526 §3.1.1, max-depth: cuts a member to `depth` levels, counting itself as the first. List entries
 * keep their keys.
 */
export function cutMember(node: DataNode, member: Member | undefined, depth: number): Member | undefined {
  if (depth === Infinity || member === undefined || (node.kind !== "container" && node.kind !== "list"))
    return member;
  if (!hasEntries(node)) return cutInstance(member as Branch, depth);
  const draft = (member as Entries).draft();
  for (const [key, entry] of member as Entries<Branch>) draft.set(key, cutBranch(entry, depth));
  return draft.done();
}

export function cutInstance(instance: Instance, depth: number): Instance {
  return instance instanceof Branch ? cutBranch(instance, depth) : instance;
}

/** The branch itself is level 1, so the top-level nodes of a root are level 2. */
export function cutBranch(branch: Branch, depth: number): Branch {
  if (depth === Infinity) return branch;
  const { schema } = branch;
  if (depth <= 1) {
    // An empty `mounted` keeps a non-presence container from being dropped as empty.
    return new Branch(
      schema,
      branch.slots.slice(0, schema.kind === "list" ? schema.keys.length : 0),
      undefined,
      schema.kind === "root" ? undefined : [],
    );
  }
  const slots = branch.slots.map((member, slot) => {
    const node = schema.dataChildren[slot];
    return node && cutMember(node, member, depth - 1);
  });
  return new Branch(schema, slots, branch.annotations, branch.mounted && cutForest(branch.mounted, depth));
}

export function cutForest(forest: Forest, depth: number): Forest {
  return forest.map((part) => (part instanceof Branch ? cutBranch(part, depth) : part));
}
