import { assert } from "chai";
import { Channel } from "../../src/protocol/channel.js";
import { attributeOf } from "../../src/xml/element.js";
import { serve } from "../support/command.js";
import { ethernet, interfaces } from "../support/lab.js";
import {
  device,
  devices,
  eventually,
  LAB,
  management,
  mounted,
  refused,
  untilAligned,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { base, login, MARK, NC, sshListeners } from "../support/wire.js";

const FLOOD_BYTES = Number(process.env.FUZZ_SCALE ?? 1) * 20_000_000;

describe("a device that floods a server with a small heap", function () {
  this.timeout(180_000);
  const listen = sshListeners();
  const use = resources();

  /** Mounts the device "loud", which `onGet` speaks for once it is asked for interfaces, and a sound one. */
  async function start(onGet) {
    const listener = await listen(async (connection) => {
      const channel = new Channel(connection);
      const write = (text) => connection.write(Buffer.from(text));
      const capabilities = [base("1.0"), "urn:ietf:params:netconf:capability:writable-running:1.0"];
      await channel.exchangeHello({ capabilities, sessionId: 1 });
      for (let request; (request = await channel.receive());) {
        const [{ name, children }] = request.children;
        await write(`<rpc-reply xmlns="${NC}" message-id="${attributeOf(request, "message-id")}">`);
        const end = () => write(`${name.startsWith("get") ? "<data/>" : "<ok/>"}</rpc-reply>${MARK}`);
        await (name === "get" && children[0]?.children[0]?.name === "interfaces" ? onGet(write, end) : end());
      }
    });
    const env = { NODE_OPTIONS: "--max-old-space-size=160" };
    const server = use.keep(await serve(use.folder(), [], env), (it) => it.stop());
    const [north, simulator] = [await use.session(server.port), await use.simulator()];
    const loud = device("loud", management(listener.port, LAB, login));
    await north.edit(devices(loud + device("sound", management(simulator.ports[0]))));
    for (const name of ["loud", "sound"]) await untilAligned(north, name);
    return north;
  }

  it("fails only the request that gets an endless reply", async () => {
    const north = await start(async (write) => {
      while (await write("<a/>".repeat(8000))) await new Promise(setImmediate);
    });
    assert.match((await refused(north.get(mounted("loud", interfaces())))).message, /bad reply: .* memory/);
    await north.edit(mounted("sound", interfaces(ethernet("e1"))));
    await untilAligned(north, "sound");
  });

  it("holds up no other device with its notifications", async () => {
    const events = `<notification xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0">
      <eventTime>2026-01-31T12:00:00Z</eventTime><tick xmlns="urn:x">${"x".repeat(800)}</tick></notification>${MARK}`.repeat(
      30,
    );
    let sent = 0;
    const north = await start(async (write, end) => {
      await end();
      while (sent < FLOOD_BYTES && (await write(events))) sent += events.length;
    });
    await north.get(mounted("loud", interfaces()));
    let edits = 0;
    await eventually(async () => {
      await north.edit(mounted("sound", interfaces(ethernet(`e${edits++}`))));
      assert.isAtLeast(sent, FLOOD_BYTES);
    }, 150_000);
    assert.isAbove(edits, 1);
    await untilAligned(north, "sound");
  });
});
