/** Learning from devices that describe their modules as Junos, Cisco's systems and SR OS do. */
import { assert } from "chai";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { learnAdapter } from "../../src/adapters/learn.js";
import { generateHostKey } from "../../src/transport/ssh/host-key.js";
import { textOf } from "../../src/xml/element.js";
import { parseXmlFragment } from "../../src/xml/reader.js";
import { trunkline } from "../support/command.js";
import { resources } from "../support/resources.js";
import { escaped, startScriptedDevice } from "../support/scripted-device.js";

const ID = { type: "T", interfaceVersion: "1.0", model: "m", vendor: "v" };
const [OLDEST, OLD, NEW] = ["2018-01-01", "2019-01-01", "2020-01-01"];
const MONITORING = 'xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"';
const LIBRARY = 'xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library"';
const moduleOf = (name, body) => `module ${name} { namespace "urn:${name}"; prefix ${name}; ${body} }`;
const inHello = (stem) => `urn:x?module=${stem.replace("@", "&revision=")}`;
const schemaList = (stems) => {
  const entries = stems.map((stem) => stem.split("@"));
  const schemas = entries.map(
    ([name, version = ""]) =>
      `<schema><identifier>${name}</identifier><version>${version}</version><format>yang</format></schema>`,
  );
  return `<netconf-state ${MONITORING}><schemas>${schemas.join("")}</schemas></netconf-state>`;
};

/** `modules` has the texts by "name" or "name@revision". */
async function learnFrom(modules, { capabilities = [], state = "" }) {
  const asked = [];
  const request = async (operation) => {
    if (operation.name === "get") return parseXmlFragment(`<data>${state}</data>`);
    asked.push([textOf(operation, "identifier"), textOf(operation, "version")].filter(Boolean).join("@"));
    return parseXmlFragment(`<data ${MONITORING}>${escaped(modules[asked.at(-1)] ?? "")}</data>`);
  };
  const learned = await learnAdapter({ capabilities, request }, ID);
  assert.sameMembers(asked, [...new Set(asked)], "each is asked for once");
  const stems = [...learned.contents.keys()].flatMap((path) => /^yang\/(.*)\.yang$/.exec(path)?.[1] ?? []);
  return { ...learned, stems, asked };
}

describe("learning from a device that lists several revisions", () => {
  const types = (revision, body = "typedef t { type string; }") =>
    moduleOf("types", `revision ${revision}; ${body}`);
  const sound = {
    [`types@${OLD}`]: types(OLD),
    [`types@${NEW}`]: types(NEW),
    conf: moduleOf("conf", "import types { prefix t; } leaf x { type t:t; }"),
  };
  const listings = {
    "its hello": (stems) => ({ capabilities: stems.map(inHello) }),
    "its list of schemas": (stems) => ({ state: schemaList(stems) }),
  };
  const broken = {
    "cannot be had": undefined,
    "breaks off": types(NEW).slice(0, -1),
    "has an error": types(NEW, "typedef t { type string; } leaf y { type none; }"),
    "lacks what another module uses": types(NEW, ""),
  };

  for (const [place, listing] of Object.entries(listings)) {
    it(`takes the newest in ${place}, and asks for no other`, async () => {
      const { stems, asked, notLearned } = await learnFrom(sound, listing(Object.keys(sound)));
      assert.sameMembers(stems, ["conf", `types@${NEW}`]);
      assert.sameMembers(asked, stems);
      assert.isEmpty(notLearned);
    });

    for (const [fault, text] of Object.entries(broken))
      it(`takes the older in ${place} if the newer ${fault}, and says so`, async () => {
        const modules = { ...sound, [`types@${NEW}`]: text };
        const { stems, notLearned } = await learnFrom(modules, listing(Object.keys(modules)));
        assert.sameMembers(stems, ["conf", `types@${OLD}`]);
        assert.lengthOf(notLearned, 1);
        assert.include(notLearned[0], `; types@${OLD} is used instead`);
      });
  }

  it("goes on to a third revision, also of a module that is only imported", async () => {
    const modules = {
      ...sound,
      [`types@${NEW}`]: "",
      [`types@${OLD}`]: "",
      [`types@${OLDEST}`]: types(OLDEST),
    };
    const entries = [OLDEST, OLD, NEW].map(
      (revision) =>
        `<import-only-module><name>types</name><revision>${revision}</revision></import-only-module>`,
    );
    const state = `<yang-library ${LIBRARY}><module-set><module><name>conf</name></module>${entries.join("")}</module-set></yang-library>`;
    assert.sameMembers((await learnFrom(modules, { state })).stems, ["conf", `import-only/types@${OLDEST}`]);
  });

  it("keeps the newer if the fault is another module's", async () => {
    const modules = { ...sound, bad: moduleOf("bad", "import types { prefix t; } leaf x { type none; }") };
    const { stems, notLearned } = await learnFrom(modules, { state: schemaList(Object.keys(modules)) });
    assert.sameMembers(stems, ["conf", `types@${NEW}`]);
    assert.match(notLearned.join("\n"), /^bad.yang:1: there is no typedef "none" in module "bad"$/);
  });
});

