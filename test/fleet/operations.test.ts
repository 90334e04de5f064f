import { assert } from "chai";
import { ethernet, interfaceNames, interfaces, system, without } from "../support/lab.js";
import {
  device,
  devices,
  eventually,
  LAB,
  management,
  mounted,
  refused,
  stateOf,
  texts,
  untilAligned,
  untilState,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";

const SYSTEM = 'xmlns="urn:ietf:params:xml:ns:yang:ietf-system"';
const PMA = 'xmlns="urn:bbf:yang:obbaa:pma-device-config"';
const TOY = { type: "TOY", version: "1.0", model: "standard", vendor: "test" };
const action = (content) => `<action xmlns="urn:ietf:params:xml:ns:yang:1">${mounted("a", content)}</action>`;
const align = (input = "") => action(`<pma-device-config ${PMA}><align>${input}</align></pma-device-config>`);

describe("operations under root", () => {
  const use = resources();
  let north, simulator, south;

  async function mount({ adapter = undefined, id = LAB, more = "", prepare = async () => {} } = {}) {
    north = await use.session((await use.trunkline({ adapters: adapter ? [adapter] : [] })).port);
    simulator = await use.simulator(adapter ? { yangDir: adapter } : {});
    south = await use.session(simulator.ports[0]);
    await prepare();
    await north.edit(devices(device("a", management(simulator.ports[0], id, { more }))));
    await untilAligned(north, "a");
  }
  const received = (name) => simulator.devices[0].requests.filter(({ operation }) => operation === name);

  it("sends an rpc to the device, but not one with invalid input", async () => {
    await mount();
    await north.rpc(action(`<system-restart ${SYSTEM}/>`));
    assert.lengthOf(received("system-restart"), 1);
    const bad = await refused(
      north.rpc(
        action(
          `<set-current-datetime ${SYSTEM}><current-datetime>noon</current-datetime></set-current-datetime>`,
        ),
      ),
    );
    assert.equal(bad.tag, "invalid-value");
    assert.equal((await refused(north.rpc(action(`<set-current-datetime ${SYSTEM}/>`)))).tag, "data-missing");
    assert.isEmpty(received("set-current-datetime"));
  });

  it("brings back an action's output, or its error", async () => {
    const adapter = use.folder({
      "model/device-adapter.xml":
        '<Adapter type="TOY" interfaceVersion="1.0" model="standard" vendor="test"/>',
      "yang/toy.yang": `module toy { yang-version 1.1; namespace "urn:toy"; prefix t;
        list port { key id; leaf id { type uint8; } action test { output { leaf result { type string; } } } } }`,
    });
    await mount({ adapter, id: TOY });
    const port = (id, content = "") => `<port xmlns="urn:toy"><id>${id}</id>${content}</port>`;
    await north.edit(mounted("a", port(1) + port(2)));
    simulator.devices[0].reply(port(1, "<test><result>fine</result></test>"));
    simulator.devices[0].reply(port(2, "<test><rpc-error><error-tag>in-use</error-tag></rpc-error></test>"));
    assert.deepEqual(texts(await north.rpc(action(port(1, "<test/>"))), "result"), ["fine"]);
    assert.equal((await refused(north.rpc(action(port(2, "<test/>"))))).tag, "in-use");
  });

  it("says that an offline device cannot act, and keeps NETCONF's own operations from any device", async () => {
    await mount();
    assert.equal(
      (
        await refused(
          north.rpc(action("<nc:delete-config><nc:target><nc:startup/></nc:target></nc:delete-config>")),
        )
      ).tag,
      "operation-not-supported",
    );
    await simulator.stop();
    await untilState(north, "a", false, "Aligned");
    assert.include(
      (await refused(north.rpc(action(`<system-restart ${SYSTEM}/>`)))).message,
      "Device a is not connected",
    );
  });

  describe("align", () => {
    const alignmentState = async () =>
      texts(await north.get(mounted("a", `<pma-device-config ${PMA}/>`)), "alignment-state")[0];
    const onDevice = async () => {
      const data = await (await use.session(simulator.ports[0])).getConfig();
      return [...interfaceNames(data), ...texts(data, "system/contact")];
    };

    beforeEach(async () => {
      await mount();
      await north.edit(mounted("a", interfaces(ethernet("ours")) + system("<hostname>h</hostname>")));
      await north.edit(mounted("a", system('<hostname nc:operation="delete"/>')));
      await south.edit(interfaces(without("ours") + ethernet("foreign")) + system("<contact>c</contact>"));
    });

    it("repairs, and leaves what we did not write", async () => {
      await eventually(async () => assert.equal(await alignmentState(), "mis-aligned"));
      await north.rpc(align());
      assert.deepEqual([await onDevice(), await alignmentState()], [["foreign", "ours", "c"], "aligned"]);
    });

    it("with force replaces the nodes that the store holds or once held, not their siblings, and never by copy-config to running", async () => {
      await south.edit(system("<hostname>theirs</hostname>"));
      await north.rpc(align("<force/>"));
      assert.deepEqual([await onDevice(), await alignmentState()], [["ours", "c"], "aligned"]);
      assert.notInclude(simulator.devices[0].configuration(), "hostname");
      assert.notMatch(JSON.stringify(received("copy-config")), /<target><running/);
    });

    it("with force stays due until the device has taken it", async () => {
      simulator.devices[0].refuse({ operation: "edit-config" });
      await north.rpc(align("<force/>"));
      assert.equal(await alignmentState(), "in-error");
      simulator.devices[0].clearFaults();
      await simulator.devices[0].drop();
      await untilAligned(north, "a");
      assert.deepEqual(await onDevice(), ["ours", "c"]);
    });
  });

  it("uploads the configuration of a device with push-pma-configuration-to-device false, and flips the leaf", async () => {
    const more = "<push-pma-configuration-to-device>false</push-pma-configuration-to-device>";
    await mount({ more, prepare: () => south.edit(interfaces(ethernet("theirs"))) });
    const data = await north.getConfig();
    assert.deepEqual(
      [interfaceNames(data), texts(data, "push-pma-configuration-to-device")],
      [["theirs"], ["true"]],
    );
    assert.lengthOf(received("edit-config"), 1);
    assert.equal((await stateOf(north, "a")).alignment, "Aligned");
  });
});
