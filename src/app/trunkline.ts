/** Builds a running aggregator from its parts. Only this folder knows them all. */
import type { Aggregator } from "../aggregator/aggregator.js";
import type { EventStreams } from "../core/events/streams.js";
import { installAccess } from "../features/access/index.js";
import { installAdapters } from "../features/adapters/index.js";
import { installAlarms } from "../features/alarms/index.js";
import { installAudit } from "../features/audit/index.js";
import { installBackup } from "../features/backup/index.js";
import { installCertificates } from "../features/certificates/index.js";
import { installDeviceEvents } from "../features/device-events/index.js";
import { installDrift } from "../features/drift/index.js";
import { openEndpoints, type NorthboundPorts } from "../features/endpoints/index.js";
import { installHistory } from "../features/history/index.js";
import { installInventory } from "../features/inventory/index.js";
import { installMetrics } from "../features/metrics/index.js";
import { installOnus, isOnuPresence } from "../features/onus/index.js";
import { installQuotas } from "../features/quotas/index.js";
import { installTrace } from "../features/trace/index.js";
import { installUsers } from "../features/users/index.js";
import type { DeviceStatus } from "../fleet/status.js";
import type { Connection } from "../protocol/connection.js";
import { installCallHome, type CallHomePorts } from "../southbound/call-home/index.js";
import { installNetconf } from "../southbound/netconf/index.js";
import { installSnmp } from "../southbound/snmp/index.js";
import { installVomci } from "../southbound/vomci/index.js";
import { Cleanup } from "../support/cleanup.js";
import { applyBootstrap } from "./bootstrap.js";
import { dialSettingsOf, type TrunklineOptions } from "./options.js";
import { openServices } from "./services.js";

export interface Trunkline extends NorthboundPorts, CallHomePorts {
  /** Undefined unless it is open. */
  readonly snmpTrapPort: number | undefined;
  readonly aggregator: Aggregator;
  readonly events: EventStreams;
  /** In Prometheus' text format. */
  metrics(): Promise<string>;
  /** Serves a NETCONF session over a transport of the caller's own. */
  accept(connection: Connection): void;
  statusOf(device: string): DeviceStatus | undefined;
  stop(): Promise<void>;
}

export function startTrunkline(options: TrunklineOptions = {}): Promise<Trunkline> {
  return Cleanup.unlessItSucceeds(async (cleanup) => {
    const { storage, adapters, inventory, management, dispatcher, core, netconf, aggregator, fleet, writes } =
      await openServices(options, cleanup);
    const { log } = core;
    const dial = dialSettingsOf(options);

    // The features. Each is handed what it uses.
    const deployment = await installAdapters(
      { core, storage, adapters, management, aggregator, fleet },
      options,
    );
    const history = await installHistory({ core, storage, management, fleet, writes }, options);
    const certificates = await installCertificates({ core, management, cleanup }, options);
    const alarms = await installAlarms({ core, storage, management, fleet, cleanup });
    const onus = installOnus({ core, management, dispatcher, fleet });
    installDeviceEvents({ core, inventory, aggregator, fleet }, [alarms, (_, event) => isOnuPresence(event)]);
    installDrift({ core, management, fleet });
    installInventory({ core, adapters, management, fleet, writes });
    installAudit({ core, inventory, history });
    installQuotas({ core });
    installTrace({ management, fleet }, options);
    const metrics = installMetrics({ netconf, fleet, cleanup });
    const login = await installUsers({ netconf, storage, cleanup }, options);
    installAccess({ core, adapters, management, aggregator });

    // The ways to reach a device.
    const hostKeys = await installNetconf({ core, storage, management, fleet, certificates, dial });
    const callHome = await installCallHome({ management, fleet, certificates, dial, cleanup, log }, options);
    const snmpTrapPort = await installSnmp({ core, adapters, inventory, fleet, dial, cleanup }, options);
    await installVomci({ core, storage, inventory, fleet, onus, dial }, options);
    installBackup({ core, management, deployment, hostKeys });

    // An unconfirmed commit is taken back before any device is aligned with it.
    await core.start();
    // A request that waits for a silent device ends when the links do.
    cleanup.add(() => Promise.all([fleet.stop(), netconf.stop()]));
    fleet.start();
    await applyBootstrap(core, history, options.bootstrap);
    return {
      ...(await callHome.listen()),
      ...(await openEndpoints({ netconf, storage, login, certificates, dial, cleanup }, options)),
      snmpTrapPort,
      aggregator,
      events: core.events,
      metrics: () => metrics.scrape(),
      accept: (connection) => netconf.accept(connection),
      statusOf: (device) => fleet.statusOf(device),
      stop: () => cleanup.run(),
    };
  });
}
