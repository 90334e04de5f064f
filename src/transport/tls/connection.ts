import { X509Certificate } from "node:crypto";
import type { DetailedPeerCertificate, TLSSocket } from "node:tls";
import type { Connection } from "../../protocol/connection.js";
import { CLOSE_GRACE_MS, remoteAddressOf } from "../ssh/connection.js";
import { SOCKET_FAULTS } from "../tcp-dial.js";

/** A certificate's subject. An attribute may occur several times. */
export type Subject = Readonly<Record<string, string | readonly string[] | undefined>>;

/** Takes a certificate in PEM. */
export const subjectOf = (certificate: string): Subject => ({
  ...new X509Certificate(certificate).toLegacyObject().subject,
});

export const commonNames = (subject: Subject): string[] => [subject.CN ?? []].flat();

/** RFC 7589: one NETCONF session over a TLS socket, whose peer's certificate has been verified. */
export class TlsConnection implements Connection {
  readonly transport = "tls";
  readonly remoteAddress: string;
  /** Of the peer's certificate. */
  readonly subject: Subject;
  /** The common name, until a server puts in what cert-to-name gives. */
  username: string;
  device: string | undefined;
  readonly closed: Promise<void>;
  fault: string | undefined;

  private isClosing = false;
  private reader: (() => void) | undefined;

  constructor(private readonly socket: TLSSocket) {
    this.remoteAddress = remoteAddressOf(socket);
    this.subject = { ...socket.getPeerCertificate().subject };
    this.username = commonNames(this.subject)[0] ?? "";
    this.closed = new Promise((resolve) => socket.once("close", () => resolve()));
    socket.allowHalfOpen = true;
    socket.on("error", (error: Error) => {
      this.fault ??= tlsFault(error);
      socket.destroy();
    });
    for (const event of ["readable", "end", "close"]) socket.on(event, () => this.wake());
  }

  presented(): X509Certificate[] {
    return presentedOn(this.socket);
  }

  async read(): Promise<Buffer | undefined> {
    const { socket } = this;
    while (!this.isClosing) {
      const bytes = socket.read() as Buffer | null;
      if (bytes) return bytes;
      if (socket.readableEnded || socket.destroyed) break;
      await new Promise<void>((resolve) => (this.reader = resolve));
    }
    return undefined;
  }

  write(bytes: Buffer): Promise<boolean> {
    if (!this.socket.writable) return Promise.resolve(false);
    return new Promise((resolve) => {
      if (this.socket.write(bytes, (error) => resolve(!error))) resolve(true);
    });
  }

  close(): void {
    if (this.isClosing) return;
    this.isClosing = true;
    this.wake();
    // RFC 7589 §4: this sends close_notify.
    this.socket.end();
    const grace = setTimeout(() => this.abort(), CLOSE_GRACE_MS);
    void this.closed.then(() => clearTimeout(grace));
  }

  abort(): void {
    this.isClosing = true;
    this.socket.destroy();
  }

  private wake(): void {
    // While closing, input is discarded, since the peer's close is seen only after all its data is read.
    if (this.isClosing) this.socket.read();
    this.reader?.();
  }
}

/** The peer's certificate, and then its supposed issuers. */
export function presentedOn(socket: TLSSocket): X509Certificate[] {
  const chain = new Set<Partial<DetailedPeerCertificate> | null>([socket.getPeerCertificate(true)]);
  for (const link of chain) if (link?.issuerCertificate) chain.add(link.issuerCertificate);
  return [...chain].flatMap((link) => (link?.raw ? [new X509Certificate(link.raw)] : []));
}

/** OpenSSL's own messages are mostly codes and source lines. */
export function tlsFault(error: Error & { readonly code?: unknown; readonly reason?: string }): string {
  return SOCKET_FAULTS[String(error.code)] ?? `TLS failed: ${error.reason ?? error.message}`;
}
