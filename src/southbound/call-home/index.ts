/** Wires the "call-home" connection model. */
import type { Socket } from "node:net";
import { identitiesOf, IncomingCalls } from "./calls.js";
import type { Certificates } from "../../features/certificates/index.js";
import type { ManagerContext } from "../../app/context.js";
import { listenForCalls } from "../../transport/call-listener.js";
import { dialSettings, type ConnectionModel } from "../../app/fleet.js";
import type { TrunklineOptions } from "../../app/options.js";

/** Each is undefined unless it is open. */
export interface CallHomePorts {
  readonly callHomeSshPort: number | undefined;
  readonly callHomeTlsPort: number | undefined;
}

export interface CallHome {
  readonly model: ConnectionModel;
  /** Call it once the fleet waits for its devices, so that none is listed as unknown. */
  listen(): Promise<CallHomePorts>;
}

export async function installCallHome(
  { manager, fleetEvents, cleanup, log }: ManagerContext,
  options: TrunklineOptions,
  certificates: Certificates,
): Promise<CallHome> {
  const { host, callHomeSshPort: sshPort, callHomeTlsPort: tlsPort } = options;
  const { timeoutMs, fence } = dialSettings(options);
  if (tlsPort !== undefined) await certificates.credentials.current("--call-home-tls-port");
  const calls = new IncomingCalls({ timeoutMs, fence, isListening: (sshPort ?? tlsPort) !== undefined }, log);

  fleetEvents.on("entry", (device, { after }) => {
    if (!after) calls.forget(device);
  });
  manager.inventory.keepUnique({
    title: "DUID or host key",
    valuesOf: identitiesOf,
    ownerOf: (identity) => calls.ownerOf(identity),
  });
  manager.addState("network-manager/new-devices", () => ({
    "new-device": calls.unknown
      .list()
      .map(({ duid, capabilities }) => ({ duid, "device-capability": [...new Set(capabilities)] })),
  }));

  const open = async (port: number | undefined, answer: (socket: Socket) => Promise<void>) => {
    if (port === undefined) return undefined;
    const listener = await listenForCalls({ host, port, timeoutMs, answer, log });
    cleanup.add(() => listener.close());
    return listener.port;
  };
  const answerTls = async (socket: Socket): Promise<void> => {
    const { asClient } = await certificates.credentials.current();
    if (socket.destroyed) throw new Error("the connection was closed before the TLS handshake");
    const connection = await asClient(socket);
    certificates.watch("device", connection);
    return calls.answerTls(connection);
  };
  return {
    model: (device) => calls.connector(device),
    listen: async () => ({
      callHomeSshPort: await open(sshPort, (socket) => calls.answerSsh(socket)),
      callHomeTlsPort: await open(tlsPort, answerTls),
    }),
  };
}
