/** Wires the parts into a running aggregator. */
import { EventEmitter } from "node:events";
import { join } from "node:path";
import { Adapter, folderFiles } from "../adapters/adapter.js";
import { BUILT_IN_ADAPTERS } from "../adapters/built-in.js";
import { AdapterCatalogue } from "../adapters/catalogue.js";
import type { Fleet } from "../fleet/fleet.js";
import { Aggregator } from "../aggregator/aggregator.js";
import { Dispatcher } from "../aggregator/dispatcher.js";
import type { DeviceStatus, FleetEvents } from "../aggregator/processor.js";
import { Registry } from "../aggregator/registry.js";
import { refusal } from "../data/rpc-error.js";
import { MemoryStorage } from "../storage/memory.js";
import { openSqliteStorage } from "../storage/sqlite/storage.js";
import { UnknownOutcome, type Lease, type Storage } from "../storage/storage.js";
import { StoredTree } from "../storage/stored-tree.js";
import { installAdapterState } from "../features/adapters/state.js";
import { Certificates } from "../features/certificates/index.js";
import { installUsers } from "../features/users/index.js";
import type { ManagerContext } from "./context.js";
import { installDeviceEvents, STREAMS } from "../features/device-events/index.js";
import { installDeployment } from "../features/adapters/deployment.js";
import { DeviceStates } from "../fleet/management/device-states.js";
import { installHistory } from "../features/history/index.js";
import { DeviceInventory } from "../fleet/inventory.js";
import { installLibraryCheck } from "../features/adapters/library-check.js";
import { DeviceManager } from "../fleet/management/manager.js";
import { installMounts } from "../fleet/management/mount-processors.js";
import { managementSchema } from "./schema.js";
import type { Connection } from "../protocol/connection.js";
import { limitsFrom } from "../protocol/limits.js";
import { EventStreams } from "../core/events/streams.js";
import { NetconfServer, type ServerOptions } from "../netconf/server/server.js";
import { Cleanup } from "../support/cleanup.js";
import { silentLogger } from "../support/log.js";
import { shippedPath } from "../yang/shipped.js";
import { installLearning } from "../features/adapters/learning.js";
import { AutoLearning } from "../features/adapters/auto-learning.js";
import { installBackup } from "../features/backup/index.js";
import { applyBootstrap } from "./bootstrap.js";
import { installCallHome, type CallHomePorts } from "../southbound/call-home/index.js";
import { installDirectDevices } from "../southbound/netconf/index.js";
import { installDriftActions } from "../features/drift/index.js";
import { connectFleet, installFleet } from "./fleet.js";
import { installNorthbound, type NorthboundPorts } from "../features/endpoints/index.js";
import { installObservability, type Observability } from "../features/metrics/index.js";
import { installOnus } from "../features/onus/index.js";
import { installSnmp } from "../southbound/snmp/index.js";
import type { TrunklineOptions } from "./options.js";
import { installVoltmf } from "../southbound/vomci/index.js";

export interface Trunkline extends NorthboundPorts, CallHomePorts, Observability {
  /** Undefined unless it is open. */
  readonly snmpTrapPort: number | undefined;
  readonly aggregator: Aggregator;
  readonly events: EventStreams;
  /** Serves a NETCONF session over a transport of the caller's own. */
  accept(connection: Connection): void;
  statusOf(device: string): DeviceStatus | undefined;
  stop(): Promise<void>;
}

