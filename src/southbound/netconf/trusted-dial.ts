/** Dials a server that may have host keys of several types, of which a handshake shows only one. */
import type { Connection } from "../../protocol/connection.js";
import { dialSsh, type SshDialOptions } from "../../transport/ssh/client.js";
import { hostKeyOf, type HostKey } from "./host-keys.js";

/** Those that ssh2 offers by default. */
const HOST_KEY_ALGORITHMS = [
  "ssh-ed25519",
  "ecdsa-sha2-nistp256",
  "ecdsa-sha2-nistp384",
  "ecdsa-sha2-nistp521",
  "rsa-sha2-512",
  "rsa-sha2-256",
  "ssh-rsa",
];

export interface Trust {
  /** Fingerprints. If there are any, the server must have one of them. */
  readonly pinned: readonly string[];
  /** The key that the server must have if none is pinned. With neither, any key is accepted. */
  readonly learned?: HostKey | undefined;
  /** Called with the accepted key. The login waits for it to resolve. */
  readonly onTrusted?: (key: HostKey) => Promise<void>;
}

export class HostKeyRefused extends Error {
  constructor(
    readonly offered: HostKey,
    { pinned, learned }: Trust,
  ) {
    super(
      pinned.length > 0
        ? `its host key ${offered.fingerprint} is not one that is pinned, so no password was sent`
        : `its host key has changed from ${learned?.fingerprint} to ${offered.fingerprint}, so no password was sent; ` +
            "if the new key is genuine, run accept-host-key",
    );
  }
}

type DialOptions = Omit<SshDialOptions, "acceptHostKey">;

/** Throws HostKeyRefused, before any login, unless the server has a key that is trusted. */
export async function dialTrusted(options: DialOptions, trust: Trust): Promise<Connection> {
  const isLearned = (algorithm: string) => Number(keyTypeOf(algorithm) === trust.learned?.type);
  // RFC 4253 §7.1: the client's order decides, so a server that gains a key still shows the one we know.
  let algorithms = (options.algorithms?.hostKey ?? HOST_KEY_ALGORITHMS).toSorted(
    (a, b) => isLearned(b) - isLearned(a),
  );
  const seen: { refused: HostKey[]; trusted?: HostKey } = { refused: [] };
  const acceptHostKey = async (publicKey: Buffer): Promise<boolean> => {
    const key = hostKeyOf(publicKey);
    if (isTrusted(key, trust)) {
      await trust.onTrusted?.((seen.trusted = key));
      return true;
    }
    seen.refused.push(key);
    return false;
  };
  for (;;) {
    try {
      return await dialSsh({
        ...options,
        algorithms: { ...options.algorithms, hostKey: algorithms },
        acceptHostKey,
      });
    } catch (error) {
      const [offered] = seen.refused;
      if (seen.trusted || !offered) throw error;
      // A pinned fingerprint does not tell its type, so the server is asked for its other keys in turn.
      const others = algorithms.filter((each) => !seen.refused.some(({ type }) => type === keyTypeOf(each)));
      if (trust.pinned.length === 0 || others.length === 0 || others.length === algorithms.length)
        throw new HostKeyRefused(offered, trust);
      algorithms = others;
    }
  }
}

function isTrusted({ fingerprint }: HostKey, { pinned, learned }: Trust): boolean {
  return pinned.length > 0 ? pinned.includes(fingerprint) : !learned || learned.fingerprint === fingerprint;
}

/** RFC 8332 §3: three algorithms share the RSA key. */
function keyTypeOf(algorithm: string): string {
  return algorithm.startsWith("rsa-sha2-") ? "ssh-rsa" : algorithm;
}
