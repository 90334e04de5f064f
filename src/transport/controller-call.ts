/** RFC 8071 §4.1: trunkline calls a controller, and is then the server of SSH or TLS, and of NETCONF. */
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "../protocol/connection.js";
import { reasonOf, type Logger } from "../support/log.js";
import { keepAlive, type KeepAlives } from "./keep-alive.js";
import { TCP_OPTIONS } from "./listener.js";
import type { Networks } from "./networks.js";

export interface ControllerServer {
  readonly address: string;
  readonly port: number;
}

/** An application of ietf-netconf-server. */
export interface Application {
  readonly name: string;
  readonly transport: "ssh" | "tls";
  readonly servers: readonly ControllerServer[];
  /** Undefined for a persistent connection. */
  readonly periodic: { readonly pauseMs: number; readonly lingerMs: number } | undefined;
  readonly keepAlives: KeepAlives;
  readonly startsWithLast: boolean;
  readonly retryMs: number;
  readonly attempts: number;
}

export interface CallOptions {
  readonly networks: Networks | undefined;
  /**
   * Serves the socket, calling `onSession` for each NETCONF session on it. Returns a function that
   * disconnects.
   */
  readonly serve: (socket: Socket, onSession: (connection: Connection) => void) => () => void;
  /** The address of the server that was last connected. */
  readonly last: { get(): string | undefined; set(address: string): void };
  readonly log: Logger;
}

const CONNECT_TIMEOUT_MS = 10_000;
/**
 * The shortest delay, so that a setting of 0, or a controller that disconnects at once, causes no busy loop.
 */
const SHORTEST_MS = 250;

export class ControllerCall {
  private readonly stopping = new AbortController();
  private disconnectCurrent: (() => void) | undefined;
  private lastFault: string | undefined;

  constructor(
    readonly application: Application,
    private readonly options: CallOptions,
  ) {
    this.run().catch((error: unknown) => {
      if (!this.stopping.signal.aborted)
        options.log.error({ err: error }, "calling home has failed for good");
    });
  }

  /** Makes no more calls. One that is under way goes on. */
  stop(): void {
    this.stopping.abort();
  }

  disconnect(): void {
    this.disconnectCurrent?.();
  }

  private async run(): Promise<never> {
    for (;;) {
      await this.callUntilAnswered();
      await this.pause(this.application.periodic?.pauseMs ?? 0);
    }
  }

  private async callUntilAnswered(): Promise<void> {
    const { servers, startsWithLast, attempts, retryMs } = this.application;
    const last = startsWithLast ? this.options.last.get() : undefined;
    const first = Math.max(
      0,
      servers.findIndex(({ address }) => address === last),
    );
    for (;;) {
      for (const server of [...servers.slice(first), ...servers.slice(0, first)]) {
        for (let attempt = 0; attempt < Math.max(attempts, 1); attempt++) {
          if (await this.attempt(server)) return;
          await this.pause(retryMs);
        }
      }
    }
  }

  /** Makes one call. Resolves when the connection has closed: true if it carried a session. */
  private async attempt(server: ControllerServer): Promise<boolean> {
    try {
      await this.serveUntilClosed(await this.dial(server), server);
      this.lastFault = undefined;
      return true;
    } catch (error) {
      this.stopping.signal.throwIfAborted();
      const fault = `cannot call ${server.address} port ${server.port}: ${reasonOf(error)}`;
      this.options.log[fault === this.lastFault ? "debug" : "warn"](fault);
      this.lastFault = fault;
      return false;
    }
  }

  /** It dials the very address that it has checked, since a name may resolve differently the next time. */
  private async dial({ address: name, port }: ControllerServer): Promise<Socket> {
    const { signal } = this.stopping;
    const addresses = (await lookup(name, { all: true })).map(({ address }) => address);
    let fault: unknown = new Error(`${addresses.join(", ")} is outside --device-networks`);
    for (const host of addresses.filter((each) => this.options.networks?.includes(each) ?? true)) {
      signal.throwIfAborted();
      const socket = connect({ ...TCP_OPTIONS, host, port });
      const deadline = setTimeout(() => socket.destroy(new Error("timed out")), CONNECT_TIMEOUT_MS);
      try {
        await once(socket, "connect", { signal });
        return socket;
      } catch (error) {
        socket.destroy();
        fault = error;
      } finally {
        clearTimeout(deadline);
      }
    }
    throw fault;
  }

  private async serveUntilClosed(socket: Socket, { address, port }: ControllerServer): Promise<void> {
    const { periodic, keepAlives } = this.application;
    const { serve, last, log } = this.options;
    const closed = new Promise((resolve) => socket.once("close", resolve));
    let sessions = 0;
    const disconnect = serve(socket, (connection) => {
      if (sessions++ > 0) return;
      log.info({ user: connection.username }, `called home to ${address} port ${port}`);
      if (!this.stopping.signal.aborted) last.set(address);
      if (periodic) socket.setTimeout(Math.max(periodic.lingerMs, SHORTEST_MS), disconnect);
      else
        keepAlive(socket, connection, keepAlives, () => {
          log.warn(`${address} port ${port} answers no keep-alives`);
          disconnect();
        });
    });
    this.disconnectCurrent = disconnect;
    await closed;
    this.disconnectCurrent = undefined;
    if (sessions === 0) throw new Error("the call ended before a session began");
  }

  private pause(ms: number): Promise<void> {
    return sleep(Math.max(ms, SHORTEST_MS), undefined, { signal: this.stopping.signal });
  }
}
