/** Wires the parts into a running aggregator. */
import { join } from "node:path";
import { Adapter, folderFiles } from "../adapters/adapter.js";
import { AdapterShelf } from "../adapters/shelf.js";
import { directDial } from "../agent/direct.js";
import { Fleet } from "../agent/fleet.js";
import { Aggregator } from "../aggregator/aggregator.js";
import type { DeviceStatus } from "../aggregator/processor.js";
import { MemoryStorage } from "../datastore/memory-storage.js";
import { keptSetting } from "../datastore/settings.js";
import { openSqliteStorage } from "../datastore/sqlite-storage.js";
import { StoredTree } from "../datastore/stored-tree.js";
import { adminLogin } from "../manager/admin.js";
import { DeviceStates } from "../manager/device-states.js";
import { DeviceInventory } from "../manager/inventory.js";
import { DeviceManager } from "../manager/manager.js";
import { compileManagementSchema } from "../manager/schema.js";
import { NetconfServer } from "../server/server.js";
import { Cleanup } from "../support/cleanup.js";
import { silentLogger, type Logger } from "../support/log.js";
import { generateHostKey } from "../transport/host-key.js";
import { Networks } from "../transport/networks.js";
import { listenSsh } from "../transport/ssh-server.js";
import { shippedPath } from "../yang/shipped.js";

export interface TrunklineOptions {
  /** All addresses unless given. */
  readonly host?: string;
  /** 830 unless given; 0 picks a free one. */
  readonly port?: number;
  /** Without it, nothing is kept. */
  readonly dataDir?: string;
  /** Each is an adapter, or a folder of adapters. */
  readonly adapters?: readonly string[];
  /** The only networks in which devices are dialled, in CIDR notation. */
  readonly deviceNetworks?: readonly string[];
  /** How long a device may take to answer. */
  readonly deviceTimeoutSeconds?: number;
  /** An SSH private key to use in place of the one that is made at the first start. */
  readonly hostKey?: string;
  readonly adminUser?: string;
  /** Counts at the first start only. Without it, one is made up. */
  readonly adminPassword?: string;
  /** Told the password that was made up, as soon as it is stored. */
  readonly onGeneratedPassword?: (password: string) => void;
  readonly log?: Logger;
}

export interface Trunkline {
  readonly port: number;
  readonly aggregator: Aggregator;
  statusOf(device: string): DeviceStatus | undefined;
  stop(): Promise<void>;
}

export const DEFAULT_DEVICE_TIMEOUT_SECONDS = 20;

export function startTrunkline(options: TrunklineOptions = {}): Promise<Trunkline> {
  const { host, port = 830, dataDir, deviceNetworks, log = silentLogger } = options;
  return Cleanup.unlessItSucceeds(async (cleanup) => {
    const dialling = {
      networks: deviceNetworks && new Networks(deviceNetworks),
      timeoutMs: (options.deviceTimeoutSeconds ?? DEFAULT_DEVICE_TIMEOUT_SECONDS) * 1000,
    };
    const adapters = new AdapterShelf(log);
    adapters.add(new Adapter(folderFiles(shippedPath("lab-adapter")), log));
    for (const folder of options.adapters ?? []) adapters.addFolder(folder);

    const storage =
      dataDir === undefined ? new MemoryStorage() : await openSqliteStorage(join(dataDir, "trunkline.db"));
    cleanup.add(() => storage.close());
    const schema = compileManagementSchema();
    const aggregator = new Aggregator(schema, storage);
    const inventory = new DeviceInventory(
      await StoredTree.load({ storage, owner: "management", log }, schema),
      adapters,
    );
    const states = new DeviceStates((device) => fleet.statusOf(device));
    const fleet: Fleet = new Fleet({
      storage,
      adapters,
      log,
      locks: aggregator.deviceLocks,
      dialFor: ({ management }) => directDial(management, dialling),
      statusChanged: (device) => states.statusChanged(device),
    });
    aggregator.registerDeviceManager(new DeviceManager(inventory, states));
    const types = new Set(
      [
        ...adapters.all().map(({ descriptor }) => descriptor),
        ...Array.from(inventory.all(), ({ adapter }) => adapter),
      ].map(({ type }) => type),
    );
    for (const type of types) aggregator.addProcessor(type, [], fleet);

    const { generatedPassword, checkPassword } = await adminLogin(
      storage,
      options.adminUser ?? "admin",
      options.adminPassword,
    );
    if (generatedPassword !== undefined) options.onGeneratedPassword?.(generatedPassword);
    const hostKey = options.hostKey ?? (await keptSetting(storage, "host-key", generateHostKey));

    const server = new NetconfServer(aggregator, log);
    cleanup.add(() => server.stop());
    cleanup.add(() => fleet.stop());
    await fleet.start(inventory.all());
    const listener = await listenSsh({
      host,
      port,
      hostKey,
      checkPassword,
      onConnection: (connection) => server.accept(connection),
      log,
    });
    cleanup.add(() => listener.close());
    return {
      port: listener.port,
      aggregator,
      statusOf: (device) => fleet.statusOf(device),
      stop: () => cleanup.run(),
    };
  });
}
