import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, createServer, type AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { assert } from "chai";
import { fenceDatagrams, fenceSocket } from "../../src/transport/fence.js";
import { ethernet, interfaces } from "../support/lab.js";
import { device, devices, management, mounted, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { MemoryStorage } from "../../src/storage/memory.js";

describe("the fence", () => {
  const use = resources();
  let fault;
  beforeEach(() => (fault = undefined));

  it("holds back an edit whose lease ran out between its commit and its push", async () => {
    const storage = new MemoryStorage();
    const lease = {
      get fault() {
        return fault;
      },
      on: () => undefined,
      off: () => undefined,
    };
    const simulator = await use.simulator();
    const session = await use.session((await use.trunkline({ term: { storage, lease } })).port);
    await session.edit(devices(device("d", management(simulator.ports[0]))));
    await untilAligned(session, "d");

    const write = storage.write.bind(storage);
    storage.write = (writes) => {
      if (JSON.stringify(writes).includes("eth0")) fault = "frozen";
      return write(writes);
    };
    await session.edit(mounted("d", interfaces(ethernet("eth0"))));
    assert.notInclude(simulator.devices[0].configuration(), "eth0");
    storage.write = write;
    fault = undefined;
    await untilAligned(session, "d");
    assert.include(simulator.devices[0].configuration(), "eth0");
  });

  it("ends a socket in place of writing to it", async () => {
    const server = use.keep(createServer().listen(0, "127.0.0.1"), (it) => it.close());
    await once(server, "listening");
    const socket = fenceSocket(connect((server.address() as AddressInfo).port, "127.0.0.1"), () => fault);
    const [far] = await once(server, "connection");
    await new Promise((resolve) => socket.write("early", resolve));
    fault = "frozen";
    socket.write("late");
    assert.equal((await once(socket, "error"))[0].message, "frozen");
    assert.equal(await text(far), "early");
  });

  it("drops datagrams", async () => {
    const socket = use.keep(
      fenceDatagrams(createSocket("udp4"), () => fault),
      (it) => it.close(),
    );
    await once(socket.bind(0, "127.0.0.1"), "listening");
    for (fault of ["frozen", undefined]) socket.send(fault ?? "awake", socket.address().port, "127.0.0.1");
    assert.equal(String((await once(socket, "message"))[0]), "awake");
  });
});
