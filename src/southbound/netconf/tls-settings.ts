/** A dialled device's TLS settings, from its entry in the inventory. */
import { branchAt, textAt, textsAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import type { TlsTrust } from "../../transport/tls/dial.js";

/** 32 octets, as OpenSSL prints it. In the form of RFC 7407, SHA-256 has 04 before them. */
const BARE_SHA_256_LENGTH = 95;

/** Undefined for a device that is not dialled over TLS. */
export function tlsSettingsOf(management: Branch | undefined): TlsTrust | undefined {
  const tls = branchAt(management, "device-connection/trunkline:tls");
  return (
    tls && {
      fingerprints: textsAt(tls, "fingerprint").map((each) =>
        each.length === BARE_SHA_256_LENGTH ? `04:${each}` : each,
      ),
      authorities: textAt(tls, "ca-certificates"),
      serverName: textAt(tls, "server-name"),
      duid: textAt(tls, "duid"),
    }
  );
}
