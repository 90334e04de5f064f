/** The TCP side of every port that trunkline opens. */
import { once } from "node:events";
import { createServer, type AddressInfo, type Socket } from "node:net";
import type { Logger } from "../support/log.js";

export interface ListenOptions {
  /** Undefined for all addresses. */
  readonly host: string | undefined;
  readonly port: number;
  readonly log: Logger;
}

export interface Listener {
  readonly port: number;
  /** Stops listening, and ends the connections. */
  close(): Promise<void>;
}

export const TCP_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 };
/** A whole fleet may connect at once. The kernel lowers this to its own limit. */
const BACKLOG = 4096;

/** `serve` takes a socket, and returns a function that disconnects it. */
export async function listenTcp(
  { host, port, log }: ListenOptions,
  serve: (socket: Socket) => () => void,
): Promise<Listener> {
  const disconnects = new Set<() => void>();
  const server = createServer(TCP_OPTIONS, (socket) => {
    const disconnect = serve(socket);
    disconnects.add(disconnect);
    socket.on("close", () => disconnects.delete(disconnect));
  });
  await once(server.listen({ host, port, backlog: BACKLOG }), "listening");
  server.on("error", (error) => log.error({ reason: error.message }, "cannot accept a connection"));

  return {
    port: (server.address() as AddressInfo).port,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        for (const disconnect of disconnects) disconnect();
      }),
  };
}
