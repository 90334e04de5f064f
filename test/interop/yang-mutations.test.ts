import { assert } from "chai";
import fc from "fast-check";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Adapter, folderFiles } from "../../src/adapters/adapter.js";
import { Branch } from "../../src/data/tree.js";
import { validateTree } from "../../src/data/validation/validate.js";
import { decodeXml } from "../../src/data/xml-decoder.js";
import { writeChildren } from "../../src/data/xml-encoder.js";
import { revise } from "../../src/core/revision.js";
import { silentLogger } from "../../src/support/log.js";
import { finish } from "../../src/support/work.js";
import { element } from "../../src/xml/element.js";
import { parseXml, parseXmlFragment } from "../../src/xml/reader.js";
import { xmlText } from "../../src/xml/writer.js";
import { run } from "../support/command.js";
import { find } from "../support/netconf.js";
import { errorsOf } from "../support/random-edits.js";
import { resources } from "../support/resources.js";
import { needs, shared } from "./support/shared.js";

const MUTATIONS = 600;
const ODD_VALUES = [
  "",
  "0",
  "1",
  "-1",
  "7",
  "255",
  "4095",
  "65536",
  "4294967296",
  "1.5",
  "true",
  "false",
  "any",
  "x y",
  "é",
];

/** libyang 2.1.30 ends with a signal on a few invalid documents, and so gives no verdict. */
const CRASHED = "crashed";

const SETS = [
  { adapter: "bbf-olt-standard-2.1", seed: 1, folder: "vomci-end-to-end-config", requests: /^(2|3|9)-/ },
  { adapter: "bbf-dpu-standard-2.0", seed: 2, folder: "dpu-config", requests: /^[2347]-|adapter-2.0/ },
];

/** Every element below the root, with its ancestors. */
const placesIn = (parent, above = []) =>
  parent.children.flatMap((child) => [
    { target: child, ancestors: [...above, parent] },
    ...placesIn(child, [...above, parent]),
  ]);

function replaced({ target, ancestors }, replacements) {
  let [old, fresh] = [target, replacements];
  for (const parent of ancestors.toReversed()) {
    [old, fresh] = [
      parent,
      [{ ...parent, children: parent.children.flatMap((child) => (child === old ? fresh : child)) }],
    ];
  }
  return fresh[0];
}

function mutate(root, places, [kind, first, second]) {
  const pick = (choices, dice) => choices[dice % choices.length];
  const leaves = places.filter(({ target }) => target.children.length === 0);
  const describe = (action, place) =>
    `${action} ${[...place.ancestors.slice(1), place.target].map(({ name }) => name).join("/")}`;
  const withValue = (place, { text, scope = place.target.scope }) => ({
    label: describe(`set "${text}" in`, place),
    root: replaced(place, [{ ...place.target, text, scope }]),
  });
  const [place, leaf] = [pick(places, first), pick(leaves, first)];
  switch (kind % 7) {
    case 0:
    case 1:
      return { label: describe("drop", place), root: replaced(place, []) };
    case 2:
      return { label: describe("duplicate", place), root: replaced(place, [place.target, place.target]) };
    case 3: {
      const entry = pick(
        places.filter(({ target }) => target.children[0]?.name === "name"),
        first,
      );
      const [key, ...rest] = entry.target.children;
      return {
        label: describe("copy", entry),
        root: replaced(entry, [
          entry.target,
          { ...entry.target, children: [{ ...key, text: "copy" }, ...rest] },
        ]),
      };
    }
    case 4:
      return withValue(leaf, { text: pick(ODD_VALUES, second) });
    case 5:
      return withValue(
        leaf,
        pick(
          leaves.filter(({ target }) => target.name === leaf.target.name),
          second,
        ).target,
      );
    default:
      return withValue(leaf, pick(leaves, second).target);
  }
}

