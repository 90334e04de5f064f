/** The ports on which controllers reach trunkline, and the calls that it makes to them. */
import type { Socket } from "node:net";
import { isDeepStrictEqual } from "node:util";
import { refusal } from "../../data/rpc-error.js";
import type { DialSettings } from "../../fleet/link.js";
import type { NetconfServer } from "../../netconf/server/server.js";
import type { Connection } from "../../protocol/connection.js";
import { keptSetting } from "../../storage/settings.js";
import type { Storage } from "../../storage/storage.js";
import type { Cleanup } from "../../support/cleanup.js";
import { reasonOf, type Logger } from "../../support/log.js";
import { listenTcp } from "../../transport/listener.js";
import { Listeners, type Endpoint } from "../../transport/listeners.js";
import { generateHostKey } from "../../transport/ssh/host-key.js";
import { sshServer, type Login } from "../../transport/ssh/server.js";
import { isFingerprint } from "../../transport/tls/cert-to-name.js";
import { TlsLogin } from "../../transport/tls/login.js";
import type { Certificates } from "../certificates/index.js";
import { Controllers, type ControllersOptions } from "./controllers.js";
import { followServerSettings, type ServerSettings } from "./settings.js";

export { certMapsIn } from "./settings.js";

export interface NorthboundPorts {
  /** The SSH port. */
  readonly port: number;
  /** Undefined unless it is open. */
  readonly tlsPort: number | undefined;
}

interface Services {
  readonly netconf: NetconfServer;
  readonly storage: Storage;
  readonly login: Login;
  readonly certificates: Certificates;
  readonly dial: DialSettings;
  readonly cleanup: Cleanup;
}

interface EndpointOptions {
  readonly host?: string;
  readonly port?: number;
  readonly tlsPort?: number;
  readonly hostKey?: string;
}

export async function openEndpoints(
  { netconf, storage, login, certificates, dial, cleanup }: Services,
  options: EndpointOptions,
): Promise<NorthboundPorts> {
  const { host } = options;
  const { limits, log } = netconf.core;
  const { credentials } = certificates;
  let settings: ServerSettings = { endpoints: [], applications: [], certMaps: [] };

  const hostKey = options.hostKey ?? (await keptSetting(storage, "host-key", generateHostKey));
  const sshFor = (onConnection: (connection: Connection) => void) =>
    sshServer({ hostKey, ...login, limits, onConnection, log });
  const tlsLogin = new TlsLogin({ credentials, certMaps: () => settings.certMaps, limits, log });
  const serveTls = (socket: Socket, onSession?: (connection: Connection) => void) =>
    tlsLogin.serve(socket, (connection) => {
      Object.assign(connection, login.identify?.(connection.username, "tls"));
      certificates.watch("client", connection);
      void connection.closed.then(login.onRemoval?.(connection.username, () => connection.abort()));
      netconf.accept(connection);
      onSession?.(connection);
    });
  const answer = { ssh: sshFor((connection) => netconf.accept(connection)), tls: serveTls };
  const serve: ControllersOptions["serve"] = {
    ssh: (socket, onSession) =>
      sshFor((connection) => {
        netconf.accept(connection);
        onSession(connection);
      })(socket),
    tls: serveTls,
  };

  // The flags' ports stay whatever is configured, so that no edit locks everybody out.
  const fixed: Endpoint[] = [];
  const open = async (transport: Endpoint["transport"], port: number): Promise<number> => {
    const listener = await listenTcp({ host, port, log }, answer[transport]);
    cleanup.add(() => listener.close());
    fixed.push({ transport, host, port: listener.port });
    return listener.port;
  };
  const beyondFixed = ({ endpoints }: ServerSettings) =>
    endpoints.filter((endpoint) => !fixed.some((each) => covers(each, endpoint)));

  const listeners = new Listeners(({ transport }, socket) => answer[transport](socket), log);
  const controllers = await Controllers.open({
    storage,
    networks: dial.networks,
    serve,
    log,
  });
  cleanup.add(() => {
    controllers.close();
    return listeners.close();
  });

  if (options.tlsPort !== undefined) await credentials.current("--tls-port");
  const tlsPort = options.tlsPort === undefined ? undefined : await open("tls", options.tlsPort);
  const port = await open("ssh", options.port ?? 830);

  await followServerSettings(netconf.core, host, {
    async prepare(next) {
      try {
        if (tlsUses(next).some((use) => !tlsUses(settings).some((old) => isDeepStrictEqual(old, use))))
          await credentials.current();
        await listeners.reserve(beyondFixed(next));
      } catch (error) {
        throw refusal("operation-failed", reasonOf(error));
      }
    },
    apply(next) {
      settings = next;
      if ((tlsPort !== undefined || tlsUses(next).length > 0) && next.certMaps.length === 0)
        log.warn(
          'nobody can log in over TLS while /netconf/tls/cert-maps is empty; "trunkline certs client" prints an entry',
        );
      warnOfBadFingerprints(next, log);
      controllers.follow(next.applications);
      return listeners.settle(beyondFixed(next));
    },
    abandon: () => listeners.settle(),
  });
  return { port, tlsPort };
}

function covers(open: Endpoint, { transport, host, port }: Endpoint): boolean {
  const hasAddress =
    [undefined, "::", host].includes(open.host) || (open.host === "0.0.0.0" && !host?.includes(":"));
  return open.transport === transport && open.port === port && hasAddress;
}

function tlsUses({ endpoints, applications }: ServerSettings): object[] {
  return [...endpoints, ...applications].filter(({ transport }) => transport === "tls");
}

/** The usual slip is a bare hash, which the module allows, and which would match nobody in silence. */
function warnOfBadFingerprints({ certMaps }: ServerSettings, log: Logger): void {
  for (const { id } of certMaps.filter(({ fingerprint }) => !isFingerprint(fingerprint)))
    log.warn(
      `cert-to-name ${id} matches nobody: a fingerprint is an octet that names a hash, such as 04 for SHA-256, and then the whole hash`,
    );
}
