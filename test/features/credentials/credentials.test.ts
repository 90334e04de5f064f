import assert from "node:assert/strict";
import { xmlText } from "../../../src/xml/writer.js";
import { fingerprint } from "../../../src/transport/ssh/host-key.js";
import ssh2 from "ssh2";
import { build, nodeAt } from "../../../src/data/plain.js";
import { Protection } from "../../../src/fleet/alignment/ownership.js";
import { schemaOf } from "../../support/yang.js";
import { GUEST, nacm, permit, users, WRITE_PERMIT } from "../../support/access.js";
import { reasonFor } from "../../support/call-home.js";
import { trunkline } from "../../support/command.js";
import { TL } from "../../support/history.js";
import { device, devices, eventually, management, plain, refused, texts } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { sshPeer } from "../../support/ssh-peer.js";
import { hostKey } from "../../support/wire.js";

const CORE = `<credential ${TL}>core</credential>`;
const withoutLogin = (text) => text.replace(/<user-name>.*<\/password>/, "");
const entry = (name, port) => devices(device(name, CORE + withoutLogin(management(port))));
const connection = (name, content) =>
  devices(
    device(name, `<device-management><device-connection>${content}</device-connection></device-management>`),
  );
const rpc = (session, name, input = "") => session.rpc(`<${name} ${TL}><name>core</name>${input}</${name}>`);
const set = (session, password) =>
  rpc(session, "edit-credential", `<user-name>ops</user-name><password>${password}</password>`);
const unconfirmed = async (session) => texts(await session.get(`<credentials ${TL}/>`), "unconfirmed-device");

