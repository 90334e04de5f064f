import { assert } from "chai";
import { managementSchema } from "../../src/app/schema.js";
import { build } from "../../src/data/plain.js";
import { selected } from "../../src/fleet/selection.js";
import { parseSelector } from "../../src/fleet/selector.js";
import { finish } from "../../src/support/work.js";

const LABELS = {
  a: { site: "north", role: "core" },
  b: { site: "north", role: "edge", "rack no": "New York, 5" },
  c: { site: "south", spare: "", town: "north" },
  d: { town: "St. John's" },
};

/** The meanings are those of Kubernetes' "Labels and Selectors". */
describe("a selector", () => {
  // Enough devices for an index to be used.
  const others = Array.from({ length: 20 }, (_, index) => [`z${index}`, { filler: "x" }]);
  const device = [...Object.entries(LABELS), ...others].map(([name, labels]) => ({
    name,
    labels: { label: Object.entries(labels).map(([name, value]) => ({ name, value: value || undefined })) },
  }));
  const tree = () =>
    build(managementSchema(false).root, { "network-manager": { "managed-devices": { device } } });

  for (const [text, names] of [
    ["site=north", "ab"],
    [" site == north , role != core ", "b"],
    ["role!=core", "bcd"],
    ["site in (south, north),role", "ab"],
    ["site notin (north)", "cd"],
    ["site in ()", ""],
    ["!site", "d"],
    ["spare", "c"],
    ["spare=", "c"],
    ['rack no="New York, 5"', "b"],
    ["rack no in ('New York, 5', x)", "b"],
    ["town=St. John's", "d"],
    ["site=North", ""],
    ["", "abcd"],
  ]) {
    it(`"${text}" selects [${names}]`, () => {
      const found = finish(selected(parseSelector(text), tree()));
      assert.equal(found.filter((name) => name in LABELS).join(""), names);
    });
  }

  for (const text of [
    "site=north,",
    ",",
    "=north",
    "site=a=b",
    "site in (a",
    "site=north role=core",
    "!a=b",
    'a="b',
  ])
    it(`"${text}" is refused`, () => assert.throws(() => parseSelector(text), /cannot be read from/));
});
