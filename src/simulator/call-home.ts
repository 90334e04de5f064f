/** RFC 8071 §4.1: simulated devices that call, and call again whenever a call ends. */
import { connect, type Socket } from "node:net";
import type { Cleanup } from "../support/cleanup.js";
import { reasonOf, type Logger } from "../support/log.js";
import { TCP_OPTIONS } from "../transport/listener.js";
import { fingerprint, parseHostKey } from "../transport/ssh/host-key.js";
import { sshServer, type SshServerOptions } from "../transport/ssh/server.js";
import type { CertificateAuthority } from "../transport/tls/certificate-authority.js";
import { CertificateFolder, deviceStem } from "../transport/tls/certificate-folder.js";
import { subjectOf, type TlsConnection } from "../transport/tls/connection.js";
import { duidOf } from "../transport/tls/duid.js";
import { tlsServer } from "../transport/tls/tls.js";

/** RFC 8071 §6. */
const PORTS = { ssh: 4334, tls: 4335 };
const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 2_000;
const STABLE_MS = 5_000;
const CONNECT_TIMEOUT_MS = 10_000;

export interface CallTarget {
  readonly transport: "ssh" | "tls";
  readonly host: string;
  readonly port: number;
}

export interface CallingDevice {
  /** How it serves its own port. */
  ssh(): Promise<SshServerOptions>;
  /** The name of its certificate. */
  duid(): Promise<string>;
  /** Who a manager is that shows a certificate from the device's CA. */
  readonly administrator: string;
}

interface Line {
  readonly duid: string;
  readonly log: Logger;
  readonly serve: (socket: Socket) => unknown;
}

export function parseCallHomeUrl(url: string): CallTarget {
  const [, scheme, ipv6, name, digits] =
    /^(ssh|tls):\/\/(?:\[([^\]]+)\]|([\w.-]+))(?::(\d+))?\/?$/.exec(url) ?? [];
  const transport = scheme === "ssh" ? "ssh" : "tls";
  const [host, port] = [ipv6 ?? name, Number(digits ?? PORTS[transport])];
  if (host === undefined || port < 1 || port > 65535)
    throw new Error(`--call-home takes ssh://HOST:PORT or tls://HOST:PORT, and "${url}" is neither`);
  return { transport, host, port };
}

/** Starts the calls, and gives what each device is known by. */
export async function callHome(
  target: CallTarget,
  devices: readonly CallingDevice[],
  certs: string | undefined,
  cleanup: Cleanup,
): Promise<string[]> {
  const lineOf = target.transport === "ssh" ? sshLine : await tlsLines(certs);
  const lines: Line[] = [];
  for (const device of devices) lines.push(await lineOf(device));
  for (const line of lines) cleanup.add(keepCalling(target, line));
  return lines.map(({ duid }) => duid);
}

async function sshLine(device: CallingDevice): Promise<Line> {
  const options = await device.ssh();
  const duid = fingerprint(parseHostKey(options.hostKey).getPublicSSH());
  return { duid, log: options.log, serve: sshServer(options) };
}

/** A device that has no certificate in the folder gets one from the folder's CA, which is not kept. */
async function tlsLines(certs: string | undefined): Promise<(device: CallingDevice) => Promise<Line>> {
  if (certs === undefined)
    throw new Error('--call-home tls:// needs --certs DIR; "trunkline certs init" makes such a folder');
  const folder = new CertificateFolder(certs);
  const ca = await folder.trusted();
  let authority: CertificateAuthority | undefined;
  const issue = async (duid: string) => {
    const { CertificateAuthority } = await import("../transport/tls/certificate-authority.js");
    authority ??= await CertificateAuthority.open(await folder.read("ca"));
    return authority.device(duid);
  };

  return async (device) => {
    const [name, { onConnection, log }] = [await device.duid(), await device.ssh()];
    const identity = await (folder.has(deviceStem(name)) ? folder.read(deviceStem(name)) : issue(name));
    const handshake = tlsServer({ ca, ...identity });
    const admit = (connection: TlsConnection): void => {
      connection.username = device.administrator;
      onConnection(connection);
    };
    const serve = (socket: Socket) =>
      handshake(socket).then(admit, (error: unknown) => {
        log.debug(`the call home failed: ${reasonOf(error)}`);
        socket.destroy();
      });
    return { duid: duidOf(subjectOf(identity.cert)) ?? name, log, serve };
  };
}

/** Gives the way to stop. */
function keepCalling({ host, port }: CallTarget, { duid, log, serve }: Line): () => void {
  let socket: Socket;
  let pause: NodeJS.Timeout | undefined;
  let failures = 0;
  let lastFault: string | undefined;

  const callAgain = (since: number): void => {
    if (Date.now() - since > STABLE_MS) failures = 0;
    const delay = Math.min(FIRST_DELAY_MS * 2 ** failures++, LONGEST_DELAY_MS);
    pause = setTimeout(call, delay * (0.5 + Math.random() / 2));
  };
  let onClose: () => void;
  const call = (): void => {
    const since = Date.now();
    socket = connect({ host, port, ...TCP_OPTIONS, timeout: CONNECT_TIMEOUT_MS });
    socket.on("timeout", () => socket.destroy(new Error("no answer")));
    socket.on("connect", () => serve(socket.setTimeout(0)));
    socket.on("error", ({ message }) => {
      if (message !== lastFault) log.warn({ duid }, `cannot call home: ${message}`);
      lastFault = message;
    });
    socket.on("close", (onClose = () => callAgain(since)));
  };

  log.info({ duid }, `calling home to ${host} port ${port}`);
  call();
  return () => {
    clearTimeout(pause);
    socket.off("close", onClose).destroy();
  };
}
