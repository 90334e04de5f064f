/**
 * We use undocumented parts of these packages, which any release may change. Each part has a test, here or in:
 * - transport/ssh/channels.test.ts: ssh2's `_chanMgr` ("try the fallbacks in order")
 * - transport/ssh/ssh.test.ts: ssh2's `channel.server` ("exits with status 0")
 * - transport/ssh/key-encodings.test.ts: ssh2's key exchange and signatures
 * - transport/kafka/kafka.test.ts: kafkajs's request queue ("cost no timer"), and the buffer that it gives to a
 *   codec ("are read past")
 */
import { assert } from "chai";
import { generateKeyPairSync } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { Socket } from "node:net";
import { mock } from "node:test";
import snmp from "net-snmp";
import pg from "pg";
import ssh2 from "ssh2";
import { changedKeys, SortedMap } from "../src/data/sorted-map.js";
import { TrapInbox } from "../src/southbound/snmp/notifications.js";
import { AgentSession } from "../src/southbound/snmp/session.js";
import { TrapPort } from "../src/southbound/snmp/trap-port.js";
import { destroyConnection } from "../src/storage/postgres/database.js";
import { silentLogger } from "../src/support/log.js";
import { offeredAlgorithms } from "../src/transport/ssh/algorithms.js";
import { eventually } from "./support/netconf.js";
import { resources } from "./support/resources.js";
import { sshPeer } from "./support/ssh-peer.js";
import { dial, login, rejection, sshListeners } from "./support/wire.js";

