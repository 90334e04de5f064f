/** NETCONF devices that call trunkline: the "call-home" connection model. */
import type { Socket } from "node:net";
import type { SharedLogins } from "../../fleet/dialling/shared-logins.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DialSettings, OwnCertificates } from "../../fleet/link.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { Cleanup } from "../../support/cleanup.js";
import type { Logger } from "../../support/log.js";
import { listenForCalls } from "../../transport/call-listener.js";
import { identitiesOf, IncomingCalls } from "./calls.js";

/** Each is undefined unless it is open. */
export interface CallHomePorts {
  readonly callHomeSshPort: number | undefined;
  readonly callHomeTlsPort: number | undefined;
}

export interface CallHome {
  /** Call it once the fleet waits for its devices, so that none is listed as unknown. */
  listen(): Promise<CallHomePorts>;
}

interface Services {
  readonly management: DeviceManager;
  readonly fleet: Fleet;
  readonly certificates: OwnCertificates;
  readonly dial: DialSettings;
  readonly sharedLogins: SharedLogins;
  readonly cleanup: Cleanup;
  readonly log: Logger;
}

export async function installCallHome(
  { management, fleet, certificates, dial: { timeoutMs, fence }, sharedLogins, cleanup, log }: Services,
  options: { readonly host?: string } & Partial<CallHomePorts>,
): Promise<CallHome> {
  const { host, callHomeSshPort: sshPort, callHomeTlsPort: tlsPort } = options;
  if (tlsPort !== undefined) await certificates.credentials.current("--call-home-tls-port");
  const calls = new IncomingCalls(
    { timeoutMs, fence, isListening: (sshPort ?? tlsPort) !== undefined },
    sharedLogins,
    log,
  );

  fleet.connectionModels.push((device) => calls.connector(device));
  fleet.duringMaintenance.push((device) => calls.refuse(device));
  fleet.events.on("entry", (device, { after }) => {
    if (!after) calls.forget(device);
  });
  management.inventory.keepUnique({
    title: "DUID or host key",
    valuesOf: identitiesOf,
    ownerOf: (identity) => calls.ownerOf(identity),
  });
  management.addState("network-manager/new-devices", () => ({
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
    listen: async () => ({
      callHomeSshPort: await open(sshPort, (socket) => calls.answerSsh(socket)),
      callHomeTlsPort: await open(tlsPort, answerTls),
    }),
  };
}
