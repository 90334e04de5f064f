/** The "call-home" connection model (RFC 8071): the device opens the TCP connection, and trunkline is the client. */
import type { Socket } from "node:net";
import type { ManagedDevice } from "../../aggregator/devices.js";
import { textAt } from "../../data/plain.js";
import { RefusedLogins, type DeviceLogins } from "../../fleet/dialling/refused-logins.js";
import type { LoginChoice, SharedLogins } from "../../fleet/dialling/shared-logins.js";
import type { Connector, DeviceLink, DialSettings, LinkUser, Stop } from "../../fleet/link.js";
import { IN_MAINTENANCE } from "../../fleet/status.js";
import type { Connection } from "../../protocol/connection.js";
import { reasonOf, type Logger } from "../../support/log.js";
import { fenceConnection } from "../../transport/fence.js";
import { answerSsh, type SshLogin } from "../../transport/ssh/client.js";
import { remoteAddressOf } from "../../transport/ssh/connection.js";
import { fingerprint } from "../../transport/ssh/host-key.js";
import type { TlsConnection } from "../../transport/tls/connection.js";
import { duidOf } from "../../transport/tls/duid.js";
import { credentialsIn, NetconfLink, pinnedFingerprintsOf, sshSettingsOf } from "../netconf/index.js";
import { UnknownDevices } from "./unknown-devices.js";

/** A device of the inventory that is waited for. */
interface Expected {
  readonly device: ManagedDevice;
  readonly user: LinkUser;
}

/** Over SSH a DUID is a fingerprint, which may have been pasted with white space around it. */
const configuredDuid = ({ management }: ManagedDevice): string | undefined =>
  textAt(management, "device-connection/duid")?.replace(/^\s*(SHA256:\S+)\s*$/, "$1");

/** The DUID and the pinned host keys that a device's calls are known by. None for another connection model. */
export function identitiesOf(device: ManagedDevice | undefined): string[] {
  const duid = device?.kind === "device" ? configuredDuid(device) : undefined;
  return device && duid !== undefined ? [duid, ...pinnedFingerprintsOf(device.management)] : [];
}

/** Hands each call to its device's agent. */
export class IncomingCalls {
  readonly unknown = new UnknownDevices();
  private readonly expected = new Map<string, Expected>();
  /** By identity, as `expected`. */
  private readonly inMaintenance = new Map<string, ManagedDevice>();
  private readonly refusedLogins = new RefusedLogins();

  constructor(
    private readonly settings: Pick<DialSettings, "timeoutMs" | "fence"> & { readonly isListening: boolean },
    private readonly sharedLogins: SharedLogins,
    private readonly log: Logger,
  ) {}

  /** The name of the device that has this DUID or host key. */
  ownerOf(identity: string): string | undefined {
    return (this.expected.get(identity)?.device ?? this.inMaintenance.get(identity))?.name;
  }

  /** Undefined for a device of another connection model. */
  connector(device: ManagedDevice): Connector | undefined {
    const identities = identitiesOf(device);
    if (identities.length === 0) return undefined;
    return (user) => {
      const expected = { device, user };
      const { isListening } = this.settings;
      if (user.isRequested) this.refusedLogins.lift(device.name);
      const blockedReason = this.loginsOf(expected).blockedReason;
      if (blockedReason) this.failure(expected, blockedReason);
      else user.unreachable(isListening ? "waiting for it to call home" : "no call-home port is open", true);
      for (const identity of identities) {
        this.expected.set(identity, expected);
        const waiting = this.unknown.take(identity);
        if (waiting) this.handOver(identity, waiting);
      }
      return () => {
        // One edit may have passed an identity on to another device.
        for (const identity of identities)
          if (this.expected.get(identity) === expected) this.expected.delete(identity);
      };
    };
  }

  /** Hangs up on a device in maintenance. Its identities stay its own, so it is not listed as unknown. */
  refuse(device: ManagedDevice): Stop {
    const identities = identitiesOf(device);
    for (const identity of identities) {
      this.inMaintenance.set(identity, device);
      this.unknown.take(identity)?.close(IN_MAINTENANCE);
    }
    return () => {
      for (const identity of identities)
        if (this.inMaintenance.get(identity) === device) this.inMaintenance.delete(identity);
    };
  }

