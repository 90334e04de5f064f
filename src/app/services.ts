/** The parts that features are built on, from the storage up. */
import { join } from "node:path";
import { builtInAdapters } from "../adapters/built-in.js";
import { AdapterCatalogue } from "../adapters/catalogue.js";
import { SchemaCache } from "../adapters/schema-cache.js";
import { Aggregator } from "../aggregator/aggregator.js";
import { Dispatcher } from "../aggregator/dispatcher.js";
import { Registry } from "../aggregator/registry.js";
import { Core } from "../core/core.js";
import { announceCommits } from "../core/events/base-events.js";
import { EventStreams } from "../core/events/streams.js";
import { STREAMS } from "../features/device-events/index.js";
import { ConfigurationCache } from "../fleet/configuration-cache.js";
import { SharedLogins } from "../fleet/dialling/shared-logins.js";
import { Fleet } from "../fleet/fleet.js";
import { DeviceInventory } from "../fleet/inventory.js";
import { DeviceManager } from "../fleet/management/manager.js";
import { Writes } from "../fleet/management/writes.js";
import { registerProcessors } from "../fleet/processors.js";
import { NetconfServer } from "../netconf/server/server.js";
import { limitsFrom } from "../protocol/limits.js";
import { MemoryStorage } from "../storage/memory.js";
import { openSqliteStorage } from "../storage/sqlite/storage.js";
import { CommitWriter } from "../storage/staged.js";
import type { Storage } from "../storage/storage.js";
import { StoredTree } from "../storage/stored-tree.js";
import type { Cleanup } from "../support/cleanup.js";
import { silentLogger } from "../support/log.js";
import { dialSettingsOf, type TrunklineOptions } from "./options.js";
import { managementSchema } from "./schema.js";

export async function openServices(options: TrunklineOptions, cleanup: Cleanup) {
  const { log = silentLogger, term } = options;
  const cache = options.dataDir === undefined ? undefined : new SchemaCache(join(options.dataDir, "cache"));
  const adapters = new AdapterCatalogue(log, cache);
  for (const adapter of builtInAdapters(log)) adapters.add(adapter);
  for (const path of options.adapters ?? []) await adapters.addFrom(path);

  const storage = await openStorage(options);
  cleanup.add(() => storage.close());
  const area = { storage, owner: "server", log };
  const limits = limitsFrom(options);
  const events = await EventStreams.open({
    area,
    streams: STREAMS,
    replayLimit: options.replayLimit,
    maxQueuedBytes: limits.maxQueuedNotificationBytes,
  });
  cleanup.add(() => events.close());

  const schema = managementSchema(options.nmda ?? false);
  const inventory = new DeviceInventory(
    await StoredTree.load({ ...area, owner: "management" }, schema),
    adapters,
  );
  const management = new DeviceManager(inventory, adapters);
  const registry = new Registry(management);
  const dispatcher = new Dispatcher(
    inventory,
    new CommitWriter(storage, log),
    registry,
    limits.maxRequestNodes,
  );
  const core = new Core(dispatcher, {
    events,
    area,
    limits,
    recoveryUser: options.adminUser ?? "admin",
    lease: term?.lease,
  });
  announceCommits(core);
  const netconf = new NetconfServer(core);
  const aggregator = new Aggregator(registry, netconf, inventory);

  const fleet = await Fleet.open({
    storage,
    cache: new ConfigurationCache(limits.maxCachedNodes),
    adapters,
    inventory,
    core,
    log,
    locks: dispatcher.deviceLocks,
    lease: term?.lease,
    push: options.push ?? "sync",
    commitTimeoutMs: options.commitTimeoutSeconds && options.commitTimeoutSeconds * 1000,
  });
  registerProcessors(aggregator, management, fleet);
  const sharedLogins = new SharedLogins(inventory, storage, log);
  await sharedLogins.load();
  return {
    log,
    cleanup,
    storage,
    adapters,
    inventory,
    management,
    dispatcher,
    core,
    netconf,
    aggregator,
    fleet,
    writes: new Writes(core, fleet),
    dial: dialSettingsOf(options),
    sharedLogins,
  };
}

async function openStorage({ term, dataDir, keyFile }: TrunklineOptions): Promise<Storage> {
  if (term) return term.storage;
  return dataDir === undefined
    ? new MemoryStorage()
    : openSqliteStorage(join(dataDir, "trunkline.db"), keyFile);
}
