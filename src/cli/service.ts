/** What the commands that run a server share. */
import { setFlagsFromString } from "node:v8";
import type { Logger } from "../support/log.js";

const HEAP_GROWTH_PERCENT = 30;

/** Starts a server, announces it with a line that scripts wait for, and stops it at SIGTERM or SIGINT. */
export async function runService<Service extends { stop(): Promise<void> }>(
  log: Logger,
  start: () => Promise<Service>,
  describe: (service: Service) => string,
): Promise<void> {
  const stopped = beginService(log);
  const service = await explained(start());
  console.log(`ready ${describe(service)}`);
  await stopped;
  await service.stop();
}

/** Sets the process up to run for long. It resolves at SIGTERM or SIGINT. */
export async function beginService(log: Logger): Promise<void> {
  // Left to itself, V8 lets the heap grow to four times what is in use before it collects.
  setFlagsFromString(`--heap-growing-percent=${HEAP_GROWTH_PERCENT}`);
  const signal = await new Promise<string>((resolve) =>
    process.once("SIGTERM", resolve).once("SIGINT", resolve),
  );
  log.info(`stopping on ${signal}`);
}

/** "name=value" for each that has a value. */
export function fields(values: Readonly<Record<string, string | number | undefined>>): string {
  return Object.entries(values)
    .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`))
    .join(" ");
}

/** Says what to do about a port that cannot be opened. */
export function explained<T>(start: Promise<T>, flag = "--port"): Promise<T> {
  return start.catch((error: unknown) => {
    throw withAdvice(error, flag);
  });
}

function withAdvice(error: unknown, usualFlag: string): unknown {
  if (!(error instanceof Error) || !("syscall" in error) || error.syscall !== "listen") return error;
  const { code, port, address } = error as NodeJS.ErrnoException & { port?: number; address?: string };
  const flag = "flag" in error ? String(error.flag) : usualFlag;
  const advice: Record<string, string> = {
    EACCES: `a port below 1024 needs a privilege. Choose a higher one, as with ${flag} 8300, or grant CAP_NET_BIND_SERVICE (in systemd, AmbientCapabilities=CAP_NET_BIND_SERVICE)`,
    EADDRINUSE: `another program is using it. Stop that, or choose another port, as with ${flag}`,
    EADDRNOTAVAIL: `${address ?? "the host"} is no address of this machine; see --host`,
  };
  return new Error(`cannot listen on port ${port ?? 0}: ${advice[code ?? ""] ?? error.message}`, {
    cause: error,
  });
}
