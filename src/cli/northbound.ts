/** Wires the ways by which controllers reach trunkline. */
import { keptSetting } from "../datastore/settings.js";
import type { ManagerContext } from "../manager/context.js";
import { generateHostKey } from "../transport/host-key.js";
import { listenSsh, type Login } from "../transport/ssh-server.js";
import type { TrunklineOptions } from "./trunkline-options.js";

export interface NorthboundPorts {
  /** The SSH port. */
  readonly port: number;
}

export async function installNorthbound(
  { storage, server, cleanup, log }: ManagerContext,
  options: TrunklineOptions,
  login: Login,
): Promise<NorthboundPorts> {
  const listener = await listenSsh({
    host: options.host,
    port: options.port ?? 830,
    hostKey: options.hostKey ?? (await keptSetting(storage, "host-key", generateHostKey)),
    ...login,
    limits: server.limits,
    onConnection: (connection) => server.accept(connection),
    log,
  });
  cleanup.add(() => listener.close());
  return { port: listener.port };
}
