/** The algorithms that a client offers (RFC 4253 §7.1). */
import { createRequire } from "node:module";
import type { Algorithms } from "ssh2";
import { ALGORITHMS } from "./connection.js";

/** Each list that is given replaces the default one, and is in order of preference. */
export interface SshAlgorithms {
  readonly kex?: readonly string[] | undefined;
  readonly hostKey?: readonly string[] | undefined;
  readonly cipher?: readonly string[] | undefined;
  readonly mac?: readonly string[] | undefined;
}

const KINDS = [
  { kind: "kex", option: "kex", table: "SUPPORTED_KEX", title: "key exchange" },
  { kind: "hostKey", option: "serverHostKey", table: "SUPPORTED_SERVER_HOST_KEY", title: "host key" },
  { kind: "cipher", option: "cipher", table: "SUPPORTED_CIPHER", title: "encryption" },
  { kind: "mac", option: "hmac", table: "SUPPORTED_MAC", title: "MAC" },
] as const;

/**
 * The algorithms that ssh2 supports, which depend on Node's OpenSSL. It exports them only from this private
 * file.
 */
const SUPPORTED = createRequire(import.meta.url)("ssh2/lib/protocol/constants.js") as Record<
  (typeof KINDS)[number]["table"],
  readonly string[]
>;

/** Throws for an algorithm that ssh2 does not support. */
export function offeredAlgorithms(chosen: SshAlgorithms = {}): Algorithms {
  const offered = { ...ALGORITHMS };
  for (const { kind, option, table, title } of KINDS) {
    const names = chosen[kind] ?? [];
    const unknown = names.find((name) => !SUPPORTED[table].includes(name));
    if (unknown !== undefined)
      throw new Error(`the ${title} algorithm "${unknown}" is not known; use ${SUPPORTED[table].join(", ")}`);
    if (names.length > 0) Object.assign(offered, { [option]: [...names] });
  }
  return offered;
}
