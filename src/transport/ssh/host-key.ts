import { createHash, createPrivateKey } from "node:crypto";
import { ed25519KeyFile } from "./key-file.js";
import ssh2, { type ParsedKey } from "ssh2";

/** An ed25519 private key, as OpenSSH writes it. */
export function generateHostKey(): string {
  for (;;) {
    const key = ssh2.utils.generateKeyPairSync("ed25519").private;
    // ssh2 drops a leading zero byte, and so cannot read 1 in 256 of its own keys.
    if (!(ssh2.utils.parseKey(key) instanceof Error)) return key;
  }
}

/** Thousands of simulated devices may share one key. */
let lastParsed: { readonly text: string; readonly key: ParsedKey } | undefined;

export function parseHostKey(privateKey: string): ParsedKey {
  if (lastParsed?.text === privateKey) return lastParsed.key;
  const key = ssh2.utils.parseKey(privateKey);
  if (key instanceof Error) throw new Error(`the SSH host key cannot be read: ${key.message}`);
  if (!key.isPrivateKey()) throw new Error("the SSH host key is a public key; give the private one");
  lastParsed = { text: privateKey, key };
  return key;
}

/** The fingerprint of a public key in wire format (RFC 4253 §6.6), as `ssh-keygen -l` prints it. */
export function fingerprint(publicKey: Buffer): string {
  return `SHA256:${createHash("sha256").update(publicKey).digest("base64").replace(/=+$/, "")}`;
}

/**
 * An ed25519 key derived from a name, in the format of OpenSSH's PROTOCOL.key. Anyone can compute it, so it
 * is only for simulators and labs, which store nothing but should keep their host key across restarts.
 */
export function wellKnownHostKey(name: string): string {
  const seed = createHash("sha256").update(`trunkline ${name}`).digest();
  const pkcs8 = Buffer.concat([Buffer.from("302e020100300506032b657004220420", "hex"), seed]);
  const { x = "" } = createPrivateKey({ key: pkcs8, format: "der", type: "pkcs8" }).export({ format: "jwk" });
  return ed25519KeyFile(seed, Buffer.from(x, "base64url"));
}
