/** RFC 6242 §3: the NETCONF channels of one SSH connection on which we have logged in. */
import type { Socket } from "node:net";
import type { Client, ClientChannel } from "ssh2";
import { clipped } from "../../support/log.js";
import { within } from "../../support/time.js";
import { CLOSE_GRACE_MS, SshConnection, SUBSYSTEM } from "./connection.js";

/** What a channel is asked to run (RFC 4254 §6.5). */
export type SshService = { readonly subsystem: string } | { readonly command: string };

/** How long the next channel waits for the server to close one whose service it refused. */
const CLOSE_TIMEOUT_MS = 300;

/**
 * Private parts of ssh2's client. It leaves a channel open if its subsystem or command is refused, and has no
 * public way to close it.
 */
interface ChannelTable {
  readonly _chanMgr: { readonly _cur: number; get(id: number): ClientChannel | (() => void) | undefined };
}

export class SshChannels {
  private readonly open = new Set<SshConnection>();

  constructor(
    private readonly client: Client,
    private readonly socket: Socket,
    private readonly username: string,
    private readonly timeoutMs: number,
  ) {}

  /** Opens the first NETCONF channel. The SSH connection ends when that channel does. */
  async first(fallbacks: readonly SshService[] = []): Promise<SshConnection> {
    const { client, socket } = this;
    const services = [{ subsystem: SUBSYSTEM }, ...fallbacks];
    for (const service of services) {
      const channel = await this.start(service);
      if (!channel) continue;
      const connection = this.connectionOver(channel, (aborted) => {
        client.end();
        if (aborted) socket.destroy();
        else socket.setTimeout(CLOSE_GRACE_MS, () => socket.destroy());
      });
      return Object.assign(connection, { another: () => this.openAnother(service) });
    }
    throw new Error(`the server does not offer ${services.map(titleOf).join(", nor ")}`);
  }

  /** Called when the SSH connection has gone. */
  markLost(fault: string | undefined): void {
    for (const connection of this.open) connection.markLost(fault);
  }

  private async openAnother(service: SshService): Promise<SshConnection> {
    const starting = this.start(service);
    const channel = await within(this.timeoutMs, starting);
    if (channel) return this.connectionOver(channel, () => channel.close());
    void starting.then((late) => late?.close());
    throw new Error("the server does not open a second channel");
  }

  /** Undefined if the server refuses, or has gone. */
  private async start(service: SshService): Promise<ClientChannel | undefined> {
    const { client, socket } = this;
    if (!socket.writable) return undefined;
    const started = new Promise<ClientChannel | undefined>((resolve) => {
      const done = (error: Error | undefined, channel: ClientChannel) => resolve(error ? undefined : channel);
      if ("command" in service) client.exec(service.command, done);
      else client.subsys(service.subsystem, done);
    });
    const table = (client as unknown as ChannelTable)._chanMgr;
    const id = table._cur;
    const channel = await started;
    if (socket.destroyed) return undefined;
    const refused = channel ? undefined : table.get(id);
    // Some servers allow one channel at a time.
    if (typeof refused === "object")
      await within(CLOSE_TIMEOUT_MS, new Promise((done) => refused.resume().once("close", done).close()));
    return channel;
  }

  private connectionOver(channel: ClientChannel, release: (aborted: boolean) => void): SshConnection {
    const connection = new SshConnection(channel, this.socket, this.username, (aborted) => {
      this.open.delete(connection);
      release(aborted);
    });
    this.open.add(connection);
    // Standard error shares the channel's window, so it must be drained. That also makes it report the
    // channel's end, which the channel itself does only once all its input has been read.
    channel.stderr.resume().on("close", () => connection.markLost(connection.fault));
    // A server that refuses the session has only standard error to say why.
    const noteRefusal = (text: Buffer): void => {
      connection.fault = `the peer left before its hello, and said: ${clipped(text.toString().trim())}`;
    };
    channel.stderr.once("data", noteRefusal);
    channel.once("data", () => {
      channel.stderr.off("data", noteRefusal).resume();
      connection.fault = undefined;
    });
    return connection;
  }
}

function titleOf(service: SshService): string {
  return "command" in service ? `the command "${service.command}"` : `the ${service.subsystem} subsystem`;
}
