import { assert } from "chai";
import { ethernet, interfaceNames, interfaces, system, vlan, without } from "../support/lab.js";
import {
  device,
  devices,
  find,
  LAB,
  management,
  mounted,
  plain,
  refused,
  texts,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";

describe("the mount", () => {
  const use = resources();
  let north;
  const namesOn = async (name) => interfaceNames(await north.getConfig(mounted(name, "")));
  const withPort = (name, port) => device(name, `${management()}<root>${interfaces(ethernet(port))}</root>`);

  beforeEach(async () => {
    north = await use.session((await use.trunkline()).port);
    await north.edit(devices(withPort("a", "a0") + withPort("b", "b0")));
  });

  const reads = [
    { name: "no filter gives everything", filter: undefined, want: ["a0", "b0"] },
    { name: "a filter that does not name root gives no mounted data", filter: devices(""), want: [] },
    { name: "nor does one for a whole device", filter: devices(device("a")), want: [] },
    { name: "an empty root gives that device's tree", filter: mounted("b", ""), want: ["b0"] },
    {
      name: "root without a name means every device",
      filter: devices("<device><root/></device>"),
      want: ["a0", "b0"],
    },
    { name: "a filter reaches into root", filter: mounted("a", system()), want: [] },
    {
      name: "root is found beside a selection of its device",
      filter: devices(device("a") + device("a", "<root/>")),
      want: ["a0"],
    },
  ];
  for (const { name, filter, want } of reads) {
    it(name, async () => assert.deepEqual(interfaceNames(await north.getConfig(filter)), want));
  }

  it("leaves out a device under whose root a filter selects nothing, RFC 6241 §6.2.3", async () => {
    const inAll = async (filter) =>
      texts(await north.getConfig(devices(`<device><root>${filter}</root></device>`)), "device/name");
    assert.deepEqual(await inAll(interfaces("")), ["a", "b"]);
    assert.deepEqual(await inAll(interfaces("<interface><name>b0</name></interface>")), ["b"]);
    assert.isEmpty(await inAll(system()));
  });

  const edits = [
    {
      name: "replacing a device's entry keeps its root",
      edit: device("a", management(), ' nc:operation="replace"'),
      want: ["a0"],
    },
    {
      name: "unless root is named",
      edit: device(
        "a",
        `${management()}<root>${interfaces(ethernet("x"))}</root>`,
        ' nc:operation="replace"',
      ),
      want: ["x"],
    },
    {
      name: "replacing root replaces the device's tree",
      edit: device("a", `<root nc:operation="replace">${interfaces(ethernet("x"))}</root>`),
      want: ["x"],
    },
    { name: "deleting root empties it", edit: device("a", '<root nc:operation="delete"/>'), want: [] },
    {
      name: "a new address keeps it",
      edit: device("a", management(1), ' nc:operation="replace"'),
      want: ["a0"],
    },
  ];
  for (const { name, edit, want } of edits) {
    it(name, async () => {
      await north.edit(devices(edit));
      assert.deepEqual([await namesOn("a"), await namesOn("b")], [want, ["b0"]]);
    });
  }

  it("takes default-operation replace to mean the mounted tree, if the edit holds nothing else", async () => {
    await north.edit(mounted("a", interfaces(ethernet("x"))), {
      options: "<default-operation>replace</default-operation>",
    });
    assert.deepEqual([await namesOn("a"), await namesOn("b")], [["x"], ["b0"]]);
  });

  it("forgets the configuration of a device that is deleted", async () => {
    await north.edit(devices(device("a", "", ' nc:operation="delete"')));
    await north.edit(devices(device("a", management())));
    assert.deepEqual(await namesOn("a"), []);
  });

  it("changes nothing if any part of a request is invalid", async () => {
    const before = plain(await north.getConfig());
    const parts = withPort("c", "c0") + device("a", `<root>${interfaces(without("a0"))}</root>`);
    const error = await refused(
      north.edit(devices(parts + device("b", `<root>${interfaces(vlan("v", "absent"))}</root>`))),
    );
    assert.equal(error.tag, "data-missing");
    assert.equal(plain(await north.getConfig()), before);
  });

  it("refuses an unknown device and an unknown adapter in OB-BAA's words", async () => {
    assert.include((await refused(north.edit(mounted("z", system())))).message, "Device z does not exist");
    const error = await refused(north.edit(devices(device("z", management(0, { ...LAB, version: "9" })))));
    assert.equal(error.tag, "invalid-value");
    assert.include(error.message, "Invalid adapter details for device");
  });

  it("reports a device that was never reached", async () => {
    const [state] = find(await north.get(devices(device("a"))), "device-state");
    assert.deepEqual(
      ["configuration-alignment-state", "connected", "connection-creation-time"].flatMap((leaf) =>
        texts(state, leaf),
      ),
      ["Never Aligned", "false", "1970-01-01T00:00:00+00:00"],
    );
  });

  it("serialises concurrent edits of one device", async () => {
    const trunkline = await use.trunkline({ dataDir: use.folder() });
    const sessions = await Promise.all([0, 1, 2, 3].map(() => use.session(trunkline.port)));
    await sessions[0].edit(devices(device("a", management())));
    const names = Array.from({ length: 40 }, (_, index) => `e${index}`);
    await Promise.all(
      names.map((name, index) => sessions[index % 4].edit(mounted("a", interfaces(ethernet(name))))),
    );
    assert.sameMembers(interfaceNames(await sessions[0].getConfig()), names);
  });
});
