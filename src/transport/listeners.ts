/** The listening ports, which are opened and closed as the configuration changes. */
import type { Socket } from "node:net";
import { reasonOf, type Logger } from "../support/log.js";
import { Mutex } from "../support/mutex.js";
import { listenTcp, type Listener } from "./listener.js";

export interface Endpoint {
  readonly transport: "ssh" | "tls";
  /** Undefined for all addresses. */
  readonly host: string | undefined;
  readonly port: number;
}

const titleOf = ({ transport, host, port }: Endpoint): string =>
  `${transport.toUpperCase()} on ${host ?? "all addresses"}, port ${port}`;

const byTitle = (endpoints: readonly Endpoint[]) => new Map(endpoints.map((each) => [titleOf(each), each]));

/** Closing a port leaves its sessions open, or an edit that removes the port would cut off its own reply. */
export class Listeners {
  private wanted = new Map<string, Endpoint>();
  private readonly open = new Map<string, Listener>();
  private readonly disconnects = new Set<() => void>();
  private readonly changing = new Mutex();

  constructor(
    private readonly serve: (endpoint: Endpoint, socket: Socket) => () => void,
    private readonly log: Logger,
  ) {}

  /**
   * Binds the new endpoints, or throws. They drop connections until `settle`, which must follow in either
   * case.
   */
  reserve(endpoints: readonly Endpoint[]): Promise<void> {
    return this.changing.run(async () => {
      const next = byTitle(endpoints);
      for (const [title, endpoint] of next) {
        if (this.wanted.has(title)) continue;
        for (const [other, { port }] of this.open)
          if (port === endpoint.port && !next.has(other)) this.closePort(other);
        await this.bind(endpoint);
      }
    });
  }

  /**
   * Listens on exactly these endpoints, or without an argument goes back to the previous ones. A port that
   * cannot be bound is logged.
   */
  settle(endpoints?: readonly Endpoint[]): Promise<void> {
    if (endpoints) this.wanted = byTitle(endpoints);
    return this.changing.run(async () => {
      for (const title of this.open.keys()) if (!this.wanted.has(title)) this.closePort(title);
      for (const [title, endpoint] of this.wanted)
        if (!this.open.has(title))
          await this.bind(endpoint).catch((error: unknown) => this.log.error(reasonOf(error)));
    });
  }

  async close(): Promise<void> {
    await this.settle([]);
    for (const disconnect of this.disconnects) disconnect();
  }

  private async bind(endpoint: Endpoint): Promise<void> {
    const title = titleOf(endpoint);
    const take = (socket: Socket) => {
      if (this.wanted.has(title)) {
        const disconnect = this.serve(endpoint, socket);
        this.disconnects.add(disconnect);
        socket.on("close", () => this.disconnects.delete(disconnect));
      } else socket.destroy();
      return () => undefined;
    };
    try {
      if (endpoint.port === 0) throw new Error("nobody could tell which port that is");
      this.open.set(title, await listenTcp({ ...endpoint, log: this.log }, take));
    } catch (cause) {
      throw new Error(`cannot listen for ${title}: ${reasonOf(cause)}`, { cause });
    }
  }

  private closePort(title: string): void {
    void this.open.get(title)?.close();
    this.open.delete(title);
  }
}
