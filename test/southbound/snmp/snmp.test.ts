import { assert } from "chai";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { textOfVarbind } from "../../../src/southbound/snmp/values.js";
import { system } from "../../support/lab.js";
import {
  device,
  devices,
  eventually,
  LAB,
  management,
  mounted,
  refused,
  texts,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { community, snmpDevice, stateText, user } from "../../support/snmp.js";

const MAPPING = `<snmp-mapping>
  <scalar path="/ietf-system:system/location" oid="1.3.6.1.2.1.1.6.0" type="string"/>
  <scalar path="/ietf-system:system/hostname" oid="1.3.6.1.4.1.32473.1.0" type="ip-address"/></snmp-mapping>`;

describe("an SNMP device that is offline", () => {
  const use = resources();
  const BOX = { ...LAB, model: "box" };
  const PUBLIC = community("v2c", "public");
  let north, port;

  async function start(options = {}) {
    const silent = use.keep(createSocket("udp4"), (it) => it.close());
    await once(silent.bind(0, "127.0.0.1"), "listening");
    port = silent.address().port;
    const adapter = use.folder({
      "model/device-adapter.xml":
        '<Adapter type="LAB" interfaceVersion="1.0" model="box" vendor="trunkline"/>',
      "model/shipped-modules.txt": "ietf-system\niana-crypt-hash\n",
      "model/snmp-mapping.xml": MAPPING,
    });
    north = await use.session((await use.trunkline({ adapters: [adapter], ...options })).port);
  }

  it("stores what is mapped and fits, and nothing else", async () => {
    await start();
    await north.edit(snmpDevice("a", port, PUBLIC, BOX));
    await north.edit(mounted("a", system("<location>here</location>")));
    const reason = async (content) => (await refused(north.edit(mounted("a", system(content))))).message;
    assert.match(await reason("<location>there</location><contact>me</contact>"), /contact.*no OID/);
    assert.match(await reason("<ntp/>"), /ntp.*no OID/);
    assert.match(await reason("<hostname>box</hostname>"), /hostname.*ip-address/);
    assert.deepEqual(texts(await north.getConfig(mounted("a", "")), "system/location"), ["here"]);
  });

  it("is not made of a device that has unmapped configuration", async () => {
    await start();
    await north.edit(devices(device("a", management(0, BOX))));
    await north.edit(mounted("a", system("<contact>me</contact>")));
    assert.match((await refused(north.edit(snmpDevice("a", port, PUBLIC, BOX)))).message, /contact.*no OID/);
  });

  it("is refused with a cipher that is not offered", async () => {
    await start();
    for (const priv of ["PrivDES", "Priv3DES", "PrivAES192"])
      assert.include((await refused(north.edit(snmpDevice("a", port, user("u", { priv }))))).message, priv);
    assert.isEmpty(texts(await north.getConfig(devices("")), "device/name"));
  });

  it("is refused the same by test-only, dry-run and validate", async () => {
    await start();
    await north.edit(snmpDevice("a", port, PUBLIC, BOX));
    const edit = (target, option, config) =>
      north.rpc(
        `<edit-config><target><${target}/></target>${option}<config>${config}</config></edit-config>`,
      );
    const [testOnly, dryRun] = [
      "<test-option>test-only</test-option>",
      '<dry-run xmlns="urn:trunkline:yang:trunkline"/>',
    ];
    await edit("running", testOnly, mounted("a", system("<location>here</location>")));
    for (const [config, reason] of [
      [mounted("a", system("<contact>me</contact>")), /contact.*no OID/],
      [snmpDevice("b", port, user("u", { priv: "PrivDES" })), /PrivDES/],
    ]) {
      for (const option of [testOnly, dryRun])
        assert.match((await refused(edit("running", option, config))).message, reason);
      await edit("candidate", "", config);
      for (const request of [
        "<validate><source><candidate/></source></validate>",
        `<commit>${dryRun}</commit>`,
      ])
        assert.match((await refused(north.rpc(request))).message, reason);
      await north.rpc("<discard-changes/>");
    }
  });

  it("is not asked outside --device-networks", async () => {
    await start({ deviceNetworks: ["127.0.0.2/32"] });
    await north.edit(snmpDevice("a", port, PUBLIC));
    await eventually(async () => assert.include(await stateText(north, "a"), "outside --device-networks"));
  });
});

describe("the values of SNMP objects", () => {
  const cases = [
    ["the largest Counter64", 70, "00ffffffffffffffff", undefined, "18446744073709551615"],
    ["a PhysAddress that looks like text", 4, "414243444546", "hex", "41:42:43:44:45:46"],
    ["a string that ends in NUL", 4, "6c6f00", "string", "lo"],
    ["octets that are no text", 4, "00ff", undefined, "00:ff"],
  ];
  for (const [name, type, hex, syntax, want] of cases)
    it(`reads ${name}`, () =>
      assert.equal(textOfVarbind({ oid: "", type, value: Buffer.from(hex, "hex") }, syntax), want));
});
