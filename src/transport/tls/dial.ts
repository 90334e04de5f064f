/** RFC 7589: dials a NETCONF server over TLS. */
import type { X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { dialTcp, type DialOptions } from "../tcp-dial.js";
import { tlsFingerprint } from "./cert-to-name.js";
import type { TlsConnection } from "./connection.js";
import { duidOf } from "./duid.js";
import type { Credentials } from "./live-credentials.js";

const KEEP_ALIVE_MS = 15_000;

/** The checks on the server's certificate. All that are given must pass. */
export interface TlsTrust {
  /** In the form of RFC 7407, in lower case. If there are any, the certificate must have one of them. */
  readonly fingerprints: readonly string[];
  /** In PEM. They take the place of the authorities of `--certs`. */
  readonly authorities?: string | undefined;
  /** A host name or an address. */
  readonly serverName?: string | undefined;
  readonly duid?: string | undefined;
}

export interface TlsDialOptions extends DialOptions, TlsTrust {
  readonly credentials: Credentials;
  /** The name or address that `host` was found by. */
  readonly configuredHost: string;
}

/** It rejects with the cause in plain words, before any NETCONF is sent. */
export function dialTls(options: TlsDialOptions): Promise<TlsConnection> {
  const { credentials, fingerprints, authorities, serverName, duid, configuredHost } = options;
  // RFC 7589 §5: a fingerprint may stand in for the validation of the path.
  const isOnlyPinned = fingerprints.length > 0 && authorities === undefined;
  // RFC 6066 §3: the name is sent without a last dot, and an address is not sent.
  const name = (serverName ?? configuredHost).replace(/\.$|%.*/, "");
  const needsName = serverName !== undefined || (duid === undefined && !isOnlyPinned);
  return dialTcp(options, {
    title: "the TLS handshake",
    async run(socket) {
      socket.setKeepAlive(true, KEEP_ALIVE_MS);
      const servername = isIP(name) ? undefined : name;
      const connection = await credentials.asClient(socket, { servername, authorities, isOnlyPinned });
      const [certificate] = connection.presented();
      if (!certificate) throw new Error("it showed no certificate");
      if (fingerprints.length > 0) requirePinned(certificate, fingerprints);
      if (needsName) requireName(certificate, name);
      if (duid !== undefined && duidOf(connection.subject) !== duid)
        throw new Error(`its certificate is not that of the DUID ${duid}`);
      return connection;
    },
  });
}

function requirePinned(certificate: X509Certificate, fingerprints: readonly string[]): void {
  if (!fingerprints.some((each) => tlsFingerprint(certificate, each.slice(0, 2)) === each))
    throw new Error(`its certificate ${tlsFingerprint(certificate)} is not one that is pinned`);
}

/** RFC 7589 §6, RFC 6125 §6. */
function requireName(certificate: X509Certificate, name: string): void {
  const match = isIP(name)
    ? certificate.checkIP(name)
    : certificate.checkHost(name, { partialWildcards: false });
  if (match === undefined)
    throw new Error(`its certificate is not for ${name}; set tls/server-name, tls/duid or tls/fingerprint`);
}
