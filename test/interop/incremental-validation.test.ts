import { readFileSync } from "node:fs";
import { assert } from "chai";
import { applyRevisions } from "../../src/core/revision.js";
import { Branch } from "../../src/data/tree.js";
import { finish } from "../../src/support/work.js";
import { parseXmlFragment } from "../../src/xml/reader.js";
import { readYangFolder } from "../../src/yang/sources.js";
import { compiledAndUnpacked } from "../support/packed.js";
import { compareWithFullValidation } from "../support/random-edits.js";
import { shared } from "./support/shared.js";

const REQUESTS = [
  "vomci-end-to-end-config/2-create-infra-std-2.1.xml",
  "vomci-end-to-end-config/9-create_onu_on_olt.xml",
  "scale/add-eonu.xml",
];

function mountedPartOf(request) {
  const search = (element) => (element.name === "root" ? element.children : element.children.flatMap(search));
  const text = readFileSync(shared(`corpus/requests/${request}`), "utf8");
  return parseXmlFragment(text.replace(/<\?xml.*?\?>/, "")).flatMap(search);
}

describe("incremental validation on the OLT 2.1 adapter", () => {
  let trees;
  before(() => {
    const implement = readYangFolder(shared("corpus/adapters/bbf-olt-standard-2.1/yang"));
    trees = Object.values(compiledAndUnpacked({ implement })).map(({ schema }) =>
      REQUESTS.reduce(
        (base, request) =>
          finish(applyRevisions(base, [{ config: mountedPartOf(request), operation: "merge" }])).tree,
        new Branch(schema.root),
      ),
    );
  });

  for (const seed of [1, 2]) {
    it(`agrees with full validation over the random edits of seed ${seed}, compiled and packed`, () => {
      const [outcomes, whenPacked] = trees.map((tree) =>
        compareWithFullValidation(tree, {
          seed,
          edits: 1500,
          texts: ["a", "b", "0", "1", "2", "100"],
        }),
      );
      assert.deepEqual(whenPacked, outcomes);
      assert.containsAllKeys(outcomes, [
        "valid",
        "removal",
        "unknown-element",
        "must-violation",
        "instance-required",
        "data-missing",
      ]);
    });
  }
});