describe("the verdict on mutated configurations, beside yanglint's", () => {
  needs("shared", "yanglint");
  const use = resources();

  for (const { adapter, seed, folder, requests } of SETS) {
    it(`is the same for ${MUTATIONS} mutations on ${adapter}`, async () => {
      const home = shared("corpus/adapters", adapter);
      const { schema } = await new Adapter(folderFiles(home), silentLogger).compiled();
      const edits = readdirSync(shared("corpus/requests", folder))
        .filter((name) => requests.test(name))
        .map((name) => parseXml(readFileSync(shared("corpus/requests", folder, name))))
        .map((request) => ({
          config: find(request, "root").flatMap(({ children }) => children),
          operation: "merge",
        }));
      const { after } = finish(revise(new Branch(schema.root), edits));
      const root = element("", "data", parseXmlFragment(xmlText((out) => writeChildren(out, after))));
      const places = placesIn(root);
      const dice = fc.sample(fc.array(fc.noBias(fc.nat()), { minLength: 3, maxLength: 3 }), {
        seed,
        numRuns: MUTATIONS,
      });
      const cases = [{ label: "no change", root }, ...dice.map((numbers) => mutate(root, places, numbers))];

      const scratch = use.folder();
      const documents = cases.map(({ root }) => xmlText((out) => out.contentOf(root)));
      documents.forEach((text, index) => writeFileSync(join(scratch, `${index}.xml`), text));
      const theirs = await refusalsOfYanglint(home, schema, documents.length, scratch);
      const ours = documents.map((text) => {
        function* check() {
          yield* validateTree(yield* decodeXml(schema.root, parseXmlFragment(text), { configOnly: true }));
        }
        return errorsOf(check())[0]?.message;
      });

      const disagreements = cases.flatMap(({ label }, index) =>
        theirs[index] === CRASHED || (ours[index] === undefined) === (theirs[index] === undefined)
          ? []
          : `${label}: we say ${ours[index]}; yanglint says ${theirs[index]}`,
      );
      assert.isEmpty(disagreements, disagreements.join("\n"));
      assert.isUndefined(ours[0]);
      assert.isBelow(theirs.filter((verdict) => verdict === CRASHED).length, 20);
      const refused = ours.filter(Boolean).length;
      assert.isAbove(Math.min(refused, MUTATIONS - refused), MUTATIONS / 10, "both verdicts must be common");
    });
  }
});

/** One interactive yanglint judges all files, since loading the modules takes it far longer than judging one. */
async function refusalsOfYanglint(adapter, schema, count, scratch) {
  // It cuts lines at 4,096 characters.
  const loads = [[]];
  for (const { name, features } of schema.modules.filter(({ implemented }) => implemented)) {
    if (loads.at(-1).join().length > 3000) loads.push([]);
    loads
      .at(-1)
      .push(`-F ${name}:${[...features].filter(([, on]) => on).map(([feature]) => feature)} ${name}`);
  }
  const setUp = [
    `searchpath ${join(adapter, "yang")}`,
    ...loads.map((modules) => `load -i ${modules.join(" ")}`),
    "verb error",
  ];

  const refusals = [];
  while (refusals.length < count) {
    // The complaint about an unknown command marks the end of each verdict.
    const checks = Array.from({ length: count }, (_, index) => `data -t config ${index}.xml\nmark`).slice(
      refusals.length,
    );
    const input = [...setUp, "mark", ...checks, ""].join("\n");
    const { status, stderr } = await run("yanglint", [], { input, cwd: scratch, env: { HOME: scratch } });
    const [loading, ...verdicts] = stderr.split(/YANGLINT\[E\]: Unknown command "mark".*?information\./);
    assert.notInclude(loading, "failed");
    refusals.push(
      ...verdicts.slice(0, -1).map((text) => (text.includes("Failed to parse") ? text : undefined)),
    );
    if (status === null) refusals.push(CRASHED);
  }
  return refusals;
}
