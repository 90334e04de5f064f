/** Opens the TCP connection of a dial, and bounds the handshake that follows. */
import { connect, type Socket } from "node:net";
import type { DeviceSockets } from "./device-sockets.js";

export interface DialOptions {
  readonly host: string;
  readonly port: number;
  /** For everything up to the start of NETCONF. */
  readonly timeoutMs?: number | undefined;
  /** Cancels the dial. It has no effect once the dial has succeeded. */
  readonly signal?: AbortSignal;
  /** With it, the socket counts as a device's, and the dial fails if there is no room for one. */
  readonly sockets?: DeviceSockets | undefined;
}

export interface Handshake<T> {
  /** Such as "the SSH login". */
  readonly title: string;
  readonly run: (socket: Socket, deadline: NodeJS.Timeout) => Promise<T>;
  /** While this is true, a cancelled dial goes on in the background, and `run` must end it. */
  readonly defersCancel?: () => boolean;
}

export const DIAL_TIMEOUT_MS = 30_000;
export const CANCELLED = "the connection attempt was cancelled";

export const SOCKET_FAULTS: Readonly<Record<string, string>> = {
  ECONNREFUSED: "connection refused",
  ECONNRESET: "the connection was reset",
  EPIPE: "the connection was reset",
  ETIMEDOUT: "the connection timed out",
  EHOSTUNREACH: "no route to the host",
  ENETUNREACH: "the network is unreachable",
  ENOTFOUND: "the host name is not known",
  EAI_AGAIN: "the host name cannot be looked up just now",
  EADDRNOTAVAIL: "this machine has no free port or no address to connect from",
  ENFILE: "this machine has too many open files",
  EMFILE: "this process has too many open files",
};

export function socketFault({ code, message }: Error & { readonly code?: unknown }): string {
  return SOCKET_FAULTS[String(code)] ?? message;
}

/** It rejects with the cause in plain words. */
export async function dialTcp<T>(
  options: DialOptions,
  { title, run, defersCancel }: Handshake<T>,
): Promise<T> {
  const { host, port, signal, timeoutMs = DIAL_TIMEOUT_MS } = options;
  if (!Number.isInteger(port) || port < 1 || port > 65535) {
    throw new Error(`the port ${port} is not a number from 1 to 65535`);
  }
  // Node would take it for localhost.
  if (host === "") throw new Error("the host is empty");
  if (signal?.aborted) throw new Error(CANCELLED);

  const open = () => connect({ host, port, noDelay: true });
  const socket = options.sockets?.admit(open) ?? open();
  const cancel = () => (defersCancel?.() ? socket.unref() : socket.destroy(new Error(CANCELLED)));
  const deadline = setTimeout(() => {
    const what = socket.connecting ? "no answer" : `${title} did not finish`;
    socket.destroy(new Error(`timed out: ${what} within ${timeoutMs / 1000} s`));
  }, timeoutMs).unref();
  signal?.addEventListener("abort", cancel);
  try {
    // Nothing else is set up before this, so a dial to a device that is down costs little.
    await opened(socket);
    return await run(socket, deadline);
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    clearTimeout(deadline);
    signal?.removeEventListener("abort", cancel);
  }
}

function opened(socket: Socket): Promise<void> {
  return new Promise((resolve, reject) => {
    socket
      .once("connect", resolve)
      .once("error", (cause) => reject(new Error(socketFault(cause), { cause })));
  });
}
