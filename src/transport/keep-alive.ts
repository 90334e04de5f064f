/** RFC 8071 §4.1, S7: the caller tests whether its peer is still there. */
import type { Socket } from "node:net";
import type { Connection } from "../protocol/connection.js";
import { SshConnection } from "./ssh/connection.js";

export interface KeepAlives {
  /** 0 sends none. */
  readonly intervalMs: number;
  /** How many may go unanswered. With 0, keep-alives are sent but the connection is never closed. */
  readonly countMax: number;
}

export function keepAlive(
  socket: Socket,
  connection: Connection,
  { intervalMs, countMax }: KeepAlives,
  onSilence: () => void,
): void {
  // OpenSSL has dropped the heartbeats of RFC 6520, so those of TCP are all that TLS has.
  socket.setKeepAlive(intervalMs > 0, intervalMs);
  if (intervalMs === 0 || !(connection instanceof SshConnection)) return;

  let unanswered = 0;
  const timer = setInterval(() => {
    if (countMax > 0 && unanswered++ >= countMax) onSilence();
    else if (socket.writable) connection.ping();
  }, intervalMs);
  socket.on("data", () => {
    unanswered = 0;
    timer.refresh();
  });
  socket.once("close", () => clearInterval(timer));
}
