import { assert } from "chai";
import { once } from "node:events";
import { createServer } from "node:tls";
import { NetconfLink } from "../../../src/southbound/netconf/link.js";
import { silentLogger } from "../../../src/support/log.js";
import { LiveCredentials } from "../../../src/transport/tls/live-credentials.js";
import { eventually } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { directModel, speakNetconf, sshPeer } from "../../support/ssh-peer.js";
import { pki } from "../../support/tls.js";
import { rejection } from "../../support/wire.js";

describe("a second session to a dialled device, RFC 5277 §6", () => {
  const use = resources();
  /** Those that the connection model has given to a link. */
  let connections;
  beforeEach(() => {
    connections = [];
    const open = use.keep(NetconfLink.open, (original) => (NetconfLink.open = original));
    NetconfLink.open = (connection, ...rest) => (connections.push(connection), open(connection, ...rest));
  });
  const connected = (seen, count = 1) =>
    eventually(() => (assert.lengthOf(seen.links, count), connections[count - 1]));
  const serve = (accept) => accept().on("subsystem", (start) => speakNetconf(start()));
  function withOneChannel(atSecond) {
    const served = new Set();
    return (accept, reject, client) =>
      served.has(client) ? atSecond(reject, client) : (served.add(client), serve(accept));
  }

  async function assertIndependent(seen) {
    const first = await connected(seen);
    const second = await first.another();
    assert.include(String(await second.read()), "<hello");
    second.abort();
    assert.deepEqual(await seen.links[0].read("configuration"), []);
    const third = await first.another();
    seen.stop();
    await third.closed;
  }

  it("is a channel where the device gives one", async () => {
    const box = await sshPeer(use);
    await assertIndependent(directModel(use)("a", "127.0.0.1", box.port));
    assert.lengthOf(box.sockets, 1);
  });

  it("is a login where it does not", async () => {
    const box = await sshPeer(use, { onSession: withOneChannel((reject) => reject()) });
    await assertIndependent(directModel(use)("a", "127.0.0.1", box.port));
    assert.lengthOf(box.sockets, 3);
  });

  it("is a login from then on, once a device has hung up at the request for a channel", async () => {
    const box = await sshPeer(use, { onSession: withOneChannel((_reject, client) => client.end()) });
    const seen = directModel(use)("a", "127.0.0.1", box.port);
    await rejection((await connected(seen)).another());
    const second = await (await connected(seen, 2)).another();
    assert.include(String(await second.read()), "<hello");
  });

  it("counts among the refused logins", async () => {
    const box = await sshPeer(use, {
      onSession: withOneChannel((reject) => reject()),
      judge: () => box.attempts.length === 1,
    });
    const first = await connected(directModel(use)("a", "127.0.0.1", box.port));
    for (let tries = 0; tries < 4; tries++)
      assert.include((await rejection(first.another())).message, "refused");
    assert.lengthOf(box.attempts, 3);
  });

  it("is a connection of its own over TLS, and fenced", async () => {
    const { certs, authority } = await pki(use);
    const server = createServer(await authority.server(["127.0.0.1"]), (socket) =>
      speakNetconf(socket.on("error", () => undefined)),
    );
    await once(use.keep(server, (it) => it.close()).listen(0, "127.0.0.1"), "listening");
    const credentials = new LiveCredentials(certs, silentLogger, () => undefined);
    let fault;
    const connect = directModel(use, { fence: () => fault }, { credentials, watch: () => undefined });
    const seen = connect("a", "127.0.0.1", server.address().port, { "trunkline:tls": {} });
    const fenced = await (await connected(seen)).another();
    fault = "the lease has lapsed";
    assert.isFalse(await fenced.write(Buffer.from("late")));
    fault = undefined;
    await assertIndependent(seen);
  });
});
