import { assert } from "chai";
import { join } from "node:path";
import { openAdapter } from "../../src/adapters/catalogue.js";
import { silentLogger } from "../../src/support/log.js";
import { serve, trunkline } from "../support/command.js";
import {
  device,
  devices,
  LAB,
  management,
  mounted,
  refused,
  texts,
  untilAligned,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { startNetconfd } from "./support/netconfd.js";
import { needs, shared } from "./support/shared.js";

const LEARNED = { type: "DEVICE", version: "1.0", model: "standard", vendor: "learned" };
const bench = (content = "") => `<bench xmlns="urn:trunkline:ncbench">${content}</bench>`;
const profile = (rate) => bench(`<profile><name>gold</name><rate>${rate}</rate></profile>`);

describe("learning an adapter from a real device", () => {
  needs("shared", "netconfd");
  const use = resources();

  async function learn({ port, password }) {
    const output = join(use.folder(), "adapter");
    const result = await trunkline(["adapter", "learn", "--port", String(port), "-o", output], {
      env: { TRUNKLINE_PASSWORD: password, XDG_CONFIG_HOME: use.folder() },
    });
    assert.equal(result.status, 0, result.stderr);
    return output;
  }
  const startPeer = async (options) => use.keep(await startNetconfd(options), (it) => it.stop());
  const startServer = async (args = []) =>
    use.session(use.keep(await serve(use.folder(), args), (it) => it.stop()).port);
  const profilesOn = async (peer) =>
    texts(await (await use.session(peer.port, peer)).getConfig(bench()), "profile/rate");

  it("learns netconfd by the command, and configures it while it is offline", async () => {
    const first = await startPeer({});
    const adapter = await learn(first);
    await first.stop();
    assert.equal((await trunkline(["adapter", "check", adapter])).status, 0);

    const north = await startServer(["--adapters", adapter]);
    await north.edit(devices(device("d", management(first.port, LEARNED, first))));
    assert.equal((await refused(north.edit(mounted("d", profile("fast"))))).tag, "invalid-value");
    await north.edit(mounted("d", profile(5)));
    const peer = await startPeer({ port: first.port });
    await untilAligned(north, "d");
    assert.deepEqual(await profilesOn(peer), ["5"]);
  });

  it("learns a candidate-only netconfd by the action", async () => {
    const [peer, north] = [await startPeer({ target: "candidate" }), await startServer()];
    await north.edit(devices(device("d", management(peer.port, LAB, peer))));
    const action = '<learn-adapter xmlns="urn:trunkline:yang:trunkline"><type>BENCH</type></learn-adapter>';
    await north.rpc(`<action xmlns="urn:ietf:params:xml:ns:yang:1">${devices(device("d", action))}</action>`);
    await north.edit(devices(device("d", management(peer.port, { ...LAB, type: "BENCH" }, peer))));
    await untilAligned(north, "d");
    await north.edit(mounted("d", profile(6)));
    assert.deepEqual(await profilesOn(peer), ["6"]);
    assert.include(texts(await north.get(mounted("d", "")), "modules-state/module/name"), "ncbench");
  });

  it("learns from a simulated OLT the features and deviations of BBF's adapter", async () => {
    const yangDir = shared("corpus/adapters/bbf-olt-standard-2.1");
    const { ports } = await use.simulator({ yangDir });
    const [published, learned] = await Promise.all(
      [yangDir, await learn({ port: ports[0], password: "admin" })].map(async (path) => {
        const { schema } = await (await openAdapter(path, silentLogger)).compiled();
        return schema.modules
          .filter(({ name, implemented }) => implemented && /^bbf-|^ietf-(interfaces|hardware)/.test(name))
          .map(({ name, revision, features, deviatedBy }) => [
            name,
            revision,
            [...features],
            deviatedBy.map((each) => each.name),
          ]);
      }),
    );
    assert.isAbove(published.length, 50);
    assert.deepEqual(learned, published);
  });
});
