import { assert } from "chai";
import ssh2 from "ssh2";
import { Dialler, RetryLater } from "../../../src/fleet/dialling/redial.js";
import { RefusedLogins } from "../../../src/fleet/dialling/refused-logins.js";
import { fingerprint, generateHostKey } from "../../../src/transport/ssh/host-key.js";
import { LOGIN_UNANSWERED } from "../../../src/transport/ssh/login-limit.js";
import { caller, login } from "../../support/call-home.js";
import { device, devices, eventually, untilAligned } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { dialled, directModel, OURS, reconnect, sshPeer } from "../../support/ssh-peer.js";
import { hostKey } from "../../support/wire.js";

const HELD = /next try is at \d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ; to try now, .*reconnect/;
const ALL = ["publickey", "password", "keyboard-interactive"];
const fingerprintOf = (key) => fingerprint(ssh2.utils.parseKey(key).getPublicSSH());
const ssh = (content) => `<ssh ${OURS}>${content}</ssh>`;
const UNRELATED = "<algorithms><cipher>aes128-ctr</cipher></algorithms>";

describe("refused logins", () => {
  const use = resources();
  const withKey = ssh(`<private-key>${generateHostKey()}</private-key>`);
  let trunkline, north;

  async function start(options = {}) {
    trunkline = await use.trunkline(options);
    north = await use.session(trunkline.port);
  }
  const untilHeld = (pattern = HELD) =>
    eventually(() => assert.match(trunkline.statusOf("a").reason, pattern));
  const untilConnected = () => eventually(() => assert.exists(trunkline.statusOf("a").connection));

  const cases = [
    { name: "a wrong password", want: ["password", "password"] },
    {
      name: "one password by two methods",
      peer: { methods: ALL },
      want: ["password", "keyboard-interactive"],
    },
    { name: "a key and a password", peer: { methods: ALL }, more: withKey, want: ["publickey", "password"] },
    { name: "a key", peer: { methods: ["publickey"] }, more: withKey, want: ["publickey", "publickey"] },
    { name: "no method in common", peer: { methods: ["publickey"] }, want: [] },
    {
      name: "a device that hangs up in place of an answer",
      peer: { judge: ({ client }) => void client.end() },
      want: ["password", "password"],
    },
  ];
  for (const { name, peer, more, want } of cases) {
    it(`stop at two with ${name}`, async () => {
      await start();
      const box = await sshPeer(use, peer);
      await north.edit(dialled("a", box.port, { password: "wrong", more }));
      await untilHeld();
      assert.deepEqual(box.attempts, want);
    });
  }

  it("stop at two where the pinned host key is not the first that is shown", async () => {
    await start();
    const pinned = ssh2.utils.generateKeyPairSync("ecdsa", { bits: 256 }).private;
    const box = await sshPeer(use, { hostKeys: [hostKey, pinned] });
    const more = ssh(`<host-key>${fingerprintOf(pinned)}</host-key>`);
    await north.edit(dialled("a", box.port, { password: "wrong", more }));
    await untilHeld();
    assert.lengthOf(box.attempts, 2);
  });

  it("stay counted over other settings; an action gives one more try, and new credentials start afresh", async () => {
    await start();
    const box = await sshPeer(use);
    await north.edit(dialled("a", box.port, { password: "wrong" }));
    await untilHeld();
    await north.edit(dialled("a", box.port, { password: "wrong", more: ssh(UNRELATED) }));
    // Dials start in order.
    await north.edit(dialled("later", (await sshPeer(use)).port));
    await untilAligned(north, "later");
    assert.lengthOf(box.sockets, 2);
    await reconnect(north, "a");
    await eventually(() => assert.isTrue(box.sockets[2].destroyed));
    await untilHeld();
    assert.lengthOf(box.attempts, 3);
    await north.edit(dialled("a", box.port));
    await untilConnected();
    assert.lengthOf(box.attempts, 4);
  });

  it("stay counted when the connector is stopped and started, as at a lapse of the lease", async () => {
    const box = await sshPeer(use, { judge: () => false });
    const connect = directModel(use);
    for (let round = 0; round < 3; round++) {
      const seen = connect("a", "127.0.0.1", box.port);
      await eventually(() => assert.match(seen.reason, HELD));
      seen.stop();
    }
    assert.lengthOf(box.sockets, 2);
  });

  for (const verdict of [true, false]) {
    it(`count a cancelled login by its late answer, ${verdict ? "yes" : "no"}`, async () => {
      let answer;
      const answered = new Promise((resolve) => (answer = resolve));
      const box = await sshPeer(use, { judge: () => answered });
      const connect = directModel(use);
      for (const count of [1, 2]) {
        const seen = connect("a", "127.0.0.1", box.port);
        await eventually(() => assert.lengthOf(box.attempts, count));
        seen.stop();
      }
      const last = connect("a", "127.0.0.1", box.port);
      await eventually(() => assert.include(last.reason, "awaits its answer"));
      answer(verdict);
      await eventually(() => (verdict ? assert.lengthOf(last.links, 1) : assert.match(last.reason, HELD)));
      assert.lengthOf(box.attempts, verdict ? 3 : 2);
      assert.isTrue(box.sockets[0].destroyed);
    });
  }

  it("do not grow with each reconnect of a device that refuses the key and takes the password", async () => {
    await start();
    const box = await sshPeer(use, { methods: ALL });
    await north.edit(dialled("a", box.port, { more: withKey }));
    await untilConnected();
    box.drop();
    await eventually(() => assert.deepEqual(box.attempts, ["publickey", "password", "password"]));
  });

  it("stop at two for a device that calls home, even with calls at once", async () => {
    await start({ callHomeSshPort: 0 });
    const box = await sshPeer(use);
    const call = () => box.call(trunkline.callHomeSshPort);
    const configure = (...settings) =>
      north.edit(devices(caller("a", fingerprintOf(hostKey), login(...settings))));
    await configure("wrong");
    await Promise.all([call(), call(), call(), call()]);
    await configure("wrong", UNRELATED);
    await untilHeld();
    await call();
    assert.lengthOf(box.attempts, 2);

    await reconnect(north, "a");
    for (let calls = 0; calls < 2; calls++) await call();
    assert.lengthOf(box.attempts, 3);

    await north.edit(devices(device("a", "", ' nc:operation="delete"')));
    await configure("wrong");
    await call();
    assert.lengthOf(box.attempts, 4);

    await configure("admin");
    void call();
    await untilConnected();
  });
});

