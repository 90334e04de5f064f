import type { MetricsOptions } from "../features/metrics/index.js";
import type { UserOptions } from "../features/users/index.js";
import type { WebOptions } from "../features/web/index.js";
import type { DialSettings } from "../fleet/link.js";
import type { PushMode } from "../fleet/scope.js";
import type { Limits } from "../protocol/limits.js";
import type { Term } from "../storage/storage.js";
import type { Logger } from "../support/log.js";
import { Networks } from "../transport/networks.js";

/** The flags of `trunkline serve`, for a program that embeds it. */
export interface TrunklineOptions extends MetricsOptions, UserOptions, WebOptions, Partial<Limits> {
  /** All addresses unless given. */
  readonly host?: string;
  /** 830 unless given; 0 picks a free one. */
  readonly port?: number;
  /** For NETCONF over TLS, which needs `certs`. Closed unless given; 0 picks a free one. */
  readonly tlsPort?: number;
  /** Where devices call home over SSH. Closed unless given; 0 picks a free one. */
  readonly callHomeSshPort?: number;
  /** The same over TLS, which needs `certs`. */
  readonly callHomeTlsPort?: number;
  /** The UDP port for SNMP traps. Closed unless given; 0 picks a free one. */
  readonly snmpTrapPort?: number;
  /** HOST:PORT, or several with commas, in place of the brokers that are configured. */
  readonly kafkaBroker?: string;
  /** A folder with ca.crt, server.crt and server.key. */
  readonly certs?: string;
  /** Without it, nothing is kept. */
  readonly dataDir?: string;
  /** The key that the database is encrypted with. secret.key in `dataDir` unless given. */
  readonly keyFile?: string;
  /** A shared database, in place of that in `dataDir`. Stop the server when its lease ends. */
  readonly term?: Term;
  /** A file with the configuration that an empty server starts with. */
  readonly bootstrap?: string;
  /** The devices whose messages are logged. */
  readonly traceDevice?: readonly string[];
  /** Each is an adapter, an archive, or a folder of these. */
  readonly adapters?: readonly string[];
  /** "sync" unless given. */
  readonly push?: PushMode;
  /** The only networks in which devices and controllers are dialled, in CIDR notation. */
  readonly deviceNetworks?: readonly string[];
  /** How long a device may be silent before it answers. */
  readonly deviceTimeoutSeconds?: number;
  /** The same for a commit. Unless given, it is a multiple of the above that the device's profile sets. */
  readonly commitTimeoutSeconds?: number;
  /** An SSH private key to use in place of the one that is made at the first start. */
  readonly hostKey?: string;
  /** Offers RFC 8526, with the 2019 YANG library in place of that of 2016. */
  readonly nmda?: boolean;
  /** How many notifications are kept for replay. */
  readonly replayLimit?: number;
  /** How many commits are kept for `history` and `rollback`. */
  readonly historyLimit?: number;
  readonly log?: Logger;
}

const DEFAULT_DEVICE_TIMEOUT_SECONDS = 20;

export function dialSettingsOf({
  deviceNetworks,
  deviceTimeoutSeconds,
  term,
}: TrunklineOptions): DialSettings {
  return {
    networks: deviceNetworks && new Networks(deviceNetworks),
    timeoutMs: (deviceTimeoutSeconds ?? DEFAULT_DEVICE_TIMEOUT_SECONDS) * 1000,
    fence: term && (() => term.lease.fault),
  };
}
