import { assert } from "chai";
import { createPublicKey, generateKeyPairSync } from "node:crypto";
import { join } from "node:path";
import ssh2 from "ssh2";
import { generateHostKey } from "../../../src/transport/ssh/host-key.js";
import { parsePrivateKey } from "../../../src/transport/ssh/private-key-formats.js";
import { device, devices, eventually, refused, texts, untilAligned } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { dialled, OURS, sshPeer } from "../../support/ssh-peer.js";

const SPACINGS = {
  "as written": (text) => text,
  indented: (text) => `\n${text}`.replaceAll("\n", "\n \t  "),
  "with CRLF": (text) => text.replaceAll("\n", "\r\n"),
  "on one line": (text) => text.replaceAll("\n", " "),
  "without line breaks": (text) => text.replaceAll("\n", ""),
  "with escaped line breaks": (text) => text.replaceAll("\n", "\\n"),
  "after other text": (text) => `\uFEFFBag Attributes\n${text}`,
};

const pair = (type, options = {}) => generateKeyPairSync(type, options);
const exported = ({ privateKey }, type, passphrase = undefined) =>
  privateKey.export({ type, format: "pem", passphrase, cipher: passphrase && "aes-128-cbc" });
const spki = (key) => key.export({ type: "spki", format: "pem" });

describe("private keys", () => {
  const rsa = pair("rsa", { modulusLength: 2048 });
  const ed25519 = pair("ed25519");
  const kinds = [
    ["RSA", rsa, ["pkcs8", "pkcs1"]],
    ...["P-256", "P-384", "P-521"].map((namedCurve) => [
      namedCurve,
      pair("ec", { namedCurve }),
      ["pkcs8", "sec1"],
    ]),
    ["Ed25519", ed25519, ["pkcs8"]],
  ];
  for (const [name, keys, types] of kinds) {
    it(`are read as OpenSSL writes ${name}, plain or encrypted, however spaced`, () => {
      for (const type of types)
        for (const passphrase of [undefined, "pass phrase"])
          for (const [spacing, respace] of Object.entries(SPACINGS)) {
            const key = parsePrivateKey(respace(exported(keys, type, passphrase)), passphrase);
            assert.equal(
              spki(createPublicKey(key.getPublicPEM())),
              spki(keys.publicKey),
              `${type} ${spacing}`,
            );
          }
    });
  }

  const openSsh = ssh2.utils.generateKeyPairSync("ecdsa", {
    bits: 256,
    passphrase: "right",
    cipher: "aes256-ctr",
    rounds: 1,
  });
  const faults = [
    ["a line of a .pub file", openSsh.public, "", /public key/],
    ["a public key in PEM", spki(rsa.publicKey), "", /public key/],
    ["a path", "/home/me/.ssh/id_rsa", "", /not the text of/],
    ["nothing", " ", "", /empty/],
    ["half a key", generateHostKey().slice(0, 200), "", /incomplete/],
    ["a key without one of its lines", exported(rsa, "pkcs8").replace(/\n.{64}/, ""), "", /damaged/],
    [
      "a key with a wrong modulus",
      exported(rsa, "pkcs1").replace(/(\n.{64}\n).{8}/, "$1AAAAAAAA"),
      "",
      /damaged/,
    ],
    ["Ed448", exported(pair("ed448"), "pkcs8"), "", /ed448, is not supported/],
    ["secp256k1", exported(pair("ec", { namedCurve: "secp256k1" }), "sec1"), "", /secp256k1, is not/],
    ...[openSsh.private, exported(rsa, "pkcs8", "right"), exported(rsa, "pkcs1", "right")].flatMap((text) => [
      [`${/BEGIN (\w+)/.exec(text)[1]} without its passphrase`, text, "", /no passphrase is given/],
      [`${/BEGIN (\w+)/.exec(text)[1]} with a wrong passphrase`, text, "wrong", /passphrase is wrong/],
    ]),
  ];
  for (const [name, text, passphrase, fault] of faults)
    it(`are not read from ${name}`, () => assert.throws(() => parsePrivateKey(text, passphrase), fault));

  describe("in a device's entry", () => {
    const use = resources();
    const entry = (port, key, more = "") =>
      dialled("a", port, { more: `<ssh ${OURS}><private-key>${key}</private-key>${more}</ssh>` });

    it("log in, and refuse the edit that leaves them without their passphrase", async () => {
      const north = await use.session((await use.trunkline()).port);
      // RFC 8709 §4: the last 32 octets are the key, as they are in SubjectPublicKeyInfo.
      const point = ed25519.publicKey.export({ type: "spki", format: "der" }).subarray(-32);
      const box = await sshPeer(use, {
        methods: ["publickey"],
        judge: ({ key }) => key.subarray(-32).equals(point),
      });
      const text = SPACINGS.indented(exported(ed25519, "pkcs8", "right"));
      await north.edit(entry(box.port, text, "<passphrase>right</passphrase>"));
      await untilAligned(north, "a");
      for (const [passphrase, fault] of [
        ["<passphrase>wrong</passphrase>", "the passphrase is wrong"],
        ['<passphrase nc:operation="delete"/>', "no passphrase is given"],
      ]) {
        const { tag, message } = await refused(north.edit(entry(box.port, text, passphrase)));
        assert.equal(tag, "invalid-value");
        assert.include(message, fault);
        assert.notMatch(message, /[\w+/]{20}/);
      }
    });

    it("may have been stored with a fault, and leave the entry to be edited and deleted", async () => {
      const [dataDir, box] = [use.folder(), await sshPeer(use)];
      // What the server itself writes is not checked.
      const bootstrap = join(use.folder({ "config.xml": entry(box.port, "junk") }), "config.xml");
      await (await use.trunkline({ dataDir, bootstrap })).stop();
      const server = await use.trunkline({ dataDir });
      const north = await use.session(server.port);
      await eventually(() => assert.include(server.statusOf("a").reason, "the private key cannot be read"));
      await north.edit(dialled("a", box.port, { password: "other" }));
      await north.edit(devices(device("a", "", ' nc:operation="delete"')));
      assert.isEmpty(texts(await north.getConfig(devices("")), "device/name"));
    });
  });
});
