import { assert } from "chai";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseXmlFragment } from "../src/xml/reader.js";
import { repository, run, startCommand, trunkline } from "./support/command.js";
import { device, devices, texts } from "./support/netconf.js";
import { resources } from "./support/resources.js";

const PAGES = [
  "README.md",
  "certs/README.md",
  "yang/README.md",
  ...readdirSync(join(repository, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

const read = (page) => readFileSync(join(repository, page), "utf8");

const blocksOf = (page) =>
  Array.from(read(page).matchAll(/^```(\w*)\n(.*?)^```$/gms), ([, language, code]) => ({ language, code }));

const examplesOf = (page, wanted) =>
  blocksOf(page).flatMap(({ language, code }) => (language === wanted ? code : []));

/** The lines in order, with anything between them and in place of "…". */
function patternOf(shown) {
  const pieces = shown.split(/…|\n/).map((piece) => piece.trim().replace(/[^\w\s]/g, "\\$&"));
  return new RegExp(pieces.filter(Boolean).join(".*"), "s");
}

describe("the manual", () => {
  const use = resources();

  for (const page of ["docs/getting-started.md", "docs/requests.md"]) {
    it(`has commands in ${page} that print what it shows`, async function () {
      this.timeout(120_000);
      const lab = use.keep(await startCommand(["lab", "--port", "0"]), (it) => it.stop());
      const cwd = use.folder();
      const env = {
        PATH: `${join(repository, "bin")}:${process.env.PATH}`,
        TRUNKLINE_PORT: String(lab.port),
        TRUNKLINE_PASSWORD: "admin",
        XDG_CONFIG_HOME: cwd,
      };
      const blocks = blocksOf(page);
      assert.isAbove(examplesOf(page, "sh").length, 3);
      for (const [index, { language, code }] of blocks.entries()) {
        if (language !== "sh") continue;
        const shown = blocks[index + 1]?.language === "text" ? blocks[index + 1].code : "";
        const { status, stdout, stderr } = await run("bash", ["-ec", code], { env, cwd });
        assert.equal(status, shown.includes("<error-tag>") ? 1 : 0, code + stderr);
        assert.match(stdout, patternOf(shown), code + stdout);
      }
    });
  }

  it("has configuration that a server takes", async () => {
    const session = await use.session((await use.trunkline()).port);
    const [snmp] = examplesOf("docs/snmp.md", "xml");
    const [rules] = examplesOf("docs/access-control.md", "xml");
    await session.edit(
      rules + devices(device("switch", snmp.replace("192.0.2.7", "127.0.0.1").replace(">161<", ">1<"))),
    );
    const stored = await session.getConfig();
    assert.deepEqual(texts(stored, "group/user-name"), ["alice"]);
    assert.deepEqual(texts(stored, "snmp-version"), ["v2c"]);
  });

  it("has a library example that runs", async () => {
    const [code] = examplesOf("docs/library.md", "js");
    const { stdout, stderr } = await run(process.execPath, ["--input-type=module"], {
      input: code,
      cwd: repository,
    });
    assert.match(stdout, /<rpc-reply.*<data>/s, stderr);
  });

  it("has only well-formed XML", () => {
    for (const page of PAGES)
      for (const code of examplesOf(page, "xml"))
        assert.doesNotThrow(() => parseXmlFragment(code), Error, undefined, page);
  });

  it("links only to pages and headings that exist", () => {
    const anchorsOf = (page) =>
      Array.from(read(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, "")
          .replaceAll(" ", "-"),
      );
    const broken = PAGES.flatMap((page) =>
      Array.from(read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)).flatMap(
        ([link, file, anchor]) => {
          const target = file ? join(dirname(page), file) : page;
          const isGood =
            existsSync(join(repository, target)) && (!anchor || anchorsOf(target).includes(anchor));
          return isGood ? [] : `${page}: ${link}`;
        },
      ),
    );
    assert.deepEqual(broken, []);
  });

  it("lists every page in the README, and every flag of serve", async () => {
    assert.deepEqual(
      PAGES.filter((page) => page.startsWith("docs/") && !read("README.md").includes(`(${page})`)),
      [],
    );
    const flags = (await trunkline(["serve", "--help"])).stdout.match(/(?<=^ {2})--[\w-]+/gm);
    const documented = read("docs/configuration.md") + read("docs/security.md");
    assert.deepEqual(
      flags.filter((flag) => !documented.includes(`\`${flag}`)),
      [],
    );
  });
});
