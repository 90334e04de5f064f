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
  // Left to itself, V8 lets the heap grow to four times what is in use before it collects.
  setFlagsFromString(`--heap-growing-percent=${HEAP_GROWTH_PERCENT}`);
  const signalled = new Promise<string>((resolve) =>
    process.once("SIGTERM", resolve).once("SIGINT", resolve),
  );
  const service = await start().catch((error: unknown) => {
    throw explained(error);
  });
  console.log(`ready ${describe(service)}`);
  log.info(`stopping on ${await signalled}`);
  await service.stop();
}

/** "name=value" for each that has a value. */
export function fields(values: Readonly<Record<string, string | number | undefined>>): string {
  return Object.entries(values)
    .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`))
    .join(" ");
}

function explained(error: unknown): unknown {
  if (!(error instanceof Error) || !("syscall" in error) || error.syscall !== "listen") return error;
  const { code, port, address } = error as NodeJS.ErrnoException & { port?: number; address?: string };
  const advice: Record<string, string> = {
    EACCES:
      "a port below 1024 needs a privilege. Choose a higher one, as with --port 8300, or grant CAP_NET_BIND_SERVICE (in systemd, AmbientCapabilities=CAP_NET_BIND_SERVICE)",
    EADDRINUSE: "another program is using it. Stop that, or choose another port, as with --port",
    EADDRNOTAVAIL: `${address ?? "the host"} is no address of this machine; see --host`,
  };
  return new Error(`cannot listen on port ${port ?? 0}: ${advice[code ?? ""] ?? error.message}`, {
    cause: error,
  });
}
