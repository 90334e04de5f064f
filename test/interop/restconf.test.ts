/** curl against the command line's server, with BBF's adapters. yanglint reads the replies. */
import { assert } from "chai";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parseXml } from "../../src/xml/reader.js";
import { run, serve } from "../support/command.js";
import { device, devices, find, management, MANAGER, mounted, plain } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { DEVICES_URL, JSON_TYPE, rootUrl, XML_TYPE } from "../support/restconf.js";
import { exampleRequest, openssh } from "./support/clients.js";
import { needs, shared } from "./support/shared.js";
import { adapterFlags, configurationByYanglint } from "./support/yanglint.js";

const OLT = shared("corpus/adapters/bbf-olt-standard-2.1");
const ADAPTER = { type: "OLT", version: "2.1", model: "standard", vendor: "BBF" };
const ROOT = "bbf-obbaa-network-manager:root";

const byText = (a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b));
/** Lists are sorted, and times are in UTC, since yanglint writes them in the local zone. */
const sorted = (text) =>
  JSON.parse(text, (_, value) => {
    if (Array.isArray(value)) return value.sort(byText);
    return typeof value === "string" && /^[\d-]{10}T\d\d:/.test(value)
      ? new Date(value).toISOString()
      : value;
  });

describe("RESTCONF with curl and yanglint", () => {
  needs("shared", "curl", "yanglint", "ssh");
  const use = resources(after);
  let server, north, olt, expected;

  async function curl(want, method, path, { type = JSON_TYPE, body = undefined } = {}) {
    const args = [
      "-q",
      "-sSgk",
      "--noproxy",
      "*",
      "-u",
      "admin:admin",
      "-X",
      method,
      "-H",
      `Accept: ${type}`,
      "-w",
      "%{http_code}",
    ];
    if (body !== undefined) args.push("-H", `Content-Type: ${type}`, "--data-binary", "@-");
    const { stdout, stderr } = await run(
      "curl",
      [...args, `https://127.0.0.1:${server.fields["web-port"]}${path}`],
      { input: body },
    );
    assert.equal(stdout.slice(-3), String(want), stdout + stderr);
    return stdout.slice(0, -3);
  }
  /** The document as yanglint reads it. */
  async function linted(flags, type, name, text) {
    const file = join(use.folder({ [name]: text }), name);
    const { status, stdout, stderr } = await run("yanglint", [
      "-Q",
      "-t",
      type,
      "-f",
      "json",
      ...flags,
      file,
    ]);
    assert.equal(status, 0, stderr);
    return sorted(stdout);
  }
  const stored = async (name) => find(await north.getConfig(mounted(name, "")), "root")[0];

  before(async () => {
    const args = ["--adapters", shared("corpus/adapters"), "--nmda", "--web-port", "0"];
    server = use.keep(await serve(use.folder(), args), (it) => it.stop());
    north = await use.session(server.port);
    await north.edit(
      devices(["OLT1", "json", "xml"].map((name) => device(name, management(undefined, ADAPTER))).join("")),
    );
    const request = exampleRequest("vomci-end-to-end-config/2-create-infra-std-2.1.xml");
    assert.deepEqual((await openssh(server.port, request)).map(plain), ["<ok/>"]);
    olt = adapterFlags(OLT, use.folder());
    expected = await configurationByYanglint(olt, await stored("OLT1"), use.folder());
  });

  it("gives an OLT's configuration as yanglint writes it, in JSON and in XML", async () => {
    const url = `${rootUrl("OLT1")}?content=config`;
    const json = sorted(await curl(200, "GET", url))[ROOT];
    assert.deepEqual(json, expected);
    assert.deepEqual(await linted(olt, "config", "reply.json", JSON.stringify(json)), expected);
    const xml = parseXml(await curl(200, "GET", url, { type: XML_TYPE }));
    assert.deepEqual(await configurationByYanglint(olt, xml, use.folder()), expected);
  });

  it("takes yanglint's JSON, and its own XML, for another OLT", async () => {
    await curl(204, "PUT", rootUrl("json"), { body: JSON.stringify({ [ROOT]: expected }) });
    const body = await curl(200, "GET", `${rootUrl("OLT1")}?content=config`, { type: XML_TYPE });
    await curl(204, "PUT", rootUrl("xml"), { type: XML_TYPE, body });
    for (const name of ["json", "xml"])
      assert.deepEqual(await configurationByYanglint(olt, await stored(name), use.folder()), expected);
  });

  it("addresses each interface, and takes it back unchanged", async () => {
    for (const entry of expected["ietf-interfaces:interfaces"].interface) {
      const url = `${rootUrl("OLT1")}/ietf-interfaces:interfaces/interface=${encodeURIComponent(entry.name)}`;
      const body = await curl(200, "GET", url);
      assert.deepEqual(sorted(body), { "ietf-interfaces:interface": [entry] });
      assert.notInclude(await curl(200, "PUT", `${url}?dry-run`, { body }), "difference");
    }
  });

  it("gives the inventory, its state and the library by the modules that it serves", async () => {
    const folders = ["management", "standard"].map((name) => join(import.meta.dirname, "../../yang", name));
    const file = (name) =>
      folders
        .flatMap((folder) =>
          readdirSync(folder)
            .filter((each) => each.startsWith(`${name}@`))
            .map((each) => join(folder, each)),
        )
        .at(-1);
    const modules = [
      "bbf-obbaa-network-manager",
      "bbf-obbaa-device-adapters",
      "bbf-obbaa-onu-management",
      "bbf-network-function-types",
      "bbf-obbaa-xpon-onu-types",
      "trunkline",
    ].map(file);
    const flags = [
      "-y",
      "-ii",
      ...[...folders, shared("corpus/ietf")].flatMap((folder) => ["-p", folder]),
      ...modules,
    ];
    for (const node of ["bbf-obbaa-network-manager:network-manager", "ietf-yang-library:yang-library"]) {
      const url = `/restconf/data/${node}`;
      const [json, xml] = [await curl(200, "GET", url), await curl(200, "GET", url, { type: XML_TYPE })];
      assert.deepEqual(await linted(flags, "get", "reply.json", json), sorted(json));
      assert.deepEqual(await linted(flags, "get", "reply.xml", xml), sorted(json));
    }
  });

  it("reads and writes under the root of a network function", async () => {
    const folder = shared("corpus/requests/nf-config");
    const requests = readdirSync(folder)
      .sort()
      .map((name) => readFileSync(join(folder, name), "utf8").replace(/>\w+-host</g, ">127.0.0.1<"));
    assert.deepEqual((await openssh(server.port, ...requests)).map(plain), ["<ok/>", "<ok/>", "<ok/>"]);
    const list = DEVICES_URL.replace("managed-devices", "network-functions");
    const url = `${list}/network-function=bbf-vomci`;
    const body = await curl(200, "GET", `${url}/root?content=config`);
    assert.match(body, /"local-port":8100/);
    const entry = JSON.parse(await curl(200, "GET", `${url}?content=config`));
    Object.assign(Object.values(entry)[0][0], { name: "copy", root: JSON.parse(body)[ROOT] });
    await curl(201, "POST", list, { body: JSON.stringify(entry) });
    const copy = `${list}/network-function=copy`;
    assert.equal(await curl(200, "GET", `${copy}/root?content=config`), body);
    await curl(204, "PUT", `${copy}/root`, { type: XML_TYPE, body: `<root xmlns="${MANAGER}"/>` });
    assert.notInclude(await curl(200, "GET", `${copy}/root?content=config`), "8100");
    await curl(204, "DELETE", copy);
  });
});
