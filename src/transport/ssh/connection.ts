/** What the SSH server and client have in common. */
import type { Socket } from "node:net";
import type { Algorithms, Channel } from "ssh2";
import type { Connection } from "../../protocol/connection.js";
import { DEFAULT_LIMITS } from "../../protocol/limits.js";
import { avoidSlowKeyEncodings } from "./key-encodings.js";

avoidSlowKeyEncodings();

/** RFC 6242 §3. */
export const SUBSYSTEM = "netconf";

export const ALGORITHMS: Algorithms = {
  // No group exchange: ssh2 offers it as a server without implementing it, and as a client blocks for seconds.
  kex: [
    "curve25519-sha256",
    "curve25519-sha256@libssh.org",
    "ecdh-sha2-nistp256",
    "ecdh-sha2-nistp384",
    "ecdh-sha2-nistp521",
    "diffie-hellman-group14-sha256",
    "diffie-hellman-group16-sha512",
  ],
  // No ChaCha20 or CBC: they are open to the Terrapin attack where the peer lacks strict key exchange.
  cipher: ["aes128-gcm@openssh.com", "aes256-gcm@openssh.com", "aes128-ctr", "aes192-ctr", "aes256-ctr"],
  compress: ["none"],
};

export const CLOSE_GRACE_MS = 5000;
/** Twice what ssh2 buffers for a peer that keeps to its window, which ssh2 does not enforce. */
const MAX_UNREAD_BYTES = 8 * 1024 * 1024;
/** What one SSH packet holds (RFC 4253 §6.1). */
const MAX_BUFFERED_BYTES = 32 * 1024;

/** One `netconf` subsystem channel. Its socket may carry others. */
export class SshConnection implements Connection {
  readonly transport = "ssh";
  readonly remoteAddress: string;
  readonly closed: Promise<void>;
  fault: string | undefined;
  device: string | undefined;

  private state: "open" | "closing" | "closed" = "open";
  private resolveClosed: (() => void) | undefined;
  private grace: NodeJS.Timeout | undefined;
  private queue: Buffer[] = [];
  private queuedBytes = 0;
  private inputEnded = false;
  private reader: ((bytes: Buffer | undefined) => void) | undefined;
  /** ssh2 never calls a writer back once the peer has gone. */
  private readonly writers = new Set<(isOpen: boolean) => void>();
  /** The writes after the first in this turn of the event loop, which are sent together. */
  private buffered: Buffer[] | undefined;
  private bufferedBytes = 0;

  constructor(
    private readonly channel: Channel,
    private readonly socket: Socket,
    readonly username: string,
    /** Called once when the connection ends, so that the socket's owner can close the socket or keep it. */
    private readonly release: (aborted: boolean) => void,
    private readonly maxQueuedBytes = DEFAULT_LIMITS.maxQueuedRequestBytes,
  ) {
    this.remoteAddress = remoteAddressOf(socket);
    this.closed = new Promise((resolve) => (this.resolveClosed = resolve));
    channel.on("data", (bytes: Buffer) => this.onData(bytes));
    channel.on("end", () => this.endInput());
    channel.on("error", (error: Error) => this.markLost(error.message));
  }

  read(): Promise<Buffer | undefined> {
    const bytes = this.queue.shift();
    if (!bytes && !this.inputEnded) return new Promise((resolve) => (this.reader = resolve));
    this.queuedBytes -= bytes?.length ?? 0;
    if (this.queuedBytes === 0) this.resume();
    return Promise.resolve(bytes);
  }

  /**
   * The first write of a turn is sent at once. Later ones are combined, since the cost is mostly per SSH
   * packet.
   */
  write(bytes: Buffer): Promise<boolean> {
    if (this.state !== "open" || !this.socket.writable) return Promise.resolve(false);
    if (this.buffered && this.bufferedBytes + bytes.length <= MAX_BUFFERED_BYTES) {
      this.buffered.push(bytes);
      this.bufferedBytes += bytes.length;
      return Promise.resolve(true);
    }
    if (this.buffered) this.flush();
    else this.bufferUntilNextTurn();
    return this.send(bytes);
  }

