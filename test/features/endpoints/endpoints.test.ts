import { assert } from "chai";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect } from "node:net";
import { pino } from "pino";
import { NetconfClient } from "../../../src/netconf/client/client.js";
import { warningDue } from "../../../src/features/certificates/index.js";
import { answerSsh } from "../../../src/transport/ssh/client.js";
import { tlsClient } from "../../../src/transport/tls/tls.js";
import { parseXml } from "../../../src/xml/reader.js";
import { eventually, find, NC, refused, texts } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { application, certMap, freePort, netconf, pki, tcpPort } from "../../support/tls.js";

const DAY_MS = 86_400_000;
const REMOVE = netconf("", ' nc:operation="remove"');
const listen = (transport, content) => netconf(`<${transport}><listen>${content}</listen></${transport}>`);

describe("the ways by which controllers reach trunkline", () => {
  const use = resources();

  async function start(options = {}) {
    const lines = [];
    const log = pino({ level: "info" }, { write: (line) => lines.push(JSON.parse(line).msg) });
    const trunkline = await use.trunkline({ log, ...options });
    const logged = (pattern) => eventually(() => assert.match(lines.join("\n"), pattern));
    return { trunkline, logged, admin: await use.session(trunkline.port) };
  }
  const dial = async (port) => {
    const socket = use.keep(connect(port, "127.0.0.1"), (it) => it.destroy());
    await once(socket, "connect");
    return socket;
  };
  const overTls = async (socket, credentials) => NetconfClient.open(await tlsClient(credentials)(socket));
  const failure = (promise) =>
    promise.then(
      () => assert.fail("it succeeded"),
      (error) => error,
    );
  const sessionsOf = async (admin) =>
    find(
      await admin.get(
        '<netconf-state xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"><sessions/></netconf-state>',
      ),
      "session",
    ).map((each) => `${texts(each, "username")} ${texts(each, "transport")[0].replace(/.*:/, "")}`);
  const untilSession = (admin, session) =>
    eventually(async () => assert.include(await sessionsOf(admin), session));

  describe("TLS, RFC 7589", () => {
    it("lets a client in once cert-maps names it, and not before", async () => {
      const { certs, ca, authority } = await pki(use);
      const { trunkline, admin, logged } = await start({ certs, tlsPort: 0 });
      const alice = { ca, ...(await authority.client("alice")) };
      await failure(overTls(await dial(trunkline.tlsPort), alice));
      await logged(/no entry of \/netconf\/tls\/cert-maps .*CN=alice/);
      await admin.edit(certMap(ca));
      await overTls(await dial(trunkline.tlsPort), alice);
      await untilSession(admin, "alice netconf-tls");
    });

    const refusals = [
      ["a certificate of another CA", async () => (await pki(use)).authority.client("alice"), /UNABLE_TO_/],
      ["no certificate", () => ({}), /did not return a certificate/],
      ["an expired certificate", (authority) => authority.client("alice", -0.5), /CERT_HAS_EXPIRED/],
      ["a device's certificate", (authority) => authority.device("olt-1"), /INVALID_PURPOSE/],
      [
        "a device's that is good for a client too",
        (authority) => authority.client("DUID/olt-1"),
        /is a device's/,
      ],
    ];
    for (const [name, identity, cause] of refusals) {
      it(`refuses ${name}`, async () => {
        const { certs, ca, authority } = await pki(use);
        const { trunkline, admin, logged } = await start({ certs, tlsPort: 0 });
        await admin.edit(certMap(ca, "specified", "<name>admin</name>"));
        await failure(overTls(await dial(trunkline.tlsPort), { ca, ...(await identity(authority)) }));
        await logged(cause);
      });
    }

    it("bounds the number of unfinished handshakes, and their time", async () => {
      const { certs } = await pki(use);
      const lines = [];
      const log = pino({}, { write: (line) => lines.push(line) });
      const { tlsPort } = await use.trunkline({
        certs,
        log,
        tlsPort: 0,
        maxPendingLogins: 1,
        loginTimeoutSeconds: 1,
      });
      await Promise.all([1, 2].map(async () => once(await dial(tlsPort), "close")));
      assert.match(lines.join(), /too many unfinished handshakes[^]*no handshake within 1 s/);
    });
  });

  describe("configured listeners", () => {
    it("open and close with an edit, keep their sessions, and come back after a restart", async () => {
      const { certs, ca, authority } = await pki(use);
      const options = { certs, dataDir: use.folder() };
      const [ssh, tls] = [await freePort(use), await freePort(use)];
      const first = await start(options);
      await first.admin.edit(certMap(ca));
      await first.admin.edit(listen("ssh", `<port>${ssh}</port>`));
      await first.admin.edit(
        listen("tls", `<interface><address>127.0.0.1</address><port>${tls}</port></interface>`),
      );
      await use.session(ssh);
      await first.trunkline.stop();

      const { trunkline } = await start(options);
      await overTls(await dial(tls), { ca, ...(await authority.client("alice")) });
      const session = await use.session(ssh);
      await session.edit(REMOVE);
      assert.equal((await failure(dial(ssh))).code, "ECONNREFUSED");
      assert.include(await sessionsOf(session), "alice netconf-tls");
      await use.session(trunkline.port);
    });

    it("refuse a port that is taken, and TLS without certificates, and change nothing", async () => {
      const { admin, trunkline } = await start();
      const [own, taken] = [await freePort(use), await tcpPort(use)];
      await admin.edit(listen("ssh", `<port>${own}</port>`));
      assert.match(
        (await refused(admin.edit(listen("ssh", `<port>${taken.port}</port>`)))).message,
        /EADDRINUSE/,
      );
      assert.match(
        (await refused(admin.edit(listen("tls", `<port>${taken.port}</port>`)))).message,
        /needs --certs/,
      );
      assert.deepEqual(texts(await (await use.session(own)).getConfig(netconf("")), "port"), [String(own)]);
      await admin.edit(listen("ssh", `<port>${trunkline.port}</port>`));
    });

    it("follow a confirmed commit that hands a port from SSH to TLS, and its cancellation", async () => {
      const { certs, ca, authority } = await pki(use);
      const [{ admin }, port] = [await start({ certs }), await freePort(use)];
      await admin.edit(listen("ssh", `<port>${port}</port>`));
      for (const edit of [REMOVE, certMap(ca), listen("tls", `<port>${port}</port>`)])
        await admin.edit(edit, { target: "candidate" });
      await admin.rpc("<commit><confirmed/></commit>");
      await overTls(await dial(port), { ca, ...(await authority.client("alice")) });
      await admin.rpc("<cancel-commit/>");
      await eventually(() => use.session(port));
    });

    it("are not for an ordinary user to change, even where writing is permitted by default", async () => {
      const { certs, ca, authority } = await pki(use);
      const { trunkline, admin } = await start({ certs, tlsPort: 0 });
      await admin.edit(certMap(ca));
      await admin.edit(
        `<nacm xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-acm"><write-default>permit</write-default></nacm>`,
      );
      const alice = await overTls(await dial(trunkline.tlsPort), {
        ca,
        ...(await authority.client("alice")),
      });
      const config = certMap(ca, "specified", "<name>admin</name>");
      const edit = parseXml(
        `<edit-config xmlns="${NC}"><target><running/></target><config>${config}</config></edit-config>`,
      );
      assert.equal((await refused(alice.request((out) => out.element(edit)))).tag, "access-denied");
    });

    it("do not stop a start at which their port is taken", async () => {
      const [dataDir, port] = [use.folder(), await freePort(use)];
      const first = await start({ dataDir });
      await first.admin.edit(listen("ssh", `<port>${port}</port>`));
      await first.trunkline.stop();
      await use.trunkline({ port });
      await (await start({ dataDir })).logged(/cannot listen for SSH .*EADDRINUSE/);
    });
  });

  describe("call-home to a controller, RFC 8071", () => {
    const call = (controller, index) => eventually(() => controller.sockets[index] ?? assert.fail("no call"));
    const overSsh = async (socket) =>
      NetconfClient.open(await answerSsh(socket, () => ({ username: "admin", password: "admin" })));

    it("calls over TLS, again when the call ends, and no more when it is removed", async () => {
      const { certs, ca, authority } = await pki(use);
      const [{ admin }, controller] = [await start({ certs }), await tcpPort(use)];
      const nms = { ca, ...(await authority.client("nms")) };
      await admin.edit(certMap(ca));
      await admin.edit(application("tls", [["127.0.0.1", controller.port]]));
      await (await overTls(await call(controller, 0), nms)).close();
      const second = await overTls(await call(controller, 1), nms);
      await untilSession(admin, "nms netconf-tls");
      await admin.edit(REMOVE);
      await second.closed;
      assert.lengthOf(controller.sockets, 2);
    });

    it("moves on after count-max attempts, and starts with the last connected after a restart", async () => {
      const dataDir = use.folder();
      const [bad, good] = [await tcpPort(use), await tcpPort(use, "127.0.0.2")];
      const { admin, trunkline } = await start({ dataDir });
      await admin.edit(
        application(
          "ssh",
          [
            ["127.0.0.1", bad.port],
            ["127.0.0.2", good.port],
          ],
          "<reconnect-strategy><start-with>last-connected</start-with><interval-secs>0</interval-secs><count-max>2</count-max></reconnect-strategy>",
        ),
      );
      for (const index of [0, 1]) (await call(bad, index)).destroy();
      await overSsh(await call(good, 0));
      await trunkline.stop();
      await start({ dataDir });
      await call(good, 1);
      assert.lengthOf(bad.sockets, 2);
    });

    it("sends keep-alives over SSH, and hangs up when they go unanswered", async () => {
      const [{ admin, logged }, controller] = [await start(), await tcpPort(use)];
      await admin.edit(
        application(
          "ssh",
          [["127.0.0.1", controller.port]],
          "<connection-type><persistent><keep-alives><interval-secs>1</interval-secs><count-max>1</count-max></keep-alives></persistent></connection-type>",
        ),
      );
      const socket = await call(controller, 0);
      await overSsh(socket);
      await sessionsOf(admin);
      for (let probe = 0; probe < 2; probe++) await once(socket, "data");
      socket.pause();
      await logged(/answers no keep-alives/);
      await call(controller, 1);
    });

    it("ends a periodic call that has fallen silent, and calls again", async () => {
      const { certs, ca, authority } = await pki(use);
      const [{ admin }, controller] = [await start({ certs }), await tcpPort(use)];
      await admin.edit(certMap(ca));
      await admin.edit(
        application(
          "tls",
          [["127.0.0.1", controller.port]],
          "<connection-type><periodic><timeout-mins>0</timeout-mins><linger-secs>1</linger-secs></periodic></connection-type>",
        ),
      );
      await (
        await overTls(await call(controller, 0), { ca, ...(await authority.client("nms")) })
      ).closed;
      await call(controller, 1);
    });

    it("dials no name that resolves to outside --device-networks", async () => {
      const [{ admin, logged }, controller] = [
        await start({ deviceNetworks: ["127.0.0.2"] }),
        await tcpPort(use),
      ];
      await admin.edit(application("ssh", [["localhost", controller.port]]));
      await logged(/cannot call localhost .*127\.0\.0\.1.* is outside --device-networks/);
      assert.isEmpty(controller.sockets);
    });
  });

  describe("a certificate that will expire", () => {
    it("is warned of monthly, then weekly, then daily", () => {
      const days = Array.from({ length: 203 }, (_, index) => 200 - index);
      assert.deepEqual(
        days.filter((day) => warningDue(day * DAY_MS) !== warningDue((day + 1) * DAY_MS)),
        [118, 88, 58, 28, 21, 14, 7, 6, 5, 4, 3, 2, 1, 0, -1, -2],
      );
    });

    it("is told at the start, for replay, and its renewal needs no restart", async () => {
      const { certs, ca, folder, authority } = await pki(use);
      const renew = async (days) => {
        await folder.remove("server");
        await folder.write("server", await authority.server(["localhost"], days));
      };
      await renew(10);
      const { trunkline, admin, logged } = await start({ certs, tlsPort: 0 });
      await logged(/a certificate expires on/);
      await admin.edit(certMap(ca));
      await admin.rpc(
        '<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"><startTime>2000-01-01T00:00:00Z</startTime></create-subscription>',
      );
      const alice = { ca, ...(await authority.client("alice", 3)) };
      const daysShown = async () => {
        const connection = await tlsClient(alice)(await dial(trunkline.tlsPort));
        return Math.round((Date.parse(connection.presented()[0].validTo) - Date.now()) / DAY_MS);
      };
      writeFileSync(folder.filesOf("server").key, "half a renewal");
      assert.equal(await daysShown(), 10);
      await renew(400);
      assert.equal(await daysShown(), 400);
      await eventually(() =>
        assert.deepEqual(
          admin.notifications.flatMap((each) => texts(each, "certificates/certificate/name")),
          ["server", "client/alice"],
        ),
      );
      const state = await admin.get('<certificates xmlns="urn:trunkline:yang:trunkline"/>');
      assert.sameMembers(texts(state, "name"), ["server", "ca", "client/alice"]);
    });
  });
});
