/**
 * RFC 7589 §3, §5: both sides of the TLS handshake, each over a socket that either side may have opened.
 * Both show a certificate. The caller sets the deadline, by destroying the socket.
 */
import type { Socket } from "node:net";
import { connect, createSecureContext, createServer } from "node:tls";
import { TlsConnection, tlsFault } from "./tls-connection.js";

/** All in PEM. */
export interface TlsCredentials {
  /** The authorities that a peer's certificate must chain to. No others count. */
  readonly ca: string;
  readonly cert: string;
  readonly key: string;
}

export type TlsHandshake = (socket: Socket) => Promise<TlsConnection>;

const CLOSED = "the connection was closed during the TLS handshake";

/** It checks the server's chain and not its name, which tells only afterwards who has called (RFC 8071 §3.1). */
export function tlsClient(credentials: TlsCredentials): TlsHandshake {
  const secureContext = createSecureContext(credentials);
  return (socket) =>
    new Promise((resolve, reject) => {
      const secure = connect({
        socket,
        secureContext,
        rejectUnauthorized: true,
        checkServerIdentity: () => undefined,
      });
      secure.on("secureConnect", () => resolve(new TlsConnection(secure)));
      secure.on("error", (error: Error) => reject(new Error(tlsFault(error), { cause: error })));
      secure.on("close", () => reject(new Error(CLOSED)));
    });
}

export function tlsServer(credentials: TlsCredentials): TlsHandshake {
  return (socket) =>
    new Promise((resolve, reject) => {
      // A TLS server does not tell which socket a client came on, so each socket has one.
      const server = createServer({ ...credentials, requestCert: true, rejectUnauthorized: true });
      server.on("secureConnection", (secure) => resolve(new TlsConnection(secure)));
      server.on("tlsClientError", (error, secure) => {
        // Node hangs up on a certificate that it refuses, and reports only the hang-up.
        const verdict = secure.authorizationError as unknown;
        const fault =
          typeof verdict === "string" ? `its certificate is not accepted: ${verdict}` : tlsFault(error);
        reject(new Error(fault, { cause: error }));
      });
      // The socket closes just before the cause is told.
      socket.on("close", () => setImmediate(() => reject(new Error(CLOSED))));
      server.emit("connection", socket);
    });
}
