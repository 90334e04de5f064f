import { assert } from "chai";
import { ethernet, interfaceNames, interfaces, system, without } from "../support/lab.js";
import {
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
  untilState,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";

const TL = 'xmlns="urn:trunkline:yang:trunkline"';
const NAMES = ["a", "b", "c"];
const onAll = (content) => NAMES.map((name) => mounted(name, interfaces(content))).join("");
const act = (name, content) =>
  `<action xmlns="urn:ietf:params:xml:ns:yang:1">${devices(device(name, content))}</action>`;

describe("devices in a fleet", () => {
  const use = resources();
  let port, north, simulator;

  async function start(options = {}) {
    ({ port } = await use.trunkline({ deviceTimeoutSeconds: 1, ...options }));
    [north, simulator] = [await use.session(port), await use.simulator({ count: NAMES.length })];
    await north.edit(
      devices(NAMES.map((name, index) => device(name, management(simulator.ports[index]))).join("")),
    );
    for (const name of NAMES) await untilAligned(north, name);
  }
  const held = (datastore = "running") =>
    simulator.devices.map((each) =>
      Array.from(each.configuration(datastore).matchAll(/<name>(\w+)/g), ([, name]) => name).join(),
    );
  const sent = (index) => simulator.devices[index].requests.map(({ operation }) => operation);
  const reasonOf = async (name) => texts(await north.get(devices(device(name))), "reason")[0];

  describe("with --push sync", () => {
    beforeEach(() => start());

    it("commits over several devices with a confirmed commit on each, and saves their startup", async () => {
      simulator.devices[0].clearRequests();
      await north.edit(onAll(ethernet("e")));
      assert.deepEqual(held(), ["e", "e", "e"]);
      await eventually(() => assert.deepEqual(held("startup"), ["e", "e", "e"]));
      assert.deepEqual(sent(0), [
        "get-config",
        "lock",
        "discard-changes",
        "edit-config",
        "commit",
        "commit",
        "unlock",
        "copy-config",
      ]);
    });

    it("waits for the save of startup only where a reboot would otherwise undo the edit for good", async () => {
      const [box] = simulator.devices;
      const editAndLose = async (content) => {
        box.silence({ operation: "copy-config", times: 1 });
        await north.edit(mounted("a", interfaces(content)));
        const { alignment } = await stateOf(north, "a");
        await box.reboot();
        return alignment;
      };
      assert.equal(await editAndLose(ethernet("e")), "Aligned");
      await eventually(() => assert.equal(held("startup")[0], "e"));
      await untilAligned(north, "a");

      box.refuse({ operation: "get-config" });
      assert.notEqual(await editAndLose(without("e")), "Aligned");
      assert.equal(held()[0], "e");
      box.clearFaults();
      await box.drop();
      await eventually(() => assert.deepEqual([held()[0], held("startup")[0]], ["", ""]));
    });

    for (const operation of ["edit-config", "commit"]) {
      it(`changes no device if one refuses the ${operation}, and leaves no lock`, async () => {
        simulator.devices[1].refuse({ operation, times: 1, tag: "resource-denied", message: "full" });
        const error = await refused(north.edit(onAll(ethernet("e"))));
        assert.deepEqual(
          [error.tag, held(), interfaceNames(await north.getConfig())],
          ["resource-denied", ["", "", ""], []],
        );
        assert.include(error.message, "name='b'");
        for (const name of NAMES)
          assert.deepEqual(await stateOf(north, name), { connected: true, alignment: "Aligned" });
        for (const each of simulator.ports)
          await (await use.session(each)).rpc("<lock><target><candidate/></target></lock>");
      });
    }

    it("takes an edit back by its inverse where the candidate is somebody else's", async () => {
      await (await use.session(simulator.ports[0])).rpc("<lock><target><candidate/></target></lock>");
      simulator.devices[1].refuse({ operation: "commit", times: 1 });
      simulator.devices[0].clearRequests();
      await refused(north.edit(onAll(ethernet("e"))));
      assert.deepEqual([held(), sent(0).filter((name) => name === "edit-config").length], [["", "", ""], 2]);
    });

    it("reads a list for a move only where an inverse edit may have to put the entry back", async () => {
      const search = (name, insert = "last") =>
        system(
          `<dns-resolver><search xmlns:y="urn:ietf:params:xml:ns:yang:1" y:insert="${insert}">${name}</search></dns-resolver>`,
        );
      const onEach = (content) => NAMES.map((name) => mounted(name, content)).join("");
      await north.edit(onEach(search("one") + search("two")));
      await simulator.devices[0].edit(search("theirs") + search("two"));
      await (await use.session(simulator.ports[0])).rpc("<lock><target><candidate/></target></lock>");
      simulator.devices[1].clearRequests();
      simulator.devices[2].refuse({ operation: "commit" });
      await refused(north.edit(onEach(search("two", "first"))));
      assert.deepEqual(
        simulator.devices.map((each) =>
          each
            .configuration()
            .match(/one|two|theirs/g)
            .join(),
        ),
        ["one,theirs,two", "one,two", "one,two"],
      );
      assert.notInclude(sent(1), "get-config");
    });

    it("keeps an edit pending for a device that never answers its commit, while others go on", async () => {
      simulator.devices[0].silence({ operation: "commit" });
      const slow = north.edit(
        mounted("a", interfaces(ethernet("e"))) + mounted("b", interfaces(ethernet("e"))),
      );
      await eventually(() => assert.include(sent(0), "commit"));
      await (await use.session(port)).edit(mounted("c", interfaces(ethernet("quick"))));
      assert.deepEqual([held()[0], held()[2]], ["", "quick"]);
      await slow;
      simulator.devices[0].clearFaults();
      await untilAligned(north, "a");
      assert.deepEqual(held(), ["e", "e", "quick"]);
    });

    it("removes from a device that fell silent what another then refused", async () => {
      await (await use.session(simulator.ports[0])).rpc("<lock><target><candidate/></target></lock>");
      simulator.devices[0].dropAtEdit("after");
      simulator.devices[1].refuse({ operation: "commit", times: 1 });
      await refused(north.edit(onAll(ethernet("e"))));
      await untilAligned(north, "a");
      assert.deepEqual(held(), ["", "", ""]);
    });

    it("says in plain words why a device is not connected", async () => {
      assert.isUndefined(await reasonOf("a"));
      await north.edit(
        devices(device("a", management(simulator.ports[0], undefined, { password: "wrong" }))),
      );
      await eventually(async () => assert.match(await reasonOf("a"), /^not connected: .*login was refused/));
    });

    it("waits out a lock that somebody holds on the device", async () => {
      await north.edit(mounted("a", interfaces(ethernet("e"))));
      simulator.devices[0].refuse({ operation: "edit-config", tag: "in-use", times: 2 });
      await simulator.devices[0].reboot({ empty: true });
      await eventually(() => assert.equal(held()[0], "e"));
      await untilAligned(north, "a");
    });
  });

  describe("that drift", () => {
    const lines = (reply) =>
      find(reply, "difference").map(({ children }) =>
        children
          .map(({ text }) => text)
          .join(" ")
          .replace("/ietf-interfaces:interfaces/", ""),
      );
    const drift = async () => lines(await north.rpc(act("a", `<check-drift ${TL}/>`)));

    beforeEach(async () => {
      await start();
      await north.edit(mounted("a", interfaces(ethernet("ours", "<description>old</description>"))));
      await (
        await use.session(simulator.ports[0])
      ).edit(
        interfaces(
          ethernet("ours", "<description>new</description><enabled>true</enabled>") + ethernet("theirs"),
        ),
      );
    });

    it("are noticed by their own notification, and shown as a diff", async () => {
      await untilState(north, "a", true, "Alignment Unknown");
      assert.deepEqual(await drift(), [
        "change interface[name='ours']/description old new",
        "create interface[name='theirs']",
        "create interface[name='theirs']/type trunkline-lab:ethernet",
      ]);
    });

    it("are repaired, with or without their additions", async () => {
      await north.rpc(act("a", `<repair-drift ${TL}/>`));
      assert.deepEqual([(await drift()).length, held()[0]], [2, "ours,theirs"]);
      await north.rpc(act("a", `<repair-drift ${TL}><delete-additions/></repair-drift>`));
      assert.deepEqual(
        [await drift(), held()[0], (await stateOf(north, "a")).alignment],
        [[], "ours", "Aligned"],
      );
    });

    it("are adopted", async () => {
      await north.rpc(act("a", `<adopt-drift ${TL}/>`));
      const data = await north.getConfig(mounted("a", ""));
      assert.deepEqual(
        [interfaceNames(data), texts(data, "description"), await drift()],
        [["ours", "theirs"], ["new"], []],
      );
      assert.equal((await stateOf(north, "a")).alignment, "Aligned");
    });
  });

  describe("with --push async", () => {
    beforeEach(() => start({ push: "async", deviceTimeoutSeconds: 20 }));

    it("answers once an edit is stored, and sends the edits after", async () => {
      simulator.devices[0].silence({ operation: "edit-config" });
      for (const edit of [ethernet("one"), ethernet("two"), without("one")])
        await north.edit(mounted("a", interfaces(edit)));
      assert.deepEqual([held()[0], (await stateOf(north, "a")).alignment], ["", "3 Edit(s) Pending"]);
      simulator.devices[0].clearFaults();
      await untilAligned(north, "a");
      assert.equal(held()[0], "two");
    });

    it("shows a refusal as In Error, and keeps the edit until an align", async () => {
      simulator.devices[0].refuse({ times: 1, message: "no room" });
      await north.edit(mounted("a", interfaces(ethernet("e"))));
      await eventually(async () =>
        assert.match((await stateOf(north, "a")).alignment, /^In Error, .*no room/s),
      );
      assert.match(await reasonOf("a"), /refused: .*no room/);
      await north.rpc(
        act(
          "a",
          '<root><pma-device-config xmlns="urn:bbf:yang:obbaa:pma-device-config"><align><force/></align></pma-device-config></root>',
        ),
      );
      assert.deepEqual([held()[0], (await stateOf(north, "a")).alignment], ["e", "Aligned"]);
    });
  });

  describe("with --push transparent", () => {
    beforeEach(() => start({ push: "transparent" }));

    it("reads and writes the device itself", async () => {
      await (await use.session(simulator.ports[0])).edit(interfaces(ethernet("theirs")));
      await north.edit(mounted("a", interfaces(ethernet("ours"))));
      assert.deepEqual(interfaceNames(await north.getConfig(mounted("a", interfaces()))), ["ours", "theirs"]);
      assert.equal(
        (await refused(north.edit(mounted("a", interfaces(without("absent")))))).tag,
        "data-missing",
      );
      assert.equal(
        (await refused(north.edit(mounted("a", interfaces()), { target: "candidate" }))).tag,
        "operation-not-supported",
      );
    });

    it("fails for an offline device, and sends it nothing later", async () => {
      await north.edit(mounted("a", interfaces(ethernet("e"))));
      await simulator.stop();
      await eventually(async () => assert.isFalse((await stateOf(north, "a")).connected));
      assert.include((await refused(north.getConfig(mounted("a", "")))).message, "not connected");
      assert.include(
        (await refused(north.edit(mounted("a", interfaces(ethernet("f")))))).message,
        "not connected",
      );
      simulator = await use.simulator({ port: simulator.ports[0] });
      await untilAligned(north, "a");
      assert.deepEqual(held(), [""]);
    });
  });
});
