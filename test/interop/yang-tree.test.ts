import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { assert } from "chai";
import { finish } from "../../src/support/work.js";
import { compileSchema } from "../../src/yang/compiler/compile.js";
import { parseYang } from "../../src/yang/parser.js";
import { printTree } from "../../src/yang/printers/tree.js";
import { prefixesOf } from "../../src/yang/printers/written.js";
import { printYang } from "../../src/yang/printers/yang.js";
import { printYin } from "../../src/yang/printers/yin.js";
import { readYangFolder } from "../../src/yang/sources.js";
import { parseYin } from "../../src/yang/yin-parser.js";
import { run } from "../support/command.js";
import { outlineOf } from "../yang/printers/outline.js";
import { needs, shared } from "./support/shared.js";

const ADAPTERS = [
  "dpu-standard-1.0",
  "dpu-standard-2.0",
  "nf-d-olt-pppoe-ia-standard-1.0",
  "nf-vomci-standard-2.0",
  "nf-vproxy-standard-2.0",
  "olt-standard-1.0",
  "olt-standard-2.1",
  "onu-standard-1.0",
  "onu-standard-1.1",
  "onu-standard-2.0",
].map((name) => `bbf-${name}`);
const FOLDERS = ["ietf", ...ADAPTERS.map((name) => `adapters/${name}/yang`)];

/**
 * yanglint 2.1.30 refuses unknown escapes in YANG 1.0, and crashes after the tree of a module with annotations,
 * which it adds by itself to two modules that it knows by name.
 */
function copyForYanglint(folder, scratch) {
  const rename = (text) =>
    text.replace(/(?<=^|module |import )ietf-netconf(-with-defaults)?(?=[\s@.])/g, "$&_");
  return readYangFolder(shared("corpus", folder)).map((file) => {
    const path = join(scratch, rename(basename(file.path)));
    const content = rename(file.content.toString())
      .replace(/pattern "([^"\n]*\\[*S][^"\n]*)";/g, (all, text) =>
        text.includes("\\\\") ? all : `pattern '${text}';`,
      )
      .replace(/^ {2}md:annotation [^]*?^ {2}}/gm, "");
    writeFileSync(path, content);
    return { path, content };
  });
}

function compile(options) {
  const { schema, diagnostics } = finish(compileSchema(options));
  assert.isEmpty(diagnostics.filter(({ severity }) => severity === "error"));
  return schema;
}

/** In this order yanglint implements no module before it is named. */
function importsFirst(schema) {
  const seen = new Set();
  const visit = (module) => {
    if (seen.has(module)) return [];
    seen.add(module);
    const imports = [module, ...module.submodules].flatMap((each) => [...prefixesOf(each, schema).values()]);
    return [...imports.flatMap(visit), module];
  };
  return schema.modules.flatMap(visit).filter(({ implemented }) => implemented);
}

