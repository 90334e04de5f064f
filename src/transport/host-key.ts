import { createHash } from "node:crypto";
import ssh2 from "ssh2";

/** An ed25519 private key, as OpenSSH writes it. */
export function generateHostKey(): string {
  for (;;) {
    const key = ssh2.utils.generateKeyPairSync("ed25519").private;
    // ssh2 drops a leading zero byte, and so cannot read 1 in 256 of its own keys.
    if (!(ssh2.utils.parseKey(key) instanceof Error)) return key;
  }
}

/** The fingerprint of a public key in wire format (RFC 4253 §6.6), as `ssh-keygen -l` prints it. */
export function fingerprint(publicKey: Buffer): string {
  return `SHA256:${createHash("sha256").update(publicKey).digest("base64").replace(/=+$/, "")}`;
}
