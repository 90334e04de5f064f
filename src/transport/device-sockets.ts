/** Keeps the sockets of devices below the limit on open files, so that operators and storage always find some. */
import type { EventEmitter } from "node:events";
import { readFileSync } from "node:fs";

const [LEAST_RESERVE, MOST_RESERVE] = [64, 500];

export class DeviceSockets {
  readonly capacity: number;
  private count = 0;

  constructor(private readonly maxOpenFiles: number) {
    const reserve = Math.min(Math.max(Math.ceil(maxOpenFiles / 10), LEAST_RESERVE), MOST_RESERVE);
    this.capacity = Math.max(maxOpenFiles - reserve, 0);
  }

  /** Counts the socket that `open` gives, until it closes. If there is no room, it throws and does not call `open`. */
  admit<Socket extends EventEmitter>(open: () => Socket): Socket {
    if (this.count >= this.capacity)
      throw new Error(
        `the server's limit of ${this.maxOpenFiles} open files leaves room for ${this.capacity} connections ` +
          'to devices, and all are in use; raise "ulimit -n", or LimitNOFILE in systemd',
      );
    const socket = open();
    this.count++;
    return socket.once("close", this.release);
  }

  private readonly release = (): void => {
    this.count--;
  };
}

/** The limit is the process's, so all servers in it share this. */
export const deviceSockets = new DeviceSockets(maxOpenFiles());

/** Node has raised it to the hard limit. Only Linux tells it. */
function maxOpenFiles(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync("/proc/self/limits", "utf8"))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}
