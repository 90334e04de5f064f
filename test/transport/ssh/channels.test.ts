import { assert } from "chai";
import { randomBytes } from "node:crypto";
import { createServer } from "node:net";
import { once } from "node:events";
import ssh2 from "ssh2";
import { fenceConnection } from "../../../src/transport/fence.js";
import { generateHostKey } from "../../../src/transport/ssh/host-key.js";
import { answerSsh } from "../../../src/transport/ssh/client.js";
import { eventually } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { sshPeer } from "../../support/ssh-peer.js";
import { dial, readAll, rejection } from "../../support/wire.js";

const WAYS = {
  dialled: (_use, box, options) => dial(box, { password: "admin", ...options }),
  async "calling home"(use, box, options) {
    const listener = use.keep(createServer(), (it) => it.close());
    await once(listener.listen(0, "127.0.0.1"), "listening");
    void box.call(listener.address().port);
    const [socket] = await once(listener, "connection");
    return answerSsh(socket, () => ({ username: "admin", password: "admin", ...options }));
  },
};

for (const [way, logIn] of Object.entries(WAYS)) {
  describe(`the channels of a device that is ${way}`, () => {
    const use = resources();
    let channels;
    const echo = (channel) => channels.push(channel.pipe(channel));
    const echoing = (accept) => accept().on("subsystem", (start) => echo(start()));
    beforeEach(() => (channels = []));
    async function assertEchoes(connection) {
      await connection.write(Buffer.from("ping"));
      assert.equal(String(await connection.read()), "ping");
    }

    it("outlast re-keys in the middle of a reply (RFC 4253 §9)", async () => {
      const box = await sshPeer(use, {
        onSession: (accept) => accept().on("subsystem", (start) => channels.push(start())),
      });
      const connection = await logIn(use, box);
      const parts = [1, 2, 3].map(() => randomBytes(40_000));
      const reading = readAll(connection);
      for (const part of parts) {
        const rekeyed = new Promise((resolve) => box.clients[0].rekey(resolve));
        channels[0].write(part);
        await Promise.race([rekeyed, connection.closed]);
      }
      channels[0].end();
      assert.isTrue(Buffer.concat(parts).equals(await reading), connection.fault);
    });

    it("end if the host key changes at a re-key", async () => {
      const box = await sshPeer(use, { onSession: echoing });
      const connection = await logIn(use, box);
      const [client] = box.clients;
      client._protocol._hostKeys = { "ssh-ed25519": ssh2.utils.parseKey(generateHostKey()) };
      client.rekey();
      await connection.closed;
      assert.match(connection.fault, /^the host key changed to SHA256:\S+ at a re-key$/);
    });

    it("try the fallbacks in order, on a server that allows one channel at a time", async () => {
      const asked = [];
      let isBusy = false;
      const onSession = (accept, reject) => {
        if (isBusy) return reject();
        isBusy = true;
        accept()
          .on("close", () => (isBusy = false))
          .on("subsystem", (_start, refuse, { name }) => (asked.push(name), refuse()))
          .on("exec", (start, _refuse, { command }) => (asked.push(command), echo(start())));
      };
      const box = await sshPeer(use, { onSession });
      const fallbacks = [{ subsystem: "xmlagent" }, { command: "xml-mode" }, { command: "unused" }];
      await assertEchoes(await logIn(use, box, { fallbacks }));
      assert.deepEqual(asked, ["netconf", "xmlagent", "xml-mode"]);
    });

    it("name all that the server refused", async () => {
      const box = await sshPeer(use, { onSession: (accept) => accept() });
      assert.equal(
        (await rejection(logIn(use, box, { fallbacks: [{ command: "xml-mode" }] }))).message,
        'the server does not offer the netconf subsystem, nor the command "xml-mode"',
      );
    });

    it("include others, which end alone, or with the first", async () => {
      const box = await sshPeer(use, { onSession: echoing });
      const first = await logIn(use, box);
      for (const end of [(it) => it.close(), (it) => it.abort(), () => channels.at(-1).close()]) {
        const second = await first.another();
        await assertEchoes(second);
        end(second);
        await second.closed;
        await eventually(() => assert.equal(channels.at(-1).incoming.state, "closed"));
        await assertEchoes(first);
      }
      const last = await first.another();
      first.abort();
      await last.closed;
      assert.lengthOf(box.attempts, 1);
      assert.include((await rejection(first.another())).message, "second channel");
    });

    // A short time-out would fail the dial itself.
    const [outcome, decline, options] =
      way === "dialled"
        ? ["is refused", (reject) => reject(), {}]
        : ["gets no answer", () => undefined, { timeoutMs: 50 }];
    it(`go on if a second one ${outcome}`, async () => {
      const onSession = (accept, reject) => (channels.length === 0 ? echoing(accept) : decline(reject));
      const first = await logIn(use, await sshPeer(use, { onSession }), options);
      assert.include((await rejection(first.another())).message, "second channel");
      await assertEchoes(first);
    });

    it("are all fenced", async () => {
      const lease = { fault: undefined };
      const first = fenceConnection(
        await logIn(use, await sshPeer(use, { onSession: echoing })),
        () => lease.fault,
      );
      const second = await first.another();
      lease.fault = "the lease has lapsed";
      assert.isFalse(await second.write(Buffer.from("late")));
      assert.equal((await rejection(first.another())).message, lease.fault);
    });
  });
}
