import { assert } from "chai";
import { createPrivateKey } from "node:crypto";
import ssh2 from "ssh2";
import { ed25519KeyFile } from "../../../src/transport/ssh/key-file.js";
import { asMpint, defaultKeyExchange } from "../../../src/transport/ssh/key-encodings.js";
import "../../../src/transport/ssh/connection.js";

const hex = (text) => Buffer.from(text, "hex");

describe("ssh2 with key objects", () => {
  for (const [unsigned, want] of [
    ["09a378f9b2e332a7", "09a378f9b2e332a7"],
    ["80", "0080"],
    ["000080", "0080"],
    ["00007f00", "7f00"],
  ])
    it(`writes ${unsigned} as the mpint ${want}, RFC 4251 §5`, () =>
      assert.equal(asMpint(hex(unsigned)).toString("hex"), want));

  it("computes the shared secret of RFC 7748 §6.1", () => {
    const alice = "77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a";
    const key = hex(`302e020100300506032b656e04220420${alice}`);
    const exchange = defaultKeyExchange();
    exchange._keys.privateKey = createPrivateKey({ key, format: "der", type: "pkcs8" });
    assert.deepEqual(
      exchange.computeSecret(hex("de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f")),
      hex("4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742"),
    );
  });

  it("makes a new key for each exchange", () =>
    assert.notDeepEqual(defaultKeyExchange().getPublicKey(), defaultKeyExchange().getPublicKey()));

  for (const [name, key] of [
    ["is too short", Buffer.alloc(31, 9)],
    ["is too long", Buffer.alloc(33, 9)],
    ["is empty", Buffer.alloc(0)],
    ["gives a secret of zeros", Buffer.alloc(32)],
  ])
    it(`refuses a peer's key that ${name}, RFC 8731 §3`, () =>
      assert.instanceOf(defaultKeyExchange().computeSecret(key), Error));

  it("signs and verifies as in test 2 of RFC 8032 §7.1", () => {
    const key = ssh2.utils.parseKey(
      ed25519KeyFile(
        hex("4ccd089b28ff96da9db6c346ec114e0f5b8a319f35aba624da8cf6ed4fb8a6fb"),
        hex("3d4017c3e843895a92b70aa74d1b7ebc9c982ccf2ec4968cc0cd55f12af4660c"),
      ),
    );
    const signature = hex(
      "92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da" +
        "085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00",
    );
    const publicKey = ssh2.utils.parseKey(key.getPublicSSH());
    assert.deepEqual(key.sign(hex("72")), signature);
    assert.isTrue(publicKey.verify(hex("72"), signature));
    assert.isFalse(publicKey.verify(hex("73"), signature));
    assert.instanceOf(publicKey.sign(hex("72")), Error);
  });
});
