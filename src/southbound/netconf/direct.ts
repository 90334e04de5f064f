/** The "direct" connection model: trunkline dials the device, over SSH or TLS. */
import type { ManagedDevice } from "../../aggregator/devices.js";
import { branchAt, textAt } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import {
  DeviceAddresses,
  firstToAnswer,
  type AddressSettings,
  type Destination,
} from "../../fleet/dialling/device-addresses.js";
import type { OutsideTurn } from "../../fleet/dialling/dial-queue.js";
import { Dialler } from "../../fleet/dialling/redial.js";
import { RefusedLogins, type DeviceLogins } from "../../fleet/dialling/refused-logins.js";
import type { SharedLogins } from "../../fleet/dialling/shared-logins.js";
import type { Connector, DeviceLink, DialSettings, LinkUser, OwnCertificates } from "../../fleet/link.js";
import type { Connection } from "../../protocol/connection.js";
import { deviceSockets } from "../../transport/device-sockets.js";
import { fenceConnection } from "../../transport/fence.js";
import { dialTls, type TlsTrust } from "../../transport/tls/dial.js";
import type { HostKey, HostKeys, SeenKey } from "./host-keys.js";
import { NetconfLink } from "./link.js";
import { credentialsIn, fingerprintOf, sshSettingsOf, type SshSettings } from "./ssh-settings.js";
import { tlsSettingsOf } from "./tls-settings.js";
import { dialTrusted, HostKeyRefused } from "./trusted-dial.js";

/** RFC 6242 §3. */
const NETCONF_SSH_PORT = 830;
/** RFC 7589 §2. */
const NETCONF_TLS_PORT = 6513;

/** One device, for as long as its settings stay the same. */
interface Target extends Destination {
  readonly ssh: SshSettings;
  /** If it is set, `ssh` does not apply. */
  readonly tls: TlsTrust | undefined;
  readonly user: LinkUser;
  /** It gave no second channel when it was last asked. Some devices hang up at the request. */
  hasOneChannel: boolean;
}

export class DirectDevices {
  private readonly dialler = new Dialler();
  private readonly addresses: DeviceAddresses;
  private readonly refusedLogins = new RefusedLogins();
  private readonly targets = new Map<string, Target>();
  /** The devices whose last host key was refused. */
  private readonly refused = new Map<string, { readonly target: Target; readonly offered: HostKey }>();

  constructor(
    private readonly hostKeys: HostKeys,
    private readonly certificates: OwnCertificates,
    private readonly settings: DialSettings & AddressSettings,
    private readonly sharedLogins?: SharedLogins,
  ) {
    this.addresses = new DeviceAddresses(settings);
  }

  /** Undefined for a device of another connection model. */
  connectorFor({ kind, name, management }: ManagedDevice): Connector | undefined {
    if (kind === "network-function") return undefined;
    this.refused.delete(name);
    const login = branchAt(management, "device-connection/password-auth/authentication");
    if (!login) return undefined;
    return (user) => {
      const [ssh, tls] = [sshSettingsOf(management), tlsSettingsOf(management)];
      const host = textAt(login, "address") ?? "";
      const port = Number(textAt(login, "management-port") ?? (tls ? NETCONF_TLS_PORT : NETCONF_SSH_PORT));
      const target: Target = { name, host, port, ssh, tls, user, claims: [], hasOneChannel: false };
      if (user.isRequested) this.refusedLogins.lift(name);
      if (tls) this.refusedLogins.forget(name);
      else this.showHostKeys(target);
      this.addresses.add(target);
      this.targets.set(name, target);
      const stopDialling = this.dialler.keepDialling(
        (signal, outsideTurn) => this.dial(target, signal, outsideTurn),
        user,
      );
      return () => {
        stopDialling();
        this.addresses.remove(target);
        if (this.targets.get(name) === target) this.targets.delete(name);
      };
    };
  }

  /** Trusts the key that the device was refused for, if it is this one. */
  async acceptHostKey(device: string, hostKey: string): Promise<void> {
    const found = this.refused.get(device);
    if (!found) throw refusal("operation-failed", `${device} has offered no host key that was refused`);
    const { target, offered } = found;
    if (target.ssh.pinnedFingerprints.length > 0)
      throw refusal("operation-failed", `the host key of ${device} is pinned; edit its ssh/host-key instead`);
    if (fingerprintOf(hostKey) !== offered.fingerprint)
      throw refusal("invalid-value", `${device} offers the host key ${offered.fingerprint}, not ${hostKey}`);
    await this.hostKeys.keep(device, seenAt(target, offered));
    target.user.reconnect();
  }

  /** Logs in with the current login of the device's credential, on a connection of its own, and hangs up. */
  async checkLogin(device: string, signal: AbortSignal): Promise<void> {
    const target = this.targets.get(device);
    if (!target) throw new Error("it calls home, so a login can be tried only when it calls");
    const addresses = await this.addresses.allowedFor(target, signal, (lookUp) => lookUp);
    const logIn = (address: string) => this.logIn(target, address, signal, true);
    (await firstToAnswer(target.host, addresses, signal, logIn)).abort();
  }

