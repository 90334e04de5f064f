/** What a device's entry says of its SNMP agent. */
import type { ManagedDevice } from "../../aggregator/devices.js";
import { branchAt, textAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";

/** The library, which is loaded on first use. */
export type NetSnmp = typeof import("net-snmp");
export const loadNetSnmp = async (): Promise<NetSnmp> => (await import("net-snmp")).default;

/** RFC 3417 §3.2. */
const AGENT_PORT = 161;
const AUTHENTICATIONS = {
  AuthMD5: "md5",
  AuthSHA: "sha",
  AuthHMAC192SHA256: "sha256",
  AuthHMAC384SHA512: "sha512",
} as const;
const CIPHERS = { PrivAES: "aes", PrivAES128: "aes", PrivAES256: "aes256b" } as const;

type User = import("net-snmp").User;

export type AgentSettings = { readonly address: string; readonly port: number } & (
  | { readonly version: "v1" | "v2c"; readonly community: string }
  | { readonly version: "v3"; readonly user: User }
);

/** Undefined for a device of another connection model. */
export function snmpEntryOf(device: ManagedDevice | undefined): Branch | undefined {
  if (device?.kind !== "device") return undefined;
  return branchAt(device.management, "device-connection/snmp-auth/snmp-authentication");
}

/** Why the entry's cipher cannot be used, if it cannot. */
export function cipherFault(entry: Branch): string | undefined {
  const cipher = textAt(entry, "snmpv3-auth/priv-protocol");
  if (cipher === undefined || cipher in CIPHERS) return undefined;
  return `the cipher ${cipher} is not offered; use one of ${Object.keys(CIPHERS).join(", ")}`;
}

export function placeOf(entry: Branch): Pick<AgentSettings, "address" | "port"> {
  return { address: textAt(entry, "address") ?? "", port: Number(textAt(entry, "agent-port") ?? AGENT_PORT) };
}

/** Throws if the entry lacks something. The model makes none of it mandatory, and a guess would be sent in clear. */
export function settingsOf(entry: Branch, snmp: NetSnmp): AgentSettings {
  const place = placeOf(entry);
  const version = required(entry, "snmp-version") as AgentSettings["version"];
  return version === "v3"
    ? { ...place, version, user: userOf(entry, snmp) }
    : { ...place, version, community: required(entry, "community-string") };
}

function userOf(entry: Branch, { SecurityLevel, AuthProtocols, PrivProtocols }: NetSnmp): User {
  const leaf = (name: string): string => required(entry, `snmpv3-auth/${name}`);
  const level = SecurityLevel[leaf("security-level") as keyof typeof SecurityLevel];
  const user: User = { name: leaf("user-name"), level };
  if (level === SecurityLevel.noAuthNoPriv) return user;
  user.authProtocol = AuthProtocols[AUTHENTICATIONS[leaf("auth-protocol") as keyof typeof AUTHENTICATIONS]];
  user.authKey = leaf("auth-password");
  if (level === SecurityLevel.authNoPriv) return user;
  const fault = cipherFault(entry);
  if (fault) throw new Error(fault);
  user.privProtocol = PrivProtocols[CIPHERS[leaf("priv-protocol") as keyof typeof CIPHERS]];
  user.privKey = leaf("priv-password");
  return user;
}

function required(entry: Branch, path: string): string {
  const text = textAt(entry, path);
  if (!text) throw new Error(`its entry has no ${path}`);
  return text;
}
