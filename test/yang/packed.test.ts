import { assert } from "chai";
import { surveyOf } from "../../src/core/access/marks.js";
import { leadsToMount } from "../../src/data/mounts.js";
import { isValidAsItIs } from "../../src/data/validation/validate.js";
import { finish } from "../../src/support/work.js";
import { RecordReader } from "../../src/yang/packed/records.js";
import { shippedModules } from "../../src/yang/shipped.js";
import { assertSameCompilation, compiledAndUnpacked } from "../support/packed.js";
import { treeOf } from "../support/yang.js";
import { filesOf, VERDICTS } from "./compiler/verdicts.js";

function assertSurvives(options) {
  const { compiled, unpacked } = compiledAndUnpacked(options);
  assertSameCompilation(unpacked, compiled);
}

describe("a packed schema", () => {
  const importable = shippedModules("standard");

  for (const [group, verdicts] of Object.entries(VERDICTS)) {
    it(`equals the compiled one, with its faults and remedies, for ${group}`, () => {
      for (const [, texts] of verdicts)
        assertSurvives({ implement: filesOf(texts), importable, tolerant: true });
    });
  }

  it("equals the compiled one for the server's own modules", () => {
    assertSurvives({ implement: [...shippedModules("management"), ...importable], tolerant: true });
  });

  it("keeps apart the uses of a grouping that differ only in what they refer to", () => {
    const implement = filesOf(`
      grouping g { container c { leaf r { type union { type leafref { path "../../x"; } type int8; } default 1; } } }
      container a { leaf x { type string; } uses g { when "x"; } }
      container b { leaf y { type string; } leaf x { type uint8; } uses g { when "x"; } }
      container c { leaf x { type boolean; } uses g { when "x"; } action do { input { leaf x { type uint8; } uses g; } } }`);
    assertSurvives({ implement });
  });

  it("is read only as far as an edit and its access check go", () => {
    const recordsRead = (depth) => {
      const nested = (level) =>
        level === 0
          ? ""
          : `list l { key k; leaf k { type uint8; must "/top/x != ${level}"; } ${nested(level - 1)} }`;
      const implement = filesOf(`container top { leaf x { type uint8; } ${nested(depth)} }`);
      const { schema } = compiledAndUnpacked({ implement }).unpacked;
      const { read } = RecordReader.prototype;
      let count = 0;
      RecordReader.prototype.read = function (record) {
        count++;
        return read.call(this, record);
      };
      try {
        const [before, after] = [1, 2].map((x) => treeOf(schema, `<top xmlns="urn:m"><x>${x}</x></top>`));
        assert.isTrue(finish(isValidAsItIs(before, after)));
        assert.deepEqual([...surveyOf(schema.root).modules], ["m"]);
        assert.isFalse(schema.root.dataChildren.some(leadsToMount));
      } finally {
        RecordReader.prototype.read = read;
      }
      return count;
    };
    assert.equal(recordsRead(20), recordsRead(1));
  });
});