export function startTrunkline(options: TrunklineOptions = {}): Promise<Trunkline> {
  return Cleanup.unlessItSucceeds(async (cleanup) => {
    const states = new DeviceStates();
    const context = await assemble(options, states, cleanup);
    const { aggregator, server } = context;
    const deployment = await installDeployment(context, options.dataDir, (device) =>
      fleet.agentOf(device).connect(),
    );
    installMounts(context);
    installAdapterState(context);
    installLibraryCheck(context);
    const recordRepair = await installHistory(context, options.historyLimit);
    await installDeviceEvents(context);
    const certificates = await Certificates.install(context, options.certs);
    const callHome = await installCallHome(context, options, certificates);
    const snmp = await installSnmp(context, options);
    const onus = await installOnus(context, () => fleet);
    const learning = new AutoLearning(context, deployment);
    const services = { recordRepair, learnAdapter: learning.learn.bind(learning) };
    const fleet: Fleet = await installFleet(context, options, services, [
      await installDirectDevices(context, options, certificates),
      callHome.model,
      snmp.model,
      await installVoltmf(context, options, onus),
    ]);
    installDriftActions(context, fleet);
    installLearning(context, deployment, fleet);
    installBackup(context, deployment);
    const observability = await installObservability(context, fleet, options);
    states.follow(context.fleetEvents, (device) => fleet.statusOf(device));

    const login = await installUsers(context, options);

    // An unconfirmed commit is taken back before any device is aligned with it.
    await server.start();
    // A request that waits for a silent device ends when the links do.
    cleanup.add(() => Promise.all([fleet.stop(), server.stop()]));
    connectFleet(context, fleet, options);
    await applyBootstrap(context, options.bootstrap);
    const callHomePorts = await callHome.listen();

    const northbound = await installNorthbound(context, options, login, certificates);
    return {
      ...northbound,
      ...observability,
      ...callHomePorts,
      snmpTrapPort: snmp.trapPort,
      aggregator,
      events: server.events,
      accept: (connection) => server.accept(connection),
      statusOf: (device) => fleet.statusOf(device),
      stop: () => cleanup.run(),
    };
  });
}

/** The storage, the server and the aggregator, with the device manager registered. */
async function assemble(
  options: TrunklineOptions,
  states: DeviceStates,
  cleanup: Cleanup,
): Promise<ManagerContext> {
  const { replayLimit, log = silentLogger } = options;
  const adapters = new AdapterCatalogue(log);
  for (const name of BUILT_IN_ADAPTERS) adapters.add(new Adapter(folderFiles(shippedPath(name)), log));
  for (const path of options.adapters ?? []) await adapters.addFrom(path);

  const storage = await openStorage(options);
  cleanup.add(() => storage.close());
  const area = { storage, owner: "server", log };
  const limits = limitsFrom(options);
  const events = await EventStreams.open({
    area,
    streams: STREAMS,
    replayLimit,
    maxQueuedBytes: limits.maxQueuedNotificationBytes,
  });
  cleanup.add(() => events.close());

  const schema = managementSchema(options.nmda ?? false);
  const registry = new Registry();
  const dispatcher = new Dispatcher(schema, storage, registry);
  const server = new NetconfServer(dispatcher, {
    events,
    area,
    limits,
    recoveryUser: options.adminUser ?? "admin",
    intercept: options.term && whileLeading(options.term.lease),
  });
  const aggregator = new Aggregator(registry, server, events, dispatcher.mount, log);

  const inventory = new DeviceInventory(
    await StoredTree.load({ storage, owner: "management", log }, schema),
    adapters,
  );
  const manager = new DeviceManager(inventory, adapters, states);
  aggregator.registerDeviceManager(manager);
  aggregator.addProcessor(
    schema.modules.filter(({ implemented }) => implemented),
    manager,
  );
  const fleetEvents = new EventEmitter<FleetEvents>();
  return { schema, storage, adapters, manager, aggregator, dispatcher, server, fleetEvents, cleanup, log };
}

async function openStorage({ term, dataDir, keyFile }: TrunklineOptions): Promise<Storage> {
  if (term) return term.storage;
  return dataDir === undefined
    ? new MemoryStorage()
    : openSqliteStorage(join(dataDir, "trunkline.db"), keyFile);
}

/** Even a read is refused without the lease, since another server may have changed what is in memory here. */
function whileLeading(lease: Lease): ServerOptions["intercept"] {
  return async ({ name }, _, carryOut) => {
    const fault = name === "close-session" ? undefined : lease.fault;
    if (fault !== undefined) throw refusal("operation-failed", fault);
    return carryOut().catch((error: unknown) => {
      // Any other failure of the storage is reported as having changed nothing.
      throw error instanceof UnknownOutcome ? refusal("operation-failed", error.message) : error;
    });
  };
}
