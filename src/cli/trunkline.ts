/** Wires the parts into a running aggregator. */
import { join } from "node:path";
import { Adapter, folderFiles } from "../adapters/adapter.js";
import { AdapterShelf } from "../adapters/shelf.js";
import { directDial } from "../agent/direct.js";
import { Fleet } from "../agent/fleet.js";
import { Aggregator } from "../aggregator/aggregator.js";
import { ANY_DEVICE_TYPE, type DeviceStatus } from "../aggregator/processor.js";
import { MemoryStorage } from "../datastore/memory-storage.js";
import { keptSetting } from "../datastore/settings.js";
import { openSqliteStorage } from "../datastore/sqlite-storage.js";
import { StoredTree } from "../datastore/stored-tree.js";
import { adminLogin } from "../manager/admin.js";
import { DeviceStates } from "../manager/device-states.js";
import { DeviceInventory } from "../manager/inventory.js";
import { DeviceManager } from "../manager/manager.js";
import { mountedLibraryProcessor, schemaMountsProcessor } from "../manager/mount-processors.js";
import { compileManagementSchema } from "../manager/schema.js";
import { EventStreams } from "../server/events/streams.js";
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
  /** Offers RFC 8526, with the 2019 YANG library in place of that of 2016. */
  readonly nmda?: boolean;
  /** How many notifications are kept for replay. */
  readonly replayLimit?: number;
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
  readonly events: EventStreams;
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
    const schema = compileManagementSchema(options.nmda ?? false);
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
    const modules = (...names: string[]) => names.flatMap((name) => schema.moduleNamed(name) ?? []);
    aggregator.registerDeviceManager(new DeviceManager(inventory, adapters, states));
    aggregator.addProcessor(modules("ietf-yang-schema-mount"), schemaMountsProcessor(schema));
    aggregator.addProcessor(ANY_DEVICE_TYPE, [], fleet);
    aggregator.addProcessor(
      ANY_DEVICE_TYPE,
      modules("ietf-yang-library"),
      mountedLibraryProcessor(schema, inventory, adapters),
    );

    const { generatedPassword, checkPassword } = await adminLogin(
      storage,
      options.adminUser ?? "admin",
      options.adminPassword,
    );
    if (generatedPassword !== undefined) options.onGeneratedPassword?.(generatedPassword);
    const hostKey = options.hostKey ?? (await keptSetting(storage, "host-key", generateHostKey));

    const home = { storage, owner: "server", log };
    const events = await EventStreams.open({ home, replayLimit: options.replayLimit });
    cleanup.add(() => events.close());
    cleanup.add(() => fleet.stop());
    await fleet.load(inventory.all());
    // An unconfirmed commit is taken back before any device is aligned with it.
    const server = await NetconfServer.open(aggregator, { events, home });
    // A request that waits for a silent device ends when the links do.
    cleanup.add(() => Promise.all([fleet.stop(), server.stop()]));
    fleet.connect();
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
      events,
      statusOf: (device) => fleet.statusOf(device),
      stop: () => cleanup.run(),
    };
  });
}
