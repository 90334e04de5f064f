/** Reads the text of a private key file, however it is spaced. No message quotes the text. */
import { createDecipheriv, createHash, createPrivateKey, type KeyObject } from "node:crypto";
import { ed25519KeyFile, fields, fieldsIn, OPENSSH_MAGIC, openSshKeyFile, pem } from "./key-file.js";
import ssh2, { type ParsedKey } from "ssh2";

/** The file of a 16384-bit RSA key has about 13,000 characters. */
const MAX_CHARACTERS = 65_536;
const SSH_TYPE = /^(ssh-(rsa|dss|ed25519)|ecdsa-sha2-nistp(256|384|521))$/;
const CURVES = ["prime256v1", "secp384r1", "secp521r1"];
const PEM_BLOCK = /-----BEGIN ((?:[A-Z]+ )?PRIVATE KEY)-----(.*?)-----END \1-----/;
/** RFC 1421 §4.6.1. The IV is as long as a block of the cipher. */
const PEM_HEADERS = /^ ?Proc-Type: ?4, ?ENCRYPTED ?DEK-Info: ?([\w-]+), ?([\da-f]{32}|[\da-f]{16})/i;
/** Appendix C of PuTTY's manual. */
const PUTTY_FILE =
  /PuTTY-User-Key-File-([23]): ?(\S+) Encryption: ?(\S+) .*?Public-Lines: ?\d+ ([\w+/= ]+?) (?:Key-Derivation:.*?)?Private-Lines: ?\d+ ([\w+/= ]+?) Private-MAC:/;
const PUBLIC_KEY = /PUBLIC KEY|(ssh|ecdsa|sk)-\S{1,64} AAAA/;

const DAMAGED = "it is damaged or incomplete";

class KeyFault extends Error {}

/** A file whose content has not been decrypted or checked yet. */
interface KeyFile {
  readonly isEncrypted: boolean;
  /** Gives the key in a form that ssh2 reads with the same passphrase. */
  readonly convert: (passphrase: string) => string;
}

/** Gives a key that can sign, or throws the cause in plain words. */
export function parsePrivateKey(text: string, passphrase = ""): ParsedKey {
  const { isEncrypted, convert } = keyFileIn(text);
  if (isEncrypted && passphrase === "") throw new Error("it is encrypted, and no passphrase is given");
  try {
    const key = ssh2.utils.parseKey(convert(passphrase), passphrase) as ParsedKey | Error | undefined;
    if (key && !(key instanceof Error) && canSign(key)) return key;
  } catch (error) {
    // What the libraries say may hold bytes of the key.
    if (error instanceof KeyFault) throw error;
  }
  throw new Error(
    isEncrypted ? "the passphrase is wrong, or the key is damaged or has a rare cipher" : DAMAGED,
  );
}

/** Signs and verifies a sample, which also shows that the private and public parts match. */
function canSign(key: ParsedKey): boolean {
  const sample = Buffer.from("sample");
  const hash = key.type === "ssh-rsa" ? "sha256" : undefined;
  const verified: unknown = key.verify(sample, key.sign(sample, hash), hash);
  return verified === true;
}

function keyFileIn(text: string): KeyFile {
  if (text.length > MAX_CHARACTERS) throw new Error("it is too long to be a key file");
  // JSON and shells leave line breaks as "\n".
  const line = text.replace(/(\s|\\[nr])+/g, " ");
  if (line.trim() === "") throw new Error("it is empty");
  const [, label, body] = PEM_BLOCK.exec(line) ?? [];
  if (label && body) return label.startsWith("OPENSSH") ? openSshFile(label, body) : pemFile(label, body);
  const putty = PUTTY_FILE.exec(line);
  if (putty) return puttyFile(putty);
  if (/(BEGIN|END) ([A-Z]+ )?PRIVATE KEY|PuTTY-User-Key-File-[23]/.test(line)) throw new Error(DAMAGED);
  if (PUBLIC_KEY.test(line)) throw new Error("it is a public key; give the private one");
  if (line.includes("BEGIN CERTIFICATE")) throw new Error("it is a certificate; give the private key");
  throw new Error("it is not the text of an OpenSSH, PEM, PKCS#8 or PuTTY key file");
}

