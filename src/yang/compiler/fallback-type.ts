/**
 * The type of a leafref whose target is not in the schema. Values are still parsed by the intended target's
 * type. That matters most for an identity, which as a string would lose the namespace of its prefix.
 */
import { MAX_DEPTH } from "../grammar.js";
import type { ConcreteType, StringType, Type } from "../schema.js";
import { first, type Clause } from "./clause.js";
import type { Draft } from "./draft.js";
import type { Expressions } from "./expressions.js";
import type { Types } from "./types.js";

export const ANY_STRING: StringType = { base: "string", typedefs: [], length: undefined, patterns: [] };

/** A leaf and its ancestors that have instances, from the top down. */
type DraftPath = readonly Draft[];

export class FallbackTypes {
  constructor(
    private readonly types: Types,
    private readonly expressions: Expressions,
    private readonly tree: readonly Draft[],
  ) {}

  /**
   * The type of the leaf that the path names among the drafts, disabled ones included. If there is none, a
   * string.
   */
  of(path: Clause, origin: DraftPath): Type {
    const members = [...new Set(this.typesAt(path, origin, new Set()))];
    return members.length > 1 ? { base: "union", typedefs: [], members } : (members[0] ?? ANY_STRING);
  }

  private typesAt(path: Clause, origin: DraftPath, seen: Set<Draft>): ConcreteType[] {
    const nodes = this.follow(path, origin);
    const target = nodes.at(-1);
    const written = target && first(target.properties, "type");
    const type = written && seen.size <= MAX_DEPTH ? this.types.of(written)?.type : undefined;
    if (!target || !type) return [ANY_STRING];
    if (seen.has(target)) return [];
    seen.add(target);
    return (type.base === "union" ? type.members : [type]).flatMap((member) =>
      member.base === "leafref" ? this.typesAt(member.path, nodes, seen) : member,
    );
  }

  /** Empty if the path leads nowhere. */
  private follow(path: Clause, origin: DraftPath): DraftPath {
    const expression = this.expressions.parse(path);
    if (expression?.kind !== "path") return [];
    // RFC 7950 §6.4.1 puts a name without a prefix in the leaf's module. OpenConfig's typedefs mean their own.
    const namespaces = [origin.at(-1)?.owner, path.unit.owner].map((owner) => owner?.module.namespace);
    const nodes = expression.start === "root" ? [] : [...origin];
    for (const { test } of expression.steps) {
      if (test.kind !== "name") {
        if (!nodes.pop()) return [];
        continue;
      }
      const sameName = namedAmong(nodes.at(-1)?.children ?? this.tree, test.name);
      const [child] = (test.namespace === undefined ? namespaces : [test.namespace]).flatMap((namespace) =>
        sameName.filter(({ owner }) => owner.module.namespace === namespace),
      );
      if (!child) return [];
      nodes.push(child);
    }
    return nodes;
  }
}

function namedAmong(drafts: readonly Draft[], name: string): Draft[] {
  return drafts.flatMap((draft) => {
    if (draft.kind === "choice" || draft.kind === "case") return namedAmong(draft.children, name);
    return draft.name === name ? draft : [];
  });
}