describe("the printers beside yanglint", function () {
  this.timeout(30_000);
  needs("shared", "yanglint");
  let scratch;
  beforeEach(() => (scratch = mkdtempSync(join(tmpdir(), "trunkline-tree-"))));
  afterEach(() => rmSync(scratch, { recursive: true }));

  async function yanglint(...args) {
    const { status, stdout, stderr } = await run("yanglint", ["-Q", "-p", scratch, ...args], {
      cwd: scratch,
    });
    assert.equal(status, 0, stderr);
    return stdout;
  }

  /** One module with its imports found in the folder. yanglint has the features of implemented modules on. */
  function compileAlone(files, name) {
    const file = files.find(({ path }) => basename(path).split(/[@.]/)[0] === name);
    const options = { implement: [file], importable: files };
    const plain = compile(options);
    const schema = compile({ ...options, features: (module) => plain.moduleNamed(module).implemented });
    return { schema, module: schema.moduleNamed(name), path: file.path };
  }

  it("covers every adapter", () => assert.sameMembers(readdirSync(shared("corpus/adapters")), ADAPTERS));

  for (const folder of FOLDERS) {
    it(`prints the same tree for every module in ${folder}`, async () => {
      const schema = compile({ implement: copyForYanglint(folder, scratch) });
      const loadOrder = importsFirst(schema);
      const printed = await yanglint("-f", "tree", ...loadOrder.map(({ statement }) => statement.file));
      const trees = printed.split(/\n(?=module: )/);
      assert.lengthOf(trees, loadOrder.length);
      loadOrder.forEach((module, index) =>
        assert.equal(printTree(module, schema, { loadOrder }), trees[index], module.name),
      );
    });
  }

  const SAMPLES = {
    ietf: ["ietf-system", "ietf-ip", "ietf-keystore", "ietf-alarms", "ietf-netconf-nmda", "ietf-ssh-common"],
    "adapters/bbf-olt-standard-2.1/yang": [
      "bbf-l2-forwarding",
      "bbf-qos-policies",
      "bbf-mgmd",
      "bbf-sub-interfaces",
    ],
  };
  for (const [folder, names] of Object.entries(SAMPLES)) {
    it(`prints the same for single modules of ${folder} and their submodules`, async () => {
      const files = copyForYanglint(folder, scratch);
      for (const name of names) {
        const { schema, module, path } = compileAlone(files, name);
        assert.equal(printTree(module, schema), await yanglint("-f", "tree", path), name);
        for (const submodule of module.submodules.slice(0, 3)) {
          const expected = await yanglint("-f", "tree", "-s", submodule.name, path);
          assert.equal(printTree(submodule, schema), expected, submodule.name);
        }
      }
    });
  }

  it("wraps the same, but gives a list's keys only once (RFC 8340 §2.6)", async () => {
    const files = copyForYanglint("ietf", scratch);
    for (const name of ["ietf-alarms", "ietf-ip", "ietf-hardware", "ietf-netconf-nmda"]) {
      const { schema, module, path } = compileAlone(files, name);
      for (const lineLength of [50, 72]) {
        const expected = (await yanglint("-f", "tree", "-L", `${lineLength}`, path))
          .replace(/\*\[.*\]$/gm, "*")
          .replace(/(\[.*\])\n([ |]+)\1(?=\{)/g, "$1\n$2");
        assert.equal(printTree(module, schema, { lineLength }), expected, `${name} at ${lineLength}`);
      }
    }
  });

  it("prints the same branch", async () => {
    const { schema, module, path } = compileAlone(copyForYanglint("ietf", scratch), "ietf-system");
    const clock = schema.root.dataChildrenByName.get("system-state")[0].dataChildrenByName.get("clock")[0];
    for (const singleNode of [false, true]) {
      const flags = ["-P", "/ietf-system:system-state/clock", ...(singleNode ? ["-q"] : [])];
      const expected = await yanglint("-f", "tree", ...flags, path);
      assert.equal(printTree(module, schema, { path: clock, singleNode }), expected);
    }
  });

  for (const [syntax, print, parse] of [
    ["yang", printYang, parseYang],
    ["yin", printYin, parseYin],
  ]) {
    for (const folder of ["ietf", "microsemi", "adapters/bbf-dpu-standard-1.0/yang"]) {
      it(`prints ${folder} as ${syntax} that reads back the same and that yanglint accepts`, async () => {
        const schema = compile({ implement: readYangFolder(shared("corpus", folder)) });
        const fileOf = ({ name, revision }) =>
          join(scratch, `${name}${revision && "@"}${revision}.${syntax}`);
        for (const source of schema.modules.flatMap((module) => [module, ...module.submodules])) {
          const text = print(source, schema);
          assert.deepEqual(outlineOf(parse(text, "").statement), outlineOf(source.statement), source.name);
          writeFileSync(fileOf(source), text);
        }
        await yanglint(...importsFirst(schema).map(fileOf));
      });
    }
  }
});
