/** RFC 7589 §5, §7: the server's side of NETCONF over TLS. */
import type { X509Certificate } from "node:crypto";
import type { Socket } from "node:net";
import type { Limits } from "../../protocol/limits.js";
import { reasonOf, type Logger } from "../../support/log.js";
import { remoteAddressOf } from "../ssh/connection.js";
import { tlsFingerprint, userNameFor, type CertMap } from "./cert-to-name.js";
import type { TlsConnection } from "./connection.js";
import { duidOf } from "./duid.js";
import type { LiveCredentials } from "./live-credentials.js";

export interface TlsLoginOptions {
  readonly credentials: LiveCredentials;
  readonly certMaps: () => readonly CertMap[];
  readonly limits: Limits;
  readonly log: Logger;
}

export class TlsLogin {
  private pending = 0;

  constructor(private readonly options: TlsLoginOptions) {}

  /** Serves a socket, whichever side opened it (RFC 8071 §4.1). Returns a function that disconnects. */
  serve(socket: Socket, onConnection: (connection: TlsConnection) => void): () => void {
    const address = remoteAddressOf(socket);
    socket.on("error", () => socket.destroy());
    this.withinLimits(socket)
      .then(onConnection)
      .catch((error: unknown) => {
        this.options.log.warn({ address }, `TLS login refused: ${reasonOf(error)}`);
        socket.destroy();
      });
    return () => socket.destroy();
  }

  private async withinLimits(socket: Socket): Promise<TlsConnection> {
    const { maxPendingLogins, loginTimeoutSeconds } = this.options.limits;
    if (this.pending >= maxPendingLogins)
      throw new Error(`too many unfinished handshakes; the server allows ${maxPendingLogins}`);
    this.pending++;
    let deadline: NodeJS.Timeout | undefined;
    const timeout = new Promise<never>((_, reject) => {
      const giveUp = () => reject(new Error(`no handshake within ${loginTimeoutSeconds} s`));
      deadline = setTimeout(giveUp, Math.min(loginTimeoutSeconds * 1000, 2 ** 31 - 1));
    });
    try {
      return await Promise.race([this.logIn(socket), timeout]);
    } finally {
      clearTimeout(deadline);
      this.pending--;
    }
  }

  private async logIn(socket: Socket): Promise<TlsConnection> {
    const { asServer, trusted } = await this.options.credentials.current();
    if (socket.destroyed) throw new Error("the connection was closed before the TLS handshake");
    const connection = await asServer(socket);
    connection.username = clientNameOf(connection.presented(), trusted, this.options.certMaps());
    return connection;
  }
}

/** The user of a client whose chain has been verified. Throws the reason if there is none. */
export function clientNameOf(
  [certificate, ...issuers]: readonly X509Certificate[],
  trusted: readonly X509Certificate[],
  maps: readonly CertMap[],
): string {
  if (!certificate) throw new Error("the client showed no certificate");
  const title = `the certificate of "${certificate.subject}"`;
  // Another CA may not have restricted a device's certificate to the server's role, as ours does.
  if (duidOf({ ...certificate.toLegacyObject().subject }) !== undefined)
    throw new Error(`${title} is a device's`);
  const name = userNameFor(certificate, [...trusted, ...issuers], maps);
  if (name === undefined)
    throw new Error(
      `no entry of /netconf/tls/cert-maps gives a user name for ${title}, whose fingerprint is ${tlsFingerprint(certificate)}`,
    );
  return name;
}
