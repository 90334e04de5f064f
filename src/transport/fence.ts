/** Keeps a server that may have been replaced from sending. Each asks at the last moment, so queues are covered. */
import type { Socket as DatagramSocket } from "node:dgram";
import type { Socket } from "node:net";
import type { Connection } from "../protocol/connection.js";

/** Tells why nothing may be sent right now, or undefined if it may. */
export type Fence = () => string | undefined;

/** Makes a write end the connection while the fence is up. */
export function fenceConnection(connection: Connection, fence: Fence | undefined): Connection {
  if (!fence) return connection;
  const write = connection.write.bind(connection);
  connection.write = (bytes) => {
    if (fence() === undefined) return write(bytes);
    connection.abort();
    return Promise.resolve(false);
  };
  const another = connection.another?.bind(connection);
  if (another)
    connection.another = async () => {
      const reason = fence();
      if (reason !== undefined) throw new Error(reason);
      return fenceConnection(await another(), fence);
    };
  return connection;
}

/** The same for a socket that a library writes to, with retries of its own. */
export function fenceSocket(socket: Socket, fence: Fence | undefined): Socket {
  if (!fence) return socket;
  socket.write = new Proxy(socket.write.bind(socket), {
    apply(write, _, parameters: Parameters<Socket["write"]>) {
      const reason = fence();
      if (reason !== undefined) socket.destroy(new Error(reason));
      return reason === undefined && write(...parameters);
    },
  });
  return socket;
}

/** Drops datagrams while the fence is up, which to their sender is a loss like any other. */
export function fenceDatagrams(socket: DatagramSocket, fence: Fence | undefined): DatagramSocket {
  if (!fence) return socket;
  socket.send = new Proxy(socket.send.bind(socket), {
    apply(send, _, parameters: unknown[]) {
      const onSent = parameters.at(-1);
      if (fence() === undefined) Reflect.apply(send, socket, parameters);
      else if (typeof onSent === "function") process.nextTick(onSent, null);
    },
  });
  return socket;
}
