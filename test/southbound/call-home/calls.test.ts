import { assert } from "chai";
import { once } from "node:events";
import { copyFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { UnknownDevices } from "../../../src/southbound/call-home/unknown-devices.js";
import { CertificateAuthority } from "../../../src/transport/tls/certificate-authority.js";
import { CertificateFolder } from "../../../src/transport/tls/certificate-folder.js";
import { duidOf } from "../../../src/transport/tls/duid.js";
import { generateHostKey } from "../../../src/transport/ssh/host-key.js";
import { sshServer } from "../../../src/transport/ssh/server.js";
import { tlsServer } from "../../../src/transport/tls/tls.js";
import { silentLogger } from "../../../src/support/log.js";
import { caller, login, makeCertificates, newDevices, newDuids, reasonFor } from "../../support/call-home.js";
import { ethernet, interfaces } from "../../support/lab.js";
import {
  device,
  devices,
  eventually,
  mounted,
  NC,
  refused,
  texts,
  untilAligned,
  untilState,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";

describe("call-home, RFC 8071", () => {
  const use = resources();
  let certs, trunkline, north;

  async function start(options = {}) {
    certs = await makeCertificates(use.folder());
    trunkline = await use.trunkline({ certs, callHomeSshPort: 0, callHomeTlsPort: 0, ...options });
    north = await use.session(trunkline.port);
  }
  const portOf = (transport) => (transport === "ssh" ? trunkline.callHomeSshPort : trunkline.callHomeTlsPort);
  const calling = (transport, options = {}) =>
    use.simulator({ callHome: `${transport}://127.0.0.1:${portOf(transport)}`, certs, ...options });
  async function call(transport) {
    const socket = use.keep(connect(portOf(transport), "127.0.0.1"), (it) => it.destroy());
    await once(
      socket.on("error", () => undefined),
      "connect",
    );
    return socket;
  }
  const ended = (socket) => new Promise((resolve) => socket.on("close", resolve));

  for (const transport of ["tls", "ssh"]) {
    it(`lists an unknown caller over ${transport}, sends it no rpc, and adopts it`, async () => {
      await start();
      const {
        duids,
        devices: [box],
      } = await calling(transport);
      await eventually(async () => assert.deepEqual(await newDuids(north), duids));
      const capabilities = texts(await newDevices(north), "device-capability");
      assert.equal(capabilities.includes("urn:ietf:params:netconf:base:1.1"), transport === "tls");
      assert.isEmpty(box.requests);

      await north.edit(devices(caller("a", duids[0], login())));
      assert.isEmpty(await newDuids(north));
      await untilAligned(north, "a");
      await north.edit(mounted("a", interfaces(ethernet("eth7"))));
      assert.include(box.configuration(), "eth7");

      await north.edit(devices(device("a", "", ' nc:operation="delete"')));
      await eventually(async () => assert.deepEqual(await newDuids(north), duids));
    });

    it(`refuses a device in maintenance over ${transport}, and keeps its DUID for it`, async () => {
      await start();
      const { duids, devices: boxes } = await calling(transport);
      const state = (value) =>
        device("a", `<admin-state xmlns="urn:trunkline:yang:trunkline">${value}</admin-state>`);
      await eventually(async () => assert.deepEqual(await newDuids(north), duids));
      const entry = caller("a", duids[0], login());
      await north.edit(devices(entry.replace("</device>", state("maintenance").split("</name>")[1])));
      await north.edit(mounted("a", interfaces(ethernet("eth7"))));
      assert.match((await refused(north.edit(devices(caller("b", duids[0]))))).message, /same DUID/);
      assert.isEmpty(await newDuids(north));
      assert.match(await reasonFor(north, "a"), /in maintenance/);
      assert.isEmpty(boxes[0].requests);

      await north.edit(devices(state("in-service")));
      await untilAligned(north, "a");
      assert.include(boxes[0].configuration(), "eth7");
    });

    it(`connects more devices than there are turns over ${transport}, and again after a drop`, async function () {
      this.timeout(120_000);
      await start();
      const simulator = await calling(transport, { count: 80 });
      await north.edit(devices(simulator.duids.map((duid, n) => caller(`d${n}`, duid, login())).join("")));
      const links = () => simulator.duids.map((_, n) => trunkline.statusOf(`d${n}`).connection?.since);
      await eventually(() => assert.notInclude(links(), undefined), 50_000);
      const before = links();
      await Promise.all(simulator.devices.map((box) => box.drop()));
      await eventually(() => assert.isTrue(links().every((since, n) => since > before[n])), 50_000);
    });

    it(`hangs up on a caller that is silent or talks nonsense over ${transport}`, async () => {
      await start({ deviceTimeoutSeconds: 1 });
      const [silent, foolish] = [await call(transport), await call(transport)];
      foolish.write("GET / HTTP/1.1\r\n\r\n");
      await Promise.all([silent, foolish].map((socket) => ended(socket.resume())));
      assert.isEmpty(await newDuids(north));
    });
  }

  it("replaces a link that has gone silent with the new call", async () => {
    await start({ deviceTimeoutSeconds: 600 });
    await north.edit(devices(caller("a", "olt")));
    const folder = new CertificateFolder(certs);
    const identity = await (await CertificateAuthority.open(await folder.read("ca"))).device("olt");
    const old = await tlsServer({ ca: await folder.trusted(), ...identity })(await call("tls"));
    const hello = `<hello xmlns="${NC}"><capabilities><capability>urn:ietf:params:netconf:base:1.0</capability></capabilities><session-id>1</session-id></hello>]]>]]>`;
    await old.write(Buffer.from(hello));
    assert.include(String(await old.read()), "<hello");

    await calling("tls", { duid: "olt" });
    await untilAligned(north, "a");
    while (await old.read());
  });

  it("refuses a certificate of another CA, and a user's", async () => {
    await start();
    const folder = new CertificateFolder(certs);
    const foreign = await CertificateAuthority.open(await CertificateAuthority.create());
    const own = await CertificateAuthority.open(await folder.read("ca"));
    for (const identity of [await foreign.device("olt"), await own.client("DUID/olt")]) {
      const handshake = tlsServer({ ca: await folder.trusted(), ...identity });
      const heard = await handshake(await call("tls")).then(
        (connection) => connection.read(),
        () => undefined,
      );
      assert.isUndefined(heard);
    }
    assert.isEmpty(await newDuids(north));
  });

  it("gives no password to a host key that it does not know", async () => {
    await start();
    await north.edit(devices(caller("a", `SHA256:${"A".repeat(43)}`, login("secret"))));
    const passwords = [];
    const checkPassword = async (_name, password) => passwords.push(password) > 0;
    const socket = await call("ssh");
    sshServer({
      hostKey: generateHostKey(),
      checkPassword,
      onConnection: () => undefined,
      log: silentLogger,
    })(socket);
    await ended(socket);
    await eventually(async () => assert.lengthOf(await newDuids(north), 1));
    assert.isEmpty(passwords);
  });

  it("knows a device by its pinned key, and says why its login fails", async () => {
    await start();
    const pin = `<host-key>${(await calling("ssh")).duids[0]}</host-key>`;
    await north.edit(devices(caller("a", "any name", login("wrong", pin))));
    await eventually(async () =>
      assert.match(await reasonFor(north, "a"), /called home, but the login was refused/),
    );
    await north.edit(devices(caller("a", "any name", login("admin", pin))));
    await untilAligned(north, "a");
  });

  it("refuses two devices with one DUID or key, but lets them swap", async () => {
    await start();
    const key = `SHA256:${"A".repeat(43)}`;
    await north.edit(devices(caller("a", "one") + caller("b", "two") + caller("c", key)));
    for (const clash of [
      caller("d", "one"),
      caller("b", "one"),
      caller("d", "three") + caller("e", "three"),
      caller("d", "three", login("admin", `<host-key>${key}</host-key>`)),
    ])
      assert.include(await refused(north.edit(devices(clash))), { appTag: "data-not-unique" });

    await north.edit(devices(caller("a", "two") + caller("b", "one")));
    await calling("tls", { duid: "two" });
    await untilAligned(north, "a");
    await untilState(north, "b", false, "Never Aligned");
  });

  it("does not start without good certificates", async () => {
    const failure = (options) => use.trunkline({ callHomeTlsPort: 0, ...options }).then(() => "", String);
    assert.match(await failure({}), /needs --certs/);
    assert.match(await failure({ certs: use.folder() }), /ca\.crt is missing/);
    assert.match(await failure({ certs: use.folder({ "ca.crt": "junk" }) }), /ca\.crt holds no certificate/);
    const mixed = await makeCertificates(use.folder());
    copyFileSync(join(mixed, "ca.key"), join(mixed, "server.key"));
    assert.match(await failure({ certs: mixed }), /server\.key is not the unencrypted key of/);
  });

  it("bounds the unknown callers, and forgets those that call no more", () => {
    let now = 0;
    const unknown = new UnknownDevices(2, () => now);
    const closed = [];
    const link = (name) => ({
      capabilities: [],
      closed: new Promise(() => undefined),
      close: () => closed.push(name),
    });
    const listed = () => unknown.list().map(({ duid }) => duid);
    unknown.add("tls-1", link("tls-1"));
    unknown.add("ssh-1");
    unknown.add("ssh-2");
    assert.deepEqual(listed(), ["tls-1", "ssh-2"]);
    now = 11 * 60 * 1000;
    assert.deepEqual(listed(), ["tls-1"]);
    for (const name of ["tls-2", "tls-3"]) unknown.add(name, link(name));
    assert.deepEqual([listed(), closed], [["tls-2", "tls-3"], ["tls-1"]]);
  });

  it("reads the DUID as OB-BAA does", () => {
    for (const [subject, duid] of [
      [{ CN: "DUID/olt" }, "olt"],
      [{ CN: "DUID/olt", serialNumber: "7" }, "DUID/olt"],
      [{ CN: ["other", "DUID/olt"] }, "olt"],
      [{ CN: "olt" }, undefined],
      [{ CN: "DUID/" }, undefined],
      [{ CN: "DUID/a\u0001" }, undefined],
      [{ serialNumber: "7" }, undefined],
    ])
      assert.equal(duidOf(subject), duid);
  });
});
