/** OB-BAA's `nf-config` requests, sent by OpenSSH to the command line's aggregator. No broker is there. */
import { assert } from "chai";
import { readdirSync, readFileSync } from "node:fs";
import { serve } from "../support/command.js";
import { MANAGER, plain, refused, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { openssh } from "./support/clients.js";
import { needs, shared } from "./support/shared.js";

const FOLDER = shared("corpus/requests/nf-config");
const entry = (name, content) =>
  `<network-manager xmlns="${MANAGER}"><network-functions><network-function><name>${name}</name>${content}</network-function></network-functions></network-manager>`;

describe("OB-BAA's network functions", () => {
  needs("shared", "ssh");
  const use = resources();

  async function start(dataDir) {
    const args = ["--adapters", shared("corpus/adapters")];
    const server = use.keep(await serve(dataDir, args), (it) => it.stop());
    return { server, north: await use.session(server.port) };
  }

  it("takes the nf-config flow, keeps it, and validates against each adapter", async () => {
    const dataDir = use.folder();
    const { server } = await start(dataDir);
    const requests = readdirSync(FOLDER)
      .sort()
      .map((name) => readFileSync(`${FOLDER}/${name}`, "utf8").replace(/>\w+-host</g, ">127.0.0.1<"));
    assert.deepEqual((await openssh(server.port, ...requests)).map(plain), ["<ok/>", "<ok/>", "<ok/>"]);
    await server.stop();

    const { north } = await start(dataDir);
    const portsOf = async (name) => texts(await north.getConfig(entry(name, "<root/>")), "local-port");
    assert.deepEqual([await portsOf("bbf-vomci"), await portsOf("bbf-vproxy")], [["8100"], ["8433"]]);
    const ofProxy = `<root><vomci xmlns="urn:bbf:yang:bbf-vomci-proxy"/></root>`;
    assert.equal((await refused(north.edit(entry("bbf-vomci", ofProxy)))).tag, "unknown-namespace");
  });

  it("selects the adapter of a PPPoE intermediate agent", async () => {
    const { north } = await start(use.folder());
    const type = `<type xmlns:t="urn:bbf:yang:bbf-d-olt-network-function-types">t:d-olt-pppoeia</type>`;
    await north.edit(entry("ia", type));
    const library = `<root><modules-state xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library"/></root>`;
    assert.include(
      texts(await north.get(entry("ia", library)), "module/name"),
      "bbf-d-olt-pppoe-intermediate-agent",
    );
  });
});
