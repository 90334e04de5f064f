/** The public keys that users log in with (RFC 4252 §7). */
import { createPublicKey } from "node:crypto";
import ssh2, { type ParsedKey, type PublicKeyAuthContext } from "ssh2";

const KEY_TYPES = [
  "ssh-ed25519",
  "ssh-rsa",
  "ecdsa-sha2-nistp256",
  "ecdsa-sha2-nistp384",
  "ecdsa-sha2-nistp521",
];
/** RFC 8332 §3, by their hashes. They use keys of type ssh-rsa. */
const RSA_SIGNATURES = new Map([
  ["sha256", "rsa-sha2-256"],
  ["sha512", "rsa-sha2-512"],
]);
const MIN_RSA_BITS = 2048;

/** Why this key, in wire format (RFC 4253 §6.6), cannot be used to log in. Undefined if it can. */
export function faultOfUserKey(algorithm: string, data: Buffer): string | undefined {
  const type = [...RSA_SIGNATURES.values()].includes(algorithm) ? "ssh-rsa" : algorithm;
  if (!KEY_TYPES.includes(type))
    return `the algorithm "${algorithm}" is not supported; use ${KEY_TYPES.join(", ")}`;
  const parsed = parse(data);
  if (!parsed) return "key-data is no SSH public key; give the second field of a line of authorized_keys";
  if (parsed.key.type !== type) return `key-data holds a key of type ${parsed.key.type}, not ${algorithm}`;
  const { bits = MIN_RSA_BITS } = parsed;
  return bits < MIN_RSA_BITS ? `an RSA key must have at least ${MIN_RSA_BITS} bits, not ${bits}` : undefined;
}

/** The signature algorithm that a request names, unless it is not one for its key, or is RSA with SHA-1. */
export function signatureAlgorithmOf({ key, hashAlgo = "" }: PublicKeyAuthContext): string | undefined {
  if (parse(key.data)?.key.type !== key.algo) return undefined;
  return key.algo === "ssh-rsa" ? RSA_SIGNATURES.get(hashAlgo) : key.algo;
}

/** ssh2 checks no signature by itself, and its `verify` may return an Error. */
export function isSigned({ key, blob, signature, hashAlgo }: PublicKeyAuthContext): boolean {
  const verified: unknown = blob && signature && parse(key.data)?.key.verify(blob, signature, hashAlgo);
  return verified === true;
}

function parse(data: Buffer): { key: ParsedKey; bits: number | undefined } | undefined {
  try {
    const key = ssh2.utils.parseKey(data);
    // ssh2 also reads key files, private ones too, and overlooks what follows a key.
    if (key instanceof Error || !key.getPublicSSH().equals(data)) return undefined;
    return { key, bits: createPublicKey(key.getPublicPEM()).asymmetricKeyDetails?.modulusLength };
  } catch {
    return undefined;
  }
}
