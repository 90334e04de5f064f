/** Who a login name stands for. */
export interface Identity {
  readonly username: string;
  /** The device on whose own endpoint the user logs in, if any. */
  readonly device?: string | undefined;
}

/** The secure, authenticated byte stream that carries one NETCONF session (RFC 6241 §2). */
export interface Connection extends Identity {
  readonly remoteAddress: string;
  readonly transport: "ssh" | "tls";
  /** Settles when nothing more can be written, even if input is still unread. It never rejects. */
  readonly closed: Promise<void>;
  /** What broke the connection, if the transport knows. */
  readonly fault?: string;
  /**
   * The next bytes, or undefined at the end of input. A peer that ends its input may still be reading.
   * One call at a time; the peer is held back while nobody calls.
   */
  read(): Promise<Buffer | undefined>;
  /** Resolves when there is room for more: true, or false if the connection has gone. It never rejects. */
  write(bytes: Buffer): Promise<boolean>;
  /** Ends the input at once, and the connection when all is sent or a few seconds have passed. A `refusal` is told to the peer, if the transport has a way. */
  close(refusal?: string): void;
  /** Ends the connection at once, and drops what is unread or unsent. */
  abort(): void;
  /**
   * Opens a second stream to the same server, for a NETCONF session of its own. The second ends when this one does,
   * and never the other way round. It rejects with the cause in plain words.
   */
  another?(): Promise<Connection>;
}

/** The peer broke the rules of framing or of the hello exchange, so the session cannot go on. */
export class ProtocolError extends Error {}
