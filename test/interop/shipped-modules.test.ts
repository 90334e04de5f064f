import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { assert } from "chai";
import { needs, shared } from "./support/shared.js";

const folder = (name) => resolve(import.meta.dirname, "../../yang", name);
const modulesIn = (name) => readdirSync(folder(name)).map((file) => join(folder(name), file));
const moduleName = (file) => basename(file).split("@")[0];
const read = (file) => readFileSync(file, "utf8");

const standard = modulesIn("standard");
const management = modulesIn("management");
const lab = modulesIn("lab-adapter/yang");

/** RFC 7950 §6. Reads the source itself, as yanglint prints its built-in copy of some modules instead. */
function parse(source) {
  const token = /\/\/.*|\/\*[^]*?\*\/|"((?:[^"\\]|\\[^])*)"|'([^']*)'|([{};])|([^\s{};]+)/g;
  const unescape = (text) => text?.replace(/\\([nt"\\])/g, (_, code) => ({ n: "\n", t: "\t" })[code] ?? code);
  const open = [{ children: [] }];
  let words = [];
  for (const [, doubleQuoted, singleQuoted, mark, bare] of source.matchAll(token)) {
    const word = unescape(doubleQuoted) ?? singleQuoted ?? bare;
    if (word !== undefined && bare !== "+") words.push(word);
    if (mark === "}") open.pop();
    if (mark !== "{" && mark !== ";") continue;
    const [keyword, ...pieces] = words;
    // Where a long XPath expression is wrapped makes no difference.
    const statement = { keyword, argument: pieces.join("").replace(/\s*\n\s*/g, " "), children: [] };
    open.at(-1).children.push(statement);
    if (mark === "{") open.push(statement);
    words = [];
  }
  return open[0].children[0];
}

const documentation = new Set(["description", "reference", "organization", "contact"]);
const wordedFreely = new Set(["presence", "error-message"]);
const ordered = /^(container|leaf|leaf-list|list|choice|case|anyxml|anydata|uses|enum|bit|type)$/;

/** One line for each statement that defines something, with its path. Order is kept where it has a meaning. */
function definitions({ keyword, argument, children }, parent = "") {
  const path = `${parent}/${keyword}${wordedFreely.has(keyword) ? "" : ` ${argument}`}`;
  const newestRevision = children.find((child) => child.keyword === "revision");
  const rank = (child) => (ordered.test(child.keyword) ? "" : `${child.keyword} ${child.argument}`);
  const kept = children
    .filter((child) => !documentation.has(child.keyword))
    .filter((child) => child.keyword !== "revision" || child === newestRevision)
    .sort((a, b) => rank(a).localeCompare(rank(b)));
  return [path, ...kept.flatMap((child) => definitions(child, path))];
}

/** All that we leave out on purpose: with these pins, the modules could not be served with NMDA. */
const omitted = [
  "/module bbf-obbaa-network-manager/import ietf-yang-library/revision-date 2016-06-21",
  "/module bbf-obbaa-module-library-check/import ietf-yang-library/revision-date 2016-06-21",
];

/** The published path asks whether any device is an ONU, which makes each edit search the fleet once for each device. */
function withOwnType(line) {
  const own = line.includes(":device-state/when") ? "../" : "";
  return line.replace(
    /\/when \/baa-network-manager:\S*\/(?=baa-network-manager:type = 'ONU'$)/,
    `/when ${own}`,
  );
}

function published(file) {
  if (moduleName(file) === "ietf-netconf-server") return shared("spec/ietf-netconf-server-2014.txt");
  const ietf = shared("corpus/ietf", basename(file));
  return existsSync(ietf) ? ietf : shared("corpus/aggregator-yang/6.0", `${moduleName(file)}.yang`);
}

describe("the shipped YANG modules", () => {
  needs("shared", "yanglint");

  let scratch;
  before(() => (scratch = mkdtempSync(join(tmpdir(), "trunkline-modules-"))));
  after(() => scratch && rmSync(scratch, { recursive: true }));

  function write(name, text) {
    writeFileSync(join(scratch, name), text);
    return join(scratch, name);
  }

  const yanglint = (...args) =>
    spawnSync("yanglint", ["-D", "-p", folder("standard"), ...args], { encoding: "utf8" });

  function assertAccepted(...args) {
    const { status, stderr } = yanglint(...args);
    assert.equal(status, 0, stderr);
  }

  describe("define what their published counterparts define", () => {
    for (const file of [...standard, ...management, ...lab]) {
      if (moduleName(file).startsWith("trunkline")) continue;
      it(basename(file), () => {
        const ours = parse(read(file));
        const theirs = definitions(parse(read(published(file))))
          .filter((line) => !omitted.includes(line))
          .map(withOwnType);
        // Line by line, as mocha cuts a long diff short before it reaches the difference.
        const lines = definitions(ours);
        theirs.forEach((line, index) => assert.equal(lines[index], line));
        assert.deepEqual(lines.slice(theirs.length), []);
        const revision = ours.children.find(({ keyword }) => keyword === "revision");
        assert.equal(basename(file), `${ours.argument}@${revision.argument}.yang`);
      });
    }
  });

  describe("compile in yanglint", () => {
    for (const revision of ["2016-06-21", "2019-01-04"]) {
      it(`standard and management, with the library of ${revision}`, () => {
        const chosen = standard.filter(
          (file) => moduleName(file) !== "ietf-yang-library" || file.includes(revision),
        );
        // yanglint takes a submodule only through its module.
        const modules = management.filter((file) => parse(read(file)).keyword === "module");
        const paths = ["-p", folder("management"), "-p", folder("lab-adapter/yang")];
        // yanglint compiles as it loads, so without -i a default cannot name an identity of a later module.
        assertAccepted("-i", ...paths, ...chosen, ...modules);
      });
    }

    it("the lab adapter", () => assertAccepted(...lab));

    // Under its own name, yanglint would take its built-in copy and never compile ours.
    for (const name of ["inet-types", "yang-types", "yang-metadata", "yang-schema-mount"]) {
      it(`ietf-${name}, under another name`, () => {
        const source = read(standard.find((file) => moduleName(file) === `ietf-${name}`));
        assertAccepted(write(`our-${name}.yang`, source.replaceAll(`ietf-${name}`, `our-${name}`)));
      });
    }
  });

  describe("trunkline-lab", () => {
    const namespace = "urn:trunkline:yang:lab";
    const mtu = (octets) => `<mtu xmlns="${namespace}">${octets}</mtu>`;
    const vlan = (parent) => `<vlan xmlns="${namespace}"><parent>${parent}</parent><id>10</id></vlan>`;
    const entry = (name, type, content = "") =>
      `<interface><name>${name}</name><type xmlns:lab="${namespace}">lab:${type}</type>${content}</interface>`;

    const cases = [
      { name: "accepts a VLAN on ethernet", type: "vlan", content: vlan("eth0") },
      { name: "accepts jumbo frames", type: "ethernet", content: mtu(9216) },
      { name: "refuses a tiny MTU", type: "ethernet", content: mtu(67), error: /range/ },
      { name: "refuses VLAN settings on ethernet", type: "ethernet", content: vlan("eth0"), error: /When/ },
      { name: "refuses a VLAN without settings", type: "vlan", content: "", error: /Mandatory/ },
      { name: "refuses an unknown parent", type: "vlan", content: vlan("eth9"), error: /leafref/ },
      { name: "refuses a loopback parent", type: "vlan", content: vlan("lo"), error: /be an ethernet/ },
      {
        name: "refuses an MTU above the parent's",
        type: "vlan",
        content: mtu(1501) + vlan("eth0"),
        error: /exceed/,
      },
    ];

    for (const { name, type, content, error } of cases) {
      it(name, () => {
        const entries = entry("eth0", "ethernet") + entry("lo", "loopback") + entry("new", type, content);
        const config = `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces">${entries}</interfaces>`;
        const { status, stderr } = yanglint("-t", "config", ...lab, write("config.xml", config));
        assert.equal(status === 0, error === undefined, stderr);
        if (error) assert.match(stderr, error);
      });
    }
  });
});