describe("the count of refused logins", () => {
  const MINUTE = 60_000;
  let now, logins;
  beforeEach(() => {
    now = 0;
    logins = new RefusedLogins(() => now).of("a", "secret", { isWanted: () => true });
  });

  it("allows two in any five minutes", () => {
    const refusedAt = [];
    for (now = MINUTE; now <= 12 * MINUTE; now += MINUTE) {
      const attempt = logins.begin(["password"]);
      attempt?.end("refused");
      if (attempt) refusedAt.push(now / MINUTE);
    }
    assert.deepEqual(refusedAt, [1, 2, 6, 7, 11, 12]);
    assert.include(logins.blockedReason.message, "1970-01-01T00:16:00Z");
  });

  it("gives each method its turn", () => {
    const tried = [];
    for (; tried.length < 4; now += 5 * MINUTE) {
      const attempt = logins.begin(ALL);
      attempt.end("refused");
      tried.push(attempt.method);
    }
    assert.deepEqual(tried, [...ALL, "publickey"]);
  });

  it("drops a login that got no answer once the same is accepted", () => {
    for (const fault of [LOGIN_UNANSWERED, undefined, LOGIN_UNANSWERED])
      logins.begin(["password"]).end(fault);
    assert.isUndefined(logins.blockedReason);
  });

  it("has the dial repeated when the wait is over", async () => {
    const retryAt = Date.now() + 400;
    const dialledAt = [];
    const dial = async () => {
      dialledAt.push(Date.now());
      throw new RetryLater("held", retryAt);
    };
    new Dialler().keepDialling(dial, { isWanted: () => dialledAt.length < 2, unreachable: () => undefined });
    await eventually(() => assert.isAtLeast(dialledAt[1], retryAt));
  });
});
