import { assert } from "chai";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseXmlFragment } from "../src/xml/reader.js";
import { repository, run, startCommand, trunkline } from "./support/command.js";
import { resources } from "./support/resources.js";

const PAGES = [
  "README.md",
  "certs/README.md",
  "yang/README.md",
  ...readdirSync(join(repository, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

/** The pages whose first block runs against the lab. They share one lab, in this order. */
const OPEN_WITH_THE_LAB = [
  "troubleshooting",
  "commands",
  "devices",
  "drift",
  "history",
  "paths",
  "shell",
  "restconf",
  "web-logins",
  "protocol",
  "device-endpoints",
  "adapters",
  "yang",
  "users",
  "access-control",
  // The lab refuses to connect to the addresses in these two, which are outside its --device-networks.
  "connections",
  "snmp",
].map((name) => `docs/${name}.md`);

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

  /** Starts a lab, and gives the environment of a shell that talks to it. */
  async function startLab(...flags) {
    const lab = use.keep(await startCommand(["lab", "--port", "0", ...flags]), (it) => it.stop());
    return {
      PATH: `${join(repository, "bin")}:${process.env.PATH}`,
      TRUNKLINE_PORT: String(lab.port),
      TRUNKLINE_WEB_PORT: lab.fields["web-port"],
      TRUNKLINE_PASSWORD: "admin",
      XDG_CONFIG_HOME: use.folder(),
    };
  }

  /** Runs a block, and holds its output to the next block if that is `text`. */
  async function assertPrints({ code }, next, options) {
    const shown = next?.language === "text" ? next.code : "";
    const { status, stdout, stderr } = await run("bash", ["-ec", code], options);
    assert.equal(status, shown.includes("<error-tag>") ? 1 : 0, code + stderr);
    assert.match(stdout, patternOf(shown), code + stdout);
  }

  for (const page of ["docs/getting-started.md", "docs/requests.md"]) {
    it(`has commands in ${page} that print what it shows`, async function () {
      this.timeout(120_000);
      const options = { env: await startLab(), cwd: use.folder() };
      const blocks = blocksOf(page);
      assert.isAbove(examplesOf(page, "sh").length, 3);
      for (const [index, block] of blocks.entries())
        if (block.language === "sh") await assertPrints(block, blocks[index + 1], options);
    });
  }

  it("opens each page with a sentence or two, and then a command", () => {
    const opening = /^# .+\n\n(?:[^#`|\n].*\n)+\n(?:## .+\n\n(?:[^#`|\n].*\n\n)?)?```(?:sh|bash)\n/;
    const pages = PAGES.filter((page) => page === "README.md" || page.startsWith("docs/"));
    assert.deepEqual(
      pages.filter((page) => !opening.test(read(page))),
      [],
    );
  });

  it("opens pages with commands that work in the lab", async function () {
    this.timeout(120_000);
    const options = { env: await startLab(), cwd: repository };
    for (const page of OPEN_WITH_THE_LAB) {
      const [first, next] = blocksOf(page);
      await assertPrints(first, next, options);
    }
    const input = "<get-config><source><running/></source></get-config>";
    const { stdout } = await trunkline(["rpc"], { ...options, input });
    assert.include(stdout, "<user-name>carol</user-name>");
    assert.include(stdout, "<snmp-version>v2c</snmp-version>");
  });

  it("has commands for a fleet that work in the lab's", async function () {
    this.timeout(120_000);
    const options = { env: await startLab("--fleet"), cwd: use.folder() };
    const tour = blocksOf("docs/getting-started.md").find(({ code }) => code.includes("blame"));
    const shown = "north-1 … Aligned\n6 devices\nDelivered to north-2\n9000\nhostname … base\nCommit 3";
    await assertPrints(tour, { language: "text", code: shown }, options);
    for (const page of ["templates", "roll-outs", "inventory"])
      await assertPrints(...blocksOf(`docs/${page}.md`).slice(0, 2), options);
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
      for (const code of [
        ...examplesOf(page, "xml"),
        ...(read(page).match(/(?<=<<'XML'\n).*?(?=^XML$)/gms) ?? []),
      ])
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
