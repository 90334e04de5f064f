/**
 * RFC 7589 §3, §5: both sides of the TLS handshake, each over a socket that either side may have opened.
 * Both show a certificate. The caller sets the deadline, by destroying the socket.
 */
import { X509Certificate } from "node:crypto";
import type { Socket } from "node:net";
import { connect, createSecureContext, createServer, type SecureContext } from "node:tls";
import { keepRecent } from "../../support/maps.js";
import { TlsConnection, tlsFault } from "./connection.js";

/** All in PEM. */
export interface TlsCredentials {
  /** The authorities that a peer's certificate must chain to. No others count. */
  readonly ca: string;
  readonly cert: string;
  readonly key: string;
}

export type TlsHandshake = (socket: Socket) => Promise<TlsConnection>;

export interface TlsClientOptions {
  /** For Server Name Indication. */
  readonly servername?: string | undefined;
  /** In PEM, in place of those of the credentials. An intermediate one needs no root beside it. */
  readonly authorities?: string | undefined;
  /** The chain is not checked, so the caller must compare the certificate with one that it knows. */
  readonly isOnlyPinned?: boolean;
}

export type TlsClient = (socket: Socket, options?: TlsClientOptions) => Promise<TlsConnection>;

const MAX_CONTEXTS = 64;
const CLOSED = "the connection was closed during the TLS handshake";

/** It checks the server's chain and leaves its name to the caller, which may not know it yet (RFC 8071 §3.1). */
export function tlsClient(credentials: TlsCredentials): TlsClient {
  const ownContext = createSecureContext(credentials);
  const contexts = new Map<string, SecureContext>();
  const contextFor = (authorities: string): SecureContext => {
    const context =
      contexts.get(authorities) ??
      createSecureContext({
        ...credentials,
        ca: certificatesIn(authorities).map(String),
        allowPartialTrustChain: true,
      });
    keepRecent(contexts, authorities, context, MAX_CONTEXTS);
    return context;
  };
  return (socket, { servername, authorities, isOnlyPinned = false } = {}) =>
    new Promise((resolve, reject) => {
      const secure = connect({
        socket,
        servername,
        secureContext: authorities === undefined ? ownContext : contextFor(authorities),
        rejectUnauthorized: !isOnlyPinned,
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
        const rejection = secure.authorizationError as unknown;
        const fault =
          typeof rejection === "string" ? `its certificate is not accepted: ${rejection}` : tlsFault(error);
        reject(new Error(fault, { cause: error }));
      });
      // The socket closes just before "tlsClientError" gives the cause, so that event gets a chance first.
      socket.on("close", () => setImmediate(() => reject(new Error(CLOSED))));
      server.emit("connection", socket);
    });
}

/** Parses the certificates in a PEM text, ignoring its white space. Throws if one is damaged. */
export function certificatesIn(pem: string): X509Certificate[] {
  const blocks = pem.matchAll(/-----BEGIN ([A-Z\d ]*CERTIFICATE)-----([^-]*)-----END \1-----/g);
  return Array.from(blocks, ([, , base64 = ""]) => new X509Certificate(Buffer.from(base64, "base64")));
}
