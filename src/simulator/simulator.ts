import { join } from "node:path";
import { MemoryStorage } from "../datastore/memory-storage.js";
import { keptSetting } from "../datastore/settings.js";
import { openSqliteStorage } from "../datastore/sqlite-storage.js";
import { Cleanup } from "../support/cleanup.js";
import { silentLogger, type Logger } from "../support/log.js";
import { generateHostKey, wellKnownHostKey } from "../transport/host-key.js";
import { listenSsh } from "../transport/ssh-server.js";
import { SimulatedDevice } from "./device.js";
import { LiveFiles } from "./live-files.js";
import { loadModel } from "./model.js";
import { listenInARow } from "./ports.js";

export interface SimulatorOptions {
  /** An adapter, or a folder of modules in notconf's layout. */
  readonly yangDir: string;
  readonly host?: string;
  /** The first device's port; the others follow. 0 picks a free run. */
  readonly port?: number;
  readonly count?: number;
  /** Without it, nothing is kept. */
  readonly dataDir?: string;
  readonly users?: readonly { readonly name: string; readonly password: string }[];
  /** How many notifications each device keeps for replay. */
  readonly replayLimit?: number;
  readonly log?: Logger;
}

export interface Simulator {
  /** Consecutive, one for each device. */
  readonly ports: readonly number[];
  readonly devices: readonly SimulatedDevice[];
  stop(): Promise<void>;
}

export async function startSimulator(options: SimulatorOptions): Promise<Simulator> {
  const { host = "127.0.0.1", port = 0, count = 1, dataDir, replayLimit, log = silentLogger } = options;
  const { users = [{ name: "admin", password: "admin" }] } = options;
  const model = await loadModel(options.yangDir, log);

  return Cleanup.unlessItSucceeds(async (cleanup) => {
    const files = new LiveFiles(model, log);
    cleanup.add(() => files.close());
    files.load();
    const lasts = dataDir !== undefined;
    const storage = lasts ? await openSqliteStorage(join(dataDir, "simulator.db")) : new MemoryStorage();
    cleanup.add(() => storage.close());
    const hostKey = lasts
      ? await keptSetting(storage, "host-key", generateHostKey)
      : wellKnownHostKey("simulator");
    const checkPassword = (username: string, given: string) =>
      Promise.resolve(users.some(({ name, password }) => name === username && password === given));

    const open = async (index: number) => {
      const deviceLog = count > 1 ? log.child({ device: index + 1 }) : log;
      const homeOf = (part: string) => ({ storage, owner: `${part}/${index}`, log: deviceLog });
      const device = await SimulatedDevice.open({ model, files, homeOf, lasts, replayLimit });
      cleanup.add(() => device.stop());
      return { device, log: deviceLog };
    };
    // Devices that open together share their writes to disk. All must settle before a failure is cleaned up.
    const opening = Array.from({ length: count }, (_, index) => open(index));
    await Promise.allSettled(opening);
    const opened = await Promise.all(opening);

    const listeners = await listenInARow(opened, port, ({ device, log }, port) =>
      listenSsh({
        host,
        port,
        hostKey,
        checkPassword,
        onConnection: (connection) => device.accept(connection),
        log,
      }),
    );
    cleanup.add(() => Promise.all(listeners.map((listener) => listener.close())));
    return {
      ports: listeners.map((listener) => listener.port),
      devices: opened.map(({ device }) => device),
      stop: () => cleanup.run(),
    };
  });
}
