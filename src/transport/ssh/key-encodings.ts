/**
 * ssh2 passes every key to Node as PEM or DER, and OpenSSL 3 takes far longer to read and write those than to
 * compute with the key. This makes ssh2 use key objects and JWK (RFC 8037) instead. Algorithms and results stay
 * the same. It relies on private parts of ssh2, whose version is pinned, and applies to the whole process.
 */
import {
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  generateKeyPairSync,
  type JsonWebKey,
  type JsonWebKeyInput,
  type KeyObject,
} from "node:crypto";
import { createRequire } from "node:module";
import ssh2, { type ParsedKey } from "ssh2";
import { remembered } from "../../support/maps.js";
import { ed25519KeyFile } from "./key-file.js";

interface KeyExchange {
  readonly type: string;
  _keys: { readonly publicKey: JsonWebKey; readonly privateKey: KeyObject } | null;
  generateKeys(): void;
  getPublicKey(): Buffer;
  computeSecret(peerKey: Buffer): Buffer | Error;
}

interface Protocol {
  readonly _kexinit: Buffer;
  readonly _kex: KeyExchange;
}

type KeyMethods = {
  [Name in "sign" | "verify"]: (
    this: ParsedKey,
    ...parameters: Parameters<ParsedKey[Name]>
  ) => ReturnType<ParsedKey[Name]>;
};

const KEY_BYTES = 32;
const require = createRequire(import.meta.url);

export function avoidSlowKeyEncodings(): void {
  speedUpCurve25519();
  speedUpSignatures();
}

/** RFC 8731 §3. */
function speedUpCurve25519(): void {
  const sample = defaultKeyExchange();
  if (sample.type !== "25519") return;
  // Node 20 can deadlock if a new key is exported as JWK afterwards. Its types lack this form of the call.
  const generate = generateKeyPairSync as unknown as (type: string, options: object) => KeyExchange["_keys"];
  const methods: Partial<KeyExchange> & ThisType<KeyExchange> = {
    generateKeys() {
      this._keys ??= generate("x25519", { publicKeyEncoding: { format: "jwk" } });
    },
    getPublicKey() {
      this.generateKeys();
      return Buffer.from(this._keys?.publicKey.x ?? "", "base64url");
    },
    computeSecret(peerKey) {
      this.generateKeys();
      try {
        const { privateKey } = this._keys as { privateKey: KeyObject };
        // OpenSSL refuses a key of another length, and a secret that is all zeros.
        return asMpint(diffieHellman({ privateKey, publicKey: createPublicKey(jwkOf("X25519", peerKey)) }));
      } catch (error) {
        return error as Error;
      }
    },
  };
  Object.assign(Object.getPrototypeOf(sample) as object, methods);
}

/** ssh2 does not export the class, so a client that has no socket negotiates with its own offer. */
export function defaultKeyExchange(): KeyExchange {
  const Client = require("ssh2/lib/protocol/Protocol.js") as new (handlers: object) => Protocol;
  const { kexinit, onKEXPayload } = require("ssh2/lib/protocol/kex.js") as {
    kexinit: (protocol: Protocol) => void;
    onKEXPayload: (this: Protocol, state: object, payload: Buffer) => void;
  };
  const protocol = new Client({ onWrite: () => undefined, onError: () => undefined });
  kexinit(protocol);
  onKEXPayload.call(protocol, { firstPacket: true }, protocol._kexinit);
  return protocol._kex;
}

/** ssh2's own methods still sign and verify, on a copy of the key that has something else in place of its PEM. */
function speedUpSignatures(): void {
  const zeros = Buffer.alloc(KEY_BYTES);
  const sample = ssh2.utils.parseKey(ed25519KeyFile(zeros, zeros));
  const [privatePem, publicPem] = ["Private key PEM", "Public key PEM"].map((name) =>
    Object.getOwnPropertySymbols(sample).find(({ description }) => description === name),
  );
  if (!privatePem || !publicPem) return;
  const everyKey = Object.getPrototypeOf(sample) as KeyMethods;
  const { sign, verify } = everyKey;
  const signers = new WeakMap<ParsedKey, ParsedKey>();
  everyKey.sign = function (...parameters) {
    const prepared = (): ParsedKey => {
      try {
        return { ...this, [privatePem]: createPrivateKey(this.getPrivatePEM()) };
      } catch {
        // ssh2 reports what is wrong with it.
        return this;
      }
    };
    return sign.apply(remembered(signers, this, prepared), parameters);
  };
  everyKey.verify = function (...parameters) {
    if (this.type !== "ssh-ed25519") return verify.apply(this, parameters);
    // RFC 8709 §4: the key follows its type and its length.
    const jwk = jwkOf("Ed25519", this.getPublicSSH().subarray(4 + this.type.length + 4));
    return verify.apply({ ...this, [publicPem]: jwk }, parameters);
  };
}

function jwkOf(crv: "X25519" | "Ed25519", publicKey: Buffer): JsonWebKeyInput {
  return { format: "jwk", key: { kty: "OKP", crv, x: publicKey.toString("base64url") } };
}

/** RFC 4251 §5, without the length: no leading zero, unless the highest bit would be set. */
export function asMpint(unsigned: Buffer): Buffer {
  const digits = unsigned.subarray(unsigned.findIndex((byte) => byte !== 0));
  return digits.readInt8(0) < 0 ? Buffer.concat([Buffer.of(0), digits]) : digits;
}
