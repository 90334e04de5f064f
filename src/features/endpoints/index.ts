/** Wires the ways by which controllers reach trunkline. */
import type { Socket } from "node:net";
import { isDeepStrictEqual } from "node:util";
import { refusal } from "../../data/rpc-error.js";
import { keptSetting } from "../../storage/settings.js";
import type { Certificates } from "../certificates/index.js";
import type { ManagerContext } from "../../app/context.js";
import { Controllers, type ControllersOptions } from "./controllers.js";
import { followServerSettings, type ServerSettings } from "./settings.js";
import type { Connection } from "../../protocol/connection.js";
import { reasonOf, type Logger } from "../../support/log.js";
import { isFingerprint } from "../../transport/tls/cert-to-name.js";
import { generateHostKey } from "../../transport/ssh/host-key.js";
import { listenTcp } from "../../transport/listener.js";
import { Listeners, type Endpoint } from "../../transport/listeners.js";
import { sshServer, type Login } from "../../transport/ssh/server.js";
import { TlsLogin } from "../../transport/tls/login.js";
import { dialSettings } from "../../app/fleet.js";
import type { TrunklineOptions } from "../../app/options.js";

export interface NorthboundPorts {
  /** The SSH port. */
  readonly port: number;
  /** Undefined unless it is open. */
  readonly tlsPort: number | undefined;
}

export async function installNorthbound(
  context: ManagerContext,
  options: TrunklineOptions,
  login: Login,
  certificates: Certificates,
): Promise<NorthboundPorts> {
  const { storage, server, cleanup, log } = context;
  const { host } = options;
  const { limits } = server;
  const { credentials } = certificates;
  let settings: ServerSettings = { endpoints: [], applications: [], certMaps: [] };

  const hostKey = options.hostKey ?? (await keptSetting(storage, "host-key", generateHostKey));
  const sshFor = (onConnection: (connection: Connection) => void) =>
    sshServer({ hostKey, ...login, limits, onConnection, log });
  const tlsLogin = new TlsLogin({ credentials, certMaps: () => settings.certMaps, limits, log });
  const serveTls = (socket: Socket, onSession?: (connection: Connection) => void) =>
    tlsLogin.serve(socket, (connection) => {
      certificates.watch("client", connection);
      void connection.closed.then(login.onRemoval?.(connection.username, () => connection.abort()));
      server.accept(connection);
      onSession?.(connection);
    });
  const answer = { ssh: sshFor((connection) => server.accept(connection)), tls: serveTls };
  const serve: ControllersOptions["serve"] = {
    ssh: (socket, onSession) =>
      sshFor((connection) => {
        server.accept(connection);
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
    networks: dialSettings(options).networks,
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

  await followServerSettings(context, host, {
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