describe("the packages whose private parts we use", () => {
  const use = resources();
  afterEach(() => mock.restoreAll());

  for (const name of ["kafkajs", "net-snmp", "pg", "sorted-btree", "ssh2"]) {
    it(`include ${name} in one exact version`, () => {
      const read = (file) => JSON.parse(readFileSync(new URL(`../${file}`, import.meta.url), "utf8"));
      const version = read("package.json").dependencies[name];
      assert.match(version, /^\d+\.\d+\.\d+$/);
      const { packages } = read("package-lock.json");
      assert.equal(packages[""].dependencies[name], version);
      assert.equal(packages[`node_modules/${name}`].version, version);
    });
  }

  describe("ssh2", () => {
    const listen = sshListeners();
    const connect = ({ port }, options = {}) =>
      use
        .keep(new ssh2.Client(), (it) => it.destroy())
        .on("error", () => undefined)
        .connect({ ...login, port, ...options });

    it("lists its algorithms in lib/protocol/constants.js", () => {
      const known = {
        kex: "diffie-hellman-group14-sha1",
        hostKey: "ssh-rsa",
        cipher: "aes128-cbc",
        mac: "hmac-sha1",
      };
      for (const [kind, name] of Object.entries(known)) {
        assert.deepInclude(Object.values(offeredAlgorithms({ [kind]: [name] })), [name]);
        assert.throws(() => offeredAlgorithms({ [kind]: ["other"] }), /is not known; use /);
      }
    });

    it("sends a keep-alive through channel._client._protocol.ping", async () => {
      const peer = await sshPeer(use);
      const connection = await dial(peer, { password: "admin" });
      const requests = mock.method(peer.clients[0]._protocol._handlers, "GLOBAL_REQUEST");
      connection.ping();
      await eventually(() => assert.equal(requests.mock.callCount(), 1));
      assert.deepEqual(requests.mock.calls[0].arguments.slice(1, 3), ["keepalive@openssh.com", true]);
    });

    it("takes a keepaliveInterval for a server", async () => {
      const listener = await listen(() => undefined);
      const timers = mock.method(globalThis, "setInterval");
      await once(connect(listener), "ready");
      assert.deepEqual(
        timers.mock.calls.map((call) => call.arguments[1]),
        [2 ** 31 - 1],
      );
    });

    it("lets a server accept a second request for ssh-userauth, but only before the login", async () => {
      let accepted = 0;
      const client = connect(await listen(() => undefined), {
        // As paramiko does, it requests the service again before its next attempt.
        authHandler(offered, _isPartial, next) {
          if (!offered) return next("none");
          client._protocol._handlers.SERVICE_ACCEPT = () =>
            ++accepted === 1 ? next("password") : client.end();
          client._protocol.service("ssh-userauth");
        },
      });
      let isLoggedIn = false;
      client.on("ready", () => {
        isLoggedIn = true;
        client._protocol.service("ssh-userauth");
      });
      await new Promise((resolve) => client.on("close", resolve));
      assert.deepEqual({ isLoggedIn, accepted }, { isLoggedIn: true, accepted: 1 });
    });

    it("puts a request's key.algo into SSH_MSG_USERAUTH_PK_OK, RFC 4252 §7", async () => {
      const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
      const client = connect(await listen(() => undefined, { isAuthorizedKey: () => true }), {
        password: undefined,
        privateKey: privateKey.export({ type: "pkcs1", format: "pem" }),
      });
      const answers = mock.method(client._protocol._handlers, "USERAUTH_PK_OK");
      await once(client, "ready");
      assert.match(answers.mock.calls[0].arguments[1], /^rsa-sha2-(256|512)$/);
    });
  });

  describe("sorted-btree", () => {
    // Small maps are walked side by side, and large ones are compared with diffAgainst.
    for (const size of [10, 1000]) {
      it(`keeps the comparator of a map of ${size} in _compare`, () => {
        const entries = Array.from({ length: size }, (_, n) => [String(n), "old"]);
        const before = new SortedMap(entries, (a, b) => Number(b) - Number(a));
        const after = before.clone();
        after.delete("7");
        after.set("2", "new");
        after.set("2000", "new");
        assert.deepEqual(
          Array.from(changedKeys(before, after), ({ key }) => key),
          ["2000", "7", "2"],
        );
      });
    }
  });

  describe("pg", () => {
    it("keeps a client's socket in connection.stream", () => {
      const socket = new Socket();
      destroyConnection(new pg.Client({ stream: () => socket }));
      assert.isTrue(socket.destroyed);
    });
  });

  describe("net-snmp", () => {
    const SYS_DESCR = "1.3.6.1.2.1.1.1.0";
    const PUBLIC = { address: "127.0.0.1", version: "v2c", community: "public" };

    async function boundSocket() {
      const socket = use.keep(createSocket("udp4"), (it) => it.close());
      await once(socket.bind(0, "127.0.0.1"), "listening");
      return socket;
    }

    /** An agent with one read-only object. The library cannot pick a free port, so it is given a socket. */
    async function startAgent() {
      const socket = Object.assign(await boundSocket(), { bind: () => undefined });
      const agent = snmp.createAgent({ dgramModule: { createSocket: () => socket } }, () => undefined);
      agent.getAuthorizer().addCommunity("public");
      agent.getMib().registerProvider({
        name: "sysDescr",
        type: snmp.MibProviderType.Scalar,
        oid: SYS_DESCR.slice(0, -2),
        scalarType: snmp.ObjectType.OctetString,
        maxAccess: snmp.MaxAccess["read-only"],
      });
      agent.getMib().setScalarValue("sysDescr", "box");
      return socket;
    }

    function sessionWith(agent, settings = PUBLIC, logins = { begin: () => undefined }) {
      const session = new AgentSession(snmp, { ...settings, port: agent.address().port }, 3_000, logins);
      return use.keep(session, (it) => it.close());
    }

    it("takes a reply through session.onMsg, so that a malformed one can be discarded", async () => {
      const agent = await startAgent();
      agent.prependListener("message", (_request, from) => agent.send("malformed", from.port, from.address));
      const found = await sessionWith(agent).get([SYS_DESCR]);
      assert.equal(String(found.get(SYS_DESCR).value), "box");
    });

    it("names the error-status and the OID in the message of a RequestFailedError", async () => {
      const set = sessionWith(await startAgent()).set([{ oid: SYS_DESCR, type: 4, value: "other" }]);
      assert.include(await rejection(set), { status: "NotWritable", oid: SYS_DESCR });
    });

    for (const [counter, report, isRefusedLogin] of [
      [1, "usmStatsUnsupportedSecLevels", true],
      [2, "usmStatsNotInTimeWindows", false],
      [3, "usmStatsUnknownUserNames", true],
      [4, "usmStatsUnknownEngineIDs", false],
      [5, "usmStatsWrongDigests", true],
      [6, "usmStatsDecryptionErrors", true],
    ]) {
      it(`words the report ${report} as we expect, RFC 3414 §5`, async () => {
        const agent = await boundSocket();
        agent.on("message", (request, from) =>
          agent.send(usmReport(request, counter), from.port, from.address),
        );
        const begin = mock.fn();
        const user = { name: "u", level: snmp.SecurityLevel.noAuthNoPriv };
        const session = sessionWith(agent, { address: "127.0.0.1", version: "v3", user }, { begin });
        assert.match((await rejection(session.get([SYS_DESCR]))).message, /^the SNMP agent refuses the user/);
        assert.equal(begin.mock.callCount(), isRefusedLogin ? 1 : 0);
      });
    }

    it("lets a receiver decode and acknowledge an inform at once, on a socket with only bind and send", async () => {
      const port = use.keep(await TrapPort.open("127.0.0.1", 0, silentLogger), (it) => it.close());
      const [inbox, traps] = [new TrapInbox(), []];
      inbox.listen(({ oid }) => traps.push(oid));
      port.expect(snmp, { ...PUBLIC, port: 161 }, ["127.0.0.1"], inbox);
      const options = { version: snmp.Version2c, trapPort: port.port, sourceAddress: "127.0.0.1" };
      const sender = use.keep(snmp.createSession("127.0.0.1", "public", options), (it) => it.close());
      assert.isNull(await new Promise((resolve) => sender.inform("1.3.6.1.6.3.1.1.5.1", resolve)));
      assert.deepEqual(traps, ["1.3.6.1.6.3.1.1.5.1"]);
    });
  });
});

/** RFC 3412 §6: an unauthenticated Report with one of the usmStats counters, in answer to a short request. */
function usmReport(request, counter) {
  const tlv = (tag, ...parts) => [tag, parts.flat().length, ...parts.flat()];
  const [integer, octets, sequence] = [2, 4, 0x30].map((tag) => tlv.bind(undefined, tag));
  // The msgID follows msgVersion and the start of msgGlobalData.
  const at = request.indexOf(Buffer.from(integer(3))) + 5;
  const id = [...request.subarray(at, at + 2 + request[at + 1])];
  const engine = octets(0x80, 0, 0, 0, 1);
  const varbind = sequence(tlv(6, 0x2b, 6, 1, 6, 3, 15, 1, 1, counter, 0), tlv(0x41, 1));
  return Buffer.from(
    sequence(
      integer(3),
      sequence(id, integer(5, 0xdc), octets(0), integer(3)),
      octets(sequence(engine, integer(1), integer(1), octets(), octets(), octets())),
      sequence(engine, octets(), tlv(0xa8, id, integer(0), integer(0), sequence(varbind))),
    ),
  );
}
