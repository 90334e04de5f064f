import { join } from "node:path";
import type { Connection } from "../protocol/connection.js";
import { MemoryStorage } from "../storage/memory.js";
import { keptSetting } from "../storage/settings.js";
import { openSqliteStorage } from "../storage/sqlite/storage.js";
import { Cleanup } from "../support/cleanup.js";
import { silentLogger, type Logger } from "../support/log.js";
import { remembered } from "../support/maps.js";
import { generateHostKey, wellKnownHostKey } from "../transport/ssh/host-key.js";
import { listenSsh, type Origin } from "../transport/ssh/server.js";
import { shippedPath } from "../yang/shipped.js";
import { callHome, parseCallHomeUrl } from "./call-home.js";
import { control } from "./control.js";
import { SimulatedDevice } from "./device.js";
import { LiveFiles } from "./live-files.js";
import { loadModel, type DeviceModel } from "./model.js";
import { listenPoltHttp } from "./polt-http.js";
import { listenInARow } from "./ports.js";
import { profileNamed } from "./profiles/index.js";
import type { ProfileName } from "./profiles/names.js";

export interface SimulatorOptions {
  /** An adapter, or a folder of modules in notconf's layout. Without it, the profile's built-in model is used. */
  readonly yangDir?: string;
  /** The family of devices to imitate. */
  readonly profile?: ProfileName;
  readonly host?: string;
  /** The first device's port; the others follow. 0 picks a free run. */
  readonly port?: number;
  /** The first device's port for the pOLT simulator's REST route; the others follow. Closed unless given. */
  readonly httpPort?: number;
  readonly count?: number;
  /** Without it, nothing is kept. */
  readonly dataDir?: string;
  /** The first is the administrator, to whom no access control applies. */
  readonly users?: readonly { readonly name: string; readonly password: string }[];
  /** How many notifications each device keeps for replay. */
  readonly replayLimit?: number;
  /** "ssh://HOST:PORT" or "tls://HOST:PORT", which each device then calls. */
  readonly callHome?: string;
  /** The folder of certificates, for calls over TLS. */
  readonly certs?: string;
  /** The name in a calling device's certificate; of several, the stem. "sim-PORT" unless given. */
  readonly duid?: string;
  readonly log?: Logger;
}

export interface Simulator {
  /** Consecutive, one for each device. */
  readonly ports: readonly number[];
  /** Empty unless `httpPort` is given. */
  readonly httpPorts: readonly number[];
  readonly devices: readonly SimulatedDevice[];
  /** What each device is known by when it calls home. Empty if they do not. */
  readonly duids: readonly string[];
  stop(): Promise<void>;
}

const shippedModels = new Map<string, Promise<DeviceModel>>();

/** The package's own models never change, so simulators share them, unless one is to log the warnings. */
function modelFor({ yangDir, profile = "default", log }: SimulatorOptions): Promise<DeviceModel> {
  const load = () => loadModel(yangDir, profileNamed(profile), log ?? silentLogger);
  const isShipped = yangDir === undefined || yangDir.startsWith(shippedPath(""));
  return isShipped && !log ? remembered(shippedModels, `${profile} ${yangDir ?? ""}`, load) : load();
}

export async function startSimulator(options: SimulatorOptions): Promise<Simulator> {
  const { host = "127.0.0.1", port = 0, count = 1, dataDir, replayLimit, log = silentLogger } = options;
  const { users = [{ name: "admin", password: "admin" }] } = options;
  const target = options.callHome === undefined ? undefined : parseCallHomeUrl(options.callHome);
  if (options.duid !== undefined && target?.transport !== "tls")
    throw new Error("--duid needs --call-home tls://HOST:PORT; over SSH, the host key names a device");
  if (options.yangDir === undefined && options.profile === undefined)
    throw new Error("a simulator needs a yangDir or a profile");
  const model = await modelFor(options);

  return Cleanup.unlessItSucceeds(async (cleanup) => {
    const files = new LiveFiles(model, log);
    cleanup.add(() => files.close());
    files.load();
    const lasts = dataDir !== undefined;
    const storage = lasts ? await openSqliteStorage(join(dataDir, "simulator.db")) : new MemoryStorage();
    cleanup.add(() => storage.close());
    // A device that calls home over SSH is known by its key, so it cannot share one.
    const hasOwnKey = target?.transport === "ssh";
    const sharedKey = lasts
      ? await keptSetting(storage, "host-key", generateHostKey)
      : wellKnownHostKey("simulator");
    const hostKeyOf = async (index: number, port: number): Promise<string> => {
      if (!hasOwnKey) return sharedKey;
      if (!lasts) return wellKnownHostKey(`simulator ${port}`);
      return index === 0 ? sharedKey : keptSetting(storage, `host-key/${index}`, generateHostKey);
    };
    const duidOf = async (index: number, port: number): Promise<string> => {
      if (options.duid === undefined) return keptSetting(storage, `duid/${index}`, () => `sim-${port}`);
      return count > 1 ? `${options.duid}-${index + 1}` : options.duid;
    };

    const open = async (index: number) => {
      const deviceLog = count > 1 ? log.child({ device: index + 1 }) : log;
      const areaOf = (part: string) => ({ storage, owner: `${part}/${index}`, log: deviceLog });
      const device = await SimulatedDevice.open({
        model,
        files,
        areaOf,
        control,
        lasts,
        replayLimit,
        administrator: users[0]?.name,
      });
      cleanup.add(() => device.stop());
      const checkPassword = (username: string, given: string, origin: Origin) => {
        const user = users.filter(({ name }) => name === username);
        const isRight = user.some(({ password }) => password === given);
        return Promise.resolve(user.length > 0 && device.logins.attempt(username, isRight, origin));
      };
      const sshAt = async (port: number) => ({
        hostKey: await hostKeyOf(index, port),
        checkPassword,
        subsystemAlias: model.profile.subsystemAlias,
        onConnection: (connection: Connection) => device.accept(connection),
        log: deviceLog,
      });
      return { device, sshAt };
    };
    // Devices that open together share their writes to disk. All must settle before a failure is cleaned up.
    const opening = Array.from({ length: count }, (_, index) => open(index));
    await Promise.allSettled(opening);
    const opened = await Promise.all(opening);

    const listeners = await listenInARow(opened, port, async ({ sshAt }, port) =>
      listenSsh({ host, port, ...(await sshAt(port)) }),
    );
    cleanup.add(() => Promise.all(listeners.map((listener) => listener.close())));
    const ports = listeners.map((listener) => listener.port);

    const routes =
      options.httpPort === undefined
        ? []
        : await listenInARow(opened, options.httpPort, ({ device }, port) =>
            listenPoltHttp(device.polt, host, port),
          );
    cleanup.add(() => Promise.all(routes.map((route) => route.close())));

    const callers = opened.map(({ sshAt }, index) => {
      const port = ports[index] ?? 0;
      return { ssh: () => sshAt(port), duid: () => duidOf(index, port), administrator: users[0]?.name ?? "" };
    });
    return {
      ports,
      httpPorts: routes.map((route) => route.port),
      duids: target ? await callHome(target, callers, options.certs, cleanup) : [],
      devices: opened.map(({ device }) => device),
      stop: () => cleanup.run(),
    };
  });
}
