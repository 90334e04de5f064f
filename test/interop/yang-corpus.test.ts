import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { assert } from "chai";
import { finish } from "../../src/support/work.js";
import { compileSchema } from "../../src/yang/compiler/compile.js";
import { readYangFolder } from "../../src/yang/sources.js";
import { assertSameCompilation, compiledAndUnpacked } from "../support/packed.js";
import { filesOf, VERDICTS } from "../yang/compiler/verdicts.js";
import { needs, shared } from "./support/shared.js";

function assertLoads(folder) {
  const implement = readYangFolder(folder);
  const { compiled, unpacked } = compiledAndUnpacked({ implement });
  assertSameCompilation(unpacked, compiled);
  const { schema, diagnostics } = compiled;
  assert.deepEqual(
    diagnostics.filter(({ severity }) => severity === "error"),
    [],
    folder,
  );
  const names = implement.flatMap(
    ({ content }) => /^\s*module\s+([\w.-]+)\s*\{/m.exec(content.toString())?.[1] ?? [],
  );
  assert.isNotEmpty(names, folder);
  for (const name of names) assert.isTrue(schema.moduleNamed(name)?.implemented, `${name} in ${folder}`);
}

describe("published module sets, compiled and packed", () => {
  needs("shared");

  for (const parent of ["corpus/adapters", "corpus/aggregator-yang"]) {
    it(`loads each folder of ${parent}`, () => {
      for (const name of readdirSync(shared(parent))) assertLoads(shared(parent, name));
    });
  }

  for (const name of ["ietf", "microsemi", "vendor-sample", "notconf-device"]) {
    it(`loads corpus/${name}`, () => assertLoads(shared("corpus", name)));
  }

  it("loads conformance/yang", () => assertLoads(shared("conformance/yang")));
});

describe("the compiler beside yanglint", () => {
  needs("shared", "yanglint");
  let folder;
  beforeEach(() => (folder = mkdtempSync(join(tmpdir(), "trunkline-yang-"))));
  afterEach(() => rmSync(folder, { recursive: true }));

  for (const [name, texts, error, unlikeLibyang] of Object.values(VERDICTS).flat()) {
    it(unlikeLibyang ? `differs on ${name}: ${unlikeLibyang}` : `agrees on ${name}`, () => {
      const files = filesOf(texts);
      for (const { path, content } of files) writeFileSync(join(folder, path), content);
      const { status, stderr } = spawnSync("yanglint", [files.at(-1).path], {
        cwd: folder,
        encoding: "utf8",
      });
      assert.equal(status === 0, (error === undefined) !== (unlikeLibyang !== undefined), stderr);
    });
  }

  it("reads yanglint's YIN like the YANG it came from", () => {
    const ietf = shared("corpus/ietf");
    const importable = readYangFolder(ietf);
    const outline = (node) => [
      `${node.kind} ${node.name} ${node.config} ${node.type?.base} ${node.default} ${JSON.stringify(node.extensions)}`,
      node.statement?.children.find(({ keyword }) => keyword === "description")?.argument,
      ...(node.dataChildren ?? []).map(outline),
    ];
    const outlineOf = (file) => outline(finish(compileSchema({ implement: [file], importable })).schema.root);
    const chosen = importable.filter(({ path }) => /ietf-(system|interfaces|netconf-acm)[@.]/.test(path));
    assert.isNotEmpty(chosen);
    for (const file of chosen) {
      const { stdout } = spawnSync("yanglint", ["-p", ietf, "-f", "yin", file.path]);
      assert.deepEqual(outlineOf({ path: "converted.yin", content: stdout }), outlineOf(file));
    }
  });
});
