/** The "direct" connection model: trunkline dials the device over SSH. */
import { branchAt, textAt } from "../data/plain.js";
import type { Branch } from "../data/tree.js";
import type { Networks } from "../transport/networks.js";
import { dialSsh } from "../transport/ssh-client.js";
import { NetconfLink } from "./netconf-link.js";
import type { Dial } from "./redial.js";

/** RFC 6242 §3. */
const NETCONF_SSH_PORT = 830;

export interface DialSettings {
  /** The only addresses that may be dialled; any if undefined. */
  readonly networks: Networks | undefined;
  readonly timeoutMs: number;
}

/** Undefined for a device of another connection model. */
export function directDial(management: Branch, { networks, timeoutMs }: DialSettings): Dial | undefined {
  const login = branchAt(management, "device-connection/password-auth/authentication");
  if (!login) return undefined;
  return async (signal) => {
    const host = textAt(login, "address") ?? "";
    if (networks && !networks.includes(host)) throw new Error(`${host} is outside --device-networks`);
    const connection = await dialSsh({
      host,
      port: Number(textAt(login, "management-port") ?? NETCONF_SSH_PORT),
      username: textAt(login, "user-name") ?? "",
      password: textAt(login, "password") ?? "",
      acceptHostKey: () => true,
      timeoutMs,
      signal,
    });
    const hangUp = (): void => connection.abort();
    signal.addEventListener("abort", hangUp);
    try {
      return await NetconfLink.open(connection, timeoutMs);
    } finally {
      signal.removeEventListener("abort", hangUp);
    }
  };
}
