/** Wires the "call-home" connection model. */
import type { Socket } from "node:net";
import { identitiesOf, Switchboard } from "../agent/call-home.js";
import type { ManagerContext } from "../manager/context.js";
import { listenForCalls } from "../transport/call-listener.js";
import { CertificateFolder } from "../transport/certificate-folder.js";
import { tlsClient, type TlsHandshake } from "../transport/tls.js";
import { dialSettings, type ConnectionModel } from "./fleet.js";
import type { TrunklineOptions } from "./trunkline-options.js";

/** Each is undefined unless it is open. */
export interface CallHomePorts {
  readonly callHomeSshPort: number | undefined;
  readonly callHomeTlsPort: number | undefined;
}

export interface CallHome {
  readonly model: ConnectionModel;
  /** Call it once the fleet waits for its devices, so that none is taken for a stranger. */
  listen(): Promise<CallHomePorts>;
}

export async function installCallHome(
  { manager, cleanup, log }: ManagerContext,
  options: TrunklineOptions,
): Promise<CallHome> {
  const { host, callHomeSshPort: sshPort, callHomeTlsPort: tlsPort } = options;
  const { timeoutMs } = dialSettings(options);
  const handshake = tlsPort === undefined ? undefined : await tlsHandshake(options.certs);
  const switchboard = new Switchboard({ timeoutMs, isListening: (sshPort ?? tlsPort) !== undefined }, log);

  manager.inventory.keepUnique({
    title: "DUID or host key",
    valuesOf: identitiesOf,
    ownerOf: (identity) => switchboard.ownerOf(identity),
  });
  manager.addState("network-manager/new-devices", () => ({
    "new-device": switchboard.strangers
      .list()
      .map(({ duid, capabilities }) => ({ duid, "device-capability": [...new Set(capabilities)] })),
  }));

  const open = async (port: number | undefined, answer: (socket: Socket) => Promise<void>) => {
    if (port === undefined) return undefined;
    const listener = await listenForCalls({ host, port, timeoutMs, answer, log });
    cleanup.add(() => listener.close());
    return listener.port;
  };
  return {
    model: (device) => switchboard.connector(device),
    listen: async () => ({
      callHomeSshPort: await open(sshPort, (socket) => switchboard.answerSsh(socket)),
      callHomeTlsPort:
        handshake && (await open(tlsPort, async (socket) => switchboard.answerTls(await handshake(socket)))),
    }),
  };
}

async function tlsHandshake(certs: string | undefined): Promise<TlsHandshake> {
  if (certs === undefined)
    throw new Error('--call-home-tls-port needs --certs DIR; "trunkline certs init" makes such a folder');
  return tlsClient(await new CertificateFolder(certs).credentials("server"));
}
