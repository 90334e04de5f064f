/** Reads /netconf of ietf-netconf-server, and follows its changes. */
import type { Core } from "../../core/core.js";
import { SERVER } from "../../core/principal.js";
import { branchAt, entriesAt, textAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import { memoized } from "../../support/maps.js";
import type { Application } from "../../transport/controller-call.js";
import type { Endpoint } from "../../transport/listeners.js";
import type { CertMap } from "../../transport/tls/cert-to-name.js";

const NETCONF = "ietf-netconf-server:netconf";
const TRANSPORTS = ["ssh", "tls"] as const;
/** RFC 8071 §6. */
const CALL_HOME_PORTS = { ssh: 4334, tls: 4335 };

export interface ServerSettings {
  readonly endpoints: readonly Endpoint[];
  readonly applications: readonly Application[];
  readonly certMaps: readonly CertMap[];
}

export interface SettingsFollower {
  /** Throws to refuse them. */
  prepare(settings: ServerSettings): Promise<void>;
  /** Neither of these rejects. */
  apply(settings: ServerSettings): Promise<void>;
  abandon(): Promise<void>;
}

/** `host` is where a listener without an address of its own goes. */
export function followServerSettings(
  { commits, backend }: Core,
  host: string | undefined,
  follower: SettingsFollower,
): Promise<void> {
  commits.participants.push(async ({ own, principal }) => {
    if (!own || branchAt(own.before, NETCONF) === branchAt(own.after, NETCONF)) return undefined;
    const settings = settingsIn(own.after, host);
    // The server's own edit takes back an unconfirmed commit, which nothing may prevent.
    if (principal !== SERVER)
      await follower.prepare(settings).catch(async (error: unknown) => {
        await follower.abandon();
        throw error;
      });
    return { publish: () => void follower.apply(settings), abandon: () => void follower.abandon() };
  });
  return follower.apply(settingsIn(backend.running, host));
}

function settingsIn(tree: Branch, host: string | undefined): ServerSettings {
  const netconf = branchAt(tree, NETCONF);
  return {
    endpoints: TRANSPORTS.flatMap((transport) =>
      addressesIn(branchAt(netconf, `${transport}/listen`), host).map((each) => ({ transport, ...each })),
    ),
    applications: TRANSPORTS.flatMap((transport) =>
      listAt(netconf, `${transport}/call-home/applications/application`).map((entry) =>
        applicationOf(entry, transport),
      ),
    ),
    certMaps: certMapsIn(tree),
  };
}

/** It gives the same array until they change. */
export function certMapsIn(tree: Branch): readonly CertMap[] {
  const maps = branchAt(tree, `${NETCONF}/tls/cert-maps`);
  return maps ? parsedCertMaps(maps) : [];
}

const parsedCertMaps = memoized((maps: Branch): CertMap[] =>
  listAt(maps, "cert-to-name").map((entry) => ({
    id: numberAt(entry, "id"),
    fingerprint: textAt(entry, "fingerprint") ?? "",
    mapType: textAt(entry, "map-type")?.replace(/.*:/, "") ?? "",
    name: textAt(entry, "name"),
  })),
);

/** The port's default alone opens nothing, or every server would listen on 830 and 6513. */
function addressesIn(listen: Branch | undefined, host: string | undefined): Omit<Endpoint, "transport">[] {
  if (!listen) return [];
  const interfaces = listAt(listen, "interface");
  return interfaces.length === 0
    ? [{ host, port: numberAt(listen, "port") }]
    : interfaces.map((entry) => ({ host: textAt(entry, "address"), port: numberAt(entry, "port") }));
}

function applicationOf(entry: Branch, transport: Application["transport"]): Application {
  const periodic = branchAt(entry, "connection-type/periodic");
  return {
    name: textAt(entry, "name") ?? "",
    transport,
    servers: listAt(entry, "servers/server").map((server) => ({
      address: textAt(server, "address") ?? "",
      port: Number(textAt(server, "port") ?? CALL_HOME_PORTS[transport]),
    })),
    periodic: periodic && {
      pauseMs: numberAt(periodic, "timeout-mins") * 60_000,
      lingerMs: numberAt(periodic, "linger-secs") * 1000,
    },
    keepAlives: {
      intervalMs: numberAt(entry, "connection-type/persistent/keep-alives/interval-secs") * 1000,
      countMax: numberAt(entry, "connection-type/persistent/keep-alives/count-max"),
    },
    startsWithLast: textAt(entry, "reconnect-strategy/start-with") === "last-connected",
    retryMs: numberAt(entry, "reconnect-strategy/interval-secs") * 1000,
    attempts: numberAt(entry, "reconnect-strategy/count-max"),
  };
}

function listAt(branch: Branch | undefined, path: string): Branch[] {
  return [...(entriesAt(branch, path)?.values() ?? [])];
}

function numberAt(branch: Branch, path: string): number {
  return Number(textAt(branch, path));
}
