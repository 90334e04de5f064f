import { randomInt } from "node:crypto";
import type { Listener } from "../transport/listener.js";

const LAST_PORT = 65535;
/** Free runs are sought below the ports that systems hand to outgoing connections, which would break them up. */
const [FIRST_QUIET_PORT, LAST_QUIET_PORT] = [11000, 32767];

/** Listens for each item on a port of its own, one after the other from `first`, or with 0, wherever there is room. */
export async function listenInARow<Item>(
  items: readonly Item[],
  first: number,
  listen: (item: Item, port: number) => Promise<Listener>,
): Promise<Listener[]> {
  const count = items.length;
  if (first + count - 1 > LAST_PORT)
    throw new Error(`${count} ports from ${first} on would go beyond ${LAST_PORT}`);
  const seeks = first === 0 && count > 1;
  let start = seeks
    ? randomInt(FIRST_QUIET_PORT, Math.max(FIRST_QUIET_PORT, LAST_QUIET_PORT - count) + 1)
    : first;
  let hasWrapped = false;
  for (;;) {
    if (start + count - 1 > LAST_PORT) {
      if (hasWrapped) throw new Error(`there is no run of ${count} free ports`);
      [start, hasWrapped] = [1024, true];
      continue;
    }
    const listeners: Listener[] = [];
    try {
      for (const item of items) listeners.push(await listen(item, start + listeners.length));
      return listeners;
    } catch (error) {
      await Promise.all(listeners.map((listener) => listener.close()));
      const { code } = error as NodeJS.ErrnoException;
      if (code === "EMFILE")
        throw new Error(`${count} devices need more open files; raise "ulimit -n"`, { cause: error });
      if (!seeks || code !== "EADDRINUSE") throw error;
      start += listeners.length + 1;
    }
  }
}
