/** Encryption at rest. Every stored value is sealed, since any of them may hold a secret. */
import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  randomBytes,
  type KeyObject,
} from "node:crypto";
import {
  closeSync,
  existsSync,
  fsyncSync,
  linkSync,
  mkdirSync,
  openSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { restrictToOwner } from "../support/files.js";
import { decodeText } from "../support/text.js";
import type { Row } from "./storage.js";

const ALGORITHM = "aes-256-gcm";
const KEY_BYTES = 32;
const NONCE_BYTES = 12;
const COUNTER_BYTES = 6;
const TAG_BYTES = 16;
const PIECE_BYTES = 64 * 1024;

type Place = Omit<Row, "value">;

export class Cipher {
  /** Tells keys apart, and gives nothing of them away. */
  readonly keyId: string;
  /**
   * The nonce is a counter with a random start, since random nonces are safe for only 2³² values (NIST SP
   * 800-38D §8.3).
   */
  private readonly nonce = randomBytes(NONCE_BYTES);

  private constructor(private readonly key: KeyObject) {
    this.keyId = createHmac("sha256", key).update("trunkline key id").digest("hex").slice(0, 32);
  }

  /** For a database that has nothing in it yet. It makes the key if there is none. */
  static forNewDatabase(keyFile: string): Cipher {
    if (!existsSync(keyFile)) createKeyFile(keyFile);
    return new Cipher(readKey(keyFile));
  }

  /** Throws unless the file holds the key that a database was written with. */
  static matching(keyId: string, keyFile: string): Cipher {
    if (!existsSync(keyFile))
      throw new Error(
        `it is encrypted, and its key ${keyFile} is missing; put it back, or name it with --key-file`,
      );
    const cipher = new Cipher(readKey(keyFile));
    if (cipher.keyId !== keyId) throw new Error(`it is encrypted with another key than ${keyFile}`);
    return cipher;
  }

  seal(table: string, row: Row): Buffer {
    return this.sealEnvelope(table, row, envelopeOf(row.value));
  }

  /** Encrypts a buffer from `envelopeOf` in place. */
  sealEnvelope(table: string, place: Place, sealed: Buffer): Buffer {
    const { nonce } = this;
    nonce.writeUIntBE((nonce.readUIntBE(0, COUNTER_BYTES) + 1) % 256 ** COUNTER_BYTES, 0, COUNTER_BYTES);
    const cipher = createCipheriv(ALGORITHM, this.key, nonce).setAAD(addressOf(table, place));
    const end = sealed.length - TAG_BYTES;
    nonce.copy(sealed);
    // In place and piece by piece, so that a large value is in memory only once.
    for (let at = NONCE_BYTES; at < end; at += PIECE_BYTES)
      cipher.update(sealed.subarray(at, Math.min(at + PIECE_BYTES, end))).copy(sealed, at);
    cipher.final();
    cipher.getAuthTag().copy(sealed, end);
    return sealed;
  }

  /** Throws if the bytes were changed, or moved from another row. */
  open(table: string, { owner, sequence }: Place, sealed: Buffer): Row {
    try {
      const decipher = createDecipheriv(ALGORITHM, this.key, sealed.subarray(0, NONCE_BYTES), {
        authTagLength: TAG_BYTES,
      })
        .setAAD(addressOf(table, { owner, sequence }))
        .setAuthTag(sealed.subarray(-TAG_BYTES));
      const value = decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES)).toString();
      decipher.final();
      return { owner, sequence, value };
    } catch {
      throw new Error(
        `it is damaged (row ${sequence} of ${JSON.stringify(owner)} in ${table}); restore it from a backup`,
      );
    }
  }
}

/** A value in the clear, with room for its nonce and tag. */
export function envelopeOf(value: string): Buffer<ArrayBuffer> {
  const envelope = Buffer.allocUnsafe(NONCE_BYTES + Buffer.byteLength(value) + TAG_BYTES);
  envelope.write(value, NONCE_BYTES);
  return envelope;
}

function addressOf(table: string, { owner, sequence }: Place): Buffer {
  return Buffer.from(`${table} ${sequence} ${owner}`);
}

function readKey(file: string): KeyObject {
  const text = decodeText(readFileSync(file)).text.trim();
  if (!new RegExp(`^[0-9a-f]{${2 * KEY_BYTES}}$`, "i").test(text))
    throw new Error(`its key ${file} must hold ${2 * KEY_BYTES} hexadecimal digits`);
  restrictToOwner(file);
  return createSecretKey(text, "hex");
}

/** The file appears whole or not at all, and is on disk before anything is sealed with it. */
function createKeyFile(file: string): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  const draft = `${file}.${randomBytes(6).toString("hex")}`;
  try {
    writeFileSync(draft, `${randomBytes(KEY_BYTES).toString("hex")}\n`, { mode: 0o600 });
    sync(draft);
    linkSync(draft, file);
  } catch (error) {
    // Another server that starts at the same time may have made it.
    if (!existsSync(file)) throw error;
  } finally {
    rmSync(draft, { force: true });
  }
  sync(dirname(file));
}

function sync(path: string): void {
  const descriptor = openSync(path, "r");
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
