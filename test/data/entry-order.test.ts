import { assert } from "chai";
import { diff } from "../../src/data/diff.js";
import { patch } from "../../src/data/patch.js";
import { Branch, Entries } from "../../src/data/tree.js";
import { finish } from "../../src/support/work.js";
import { schemaOf } from "../support/yang.js";

const { root } = schemaOf(
  `module m { namespace "urn:m"; prefix m; leaf-list o { type string; ordered-by user; } }`,
);
const [node] = root.dataChildren;
const range = (length) => Array.from({ length }, (_, index) => index);

/** Does the same to the entries and to an array of their keys. A step without a position deletes. */
function edited({ entries, keys }, steps) {
  const [draft, array] = [entries.draft(), [...keys]];
  for (const [key, position] of steps) {
    if (array.includes(key)) array.splice(array.indexOf(key), 1);
    if (!position) {
      draft.delete(key);
      continue;
    }
    draft.set(key, key, position);
    const beside = array.indexOf(position.before ?? position.after) + (position.after ? 1 : 0);
    array.splice({ first: 0, last: array.length }[position] ?? beside, 0, key);
  }
  return { entries: draft.done(), keys: array };
}

const listOf = (size) =>
  edited(
    { entries: Entries.empty(node), keys: [] },
    range(size).map((index) => [`e${index}`, "last"]),
  );

function fewestMoves(before, after) {
  const places = after.map((key) => before.indexOf(key)).filter((place) => place >= 0);
  const longest = [];
  for (const place of places)
    longest.push(1 + Math.max(0, ...longest.filter((_, index) => places[index] < place)));
  return places.length - Math.max(0, ...longest);
}

describe("the order of entries, RFC 7950 §7.8.6", () => {
  const crowds = {
    "before one entry": () => ({ before: "e500" }),
    "after one entry": () => ({ after: "e0" }),
    "between the last two": (index) =>
      index === 0 ? { after: "e1" } : { [index % 2 ? "before" : "after"]: `n${index - 1}` },
  };
  for (const [name, positionOf] of Object.entries(crowds)) {
    it(`inserts many ${name}, and renumbers only those nearby`, () => {
      const start = listOf(1000);
      const { entries, keys } = edited(
        start,
        range(1500).map((index) => [`n${index}`, positionOf(index)]),
      );
      assert.deepEqual([...entries.keys()], keys);
      assert.isBelow(entries.mayHaveMovedSince(start.entries).length, 10);
      assert.isEmpty(entries.movedSince(start.entries));
    });
  }

  for (const position of [{ before: "e500" }, { after: "e500" }]) {
    it(`renumbers nothing for a run of insertions ${Object.keys(position)} one entry`, () => {
      const start = listOf(1000);
      const steps = range(1500).map((index) => [`n${index}`, position]);
      const [few, all] = [steps.slice(0, 10), steps].map((each) => edited(start, each).entries);
      assert.isEmpty(all.mayHaveMovedSince(few));
    });
  }

  it("finds the fewest moves that give the new order", () => {
    let seed = 1;
    const below = (limit) => (seed = (seed * 48271) % 2147483647) % limit;
    let list = listOf(60);
    for (const round of range(1000)) {
      const near = below(list.keys.length);
      const pick = () => list.keys[(near + below(round % 2 ? 6 : 60)) % list.keys.length];
      const anchor = round % 500 < 250 ? pick() : list.keys[30];
      const steps = range(1 + below(6))
        .map((index) => [
          below(9) ? pick() : `n${round}-${index}`,
          [{ before: anchor }, { before: anchor }, { after: anchor }, "first", "last"][below(5)],
        ])
        .concat(list.keys.length > 60 ? [[pick()]] : [])
        .filter(([key]) => key !== anchor);
      const next = edited(list, steps);
      const [before, after] = [list, next].map(({ entries }) => new Branch(root, [entries]));
      assert.deepEqual(
        [
          ...finish(patch(before, finish(diff(before, after))))
            .get(node)
            .keys(),
        ],
        next.keys,
      );
      assert.equal(next.entries.movedSince(list.entries).size, fewestMoves(list.keys, next.keys));
      list = next;
    }
  });
});
