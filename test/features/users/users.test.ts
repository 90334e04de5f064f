import { assert } from "chai";
import { once } from "node:events";
import { join } from "node:path";
import ssh2 from "ssh2";
import { openSqliteStorage } from "../../../src/storage/sqlite/storage.js";
import { LoginThrottle } from "../../../src/features/users/throttle.js";
import { generateHostKey } from "../../../src/transport/ssh/host-key.js";
import { xmlText } from "../../../src/xml/writer.js";
import { connect, device, devices, management, plain, refused, texts } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { authorizedKey, password, user, users } from "../../support/users.js";

const TRUNKLINE = 'xmlns="urn:trunkline:yang:trunkline"';
const NMDA =
  'xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-nmda" xmlns:ds="urn:ietf:params:xml:ns:yang:ietf-datastores"';
const keyPair = (type, bits = undefined) =>
  ssh2.utils.parseKey(
    type === "ed25519" ? generateHostKey() : ssh2.utils.generateKeyPairSync(type, { bits }).private,
  );
const entryOf = (key, algorithm = key.type) =>
  authorizedKey(algorithm, key.getPublicSSH().toString("base64"));
const copyConfig = (config) =>
  `<copy-config><target><running/></target><source><config>${config}</config></source></copy-config>`;

describe("users, RFC 7317 §3.5", () => {
  const use = resources();

  async function start(options = {}) {
    const trunkline = await use.trunkline({ nmda: true, ...options });
    const { port } = trunkline;
    /** A client that is not ours, or undefined if it is refused. */
    const logIn = (login) => {
      const client = use.keep(new ssh2.Client(), (each) => each.destroy());
      return new Promise((resolve, reject) => {
        client.on("error", (error) =>
          error.level === "client-authentication" ? resolve(undefined) : reject(error),
        );
        client.on("ready", () => resolve(client)).connect({ host: "127.0.0.1", port, ...login });
      });
    };
    const admits = async (username, secret) => (await logIn({ username, password: secret })) !== undefined;
    return {
      trunkline,
      port,
      logIn,
      admits,
      admin: await connect(port, { password: options.adminPassword }),
    };
  }

  const ann = users(user("ann", password("$0$clear-text")));
  const ways = {
    "edit-config": (admin) => admin.edit(ann),
    "edit-data": (admin) =>
      admin.rpc(`<edit-data ${NMDA}><datastore>ds:running</datastore><config>${ann}</config></edit-data>`),
    "copy-config": (admin) => admin.rpc(copyConfig(ann)),
    "the candidate": async (admin) => {
      await admin.edit(ann, { target: "candidate" });
      assert.match(texts(await admin.getConfig(undefined, "candidate"), "password")[0], /^\$6\$/);
      await admin.rpc("<commit/>");
    },
  };
  for (const [way, write] of Object.entries(ways)) {
    it(`hashes a $0$ password that comes by ${way}`, async () => {
      const { admin, admits } = await start();
      await write(admin);
      const [hash] = texts(await admin.getConfig(), "password");
      assert.match(hash, /^\$6\$[\w./]{16}\$[\w./]{86}$/);
      assert.isTrue(await admits("ann", "clear-text"));
      assert.isFalse(await admits("ann", hash));
      assert.isFalse(await admits("bob", "clear-text"));
    });
  }

  it("keeps clear text out of a dry-run, the history and the database", async () => {
    const dataDir = use.folder();
    const { trunkline, admin } = await start({ dataDir });
    const dryRun = plain(await admin.edit(ann, { options: `<dry-run ${TRUNKLINE}/>` }));
    assert.include(dryRun, "ann");
    assert.notInclude(dryRun, "clear-text");
    await admin.edit(ann);
    assert.notInclude(plain(await admin.get()), "clear-text");
    await trunkline.stop();
    const storage = use.keep(await openSqliteStorage(join(dataDir, "trunkline.db")), (each) => each.close());
    for (const table of ["configuration", "history-details"]) {
      const rows = JSON.stringify(await storage.read(table));
      assert.include(rows, "ann", table);
      assert.notInclude(rows, "clear-text", table);
    }
  });

  it("leaves a password under a device's root as it is", async () => {
    const { admin } = await start();
    await admin.edit(ann + devices(device("a", `${management()}<root>${ann}</root>`)));
    const data = await admin.getConfig(devices(device("a", `<root>${users("")}</root>`)));
    assert.deepEqual(texts(data, "user/password"), ["$0$clear-text"]);
  });

  it("stops taking the old password once it is changed", async () => {
    const { admin, admits } = await start();
    await admin.edit(ann);
    assert.isTrue(await admits("ann", "clear-text"));
    await admin.edit(users(user("ann", password("$0$second"))));
    assert.deepEqual([await admits("ann", "clear-text"), await admits("ann", "second")], [false, true]);
  });

  it("refuses what nobody could log in with, and names the cause", async () => {
    const { admin } = await start();
    const key = keyPair("ed25519");
    for (const [content, cause] of [
      [password(`$1$salt$${"a".repeat(22)}`), "MD5"],
      [password(`$5$rounds=1000001$salt$${"a".repeat(43)}`), "to 1000000 rounds"],
      [password("$0$"), "from 1 to 1024 bytes"],
      [password(`$0$${"a".repeat(1025)}`), "from 1 to 1024 bytes"],
      [authorizedKey("ssh-ed25519", "AAAA"), "no SSH public key"],
      [authorizedKey("ssh-ed25519", btoa(generateHostKey())), "no SSH public key"],
      [entryOf(key, "ssh-rsa"), "of type ssh-ed25519, not ssh-rsa"],
      [entryOf(key, "ssh-dss"), "not supported"],
      [entryOf(keyPair("rsa", 1024)), "at least 2048 bits"],
    ]) {
      const error = await refused(admin.edit(users(user("ann", content))));
      assert.equal(error.tag, "invalid-value");
      assert.include(error.message, cause);
    }
    assert.isEmpty((await admin.getConfig()).children);
  });

  for (const [type, bits] of [["ed25519"], ["ecdsa", 384], ["rsa", 2048]]) {
    it(`takes an ${type} key only from its user, and with its own signature`, async () => {
      const { admin, logIn } = await start();
      const [key, other] = [keyPair(type, bits), keyPair(type, bits)];
      await admin.edit(users(user("ann", entryOf(key)) + user("bob")));
      const by = (username, each) =>
        logIn({ username, authHandler: [{ type: "publickey", username, key: each }] });
      let signatures = 0;
      const sign = (...input) => (signatures++, other.sign(...input));
      assert.exists(await by("ann", key));
      assert.notExists(await by("ann", Object.create(key, { sign: { value: sign } })));
      assert.equal(signatures, 1);
      assert.notExists(await by("ann", other));
      assert.notExists(await by("bob", key));
      assert.notExists(await logIn({ username: "ann", password: "any" }));
    });
  }

  for (const [way, request] of Object.entries({
    "copy-config": copyConfig(""),
    rollback: `<rollback ${TRUNKLINE}><number>0</number></rollback>`,
  })) {
    it(`ends the connections of a user removed by ${way}, and keeps the administrator`, async () => {
      const { admin, admits, logIn, port } = await start();
      await admin.edit(users(user("ann", password("$0$a")) + user("admin", password("$0$changed"))));
      assert.deepEqual([await admits("admin", "admin"), await admits("admin", "changed")], [false, true]);
      await connect(port, { username: "ann", password: "a" });
      const closed = once(await logIn({ username: "ann", password: "a" }), "close");
      await admin.rpc(request);
      await closed;
      assert.deepEqual(texts(await admin.get(), "session/username"), ["admin"]);
      assert.deepEqual([await admits("ann", "a"), await admits("admin", "admin")], [false, true]);
    });
  }

  it("restores users from a backup", async () => {
    const [first, second] = [await start(), await start()];
    await first.admin.edit(ann);
    const backup = await first.admin.getConfig();
    await second.admin.rpc(copyConfig(xmlText((out) => out.contentOf(backup))));
    assert.isTrue(await second.admits("ann", "clear-text"));
  });

  it("resets a lost administrator's password, even under an unconfirmed commit", async () => {
    const dataDir = use.folder();
    const first = await start({ dataDir });
    await first.admin.edit(users(user("admin", password("$0$lost")) + user("ann", password("$0$a"))));
    await first.admin.edit(users(user("admin", password("$0$lost-too"))), { target: "candidate" });
    await first.admin.rpc("<commit><confirmed/><persist>p</persist></commit>");
    await first.trunkline.stop();
    await (await start({ dataDir, adminPassword: "new", resetAdminPassword: true })).trunkline.stop();
    const { admits } = await start({ dataDir, adminPassword: "new" });
    assert.deepEqual(
      [await admits("admin", "lost"), await admits("admin", "admin"), await admits("ann", "a")],
      [false, false, true],
    );
  });
});

describe("the slowing of failed logins", () => {
  const signal = new AbortController().signal;

  it("waits longer after each failure of an address, and still admits the right password", async () => {
    let waited = 0;
    const throttle = new LoginThrottle(async (ms) => void (waited = ms));
    const attempt = async (name, address, isRight) => {
      waited = 0;
      assert.equal(await throttle.judge(name, { address, signal }, async () => isRight), isRight);
      return waited;
    };
    const waits = [];
    for (let count = 0; count < 8; count++) waits.push(await attempt("ann", "a", false));
    assert.deepEqual(waits, [0, 0, 0, 250, 500, 1000, 2000, 2000]);
    assert.equal(await attempt("ann", "b", false), 0);
    assert.equal(await attempt("bob", "a", true), 0);
    assert.deepEqual([await attempt("ann", "a", true), await attempt("ann", "a", true)], [2000, 0]);
    assert.equal(await attempt("bob", "a", false), 2000);
  });

  it("does no work for a client that has gone", async () => {
    const origin = { address: "a", signal: AbortSignal.abort() };
    assert.isFalse(await new LoginThrottle().judge("ann", origin, async () => true));
  });
});
