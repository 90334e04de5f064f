import { join } from "node:path";
import { MemoryStorage } from "../datastore/memory-storage.js";
import { keptSetting } from "../datastore/settings.js";
import { openSqliteStorage } from "../datastore/sqlite-storage.js";
import { NetconfServer } from "../server/server.js";
import { Cleanup } from "../support/cleanup.js";
import { silentLogger, type Logger } from "../support/log.js";
import { generateHostKey, wellKnownHostKey } from "../transport/host-key.js";
import { listenSsh } from "../transport/ssh-server.js";
import { SimulatedDevice } from "./device.js";
import { loadModel } from "./model.js";
import { readOperational } from "./operational.js";

export interface SimulatorOptions {
  /** An adapter, or a folder of modules in notconf's layout. */
  readonly yangDir: string;
  readonly host?: string;
  /** The first device's port; the others follow. 0 picks free ones. */
  readonly port?: number;
  readonly count?: number;
  /** Without it, nothing is kept. */
  readonly dataDir?: string;
  readonly users?: readonly { readonly name: string; readonly password: string }[];
  readonly log?: Logger;
}

export interface Simulator {
  readonly ports: readonly number[];
  stop(): Promise<void>;
}

export async function startSimulator(options: SimulatorOptions): Promise<Simulator> {
  const { host = "127.0.0.1", port = 0, count = 1, dataDir, log = silentLogger } = options;
  const { users = [{ name: "admin", password: "admin" }] } = options;
  const model = await loadModel(options.yangDir, log);
  const state = readOperational(model);

  return Cleanup.unlessItSucceeds(async (cleanup) => {
    const storage =
      dataDir === undefined ? new MemoryStorage() : await openSqliteStorage(join(dataDir, "simulator.db"));
    cleanup.add(() => storage.close());
    const hostKey =
      dataDir === undefined
        ? wellKnownHostKey("simulator")
        : await keptSetting(storage, "host-key", generateHostKey);
    const checkPassword = (username: string, given: string) =>
      Promise.resolve(users.some(({ name, password }) => name === username && password === given));

    const ports: number[] = [];
    for (let index = 0; index < count; index++) {
      const deviceLog = count > 1 ? log.child({ device: index + 1 }) : log;
      const device = await SimulatedDevice.open(model, state, {
        storage,
        owner: `running/${index}`,
        log: deviceLog,
      });
      const server = new NetconfServer(device, deviceLog);
      cleanup.add(() => server.stop());
      const listener = await listenSsh({
        host,
        port: port && port + index,
        hostKey,
        checkPassword,
        onConnection: (connection) => server.accept(connection),
        log: deviceLog,
      });
      cleanup.add(() => listener.close());
      ports.push(listener.port);
    }
    return { ports, stop: () => cleanup.run() };
  });
}
