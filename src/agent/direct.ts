/** The "direct" connection model: trunkline dials the device over SSH. */
import type { ManagedDevice } from "../aggregator/processor.js";
import { branchAt, textAt } from "../data/plain.js";
import { refusal } from "../data/rpc-error.js";
import type { Branch } from "../data/tree.js";
import type { Connection } from "../protocol/connection.js";
import { fenceConnection, type Fence } from "../transport/fence.js";
import type { Networks } from "../transport/networks.js";
import type { HostKey, HostKeys, SeenKey } from "./host-keys.js";
import type { Connector, DeviceLink, LinkUser } from "./link.js";
import { NetconfLink } from "./netconf-link.js";
import { Dialler } from "./redial.js";
import { fingerprintOf, sshSettingsOf, type SshSettings } from "./ssh-settings.js";
import { dialTrusted, HostKeyRefused } from "./trusted-dial.js";

/** RFC 6242 §3. */
const NETCONF_SSH_PORT = 830;

export interface DialSettings {
  /** The only addresses that may be dialled; any if undefined. */
  readonly networks: Networks | undefined;
  readonly timeoutMs: number;
  readonly fence?: Fence | undefined;
}

/** One device, for as long as its settings stay the same. */
interface Target {
  readonly name: string;
  readonly host: string;
  readonly port: number;
  readonly ssh: SshSettings;
  readonly user: LinkUser;
}

export class DirectDevices {
  private readonly dialler = new Dialler();
  /** The devices whose last host key was refused. */
  private readonly refused = new Map<string, { readonly target: Target; readonly offered: HostKey }>();

  constructor(
    private readonly hostKeys: HostKeys,
    private readonly settings: DialSettings,
  ) {}

  /** Undefined for a device of another connection model. */
  connectorFor({ kind, name, management }: ManagedDevice): Connector | undefined {
    if (kind === "network-function") return undefined;
    this.refused.delete(name);
    const login = branchAt(management, "device-connection/password-auth/authentication");
    if (!login) return undefined;
    return (user) => {
      const target = { name, ...addressIn(login), ssh: sshSettingsOf(management), user };
      this.showHostKeys(target);
      return this.dialler.keepDialling((signal) => this.dial(target, signal), user);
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

  forget(device: string): Promise<void> {
    this.refused.delete(device);
    return this.hostKeys.forget(device);
  }

  private async dial(target: Target, signal: AbortSignal): Promise<DeviceLink> {
    const { host } = target;
    const { networks, timeoutMs, fence } = this.settings;
    if (networks && !networks.includes(host)) throw new Error(`${host} is outside --device-networks`);
    const connection = await this.logIn(target, signal);
    const hangUp = (): void => connection.abort();
    signal.addEventListener("abort", hangUp);
    try {
      return await NetconfLink.open(fenceConnection(connection, fence), timeoutMs);
    } finally {
      signal.removeEventListener("abort", hangUp);
    }
  }

  private async logIn(target: Target, signal: AbortSignal): Promise<Connection> {
    const { name, host, port, ssh } = target;
    // A pinned key is kept too, so that taking the pin away does not make the device a stranger.
    const onTrusted = async (key: HostKey): Promise<void> => {
      signal.throwIfAborted();
      await this.hostKeys.keep(name, seenAt(target, key));
      this.showHostKeys(target);
    };
    try {
      return await dialTrusted(
        { ...ssh, host, port, timeoutMs: this.settings.timeoutMs, signal },
        { pinned: ssh.pinnedFingerprints, learned: this.learnedKeyOf(target), onTrusted },
      );
    } catch (error) {
      if (error instanceof HostKeyRefused) this.showHostKeys(target, error.offered);
      throw error;
    }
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

function addressIn(login: Branch): { host: string; port: number } {
  return {
    host: textAt(login, "address") ?? "",
    port: Number(textAt(login, "management-port") ?? NETCONF_SSH_PORT),
  };
}

function endpointOf({ host, port }: Target): string {
  return `[${host}]:${port}`;
}

function seenAt(target: Target, key: HostKey): SeenKey {
  return { ...key, endpoint: endpointOf(target) };
}