  forget(device: string): void {
    this.refusedLogins.forget(device);
  }

  /** Even an unknown device gets a hello, which neither side may hold back (RFC 6241 §8.1). */
  async answerTls(connection: TlsConnection): Promise<void> {
    const duid = duidOf(connection.subject);
    if (duid === undefined)
      throw new Error(`the certificate of ${JSON.stringify(connection.username)} holds no DUID`);
    if (this.inMaintenance.has(duid)) return connection.abort();
    try {
      this.handOver(duid, await this.linkOver(connection), connection.remoteAddress);
    } catch (error) {
      throw this.failure(this.expected.get(duid), error);
    }
  }

  /** RFC 8071 §3.1: a login goes only to the host key that it was configured for. */
  async answerSsh(socket: Socket): Promise<void> {
    const address = remoteAddressOf(socket);
    const caller: { key?: string; expected?: Expected; shared?: LoginChoice } = {};
    try {
      const connection = await answerSsh(socket, (publicKey) => {
        caller.key = fingerprint(publicKey);
        caller.expected = this.expected.get(caller.key);
        if (!caller.expected) return undefined;
        caller.shared = this.sharedLogins.choose(caller.expected.device.name, this.loginsOf(caller.expected));
        return this.loginFor(caller.expected, caller.key, caller.shared);
      });
      await caller.shared?.accepted();
      const link = await this.linkOver(connection);
      const laterAccounts = () => this.sharedLogins.accountsOf(caller.expected?.device.name ?? "");
      void caller.expected?.user.serve(Object.assign(link, { laterAccounts }));
    } catch (error) {
      if (caller.key === undefined) throw error;
      if (caller.expected)
        throw this.failure(caller.expected, this.loginsOf(caller.expected).blockedReason ?? error);
      if (!this.expected.has(caller.key)) this.noteUnknown(caller.key, undefined, address);
    }
  }

  private loginFor(expected: Expected, hostKey: string, shared: LoginChoice | undefined): SshLogin {
    const settings = { ...sshSettingsOf(expected.device.management), ...shared?.settings };
    const { pinnedFingerprints: pinned, username } = settings;
    if (pinned.length > 0 && !pinned.includes(hostKey))
      throw new Error(`its host key ${hostKey} is not a pinned one`);
    if (username === "") throw new Error("it has no login; set user-name in device-connection/ssh");
    const limit = this.loginsOf(expected);
    limit.requireAllowed();
    return { limit, ...settings, timeoutMs: this.settings.timeoutMs };
  }

  private loginsOf({ device, user }: Expected): DeviceLogins {
    const login = this.sharedLogins.currentOf(device.name) ?? sshSettingsOf(device.management);
    return this.refusedLogins.of(device.name, credentialsIn(login), user);
  }

  private linkOver(connection: Connection): Promise<DeviceLink> {
    return NetconfLink.open(fenceConnection(connection, this.settings.fence), this.settings.timeoutMs);
  }

  private handOver(duid: string, link: DeviceLink, address?: string): void {
    const expected = this.expected.get(duid);
    if (!expected) this.noteUnknown(duid, link, address);
    else if (configuredDuid(expected.device) === duid) void expected.user.serve(link);
    else link.close("a certificate does not stand in for a pinned host key");
  }

  private noteUnknown(duid: string, link: DeviceLink | undefined, address: string | undefined): void {
    if (this.inMaintenance.has(duid)) link?.close(IN_MAINTENANCE);
    else if (this.unknown.add(duid, link)) this.log.info({ duid, address }, "an unknown device called home");
  }

  /** Puts the cause into the state of the device that called, if that is known. */
  private failure(expected: Expected | undefined, error: unknown): unknown {
    expected?.user.unreachable(`it called home, but ${reasonOf(error)}`, true);
    return expected ? new Error(`${expected.device.name}: ${reasonOf(error)}`, { cause: error }) : error;
  }
}
