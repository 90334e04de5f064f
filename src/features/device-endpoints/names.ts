/** Both a user's name and a device's may hold "/", so only the known users say where a login name divides. */
import { NACM, namesAt } from "../../core/access/rules.js";
import { entriesAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import type { Connection, Identity } from "../../protocol/connection.js";

/** The user with the longest name wins, so one whose whole name matches does. */
export function identityIn(
  login: string,
  transport: Connection["transport"],
  admin: string,
  inventory: DeviceInventory,
): Identity {
  const slash = login.indexOf("/");
  if (slash < 0) return { username: login };
  const [known] = [admin, ...usersIn(inventory.running, transport)]
    .filter((name) => name === login || login.startsWith(`${name}/`))
    .sort((a, b) => b.length - a.length);
  if (known === login) return { username: login };
  const username = known ?? login.slice(0, slash);
  const device = login.slice(username.length + 1);
  // A certificate may bring a name that is configured nowhere, with a "/" that means nothing.
  const isWhole = known === undefined && transport === "tls" && !inventory.device(device);
  return isWhole ? { username: login } : { username, device };
}

/** A user who logs in by certificate needs no entry in /system, and may be named only where rights are given. */
function* usersIn(running: Branch, transport: Connection["transport"]): Generator<string> {
  for (const [name] of entriesAt(running, "ietf-system:system/authentication/user") ?? []) yield name;
  for (const list of transport === "tls" ? ["groups/group", "trunkline:grants/grant"] : [])
    for (const entry of entriesAt(running, `${NACM}/${list}`)?.values() ?? [])
      yield* namesAt(entry, "user-name");
}