describe("learning from a hello, RFC 6020 §5.6.4", () => {
  const modules = {
    [`box@${NEW}`]: moduleOf("box", `revision ${NEW}; feature f; feature g; feature h;`),
    less: moduleOf("less", ""),
  };
  for (const [name, uri] of Object.entries({
    "white space around it": `\n  urn:box?module=box&revision=${NEW}&features=f,g&deviations=less\n  `,
    "white space after its revision": `urn:box?features=f,g&deviations=less&module=box&revision=${NEW}\n  `,
    "line breaks in it": `urn:box?module=box&\n  revision=${NEW}\n  &features=f,\n  g&deviations=less`,
    "revision before module": `urn:box?revision=${NEW}&module=box&deviations=less&features=f,g`,
  }))
    it(`reads a URI with ${name}`, async () => {
      const capabilities = [uri, "\n  urn:ietf:params:netconf:capability:notification:1.1\n"];
      const { stems, contents } = await learnFrom(modules, { capabilities });
      assert.sameMembers(stems, Object.keys(modules));
      assert.deepEqual(contents.get("model/yang-library.xml").match(/(?<=<feature>)\w+/g), ["f", "g"]);
      assert.include(
        contents.get("model/device-adapter.xml"),
        ">urn:ietf:params:netconf:capability:notification:1.1<",
      );
    });
});

describe("learning from a modules-state with submodules, RFC 7895 §2.2", () => {
  const submodule = (name, revision, body) =>
    `submodule ${name} { belongs-to conf { prefix c; } ${body} revision ${revision}; grouping ${name} { container ${name}; } }`;
  const modules = {
    conf: moduleOf("conf", "include port; include system; container configure { uses port; uses system; }"),
    [`port@${OLD}`]: submodule("port", OLD, "include system;"),
    [`system@${OLD}`]: submodule("system", OLD, "include port;"),
    [`system@${NEW}`]: submodule("system", NEW, ""),
    extra: moduleOf("extra", "import conf { prefix c; } augment /c:configure/c:port { container extra; }"),
    state: moduleOf("state", "container state;"),
  };
  const submodules = ["port", "system"].map(
    (name) => `<submodule><name>${name}</name><revision>${OLD}</revision></submodule>`,
  );
  const state = `<modules-state ${LIBRARY}><module><name>conf</name>${submodules.join("")}</module>
    <module><name/></module><module><name>extra</name></module><module><name>state</name></module></modules-state>
    ${schemaList(Object.keys(modules))}`;

  it("takes them in the revisions that it lists", async () => {
    const { stems, moduleCount, notLearned } = await learnFrom(modules, { state });
    assert.sameMembers(stems, ["conf", `port@${OLD}`, `system@${OLD}`, "extra", "state"]);
    assert.equal(moduleCount, 3);
    assert.isEmpty(notLearned);
  });

  it("names each module that is left out for a submodule that cannot be had", async () => {
    const { stems, notLearned } = await learnFrom({ ...modules, [`port@${OLD}`]: undefined }, { state });
    assert.deepEqual(stems, ["state"]);
    assert.deepEqual(
      notLearned.map((fault) => fault.split(":")[0]),
      [`port@${OLD}`, "conf.yang", "extra"],
    );
  });

  it("takes a module of more than 8 MiB", async () => {
    const large = moduleOf("state", `description '${"x".repeat(9 << 20)}';`);
    assert.include((await learnFrom({ ...modules, state: large }, { state })).stems, "state");
  });
});

describe("learning from Junos's get-schema", () => {
  const use = resources();
  const hostKeys = [generateHostKey()];
  const text = moduleOf("conf", 'leaf x { type uint8; when ". < 1"; }');

  for (const [namespace, declaration] of [
    ["the base namespace", ""],
    ["no namespace", ' xmlns=""'],
  ])
    it(`reads a <data> in ${namespace}, and keeps a module whose fault is confined`, async () => {
      const answer = ({ name }) =>
        name === "get-schema" ? `<data${declaration}>\n${escaped(text)}\n</data>` : undefined;
      const peer = await startScriptedDevice({ hostKeys, capabilities: [inHello("conf")], answer });
      use.keep(peer, (it) => it.stop());
      const output = use.folder();
      const { status, stderr } = await trunkline(
        ["adapter", "learn", "--port", String(peer.port), "-o", output],
        {
          env: { TRUNKLINE_PASSWORD: "admin", XDG_CONFIG_HOME: use.folder() },
        },
      );
      assert.equal(status, 0, stderr);
      assert.notInclude(stderr, "not learned");
      assert.deepEqual(readdirSync(join(output, "yang")), ["conf.yang"]);
    });
});