describe("credentials", () => {
  const use = resources();

  /** A device that takes passwords by two methods, as OpenSSH does. `tried` has those that it was sent. */
  async function fleet(options = {}, callsHome = false) {
    const box = { password: "pw-A", tried: [] };
    const peer = await sshPeer(use, {
      methods: ["password", "keyboard-interactive"],
      judge: ({ password }) => (box.tried.push(password.slice(3)), password === box.password),
    });
    const server = await use.trunkline(options);
    const session = await use.session(server.port);
    const online = (at = server) => eventually(() => assert.notEqual(at.statusOf("a").connection, undefined));
    await set(session, "pw-A");
    if (callsHome) {
      const duid = fingerprint(ssh2.utils.parseKey(hostKey).getPublicSSH());
      await session.edit(devices(device("a", CORE + management(undefined, undefined, { duid }))));
      void peer.call(server.callHomeSshPort);
    } else await session.edit(entry("a", peer.port));
    await online();
    box.tried.length = 0;
    const redial = async (tries) => {
      box.tried.length = 0;
      peer.drop();
      await eventually(() => assert.equal(box.tried.join(""), tries));
    };
    return { box, peer, server, session, online, redial };
  }

  for (const [name, rotations, has, tries, left] of [
    ["still has the former password", "B", "A", "A", ["a"]],
    ["got the new password after us", "B", "B", "AB", []],
    ["missed two rotations", "BC", "A", "A", ["a"]],
    ["got the second of two rotations", "BC", "C", "AC", []],
    ["never got a rotation that was taken back", "BA", "A", "A", []],
    ["got a rotation that was taken back", "BA", "B", "AB", ["a"]],
  ])
    it(`keeps the session of a device that ${name}, and connects again`, async () => {
      const { box, peer, session, online, redial } = await fleet();
      for (const each of rotations) await set(session, `pw-${each}`);
      assert.deepEqual([peer.sockets.map(({ destroyed }) => destroyed), box.tried], [[false], []]);
      box.password = `pw-${has}`;
      await redial(tries);
      await online();
      assert.deepEqual(await unconfirmed(session), left);
    });

  it("stops at two refusals, and goes on with the login that was not tried", async () => {
    const { box, session, online, redial } = await fleet();
    for (const each of ["pw-B", "pw-C"]) await set(session, each);
    box.password = "pw-B";
    await redial("AC");
    await eventually(async () => assert.match(await reasonFor(session, "a"), /next try is at/));
    await session.rpc(
      `<action xmlns="urn:ietf:params:xml:ns:yang:1">${devices(device("a", `<reconnect ${TL}/>`))}</action>`,
    );
    await online();
    assert.equal(box.tried.join(""), "ACB");
    const backup = await session.rpc(`<backup ${TL}/>`);
    assert.deepEqual(texts(backup, "former-logins/login/password"), ["pw-B"]);
  });

  it("tries at once, with the new password, a device that got it before us", async () => {
    const { box, session, online, redial } = await fleet();
    box.password = "pw-B";
    await redial("AA");
    await eventually(async () => assert.match(await reasonFor(session, "a"), /next try is at/));
    await set(session, "pw-B");
    await online();
    assert.deepEqual([box.tried.join(""), await unconfirmed(session)], ["AAB", []]);
  });

  it("serves a device that calls home", async () => {
    const { box, peer, server, session, online } = await fleet({ callHomeSshPort: 0 }, true);
    await set(session, "pw-B");
    box.password = "pw-B";
    peer.drop();
    await peer.call(server.callHomeSshPort);
    void peer.call(server.callHomeSshPort);
    await eventually(async () => assert.deepEqual(await unconfirmed(session), []));
    await online();
    assert.equal(box.tried.join(""), "AB");
  });

  it("keeps the former password across a restart, and in a backup", async () => {
    const dataDir = use.folder();
    const { box, server, session, online } = await fleet({ dataDir });
    await set(session, "pw-B");
    assert.doesNotMatch(plain(await session.get()), /pw-A/);
    const backup = await session.rpc(`<backup ${TL}/>`);
    await server.stop();
    const again = await use.trunkline({ dataDir });
    await online(again);
    await again.stop();
    const other = await use.trunkline();
    const content = backup.children.map((child) => xmlText((out) => out.element(child))).join("");
    await (await use.session(other.port)).rpc(`<restore ${TL}>${content}</restore>`);
    await online(other);
    assert.equal(box.tried.join(""), "AA");
  });

  it("checks beside the session, and forgets on request", async () => {
    const { box, peer, session } = await fleet();
    const check = async () => texts(await rpc(session, "check-credential"), "accepted");
    await set(session, "pw-B");
    assert.deepEqual(await check(), ["false"]);
    box.password = "pw-B";
    assert.deepEqual([await check(), await unconfirmed(session)], [["true"], []]);
    await set(session, "pw-C");
    for (let round = 0; round < 3; round++) await check();
    assert.equal(box.tried.join(""), "BBCC");
    await rpc(session, "forget-former-logins", "<dry-run/>");
    assert.deepEqual(await unconfirmed(session), ["a"]);
    await rpc(session, "forget-former-logins");
    assert.deepEqual([await unconfirmed(session), peer.sockets[0].destroyed], [[], false]);
  });

  it("refuses what would be ignored or left dangling, and names a credential that a rollback changes", async () => {
    const { session } = await fleet();
    for (const [request, message] of [
      [() => session.edit(devices(device("b", CORE + management(1)))), /not both/],
      [() => session.edit(devices(device("b", CORE + management()))), /only for a device/],
      [() => rpc(session, "edit-credential", "<remove/>"), /core is in use by a$/],
      [() => rpc(session, "edit-credential", "<private-key>junk</private-key>"), /credential core: /],
    ])
      assert.match((await refused(request())).message, message);
    const deletion = await refused(session.edit(`<credentials ${TL} nc:operation="delete"/>`));
    assert.match(deletion.message, /device\[name='a'\]/);
    await rpc(session, "edit-credential", "<user-name>other</user-name>");
    const reply = await session.rpc(`<rollback ${TL}><number>2</number><dry-run/></rollback>`);
    assert.match(texts(reply, "changed-login").join(), /credential\[name='core'\]\/user-name$/);
  });

  it("lets only a user who may read it decide where it is sent", async () => {
    const { peer, server, session } = await fleet();
    await session.edit(users("guest") + nacm([permit("exec", "/nm:network-manager")], WRITE_PERMIT));
    const guest = await use.session(server.port, GUEST);
    const key = `SHA256:${"A".repeat(43)}`;
    const accept = `<accept-host-key ${TL}><fingerprint>${key}</fingerprint></accept-host-key>`;
    const login = (leaf) =>
      connection("a", `<password-auth><authentication>${leaf}</authentication></password-auth>`);
    for (const request of [
      () => guest.edit(entry("b", peer.port)),
      () => guest.edit(login("<address>127.0.0.2</address>")),
      () => guest.edit(login("<management-port>1</management-port>")),
      () => guest.edit(connection("a", `<ssh ${TL}><host-key>${key}</host-key></ssh>`)),
      () => guest.edit(devices(device("a", "", ' nc:operation="delete"')) + entry("a", peer.port)),
      () =>
        guest.rpc(`<action xmlns="urn:ietf:params:xml:ns:yang:1">${devices(device("a", accept))}</action>`),
    ])
      assert.match((await refused(request())).message, /may read the secrets/, String(request));
    await guest.edit(devices(device("a", `<description ${TL}>free</description>`)));
    assert.doesNotMatch(plain(await guest.get(`<credentials ${TL}/>`)), /pw-A/);
    await session.edit(nacm([permit("read", "/tl:credentials")], WRITE_PERMIT));
    await guest.edit(entry("b", peer.port));
  });

  it("protects the account that a later login will use, as well as that of the session", () => {
    const { root } = schemaOf(`module m { namespace "urn:m"; prefix m;
      list user { key name; leaf name { type string; } leaf password { type string; } } }`);
    const node = nodeAt(root, "user");
    const protection = Protection.of({ username: "old", laterAccounts: () => ["new"] });
    const mayGo = (name) =>
      protection.allowedOf({ node, key: name, before: build(node, { name }), children: [] }, true);
    assert.deepEqual(["old", "new", "other"].filter(mayGo), ["other"]);
  });

  it("is run from the command line", async () => {
    const { box, server } = await fleet();
    const env = {
      TRUNKLINE_PASSWORD: "admin",
      TRUNKLINE_PORT: String(server.port),
      XDG_CONFIG_HOME: use.folder(),
    };
    const run = async (line, input = "") => (await trunkline(line.split(" "), { env, input })).stdout;
    assert.match(await run("credential set core -m yearly", "pw-B\r\n"), /^(?![^]*pw-)[^]*Commit 3/);
    assert.match(await run("credential"), /core +ops +1 +a\n/);
    box.password = "pw-B";
    assert.match(await run("credential check core"), /a +accepted/);
  });
});
