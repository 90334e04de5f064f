/** A device's SSH settings, from its entry in the inventory. */
import { branchAt, textAt, textsAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import type { Login } from "../../fleet/dialling/shared-logins.js";
import type { SshService } from "../../transport/ssh/channels.js";
import { fingerprint } from "../../transport/ssh/host-key.js";
import { configuredProfileOf, PROFILES } from "./profiles/index.js";

/** The fallbacks of all profiles, since a device's family is not known before its hello. */
const ALL_FALLBACKS = PROFILES.flatMap(({ sshFallback }) => sshFallback ?? []);

export interface SshSettings {
  readonly username: string;
  readonly password?: string;
  readonly privateKey?: string;
  readonly passphrase?: string;
  readonly pinnedFingerprints: readonly string[];
  readonly algorithms?: Partial<Record<"kex" | "hostKey" | "cipher" | "mac", readonly string[]>>;
  /** Tried in order if the device refuses the `netconf` subsystem. */
  readonly fallbacks?: readonly SshService[];
}

export function sshSettingsOf(management: Branch): SshSettings {
  const login = branchAt(management, "device-connection/password-auth/authentication");
  const ssh = branchAt(management, "device-connection/trunkline:ssh");
  const algorithms = branchAt(ssh, "algorithms");
  const listed = (kind: string): string[] | undefined => {
    const names = textsAt(algorithms, kind);
    return names.length > 0 ? names : undefined;
  };
  const profile = configuredProfileOf({ kind: "device", management });
  return {
    fallbacks: profile ? profile.sshFallback && [profile.sshFallback] : ALL_FALLBACKS,
    username: textAt(login, "user-name") ?? textAt(ssh, "user-name") ?? "",
    password: textAt(login, "password") ?? textAt(ssh, "password"),
    privateKey: textAt(ssh, "private-key"),
    passphrase: textAt(ssh, "passphrase"),
    pinnedFingerprints: pinnedFingerprintsOf(management),
    algorithms: algorithms && {
      kex: listed("key-exchange"),
      hostKey: listed("host-key"),
      cipher: listed("cipher"),
      mac: listed("mac"),
    },
  };
}

/** The settings that decide whether a login is accepted. */
export function credentialsIn({
  username,
  password,
  privateKey,
  passphrase,
}: SshSettings | Login): unknown[] {
  return [username, password, privateKey, passphrase];
}

export function pinnedFingerprintsOf(management: Branch): string[] {
  return textsAt(management, "device-connection/trunkline:ssh/host-key").map(fingerprintOf);
}

/** Of a host key as operators write it: a fingerprint, or a line of an OpenSSH .pub file. */
export function fingerprintOf(hostKey: string): string {
  const [first = "", base64] = hostKey.trim().split(/\s+/);
  return base64 === undefined ? first.replace(/=$/, "") : fingerprint(Buffer.from(base64, "base64"));
}
