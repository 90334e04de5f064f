/** Holds incremental validation against validation from scratch, over seeded random edits of any model. */
import { assert } from "chai";
import fc from "fast-check";
import { Cursor } from "../../src/data/cursor.js";
import { diff } from "../../src/data/diff.js";
import { BranchDraft } from "../../src/data/draft.js";
import { RpcFailure } from "../../src/data/rpc-error.js";
import { Branch, hasEntries, joinKey } from "../../src/data/tree.js";
import {
  isValidAsItIs,
  applyWhens,
  validateChange,
  validateTree,
} from "../../src/data/validation/validate.js";
import { finish } from "../../src/support/work.js";
import { formatPath } from "../../src/yang/instance-path.js";
import { schemaOf } from "../../src/yang/schema.js";
import { canonicalContext, parseValue, resolveType } from "../../src/yang/types/parse.js";
import { InvalidValue, textOfValue } from "../../src/yang/types/value.js";

const MAX_ERRORS = 20;

/** The errors that some work throws, or none. */
export function errorsOf(work) {
  try {
    finish(work);
    return [];
  } catch (error) {
    if (error instanceof RpcFailure) return error.errors;
    throw error;
  }
}

/**
 * Edits a valid tree again and again, going on from each result that is valid. `texts` are tried as values
 * beside those the tree has. Returns how often each outcome occurred.
 */
export function compareWithFullValidation(start, { seed, edits, texts }) {
  const outcomes = {};
  const note = (outcome) => (outcomes[outcome] = (outcomes[outcome] ?? 0) + 1);
  assert.deepEqual(errorsOf(validateTree(start)), []);

  let before = start;
  const dice = fc.array(fc.noBias(fc.nat()), { minLength: 256, maxLength: 256 });
  fc.sample(dice, { seed, numRuns: edits }).forEach((numbers, index) => {
    const editor = new Editor(before, numbers, texts);
    let after = before;
    for (let steps = editor.pick([1, 1, 1, 2, 2, 3, 5]); steps > 0; steps--) after = editor.edit(after);
    const label = `edit ${index} of seed ${seed}: ${summary(finish(diff(before, after))).join(", ")}`;

    const expected = settleFromScratch(before, after);
    const full = expected && errorsOf(validateTree(expected));
    assert.equal(finish(isValidAsItIs(before, after)), expected === after && full.length === 0, label);
    if (!expected) {
      assert.equal(errorsOf(applyWhens(before, after))[0]?.tag, "unknown-element", label);
      return note("unknown-element");
    }
    const { tree, removed } = finish(applyWhens(before, after));
    assert.deepEqual(summary(finish(diff(expected, tree))), [], label);
    assert.equal(removed.length > 0, tree !== after, label);
    if (removed.length > 0) note("removal");

    const incremental = errorsOf(validateChange(before, tree));
    if (full.length < MAX_ERRORS) assert.deepEqual(causes(incremental), causes(full), label);
    else assert.isNotEmpty(incremental, label);
    note(
      full.length === 0 ? "valid" : full[0].missingNode ? "data-missing" : (full[0].appTag ?? full[0].tag),
    );
    if (full.length === 0) before = tree;
    // Deleting is easier to get right than creating, so the tree would dwindle.
    if (index % 150 === 149) before = start;
  });
  return outcomes;
}

/** Of two entries that are not unique, either may be blamed. */
function causes(errors) {
  const cause = ({ tag, appTag, path }) =>
    appTag === "data-not-unique" ? appTag : `${tag} ${appTag} ${formatPath(path)}`;
  return [...new Set(errors.map(cause))].sort();
}

function summary(differences, above = "") {
  return differences.flatMap(({ node, key, after, children }) => {
    const path = `${above}/${node.name}${key === undefined ? "" : `[${key}]`}`;
    if (children.length > 0) return summary(children, path);
    return after === undefined ? `delete ${path}` : `set ${path} ${typeof after === "string" ? after : ""}`;
  });
}

