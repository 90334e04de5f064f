import { readdirSync, readFileSync } from "node:fs";
import { posix, sep } from "node:path";
import { expect } from "chai";

/** The files that each file imports. Paths are relative to src/. */
type Imports = ReadonlyMap<string, readonly string[]>;

const RELATIVE_IMPORT = /\b(?:from |import |import\()"(\.[^"]*)\.js"/g;

function importsIn(path: string, text: string): string[] {
  return Array.from(text.matchAll(RELATIVE_IMPORT), ([, to]) => posix.join(posix.dirname(path), `${to}.ts`));
}

function importsOfSources(): Imports {
  const root = new URL("../src/", import.meta.url);
  const paths = readdirSync(root, { recursive: true, encoding: "utf8" })
    .filter((path) => path.endsWith(".ts"))
    .map((path) => path.replaceAll(sep, "/"));
  return new Map(paths.map((path) => [path, importsIn(path, readFileSync(new URL(path, root), "utf8"))]));
}

/** At least one circle of each group of files that import each other. */
function circlesIn(imports: Imports): string[][] {
  const circles: string[][] = [];
  const visited = new Set<string>();
  const visit = (file: string, importers: readonly string[]): void => {
    if (importers.includes(file)) circles.push([...importers.slice(importers.indexOf(file)), file]);
    if (visited.has(file)) return;
    visited.add(file);
    for (const imported of imports.get(file) ?? []) visit(imported, [...importers, file]);
  };
  for (const file of imports.keys()) visit(file, []);
  return circles;
}

describe("the imports of src/", () => {
  // The linter's no-cycle rule ignores type imports.
  it("form no circle, not even of types", () => {
    const imports = importsOfSources();
    expect(imports.get("index.ts")).to.include("app/trunkline.ts");
    const circles = circlesIn(imports).map((circle) => circle.join(" -> "));
    expect(circles, circles.join("\n")).to.deep.equal([]);
  });

  it("are followed in every form", () => {
    const files = {
      "a.ts": 'import type {\n  B,\n} from "./x/b.js";',
      "x/b.ts": 'export { c } from "./c.js";',
      "x/c.ts": 'import "../d.js";',
      "d.ts": 'type A = import("./a.js").A;',
    };
    const imports = new Map(Object.entries(files).map(([path, text]) => [path, importsIn(path, text)]));
    expect(circlesIn(imports)).to.deep.equal([["a.ts", "x/b.ts", "x/c.ts", "d.ts", "a.ts"]]);
  });
});
