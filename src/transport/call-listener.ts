/**
 * RFC 8071 §3.1: the call-home port. Callers are not authenticated yet and may stay silent, so handshakes are
 * limited.
 */
import type { Socket } from "node:net";
import { reasonOf } from "../support/log.js";
import { Semaphore } from "../support/semaphore.js";
import { deviceSockets } from "./device-sockets.js";
import { listenTcp, type Listener, type ListenOptions } from "./listener.js";
import { remoteAddressOf } from "./ssh/connection.js";

const SIMULTANEOUS_HANDSHAKES = 64;
/** A handshake that takes longer is stalled by its peer, and gives up its slot so that others can start. */
const HANDSHAKE_TURN_MS = 500;
/** Beyond this many calls that wait for their turn, a new one is refused. */
const MAX_QUEUED = 2048;
/** Beyond this many handshakes that have outlasted their turn, the oldest is dropped. */
const MAX_SLOW = 1024;

export interface CallOptions extends ListenOptions {
  /** How long `answer` may take. */
  readonly timeoutMs: number;
  /** Runs the handshake, and resolves when the caller is identified. If it rejects, the socket is closed. */
  readonly answer: (socket: Socket) => Promise<void>;
}

export function listenForCalls(options: CallOptions): Promise<Listener> {
  const { timeoutMs, answer, log } = options;
  const turns = new Semaphore(SIMULTANEOUS_HANDSHAKES);
  const slow = new Set<Socket>();
  let queued = 0;

  const take = async (socket: Socket): Promise<void> => {
    deviceSockets.admit(() => socket);
    if (queued >= MAX_QUEUED) throw new Error("too many calls are waiting");
    queued++;
    const release = await turns.acquire();
    queued--;
    const turn = setTimeout(() => {
      release();
      const [oldest] = slow.add(socket);
      if (!oldest || slow.size <= MAX_SLOW) return;
      slow.delete(oldest);
      oldest.destroy(new Error("too many handshakes are unfinished"));
    }, HANDSHAKE_TURN_MS);
    const deadline = setTimeout(
      () => socket.destroy(new Error(`timed out: the handshake did not finish within ${timeoutMs / 1000} s`)),
      timeoutMs,
    );
    try {
      if (socket.writable) await answer(socket);
    } finally {
      clearTimeout(turn);
      clearTimeout(deadline);
      slow.delete(socket);
      release();
    }
  };

  return listenTcp(options, (socket) => {
    const address = remoteAddressOf(socket);
    socket.on("error", () => socket.destroy());
    take(socket).catch((error: unknown) => {
      log.warn({ address }, `a call home failed: ${reasonOf(error)}`);
      socket.destroy();
    });
    return () => socket.destroy();
  });
}