/** Evaluates every when in the tree until none is false. Undefined if the edit wrote below a false one. */
function settleFromScratch(before, after) {
  for (let tree = after; ;) {
    let refused = false;
    const prune = (cursor, old) => {
      const draft = new BranchDraft(cursor.branch);
      for (const [node, member] of cursor.branch.members()) {
        const keys = hasEntries(node) ? [...member.keys()] : [undefined];
        if (cursor.falseWhenOf(node)) {
          const alone = (branch) => new Branch(node.dataParent).with(node, branch?.get(node));
          const written = summary(finish(diff(alone(old), alone(cursor.branch)))).some((line) =>
            line.startsWith("set"),
          );
          if (written) refused = true;
          else keys.forEach((key) => draft.delete(node, key));
        } else if ("children" in node) {
          for (const key of keys) {
            const child = cursor.child(node, key);
            const pruned = prune(child, old?.instance(node, key));
            if (pruned !== child.branch) draft.set(node, key, pruned);
          }
        }
      }
      return draft.done();
    };
    const pruned = prune(Cursor.root(tree, { implicit: "config", hideFalseWhens: true }), before);
    if (pruned === tree) return refused ? undefined : tree;
    tree = pruned;
  }
}

class Editor {
  constructor(tree, numbers, texts) {
    this.context = canonicalContext(schemaOf(tree.schema));
    this.numbers = numbers;
    this.texts = texts;
    this.thrown = 0;
    this.stored = new Map();
    this.collect(tree);
  }

  collect(branch) {
    for (const [node, member] of branch.members()) {
      for (const instance of hasEntries(node) ? member.values() : [member]) {
        if (instance instanceof Branch) this.collect(instance);
        else if (this.stored.has(node)) this.stored.get(node).push(instance);
        else this.stored.set(node, [instance]);
      }
    }
  }

  pick(choices) {
    return choices[this.numbers[this.thrown++ % this.numbers.length] % choices.length];
  }

  oneIn(count) {
    return this.pick(Array.from({ length: count }, (_, index) => index === 0));
  }

  /** One change somewhere below the branch, more often to what exists than to what does not. */
  edit(branch) {
    const editable = branch.schema.dataChildren.filter(
      (node) => node.config && !node.isKey && !node.kind.startsWith("any"),
    );
    const present = editable.filter((node) => branch.get(node) !== undefined);
    const node = this.pick(present.length > 0 && !this.oneIn(3) ? present : editable);
    if (!node) return branch;
    const keys = hasEntries(node) ? [...(branch.get(node)?.keys() ?? [])] : [];
    const key = this.pick(keys);
    const instance = branch.instance(node, key);

    const draft = new BranchDraft(branch);
    if (instance !== undefined && this.oneIn({ container: 12, list: 6 }[node.kind] ?? 3)) {
      draft.delete(node, key);
    } else if (instance !== undefined && node.orderedByUser && this.oneIn(3)) {
      draft.set(node, key, instance, this.pick(["first", "last"]));
    } else if ("type" in node) {
      const value = this.valueFor(node);
      if (value !== undefined) draft.set(node, textOfValue(value), value);
    } else if (node.kind === "list" && (instance === undefined || this.oneIn(4))) {
      const values = node.keys.map((leaf) => this.valueFor(leaf));
      if (values.includes(undefined)) return branch;
      const model = instance && this.oneIn(2) ? instance : this.edit(new Branch(node));
      draft.set(
        node,
        joinKey(values),
        node.keys.reduce((entry, leaf, index) => entry.with(leaf, values[index]), model),
      );
    } else {
      draft.set(node, key, this.edit(instance ?? new Branch(node)));
    }
    return draft.done();
  }

  valueFor(leaf) {
    const known = (this.stored.get(leaf.type.target ?? leaf) ?? []).map(textOfValue);
    const named = resolveType(leaf.type).members.flatMap(({ type }) => {
      if (type.base === "enumeration") return [...type.enums.keys()];
      if (type.base !== "identityref") return { boolean: ["true", "false"], empty: [""] }[type.base] ?? [];
      return this.context.schema.modules
        .flatMap((module) => [...module.identities.values()])
        .filter(({ ancestors }) => ancestors.has(type.bases[0].qualifiedName))
        .map(({ qualifiedName }) => qualifiedName);
    });
    const candidates = known.length > 0 && this.oneIn(2) ? known : [...named, ...this.texts];
    const values = candidates.map((text) => parseValue(leaf.type, text, this.context));
    return this.pick(values.filter((value) => !(value instanceof InvalidValue)));
  }
}
