/**
 * Fencing: keeps a server that may have lost its lease from sending. The fence is checked at each write, so
 * it also stops data that was queued earlier.
 */
import type { Socket as DatagramSocket } from "node:dgram";
import type { Socket } from "node:net";
import type { Connection } from "../protocol/connection.js";

/** Tells why nothing may be sent right now, or undefined if it may. */
export type Fence = () => string | undefined;

/** Makes a write abort the connection while the fence forbids sending. */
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

/** Like `fenceConnection`, for a socket that a library writes to and retries on by itself. */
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

/** Drops datagrams while the fence forbids sending. To the sender that looks like packet loss. */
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
