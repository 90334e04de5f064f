import { assert } from "chai";
import { readFileSync } from "node:fs";
import { serve } from "../support/command.js";
import {
  connect,
  device,
  devices,
  eventually,
  find,
  management,
  mounted,
  refused,
  stateOf,
  texts,
  untilAligned,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { startNetconfd } from "./support/netconfd.js";
import { needs, shared } from "./support/shared.js";

const BENCH = { type: "BENCH", version: "1.0", model: "standard", vendor: "test" };
const bench = (content = "") => `<bench xmlns="urn:trunkline:ncbench">${content}</bench>`;
const profile = (name, rate = 1) => `<profile><name>${name}</name><rate>${rate}</rate></profile>`;
const without = (name) => `<profile nc:operation="delete"><name>${name}</name></profile>`;
const act = (name, content) =>
  `<action xmlns="urn:ietf:params:xml:ns:yang:1">${devices(device(name, content))}</action>`;
const TARGETS = ["running", "candidate"];

describe("netconfd as a device, with a writable running and with only a candidate", () => {
  needs("shared", "netconfd");
  const use = resources(after);
  const peers = {};
  let north, dataDir, adapter, server;

  const start = async (target, again = {}) => {
    const stateDir = again.stateDir ?? use.folder();
    peers[target] = {
      ...use.keep(await startNetconfd({ target, stateDir, port: again.port }), (it) => it.stop()),
      stateDir,
    };
  };
  const startAggregator = async () => {
    server = use.keep(await serve(dataDir, ["--adapters", adapter]), (it) => it.stop());
    north = await use.session(server.port);
  };
  async function directly(target, task) {
    const session = await connect(peers[target].port, peers[target]);
    try {
      return await task(session);
    } finally {
      await session.close();
    }
  }
  const byHand = (target, content) =>
    directly(target, async (session) => {
      await session.edit(bench(content), { target });
      if (target === "candidate") await session.rpc("<commit/>");
    });
  const profilesIn = (data) =>
    find(data, "profile")
      .map(({ children }) => children.map(({ text }) => text).join("="))
      .sort();
  const held = (target) => directly(target, async (session) => profilesIn(await session.getConfig(bench())));
  const onBoth = (content) => TARGETS.map((name) => mounted(name, bench(content))).join("");

  before(async () => {
    // The adapter allows any text as a rate, so that the device has something to refuse.
    const module = readFileSync(shared("peers/yang/ncbench.yang"), "utf8").replace(
      "leaf rate { type uint32",
      "leaf rate { type string",
    );
    adapter = use.folder({
      "model/device-adapter.xml":
        '<Adapter type="BENCH" interfaceVersion="1.0" model="standard" vendor="test"/>',
      "yang/ncbench.yang": module,
    });
    dataDir = use.folder();
    await Promise.all([startAggregator(), ...TARGETS.map((target) => start(target))]);
    await north.edit(
      devices(TARGETS.map((name) => device(name, management(peers[name].port, BENCH, peers[name]))).join("")),
    );
    for (const name of TARGETS) await untilAligned(north, name);
  });
  beforeEach(async () => {
    await north.edit(
      TARGETS.map((name) =>
        devices(device(name, `<root nc:operation="replace">${bench(profile("base"))}</root>`)),
      ).join(""),
    );
  });

  it("commits on both as one transaction", async () => {
    await north.edit(onBoth(profile("new", 5) + without("base")));
    for (const target of TARGETS) assert.deepEqual(await held(target), ["new=5"]);
  });

  for (const target of TARGETS) {
    const other = TARGETS.find((each) => each !== target);

    it(`changes neither if the ${target} device refuses, and names it`, async () => {
      const error = await refused(
        north.edit(
          mounted(other, bench(profile("new") + without("base"))) +
            mounted(target, bench(profile("new", "fast"))),
        ),
      );
      assert.include(error.message, `name='${target}'`);
      for (const name of TARGETS) {
        await untilAligned(north, name);
        assert.deepEqual(
          [await held(name), profilesIn(await north.getConfig(mounted(name, "")))],
          [["base=1"], ["base=1"]],
        );
      }
      await directly(target, (session) => session.rpc(`<lock><target><${target}/></target></lock>`));
    });

    it(`passes on the refusal of a ${target} device that somebody has locked`, () =>
      directly(target, async (session) => {
        await session.rpc(`<lock><target><${target}/></target></lock>`);
        assert.oneOf((await refused(north.edit(onBoth(profile("new"))))).tag, ["in-use", "lock-denied"]);
        assert.deepEqual(await held(other), ["base=1"]);
        assert.isTrue((await stateOf(north, target)).connected);
      }));

    it(`shows and repairs the drift of the ${target} device`, async () => {
      await byHand(target, profile("base", 9) + profile("theirs"));
      const drift = await north.rpc(act(target, '<check-drift xmlns="urn:trunkline:yang:trunkline"/>'));
      assert.deepEqual(texts(drift, "operation"), ["change", "create", "create"]);
      await north.rpc(act(target, '<repair-drift xmlns="urn:trunkline:yang:trunkline"/>'));
      assert.deepEqual(await held(target), ["base=1", "theirs=1"]);
      await north.rpc(
        act(
          target,
          '<root><pma-device-config xmlns="urn:bbf:yang:obbaa:pma-device-config"><align><force/></align></pma-device-config></root>',
        ),
      );
      assert.deepEqual(await held(target), ["base=1"]);
    });

    it(`brings the ${target} device what it missed, after kill -9 of trunkline too`, async () => {
      await peers[target].stop();
      await eventually(async () => assert.isFalse((await stateOf(north, target)).connected));
      await north.edit(onBoth(profile("missed") + without("base")));
      await server.stop("SIGKILL");
      await Promise.all([start(target, peers[target]), startAggregator()]);
      for (const name of TARGETS) {
        await untilAligned(north, name);
        assert.deepEqual(await held(name), ["missed=1"]);
      }
    });
  }
});