function openSshFile(label: string, body: string): KeyFile {
  const bytes = Buffer.from(body, "base64");
  const content = bytes.subarray(OPENSSH_MAGIC.length);
  const header = fieldsIn(content).slice(0, 3);
  // The number of keys lies between the header and the first public key.
  const [publicKey] = fieldsIn(content.subarray(fields(...header).length + 4));
  if (!publicKey) throw new Error(DAMAGED);
  requireSupported(String(fieldsIn(publicKey)[0]));
  return { isEncrypted: String(header[0]) !== "none", convert: () => pem(label, bytes) };
}

/** PKCS#8 (RFC 7468 §10, §11), or OpenSSL's older form for one algorithm. */
function pemFile(label: string, body: string): KeyFile {
  const [found = "", cipher, iv = ""] = PEM_HEADERS.exec(body) ?? [];
  const headers = cipher ? `Proc-Type: 4,ENCRYPTED\nDEK-Info: ${cipher},${iv}\n\n` : "";
  const key = pem(label, Buffer.from(body.slice(found.length), "base64"), headers);
  return {
    isEncrypted: cipher !== undefined || label.startsWith("ENCRYPTED"),
    convert: (passphrase) =>
      label.startsWith("DSA") ? key : exported(createPrivateKey({ key, passphrase })),
  };
}

function exported(key: KeyObject): string {
  const { asymmetricKeyType: type = "", asymmetricKeyDetails: details } = key;
  if (type === "rsa") return String(key.export({ type: "pkcs1", format: "pem" }));
  if (type !== "ed25519" && !CURVES.includes(details?.namedCurve ?? ""))
    throw unsupported(type === "dsa" ? "DSA in PKCS#8" : (details?.namedCurve ?? type));
  const jwk = key.export({ format: "jwk" });
  // A key that spells out its curve comes back from JWK with the curve's name, which ssh2 needs.
  return type === "ec"
    ? String(createPrivateKey({ key: jwk, format: "jwk" }).export({ type: "sec1", format: "pem" }))
    : ed25519KeyFile(Buffer.from(jwk.d ?? "", "base64url"), Buffer.from(jwk.x ?? "", "base64url"));
}

/** The MAC covers the comment, which re-spacing may have changed, so `canSign` checks the key in its place. */
function puttyFile([, version, type = "", cipher, publicLines = "", privateLines = ""]: string[]): KeyFile {
  requireSupported(type);
  const isEncrypted = cipher !== "none";
  if (isEncrypted && version === "3")
    throw new Error(
      "an encrypted PuTTY key of version 3 needs Argon2, which is not supported; " +
        'convert it with "puttygen KEY.ppk -O private-openssh -o KEY"',
    );
  const convert = (passphrase: string): string => {
    const publicKey = Buffer.from(publicLines, "base64");
    const stored = Buffer.from(privateLines, "base64");
    const none = Buffer.alloc(0);
    const [, first = none, second = none] = fieldsIn(publicKey);
    const [secret = none, p = none, q = none, iqmp = none] = fieldsIn(
      isEncrypted ? decryptedPutty(stored, passphrase) : stored,
    );
    // PuTTY takes the seed for a little-endian number, and some versions drop its last zero bytes.
    if (type === "ssh-ed25519") return ed25519KeyFile(Buffer.concat([secret], 32), first);
    return openSshKeyFile(
      publicKey,
      type === "ssh-rsa"
        ? fields(type, second, first, secret, iqmp, p, q)
        : Buffer.concat([publicKey, fields(secret)]),
    );
  };
  return { isEncrypted, convert };
}

function decryptedPutty(stored: Buffer, passphrase: string): Buffer {
  const hashes = [0, 1].map((n) =>
    createHash("sha1")
      .update(Buffer.of(0, 0, 0, n))
      .update(passphrase)
      .digest(),
  );
  const decipher = createDecipheriv("aes-256-cbc", Buffer.concat(hashes, 32), Buffer.alloc(16));
  return decipher.setAutoPadding(false).update(stored);
}

function requireSupported(type: string): void {
  if (!SSH_TYPE.test(type)) throw /^[\w@.-]{1,64}$/.test(type) ? unsupported(type) : new Error(DAMAGED);
}

function unsupported(kind: string): Error {
  return new KeyFault(`its kind, ${kind}, is not supported; use Ed25519, RSA, or ECDSA on a NIST curve`);
}
