import { createHash, createPrivateKey } from "node:crypto";
import ssh2, { type ParsedKey } from "ssh2";

/** An ed25519 private key, as OpenSSH writes it. */
export function generateHostKey(): string {
  for (;;) {
    const key = ssh2.utils.generateKeyPairSync("ed25519").private;
    // ssh2 drops a leading zero byte, and so cannot read 1 in 256 of its own keys.
    if (!(ssh2.utils.parseKey(key) instanceof Error)) return key;
  }
}

export function parseHostKey(privateKey: string): ParsedKey {
  const key = ssh2.utils.parseKey(privateKey);
  if (key instanceof Error) throw new Error(`the SSH host key cannot be read: ${key.message}`);
  if (!key.isPrivateKey()) throw new Error("the SSH host key is a public key; give the private one");
  return key;
}

/** The fingerprint of a public key in wire format (RFC 4253 §6.6), as `ssh-keygen -l` prints it. */
export function fingerprint(publicKey: Buffer): string {
  return `SHA256:${createHash("sha256").update(publicKey).digest("base64").replace(/=+$/, "")}`;
}

/**
 * The ed25519 key that a name always gives, in the format of OpenSSH's PROTOCOL.key. Anyone can compute it, so
 * it is only for simulators and labs, which keep nothing and yet should not look like a new host at each start.
 */
export function wellKnownHostKey(name: string): string {
  const seed = createHash("sha256").update(`trunkline ${name}`).digest();
  const pkcs8 = Buffer.concat([Buffer.from("302e020100300506032b657004220420", "hex"), seed]);
  const { x = "" } = createPrivateKey({ key: pkcs8, format: "der", type: "pkcs8" }).export({ format: "jwk" });
  const point = Buffer.from(x, "base64url");

  const publicKey = fields("ssh-ed25519", point);
  const secret = Buffer.concat([Buffer.alloc(8), publicKey, fields(Buffer.concat([seed, point]), "")]);
  const padding = Buffer.from([1, 2, 3, 4, 5, 6, 7]).subarray(0, (8 - (secret.length % 8)) % 8);
  const file = Buffer.concat([
    Buffer.from("openssh-key-v1\0"),
    fields("none", "none", ""),
    Buffer.from([0, 0, 0, 1]),
    fields(publicKey, Buffer.concat([secret, padding])),
  ]);
  const label = "OPENSSH PRIVATE KEY";
  return `-----BEGIN ${label}-----\n${file.toString("base64").replace(/.{70}(?=.)/g, "$&\n")}\n-----END ${label}-----\n`;
}

/** RFC 4251 §5: each as a string, with its length before it. */
function fields(...values: (string | Buffer)[]): Buffer {
  return Buffer.concat(
    values.flatMap((value) => {
      const length = Buffer.alloc(4);
      length.writeUInt32BE(Buffer.byteLength(value));
      return [length, Buffer.from(value)];
    }),
  );
}
