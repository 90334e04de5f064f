import { assert } from "chai";
import { serve } from "../support/command.js";
import { ethernet, interfaceNames, interfaces, vlan, without } from "../support/lab.js";
import {
  device,
  devices,
  eventually,
  management,
  mounted,
  plain,
  refused,
  texts,
  untilAligned,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";

const CANDIDATE = { target: "candidate" };
const add = (name, port) => mounted(name, interfaces(ethernet(port)));
const remove = (name) => devices(device(name, "", ' nc:operation="delete"'));
const confirmed = (more = "") => `<commit><confirmed/>${more}</commit>`;

describe("datastores, through the mount", () => {
  const use = resources();
  let port, one, two;
  const ports = async (source = "running") => interfaceNames(await two.getConfig(undefined, source));

  async function populate() {
    [one, two] = [await use.session(port), await use.session(port)];
    await one.edit(
      devices(device("a", management()) + device("b", management())) + add("a", "a0") + add("b", "b0"),
    );
  }
  beforeEach(async () => {
    ({ port } = await use.trunkline());
    await populate();
  });

  describe("the candidate", () => {
    it("commits edits to several devices, and a new device, as one transaction", async () => {
      await one.edit(add("a", "a1"), CANDIDATE);
      await one.edit(devices(device("c", management())), CANDIDATE);
      await one.edit(mounted("c", interfaces(vlan("v", "c0"))), CANDIDATE);
      assert.equal((await refused(one.rpc("<commit/>"))).tag, "data-missing");
      assert.deepEqual(
        [await ports(), await ports("candidate")],
        [
          ["a0", "b0"],
          ["a0", "a1", "b0", "v"],
        ],
      );
      await one.edit(add("c", "c0"), CANDIDATE);
      await one.rpc("<commit/>");
      assert.deepEqual(await ports(), ["a0", "a1", "b0", "c0", "v"]);
    });

    it("keeps what was edited into running meanwhile", async () => {
      await one.edit(
        mounted("a", interfaces(ethernet("a0", "<description>new</description>") + ethernet("a1"))),
        CANDIDATE,
      );
      await two.edit(
        mounted("a", interfaces(ethernet("a0", "<enabled>false</enabled>") + ethernet("a2"))) + remove("b"),
      );
      await one.rpc("<commit/>");
      const data = await two.getConfig();
      assert.deepEqual(
        [interfaceNames(data), texts(data, "description"), texts(data, "enabled")],
        [["a0", "a1", "a2"], ["new"], ["false"]],
      );
    });

    it("starts a device afresh that was deleted and created again", async () => {
      await one.edit(remove("a"), CANDIDATE);
      await one.edit(devices(device("a", management())), CANDIDATE);
      await one.rpc("<commit/>");
      assert.deepEqual(await ports(), ["b0"]);
    });

    it("is free and clean at once when the holder of its lock drops", async () => {
      await one.rpc("<lock><target><candidate/></target></lock>");
      await one.edit(add("a", "a1"), CANDIDATE);
      const denial = await refused(two.rpc("<lock><target><candidate/></target></lock>"));
      assert.deepEqual([denial.tag, denial.sessionId], ["lock-denied", one.client.sessionId]);
      one.client.abort("dropping TCP");
      await eventually(() => two.rpc("<lock><target><candidate/></target></lock>"));
      assert.deepEqual(await ports("candidate"), ["a0", "b0"]);
    });
  });

  describe("a confirmed commit", () => {
    it("is taken back whole, with the configuration of a device that it deleted", async () => {
      const before = plain(await two.getConfig());
      await one.edit(remove("a") + devices(device("c", management())) + add("c", "c0"), CANDIDATE);
      await one.rpc(confirmed());
      await one.edit(mounted("b", interfaces(without("b0"))), CANDIDATE);
      await one.rpc(confirmed());
      assert.deepEqual(await ports(), ["c0"]);
      await one.rpc("<cancel-commit/>");
      assert.equal(plain(await two.getConfig()), before);
    });

    it("leaves the devices that it did not touch as others edited them", async () => {
      await one.edit(add("a", "a1"), CANDIDATE);
      await one.rpc(confirmed());
      await two.edit(add("b", "b1") + add("a", "a2"));
      await one.rpc("<cancel-commit/>");
      assert.deepEqual(await ports(), ["a0", "b0", "b1"]);
    });

    it("is taken back on the device too", async () => {
      const simulator = await use.simulator();
      await one.edit(devices(device("a", management(simulator.ports[0]), ' nc:operation="replace"')));
      await untilAligned(one, "a");
      const south = await use.session(simulator.ports[0]);
      await one.edit(add("a", "a1"), CANDIDATE);
      await one.rpc(confirmed());
      assert.deepEqual(interfaceNames(await south.getConfig()), ["a0", "a1"]);
      await one.close();
      assert.deepEqual(interfaceNames(await south.getConfig()), ["a0"]);
    });

    for (const [ending, want] of [
      ["", ["a0", "b0"]],
      ["<commit><persist-id>t</persist-id></commit>", ["a0", "a1"]],
    ]) {
      it(`is ${ending ? "kept if confirmed before" : "taken back after"} kill -9 and a restart`, async () => {
        const dataDir = use.folder();
        let server = use.keep(await serve(dataDir), (it) => it.stop());
        ({ port } = server);
        await populate();
        await one.edit(add("a", "a1") + remove("b"), CANDIDATE);
        await one.rpc(confirmed("<persist>t</persist>"));
        if (ending) await two.rpc(ending);
        await server.stop("SIGKILL");
        server = use.keep(await serve(dataDir), (it) => it.stop());
        two = await use.session(server.port);
        assert.deepEqual(await ports(), want);
      });
    }
  });

  it("restores a backup with copy-config", async () => {
    await one.edit(devices(device("empty", management())));
    const backup = await two.getConfig();
    await one.edit(remove("a") + add("b", "b1") + add("empty", "e0") + devices(device("c", management())));
    await one.client.request((out) => {
      out.open("copy-config").open("target").leaf("running").close();
      out.open("source").open("config").contentOf(backup).close().close().close();
    });
    assert.equal(plain(await two.getConfig()), plain(backup));
  });

  it("covers mounted data with the lock on running", async () => {
    await one.rpc("<lock><target><running/></target></lock>");
    assert.equal((await refused(two.edit(add("a", "a1")))).tag, "in-use");
  });

  const selections = [
    ["/network-manager", []],
    ["//interface", []],
    ["//root//interface", ["a0", "b0"]],
    ["//interfaces", ["a0", "b0"]],
    ["//interface[name='b0']", ["b0"]],
    ["(/descendant::interface/name)[1]", ["a0"]],
    ["//device[name='a']//interfaces", ["a0"]],
    ["//device[name='a']", []],
    ["/network-manager/managed-devices/device/root", ["a0", "b0"]],
    ["/network-manager/managed-devices/device[name='b']/root//interface", ["b0"]],
    ["/network-manager/managed-devices/device[root/interfaces/interface/name='a0']/root/*", ["a0"]],
    ["/network-manager | //device[name='a']/root/interfaces", ["a0"]],
  ];
  for (const [select, want] of selections) {
    it(`gives ${want.join() || "no mounted data"} for the XPath ${select}`, async () => {
      assert.deepEqual(
        interfaceNames(await one.rpc(`<get><filter type="xpath" select="${select}"/></get>`)),
        want,
      );
    });
  }
});