  forget(device: string): void {
    this.refused.delete(device);
    this.refusedLogins.forget(device);
  }

  private async dial(target: Target, signal: AbortSignal, outsideTurn: OutsideTurn): Promise<DeviceLink> {
    const addresses = await this.addresses.allowedFor(target, signal, outsideTurn);
    const connection = await firstToAnswer(target.host, addresses, signal, async (address) =>
      this.withAnother(await this.logIn(target, address, signal), target, address),
    ).catch((error: unknown) => {
      throw this.loginsOf(target).blockedReason ?? error;
    });
    const hangUp = (): void => connection.abort();
    if (signal.aborted) hangUp();
    signal.addEventListener("abort", hangUp);
    try {
      const { timeoutMs, fence } = this.settings;
      return this.withAccounts(await NetconfLink.open(fenceConnection(connection, fence), timeoutMs), target);
    } finally {
      signal.removeEventListener("abort", hangUp);
    }
  }

  /** A method of its own, so that the link keeps nothing of its dial in memory. */
  private withAccounts(link: NetconfLink, { name }: Target): DeviceLink {
    return Object.assign(link, { laterAccounts: () => this.sharedLogins?.accountsOf(name) ?? [] });
  }

  /** Gives the connection a second login, for where it has no second channel. */
  private withAnother(first: Connection, target: Target, address: string): Connection {
    const openChannel = first.another?.bind(first);
    first.another = async () => {
      const channel = target.hasOneChannel ? undefined : await openChannel?.().catch(() => undefined);
      if (channel) return channel;
      target.hasOneChannel = true;
      const ending = new AbortController();
      void first.closed.then(() => ending.abort());
      const second = await this.logIn(target, address, ending.signal).catch((error: unknown) => {
        if (!ending.signal.aborted) target.hasOneChannel = false;
        throw error;
      });
      void first.closed.then(() => second.abort());
      return second;
    };
    return first;
  }

  private async logIn(
    target: Target,
    address: string,
    signal: AbortSignal,
    isCheck = false,
  ): Promise<Connection> {
    const { name, host, port, ssh, tls } = target;
    // A check hangs up at once, and must work in a full server too.
    const sockets = isCheck ? undefined : deviceSockets;
    const options = { host: address, port, timeoutMs: this.settings.timeoutMs, signal, sockets };
    if (tls) {
      const credentials = await this.certificates.credentials.current("dialling over TLS");
      const connection = await dialTls({ ...options, ...tls, credentials, configuredHost: host });
      this.certificates.watch("device", connection);
      return connection;
    }
    const limit = this.loginsOf(target);
    limit.requireAllowed();
    // A pinned key is kept too, so that taking the pin away does not make its key unknown.
    const onTrusted = async (key: HostKey): Promise<void> => {
      signal.throwIfAborted();
      await this.hostKeys.keep(name, seenAt(target, key));
      this.showHostKeys(target);
    };
    const shared = this.sharedLogins?.choose(name, limit, isCheck);
    try {
      const connection = await dialTrusted(
        { ...ssh, ...options, limit, ...shared?.settings },
        { pinned: ssh.pinnedFingerprints, learned: this.learnedKeyOf(target), onTrusted },
      );
      await shared?.accepted();
      return connection;
    } catch (error) {
      if (error instanceof HostKeyRefused) this.showHostKeys(target, error.offered);
      // The limit on refused logins ends this.
      if (shared?.hasNext() && !isCheck && !signal.aborted) return this.logIn(target, address, signal);
      throw error;
    }
  }

  private loginsOf({ name, host, port, ssh, user }: Target): DeviceLogins {
    return this.refusedLogins.of(
      name,
      [host, port, ...credentialsIn(this.sharedLogins?.currentOf(name) ?? ssh)],
      user,
    );
  }

  private showHostKeys(target: Target, offered?: HostKey): void {
    if (!target.user.isWanted()) return;
    if (offered) this.refused.set(target.name, { target, offered });
    else this.refused.delete(target.name);
    const { pinnedFingerprints: pinned } = target.ssh;
    const learned = this.learnedKeyOf(target);
    const known = pinned.length === 0 && learned ? [learned.fingerprint] : [...new Set(pinned)];
    target.user.showHostKeys({ known, offered: offered?.fingerprint });
  }

  private learnedKeyOf(target: Target): HostKey | undefined {
    return this.hostKeys.of(target.name, endpointOf(target));
  }
}

function endpointOf({ host, port }: Target): string {
  return `[${host}]:${port}`;
}

function seenAt(target: Target, key: HostKey): SeenKey {
  return { ...key, endpoint: endpointOf(target) };
}
