import { assert } from "chai";
import { createHash } from "node:crypto";
import ssh2 from "ssh2";
import { HostKeys } from "../../../src/southbound/netconf/host-keys.js";
import { MemoryStorage } from "../../../src/storage/memory.js";
import { CommitWriter } from "../../../src/storage/staged.js";
import { generateHostKey } from "../../../src/transport/ssh/host-key.js";
import { ethernet, interfaces } from "../../support/lab.js";
import {
  device,
  devices,
  eventually,
  management,
  mounted,
  refused,
  texts,
  untilAligned,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { startScriptedDevice } from "../../support/scripted-device.js";

const OURS = 'xmlns="urn:trunkline:yang:trunkline"';

function described(key) {
  const parsed = ssh2.utils.parseKey(key);
  const digest = createHash("sha256").update(parsed.getPublicSSH()).digest("base64");
  return {
    key,
    fingerprint: `SHA256:${digest.slice(0, 43)}`,
    line: `${parsed.type} ${parsed.getPublicSSH().toString("base64")} a comment`,
  };
}

describe("a dialled device's identity", () => {
  const use = resources();
  const [OLD, NEW] = [described(generateHostKey()), described(generateHostKey())];
  const RSA = described(ssh2.utils.generateKeyPairSync("rsa", { bits: 2048 }).private);
  let north, server, box, dataDir;

  async function startServer() {
    server = await use.trunkline({ dataDir });
    north = await use.session(server.port);
  }
  async function startBox(keys, options = {}) {
    const hostKeys = keys.map(({ key }) => key);
    box = use.keep(await startScriptedDevice({ hostKeys, ...options }), (it) => it.stop());
  }
  async function replaceBox(keys) {
    await box.stop();
    await startBox(keys, { port: box.port });
  }
  const configure = (ssh = "") =>
    north.edit(
      devices(
        device(
          "d",
          management(box.port).replace(
            "</device-connection>",
            `<ssh ${OURS} nc:operation="replace">${ssh}</ssh>$&`,
          ),
        ),
      ),
    );
  const accept = (fingerprint) =>
    north.rpc(
      `<action xmlns="urn:ietf:params:xml:ns:yang:1">${devices(
        device("d", `<accept-host-key ${OURS}><fingerprint>${fingerprint}</fingerprint></accept-host-key>`),
      )}</action>`,
    );
  const state = () =>
    north.get(devices(device("d", "<device-management><device-state/></device-management>")));
  const untilKeys = (connected, known, offered = []) =>
    eventually(async () => {
      const data = await state();
      assert.deepEqual(
        ["connected", "known-host-key", "offered-host-key"].map((name) => texts(data, name)),
        [[String(connected)], ...[known, offered].map((keys) => keys.map((each) => each.fingerprint))],
      );
      return texts(data, "reason")[0];
    });
  async function meet(keys, ssh = "") {
    await startBox(keys);
    await configure(ssh);
    await untilAligned(north, "d");
  }

  beforeEach(() => {
    dataDir = use.folder();
    return startServer();
  });

  it("is learned, kept over a restart, and changed only by accept-host-key", async () => {
    await meet([OLD]);
    assert.include((await refused(accept(NEW.fingerprint))).message, "no host key that was refused");
    await server.stop();
    await replaceBox([NEW]);
    await startServer();
    assert.include(await untilKeys(false, [OLD], [NEW]), "host key has changed");
    assert.equal((await refused(accept(RSA.fingerprint))).tag, "invalid-value");
    assert.isEmpty(box.logins);

    await accept(NEW.fingerprint);
    await untilKeys(true, [NEW]);
    await server.stop();
    await replaceBox([OLD]);
    await startServer();
    await untilKeys(false, [NEW], [OLD]);
  });

  it("is forgotten even if the device connects while its deletion ends its agent", async () => {
    await meet([OLD]);
    const { publishing } = CommitWriter.prototype;
    let [isPaused, mayGoOn] = [false, false];
    CommitWriter.prototype.publishing = function* (parts) {
      for (isPaused = true; !mayGoOn;) yield;
      yield* publishing.call(this, parts);
    };
    const deleted = north.edit(devices(device("d", "", ' nc:operation="delete"')));
    try {
      await eventually(() => assert.isTrue(isPaused));
      await replaceBox([OLD]);
      await eventually(() => assert.isNotEmpty(box.logins));
    } finally {
      [CommitWriter.prototype.publishing, mayGoOn] = [publishing, true];
    }
    await deleted;
    await replaceBox([NEW]);
    await configure();
    await untilKeys(true, [NEW]);
  });

  it("is not learned anew for a key of another type, or after an edit of other settings", async () => {
    await meet([OLD]);
    await replaceBox([RSA]);
    await configure("<algorithms><cipher>aes128-ctr</cipher></algorithms>");
    await untilKeys(false, [OLD], [RSA]);
    assert.isEmpty(box.logins);
  });

  it("follows the device to another name", async () => {
    await meet([OLD]);
    await replaceBox([NEW]);
    for (const [name, to] of ["de", "ed"])
      await north.rpc(
        `<rename-device ${OURS}><device>${name}</device><new-name>${to}</new-name></rename-device>`,
      );
    await untilKeys(false, [OLD], [NEW]);
    await server.stop();
    await startServer();
    await untilKeys(false, [OLD], [NEW]);
  });

  it("is forgotten with the device", async () => {
    await meet([OLD]);
    await north.edit(devices(device("d", "", ' nc:operation="delete"')));
    await replaceBox([NEW]);
    await configure();
    await untilKeys(true, [NEW]);
  });

  it("is learned anew at another port", async () => {
    await meet([OLD]);
    await meet([NEW]);
    await untilKeys(true, [NEW]);
  });

  it("stays the same when the device gains a key of a type that we prefer", async () => {
    await meet([RSA]);
    await replaceBox([NEW, RSA]);
    await eventually(() => assert.include(box.logins, "password"));
    await untilKeys(true, [RSA]);
  });

  for (const form of ["fingerprint", "line"])
    it(`may be pinned by the ${form} of any of its keys`, async () => {
      await meet([NEW, RSA], `<host-key>${RSA[form]}</host-key>`);
      await untilKeys(true, [RSA]);
    });

  it("must match its pin, which only an edit changes", async () => {
    await startBox([NEW, RSA]);
    await configure(`<host-key>${OLD.fingerprint}</host-key>`);
    assert.include(await untilKeys(false, [OLD], [NEW]), "pinned");
    assert.include((await refused(accept(NEW.fingerprint))).message, "is pinned");
    assert.isEmpty(box.logins);
    await configure(`<host-key>${NEW.fingerprint}</host-key>`);
    await untilKeys(true, [NEW]);
  });

  it("logs in by key", async () => {
    await startBox([OLD], { userKey: NEW.key });
    await configure(`<private-key>${NEW.key}</private-key>`);
    await untilAligned(north, "d");
    assert.notInclude(box.logins, "password");
  });

  it("reaches an old device once its algorithms are set, and edits it in base:1.0", async () => {
    await startBox([RSA], { algorithms: { cipher: ["aes128-cbc"], serverHostKey: ["ssh-rsa"] } });
    await configure();
    await eventually(async () => assert.include(texts(await state(), "reason")[0], "cipher"));
    await configure("<algorithms><cipher>aes128-cbc</cipher></algorithms>");
    await untilAligned(north, "d");
    await north.edit(mounted("d", interfaces(ethernet("eth7"))));
    assert.deepEqual(texts(box.requests.at(-1), "config/interfaces/interface/name"), ["eth7"]);
  });
});

describe("the store of host keys", () => {
  const key = { type: "ssh-ed25519", fingerprint: "SHA256:x", endpoint: "[127.0.0.1]:830" };

  it("does not trust a key that it could not write", async () => {
    const storage = new MemoryStorage();
    storage.write = () => Promise.reject(new Error("the disk is full"));
    const keys = new HostKeys(storage);
    assert.equal(await keys.keep("d", key).catch(({ message }) => message), "the disk is full");
    assert.isUndefined(keys.of("d", key.endpoint));
  });

  it("drops at a start the keys of devices that are gone", async () => {
    const storage = new MemoryStorage();
    for (const name of ["gone", "here"]) await new HostKeys(storage).keep(name, key);
    await new HostKeys(storage).load([{ name: "here" }]);
    assert.deepEqual(
      (await storage.read("host-keys")).map(({ owner }) => owner),
      ["device/here"],
    );
  });
});
