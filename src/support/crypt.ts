/** The `$5$` and `$6$` hashes of crypt(3), as "Unix crypt using SHA-256 and SHA-512" defines them. */
import { hash as digestOnce, randomBytes, timingSafeEqual } from "node:crypto";
import type { Work } from "./work.js";

/** The work grows with the square of the length. */
export const MAX_PASSWORD_BYTES = 1024;
const CLEAR_TEXT = "$0$";
const MIN_ROUNDS = 1000;
const DEFAULT_ROUNDS = 5000;
const MAX_ROUNDS = 1_000_000;
const HASH = /^(?<setting>\$(?<id>[56])\$(?:rounds=(?<rounds>[0-9]+)\$)?(?<salt>[\w./]{1,16}))\$[\w./]+$/;
const DIGITS = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/** RFC 7317 §5: the password in a value that its server is yet to hash. */
export function clearTextIn(value: string): string | undefined {
  return value.startsWith(CLEAR_TEXT) ? value.slice(CLEAR_TEXT.length) : undefined;
}

/** Why no password can be checked against a hash, if that is so. */
export function faultOfHash(hash: string): string | undefined {
  if (hash.startsWith("$1$")) return "MD5 hashes ($1$) are too weak; give $5$, $6$, or clear text after $0$";
  const fields = HASH.exec(hash)?.groups;
  if (!fields) return "it is no $5$ or $6$ hash";
  const rounds = Number(fields.rounds ?? DEFAULT_ROUNDS);
  return rounds < MIN_ROUNDS || rounds > MAX_ROUNDS
    ? `a hash must have from ${MIN_ROUNDS} to ${MAX_ROUNDS} rounds`
    : undefined;
}

/** A `$6$` hash with a new salt. */
export function* hashPassword(password: string): Work<string> {
  if (Buffer.byteLength(password) > MAX_PASSWORD_BYTES)
    throw new RangeError(`a password may have at most ${MAX_PASSWORD_BYTES} bytes`);
  const salt = Array.from(randomBytes(16), (byte) => DIGITS.charAt(byte % 64)).join("");
  return `$6$${salt}$${encode(yield* digestOf("sha512", password, salt, DEFAULT_ROUNDS))}`;
}

export function* matchesHash(password: string, hash: string): Work<boolean> {
  if (faultOfHash(hash) !== undefined || Buffer.byteLength(password) > MAX_PASSWORD_BYTES) return false;
  const { setting = "", id, rounds = DEFAULT_ROUNDS, salt = "" } = HASH.exec(hash)?.groups ?? {};
  const digest = yield* digestOf(id === "5" ? "sha256" : "sha512", password, salt, Number(rounds));
  const [made, stored] = [Buffer.from(`${setting}$${encode(digest)}`), Buffer.from(hash)];
  return made.length === stored.length && timingSafeEqual(made, stored);
}

function* digestOf(algorithm: string, passwordText: string, saltText: string, rounds: number): Work<Buffer> {
  const sum = (parts: readonly Buffer[]): Buffer => digestOnce(algorithm, Buffer.concat(parts), "buffer");
  /** The digest of some copies of the bytes, repeated or cut to their length. */
  const disguise = (bytes: Buffer, copies: number): Buffer =>
    Buffer.alloc(bytes.length, sum(Array<Buffer>(copies).fill(bytes)));
  const [password, salt, nothing] = [Buffer.from(passwordText), Buffer.from(saltText), Buffer.alloc(0)];

  const alternate = sum([password, salt, password]);
  const start: Buffer[] = [password, salt, Buffer.alloc(password.length, alternate)];
  for (let bits = password.length; bits > 0; bits >>= 1) start.push(bits & 1 ? alternate : password);
  const digest = sum(start);

  const [p, s] = [disguise(password, password.length), disguise(salt, 16 + digest.readUInt8(0))];
  // But for the last digest, the inputs repeat after 2 * 3 * 7 rounds. A new buffer costs more than its hash.
  const inputs: Buffer[] = [];
  let last = digest.toString("binary");
  for (let round = 0; round < rounds; round++) {
    const input = (inputs[round % 42] ??= Buffer.concat([
      round % 2 ? p : digest,
      round % 3 ? s : nothing,
      round % 7 ? p : nothing,
      round % 2 ? digest : p,
    ]));
    input.write(last, round % 2 ? input.length - last.length : 0, "binary");
    last = digestOnce(algorithm, input, "binary");
    yield;
  }
  return Buffer.from(last, "binary");
}

/** Takes a byte from each third of the digest at a time, in an order that rotates: left for SHA-512, else right. */
function encode(digest: Buffer): string {
  const third = Math.floor(digest.length / 3);
  const turn = digest.length === 64 ? 1 : 2;
  let text = "";
  for (let group = 0; group < third; group++) {
    const bytes = [0, 1, 2].map((place) => digest.readUInt8(group + third * ((place + group * turn) % 3)));
    text += digitsOf(Buffer.from(bytes).readUIntBE(0, 3), 4);
  }
  const rest = digest.length - 3 * third;
  return text + digitsOf(digest.readUIntLE(3 * third, rest), rest + 1);
}

function digitsOf(value: number, count: number): string {
  return Array.from({ length: count }, (_, place) => DIGITS.charAt((value >> (6 * place)) & 63)).join("");
}
