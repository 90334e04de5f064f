import { assert } from "chai";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { SharedAddresses } from "../../../src/fleet/dialling/shared-addresses.js";
import { canonicalHost, hostNameResolver } from "../../../src/transport/host-names.js";
import { Networks } from "../../../src/transport/networks.js";
import { device, devices, eventually, refused, untilAligned } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { community, snmpDevice } from "../../support/snmp.js";
import { dialled, directModel, sshPeer } from "../../support/ssh-peer.js";
import { rejection } from "../../support/wire.js";

async function udpPort(use) {
  const socket = use.keep(createSocket("udp4"), (it) => it.close());
  await once(socket.bind(0, "127.0.0.1"), "listening");
  return socket;
}

describe("a device's address", () => {
  const use = resources();
  let trunkline, north;
  async function start(options = {}) {
    trunkline = await use.trunkline(options);
    north = await use.session(trunkline.port);
  }
  const reasonOf = (name) => trunkline.statusOf(name).reason ?? "";
  const snmpAt = (name, address, port) =>
    snmpDevice(name, port, community("v2c", "public")).replace("127.0.0.1", address);

  it("may be a host name, but not a mistyped address (RFC 1123 §2.1)", async () => {
    await start();
    const box = await sshPeer(use);
    await north.edit(dialled("a", box.port, { address: "LocalHost" }));
    await untilAligned(north, "a");
    for (const address of ["127.0.0.256", "127.1", "127.0.0.01", "2130706433", ".", "local host", ""])
      for (const entry of [dialled("b", box.port, { address }), snmpAt("b", address, 1)])
        assert.equal((await refused(north.edit(entry))).tag, "invalid-value", address);
  });

  it("is held to --device-networks after it is resolved", async () => {
    await start({ deviceNetworks: ["127.0.0.2/32"] });
    const box = await sshPeer(use);
    await north.edit(dialled("a", box.port, { address: "localhost" }));
    await north.edit(snmpAt("b", "localhost", (await udpPort(use)).address().port));
    for (const name of ["a", "b"])
      await eventually(() =>
        assert.match(reasonOf(name), /localhost \(127.0.0.1.*outside --device-networks/),
      );
    assert.isEmpty(box.sockets);
  });

  it("is resolved at each dial, and each allowed address is tried", async () => {
    const box = await sshPeer(use, { host: "127.0.0.3" });
    const answers = [["127.0.0.2"], ["127.0.0.4", "127.0.0.2", "127.0.0.3"], ["127.0.0.4"]];
    const networks = new Networks(["127.0.0.2/31"]);
    const lookUp = async () => (answers.length > 1 ? answers.shift() : answers[0]);
    const seen = directModel(use, { networks, lookUp })("a", "olt.test", box.port);
    await eventually(() => assert.lengthOf(seen.links, 1));
    assert.equal(seen.reason, "olt.test (127.0.0.2): connection refused");
    box.drop();
    await eventually(() => assert.equal(seen.reason, "olt.test (127.0.0.4) is outside --device-networks"));
  });

  it("holds up no other device while its resolver is silent", async () => {
    const box = await sshPeer(use);
    const lookUp = (name) =>
      name === "quick.test" ? Promise.resolve(["127.0.0.1"]) : new Promise(() => undefined);
    const connect = directModel(use, { lookUp });
    // Were each to keep its turn of 2 s, these would outlast the test.
    for (let n = 0; n < 64 * 12; n++) connect(`slow${n}`, `slow${n}.test`, box.port);
    const seen = connect("quick", "quick.test", box.port);
    await eventually(() => assert.lengthOf(seen.links, 1));
  });

  for (const address of ["127.0.0.1", "::FFFF:7f00:1", "localhost"]) {
    it(`is reported in both entries if ${address} repeats 127.0.0.1, for as long as it does`, async () => {
      await start();
      const [box, other] = [await sshPeer(use), await sshPeer(use)];
      await north.edit(dialled("a", box.port));
      await north.edit(dialled("b", box.port, { address }));
      await eventually(() => assert.include(reasonOf("a"), `device b is also at 127.0.0.1 port ${box.port}`));
      await eventually(() => assert.include(reasonOf("b"), "device a is also at"));
      await untilAligned(north, "a");
      await north.edit(dialled("b", other.port));
      await eventually(() => assert.deepEqual(["a", "b"].map(reasonOf), ["", ""]));
    });
  }

  it("is reported for SNMP devices that are offline, until one is deleted", async () => {
    await start();
    const { port } = (await udpPort(use)).address();
    await north.edit(snmpAt("a", "127.0.0.1", port));
    await north.edit(snmpAt("b", "localhost", port));
    await eventually(() => assert.match(reasonOf("a"), /^not connected.*device b is also at/));
    await eventually(() => assert.match(reasonOf("b"), /^not connected.*device a is also at/));
    await north.edit(devices(device("a", "", ' nc:operation="delete"')));
    await eventually(() => assert.notInclude(reasonOf("b"), "also at"));
  });

  it("is reported for two names only while they resolve to one address", async () => {
    const box = await sshPeer(use);
    const records = { "a.test": ["127.0.0.1"], "b.test": ["127.0.0.2", "127.0.0.1"] };
    const connect = directModel(use, { lookUp: async (name) => records[name] });
    const both = ["a", "b"].map((name) => connect(name, `${name}.test`, box.port));
    await eventually(() => assert.isTrue(both.every(({ links, warning }) => links.length === 1 && warning)));
    records["b.test"] = ["127.0.0.2"];
    box.drop();
    await eventually(() => assert.isTrue(both.every(({ warning }) => warning === undefined)));
  });

  it("costs a few warnings for each entry, however many share it", async () => {
    const shared = new SharedAddresses();
    const warnings = new Map();
    let calls = 0;
    const owners = Array.from({ length: 2000 }, (_, n) => ({
      name: `d${n}`,
      claims: [],
      user: { warn: (_topic, fault) => (calls++, warnings.set(n, fault)) },
    }));
    for (const [entries, hosts] of [
      [owners, ["127.0.0.1"]],
      [owners.slice(0, -2), []],
    ])
      for (const owner of entries) {
        shared.set(owner, hosts, 830);
        await nextTurn();
      }
    assert.isAtMost(calls, 4 * owners.length);
    assert.include(warnings.get(1998), "device d1999 ");
    assert.include(warnings.get(1999), "device d1998 ");
  });

  it("has one spelling (RFC 4343, RFC 5952), which keeps a zone", () =>
    assert.deepEqual(["OLT.Example.", "2001:DB8:0:0:0:0:0:1", "FE80::01%Eth0"].map(canonicalHost), [
      "olt.example",
      "2001:db8::1",
      "fe80::1%Eth0",
    ]));
});

describe("the resolver", () => {
  const use = resources();
  const { signal } = new AbortController();

  /** RFC 1035 §4.1. It has one A record for names with "quick", fails for "broken", and is silent on others. */
  async function dnsServer() {
    const socket = await udpPort(use);
    socket.on("message", (query, { port }) => {
      if (!/quick|broken/.test(query.toString("latin1"))) return;
      const question = query.subarray(12, query.indexOf(0, 12) + 5);
      const isBroken = query.includes("broken");
      const hasAnswer = !isBroken && question.at(-3) === 1;
      const header = [
        ...query.subarray(0, 2),
        0x81,
        isBroken ? 0x82 : 0x80,
        0,
        1,
        0,
        Number(hasAnswer),
        0,
        0,
        0,
        0,
      ];
      const record = hasAnswer ? [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 0, 0, 4, 127, 0, 0, 7] : [];
      socket.send(Buffer.from([...header, ...question, ...record]), port, "127.0.0.1");
    });
    return `127.0.0.1:${socket.address().port}`;
  }

  it("answers from the hosts file and from DNS while other names get no answer", async () => {
    const hosts = "# 127.0.0.9 olt\n127.0.0.5\tOLT olt.test # old\r\n::1 olt\n";
    const lookUp = hostNameResolver(join(use.folder({ hosts }), "hosts"), [await dnsServer()]);
    let ended = 0;
    for (let n = 0; n < 8; n++) lookUp(`silent${n}.test`, AbortSignal.abort()).catch(() => ended++);
    assert.deepEqual(await lookUp("olt", signal), ["127.0.0.5", "::1"]);
    assert.deepEqual(await lookUp("olt.test.", signal), ["127.0.0.5"]);
    assert.deepEqual(await lookUp("quick.test", signal), ["127.0.0.7"]);
    assert.equal(ended, 0);
    assert.include((await rejection(lookUp("broken.test", signal))).message, "cannot be looked up just now");
  });

  it("leaves a name without a dot to the system", async () =>
    assert.include(await hostNameResolver(join(use.folder(), "none"))("localhost", signal), "127.0.0.1"));
});
