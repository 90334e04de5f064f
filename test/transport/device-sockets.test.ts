import { assert } from "chai";
import { once } from "node:events";
import { connect } from "node:net";
import { DeviceSockets } from "../../src/transport/device-sockets.js";
import { launchServe } from "../support/command.js";
import { device, devices, eventually, management, texts, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { community, snmpDevice } from "../support/snmp.js";

describe("the limit on open files", () => {
  const use = resources();

  for (const [limit, capacity] of [
    [50, 0],
    [256, 192],
    [1024, 921],
    [20_000, 19_500],
    [Infinity, Infinity],
  ])
    it(`leaves room for ${capacity} devices if it is ${limit}`, () =>
      assert.equal(new DeviceSockets(limit).capacity, capacity));

  it("keeps a full server working, and says which devices wait", async function () {
    if (process.platform !== "linux") this.skip();
    const { ports } = await use.simulator({ count: 193 });
    const underLimit = ["sh", "-c", 'ulimit -n 256; exec "$@"', "sh"];
    const server = launchServe(use.folder(), ["--call-home-ssh-port", "0"], {}, underLimit);
    use.keep(server, (it) => it.stop());
    const ready = await server.line("ready");
    const north = await use.session(Number(ready.port));
    const reasons = async () => texts(await north.get(devices("")), "device-state/reason");
    const full = /limit of 256 open files leaves room for 192 connections to devices, and all are in use/;

    await north.edit(devices(ports.map((port, n) => device(`d${n}`, management(port))).join("")));
    await untilAligned(north, "d191");
    await north.edit(snmpDevice("agent", ports[0], community("v2c", "public")));
    await eventually(async () => assert.deepEqual((await reasons()).map(full.test, full), [true, true]));
    await once(connect(Number(ready["call-home-ssh-port"]), "127.0.0.1").resume(), "close");
    await eventually(() =>
      assert.match(server.output.stderr, /a call home failed: the server's limit of 256/),
    );

    const another = await use.session(Number(ready.port));
    await another.edit(
      devices(["agent", "d0"].map((name) => device(name, "", ' nc:operation="delete"')).join("")),
    );
    await untilAligned(another, "d192");
  });
});
