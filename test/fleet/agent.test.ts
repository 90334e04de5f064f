import { assert } from "chai";
import { pino } from "pino";
import { ethernet, interfaceNames, interfaces, system, without } from "../support/lab.js";
import {
  device,
  devices,
  eventually,
  management,
  mounted,
  refused,
  stateOf,
  texts,
  untilAligned,
  untilState,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";

describe("a device's agent", () => {
  const use = resources();
  let port, north;

  const labWith = (files) => use.labWith(files);
  const picky = () =>
    labWith({
      "yang/picky.yang": `module picky { namespace "urn:picky"; prefix p; import ietf-interfaces { prefix if; }
        deviation /if:interfaces/if:interface { deviate add { must "not(starts-with(if:name, 'bad'))"; } } }`,
    });
  async function mount(name, options = {}) {
    const simulator = await use.simulator(options);
    await north.edit(devices(device(name, management(simulator.ports[0]))));
    await untilAligned(north, name);
    return simulator;
  }
  const namesOn = async ({ ports }) => interfaceNames(await (await use.session(ports[0])).getConfig());

  beforeEach(async () => {
    ({ port } = await use.trunkline());
    north = await use.session(port);
  });

  it("has sent an edit by the time it is acknowledged", async () => {
    const simulator = await mount("a");
    await north.edit(mounted("a", interfaces(ethernet("e0"))));
    assert.deepEqual(await namesOn(simulator), ["e0"]);
    assert.equal((await stateOf(north, "a")).alignment, "Aligned");
  });

  it("adds the state that the device reports to a get of its root", async () => {
    await mount("a", {
      yangDir: labWith({
        "operational/e0.xml": interfaces(
          "<interface><name>e0</name><oper-status>up</oper-status></interface>",
        ),
      }),
    });
    await north.edit(mounted("a", interfaces(ethernet("e0", "<description>d</description>"))));
    const data = await north.get(mounted("a", interfaces()));
    assert.deepEqual(
      [texts(data, "interface/description"), texts(data, "interface/oper-status")],
      [["d"], ["up"]],
    );
    assert.isEmpty(texts(await north.getConfig(mounted("a", "")), "oper-status"));
  });

  it("undoes an edit everywhere if one device refuses it", async () => {
    const [willing, unwilling] = [await mount("a"), await mount("b", { yangDir: picky() })];
    const both = ["a", "b"]
      .map((name) => device(name, `<root>${interfaces(ethernet("bad"))}</root>`))
      .join("");
    const error = await refused(north.edit(devices(both + device("c", management()))));
    assert.equal(error.appTag, "must-violation");
    assert.match(error.message, /device\[.*name='b'\]\/.*root\/.*interface\[.*name='bad'\]/);
    const data = await north.getConfig();
    assert.deepEqual([await namesOn(willing), await namesOn(unwilling), interfaceNames(data)], [[], [], []]);
    assert.deepEqual(texts(data, "device/name"), ["a", "b"]);
    for (const name of ["a", "b"])
      assert.deepEqual(await stateOf(north, name), { connected: true, alignment: "Aligned" });
  });

  it("repairs what is missing or changed after a reconnect, and leaves what it did not write", async () => {
    const dataDir = use.folder();
    const first = await mount("a", { dataDir });
    await north.edit(
      mounted(
        "a",
        interfaces(
          ethernet("kept", "<description>ours</description>") + ethernet("lost") + ethernet("dropped"),
        ),
      ),
    );
    const byHand = await use.session(first.ports[0]);
    await byHand.edit(
      interfaces(
        ethernet("kept", "<description>theirs</description>") + without("lost") + ethernet("foreign"),
      ) + system("<contact>c</contact>"),
    );
    await first.stop();
    await untilState(north, "a", false, "Aligned");
    await north.edit(mounted("a", interfaces(without("dropped"))));
    assert.equal((await stateOf(north, "a")).alignment, "1 Edit(s) Pending");

    const second = await use.simulator({ dataDir, port: first.ports[0] });
    await untilAligned(north, "a");
    const data = await (await use.session(second.ports[0])).getConfig();
    assert.deepEqual(
      [interfaceNames(data), texts(data, "description"), texts(data, "contact")],
      [["foreign", "kept", "lost"], ["ours"], ["c"]],
    );
  });

  it("recovers by an edit that waited for the refused alignment", async () => {
    const simulator = await use.simulator({ yangDir: picky() });
    const [box] = simulator.devices;
    box.delay(60_000, { operation: "edit-config", times: 1 });
    const root = `<root>${interfaces(ethernet("bad") + ethernet("good"))}</root>`;
    await north.edit(devices(device("a", management(simulator.ports[0]) + root)));
    await eventually(() => assert.exists(box.requests.find(({ operation }) => operation === "edit-config")));
    const correction = north.edit(mounted("a", interfaces(without("bad"))));
    await stateOf(await use.session(port), "a");
    box.clearFaults();
    await correction;
    assert.deepEqual(
      [await namesOn(simulator), (await stateOf(north, "a")).alignment],
      [["good"], "Aligned"],
    );
  });

  it("shows a refusal of what was stored offline, and recovers when that is corrected", async () => {
    const simulator = await use.simulator({ yangDir: picky() });
    await north.edit(
      devices(
        device(
          "a",
          `${management(simulator.ports[0])}<root>${interfaces(ethernet("bad") + ethernet("good"))}</root>`,
        ),
      ),
    );
    await eventually(async () =>
      assert.match(
        (await stateOf(north, "a")).alignment,
        /^In Error, request sent : .*,\nresponse received : /,
      ),
    );
    await north.edit(mounted("a", interfaces(without("bad"))));
    assert.deepEqual(
      [await namesOn(simulator), (await stateOf(north, "a")).alignment],
      [["good"], "Aligned"],
    );
  });

  it("dials nothing outside the device networks", async () => {
    const lines = [];
    const log = pino({ level: "warn" }, { write: (line) => lines.push(JSON.parse(line).msg) });
    const session = await use.session((await use.trunkline({ deviceNetworks: ["127.0.0.2/32"], log })).port);
    await session.edit(devices(device("a", management((await use.simulator()).ports[0]))));
    await eventually(() => assert.include(lines, "cannot connect: 127.0.0.1 is outside --device-networks"));
    assert.isFalse((await stateOf(session, "a")).connected);
  });
});
