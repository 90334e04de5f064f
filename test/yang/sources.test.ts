import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { assert } from "chai";
import { readYangFolder } from "../../src/yang/sources.js";

describe("readYangFolder", () => {
  let folder;
  before(() => (folder = mkdtempSync(join(tmpdir(), "trunkline-sources-"))));
  after(() => rmSync(folder, { recursive: true }));

  it("finds modules at any depth, once, past broken and circular links", () => {
    mkdirSync(join(folder, "a"));
    for (const name of ["z.yang", "a/b.yin", "notes.txt", "._z.yang"])
      writeFileSync(join(folder, name), name);
    symlinkSync(folder, join(folder, "a/loop"));
    symlinkSync(join(folder, "gone"), join(folder, "broken.yang"));
    assert.deepEqual(
      readYangFolder(folder).map(({ path, content }) => [relative(folder, path), content.toString()]),
      [
        ["a/b.yin", "a/b.yin"],
        ["z.yang", "z.yang"],
      ],
    );
  });
});
