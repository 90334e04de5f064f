/** Builds a running aggregator from its parts. Only this folder knows them all. */
import type { Aggregator } from "../aggregator/aggregator.js";
import type { EventStreams } from "../core/events/streams.js";
import { installAccess } from "../features/access/index.js";
import { installAdapters } from "../features/adapters/index.js";
import { installAlarms } from "../features/alarms/index.js";
import { installAudit } from "../features/audit/index.js";
import { installBackup } from "../features/backup/index.js";
import { installCertificates } from "../features/certificates/index.js";
import { installCredentials } from "../features/credentials/index.js";
import { installDeviceEndpoints } from "../features/device-endpoints/index.js";
import { installDeviceEvents } from "../features/device-events/index.js";
import { installDrift } from "../features/drift/index.js";
import { openEndpoints, type NorthboundPorts } from "../features/endpoints/index.js";
import { installHistory } from "../features/history/index.js";
import { installInventory } from "../features/inventory/index.js";
import { installMetrics } from "../features/metrics/index.js";
import { installOnus, isOnuPresence } from "../features/onus/index.js";
import { installPaths } from "../features/paths/index.js";
import { installQuotas } from "../features/quotas/index.js";
import { installRollouts } from "../features/rollouts/index.js";
import { installSubscriptions } from "../features/subscriptions/index.js";
import { installTemplates } from "../features/templates/index.js";
import { installTokens } from "../features/tokens/index.js";
import { installTrace } from "../features/trace/index.js";
import { installUsers } from "../features/users/index.js";
import { openWebPort } from "../features/web/index.js";
import type { DeviceStatus } from "../fleet/status.js";
import type { Connection } from "../protocol/connection.js";
import { restconfHandler } from "../restconf/index.js";
import { installCallHome, type CallHomePorts } from "../southbound/call-home/index.js";
import { installNetconf } from "../southbound/netconf/index.js";
import { installSnmp } from "../southbound/snmp/index.js";
import { installVomci } from "../southbound/vomci/index.js";
import { Cleanup } from "../support/cleanup.js";
import { applyBootstrap } from "./bootstrap.js";
import type { TrunklineOptions } from "./options.js";
import { openServices } from "./services.js";

export interface Trunkline extends NorthboundPorts, CallHomePorts {
  /** Undefined unless it is open. */
  readonly snmpTrapPort: number | undefined;
  /** Undefined unless it is open. */
  readonly webPort: number | undefined;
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
    const services = await openServices(options, cleanup);
    const { core, netconf, aggregator, fleet } = services;

    // The features. Each names in its own `Services` the few that it uses, and can reach no others.
    installTemplates(services);
    const deployment = await installAdapters(services, options);
    const history = await installHistory(services, options);
    const certificates = await installCertificates(services, options);
    const alarms = await installAlarms(services);
    const onus = installOnus(services);
    installDeviceEvents(services, [alarms, (_, event) => isOnuPresence(event)]);
    installInventory(services);
    installPaths(services);
    installRollouts(services);
    installDrift(services);
    installAudit({ ...services, history });
    installQuotas(services);
    installTrace(services, options);
    const metrics = installMetrics(services);
    const login = await installUsers(services, options);
    const tokens = await installTokens({ ...services, login });
    installAccess(services);
    const subscriptions = installSubscriptions(services);
    const identify = installDeviceEndpoints(services, options);

    // The ways to reach a device, and the features that build on them.
    const { hostKeys, checkLogin, trustChecks } = await installNetconf({ ...services, certificates });
    const credentials = installCredentials({ ...services, checkLogin });
    trustChecks.push(credentials.requireMayTrust);
    const callHome = await installCallHome({ ...services, certificates }, options);
    const snmpTrapPort = await installSnmp(services, options);
    await installVomci({ ...services, onus }, options);
    await installBackup({ ...services, deployment, hostKeys, credentials });

    // An unconfirmed commit is rolled back before any device is aligned with it.
    await core.start();
    // Stopping the fleet ends the requests that wait for a silent device.
    cleanup.add(() => Promise.all([fleet.stop(), netconf.stop()]));
    fleet.start();
    await applyBootstrap(core, history, options.bootstrap);
    return {
      ...(await callHome.listen()),
      ...(await openEndpoints({ ...services, login: { ...login, identify }, certificates }, options)),
      webPort: await openWebPort(
        { ...services, login: { ...login, identify }, tokens, certificates },
        options,
        (logins) => restconfHandler({ ...services, subscriptions }, logins),
      ),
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