  private bufferUntilNextTurn(): void {
    this.buffered = [];
    setImmediate(() => {
      this.flush();
      this.buffered = undefined;
    });
  }

  private flush(): void {
    if (!this.buffered?.length) return;
    const bytes = Buffer.concat(this.buffered.splice(0));
    this.bufferedBytes = 0;
    if (this.state === "open" && this.socket.writable) this.channel.write(bytes);
  }

  private send(bytes: Buffer): Promise<boolean> {
    return new Promise((resolve) => {
      const proceed = (): void => {
        this.writers.delete(resolve);
        resolve(true);
      };
      this.writers.add(resolve);
      // The callback waits for the peer's SSH window, but ssh2 ignores the socket's backpressure.
      this.channel.write(bytes, () => {
        if (this.socket.writableNeedDrain) this.socket.once("drain", proceed);
        else proceed();
      });
    });
  }

  close(refusal?: string): void {
    this.flush();
    this.dropInput();
    if (this.state !== "open") return;
    this.state = "closing";
    this.grace = setTimeout(() => this.abort(), CLOSE_GRACE_MS);
    if (!this.socket.writable) return;
    // Only a server's standard error can be written.
    const { stderr } = this.channel;
    if (refusal !== undefined && "write" in stderr) stderr.write(`${refusal}\n`, () => this.end(1));
    else this.end(0);
  }

  private end(exitStatus: number): void {
    if (this.state === "closed" || !this.socket.writable) return;
    // Without an exit status, OpenSSH's client reports a failure.
    if (this.channel.server) this.channel.exit(exitStatus);
    // Unlike the channel's `close`, `end` waits for what is beyond the peer's window.
    this.channel.end(() => this.finish(false));
  }

  abort(): void {
    this.flush();
    this.dropInput();
    if (this.state !== "closed" && this.socket.writable) this.channel.close();
    this.finish(true);
  }

  /** Sends an SSH keep-alive. ssh2 has no public way to send a global request. */
  ping(): void {
    (this.channel as unknown as { _client: { _protocol: { ping(): void } } })._client._protocol.ping();
  }

  /** Called when the channel or its socket has gone. What arrived before can still be read. */
  markLost(fault?: string): void {
    if (this.state !== "closed") this.fault = fault;
    this.finish(false);
  }

  private finish(aborted: boolean): void {
    if (this.state === "closed") return;
    this.state = "closed";
    clearTimeout(this.grace);
    for (const writer of this.writers) writer(false);
    this.writers.clear();
    this.resolveClosed?.();
    this.release(aborted);
  }

  private onData(bytes: Buffer): void {
    if (this.inputEnded || this.deliver(bytes)) return;
    this.queue.push(bytes);
    this.queuedBytes += bytes.length;
    if (this.queuedBytes < this.maxQueuedBytes || this.channel.isPaused()) return;
    this.channel.pause();
    this.socket.on("data", this.enforceWindow);
  }

  private resume(): void {
    if (!this.channel.isPaused()) return;
    this.socket.off("data", this.enforceWindow);
    this.channel.resume();
  }

  /** RFC 4254 §5.2. */
  private readonly enforceWindow = (): void => {
    if (this.channel.readableLength <= MAX_UNREAD_BYTES) return;
    this.fault = "the peer sent more than its SSH window allows";
    this.abort();
  };

  private deliver(bytes: Buffer | undefined): boolean {
    const { reader } = this;
    this.reader = undefined;
    reader?.(bytes);
    return reader !== undefined;
  }

  private endInput(): void {
    this.inputEnded = true;
    this.deliver(undefined);
  }

  private dropInput(): void {
    this.queue = [];
    this.queuedBytes = 0;
    this.endInput();
    this.resume();
  }
}

/** Holds back what is written to the socket until the present task ends, so that it leaves in one system call. */
export function combineWrites(socket: Socket): void {
  socket.cork();
  process.nextTick(() => socket.uncork());
}

/** A listener on all addresses sees IPv4 peers in their IPv6 form. */
export function remoteAddressOf(socket: Socket): string {
  return (socket.remoteAddress ?? "").replace(/^::ffff:(?=\d+\.)/, "");
}
