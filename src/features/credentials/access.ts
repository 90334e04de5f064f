/** Whoever decides which host gets a credential could learn it there, and so needs the right to read it. */
import type { Rights } from "../../core/access/rights.js";
import { childNamed, nodesAlong } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { stepTo } from "../../data/tree.js";
import { CREDENTIALS } from "../../fleet/dialling/shared-logins.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import type { InstancePath } from "../../yang/instance-path.js";
import type { ListNode } from "../../yang/schema.js";

export const SECRETS = ["password", "private-key", "passphrase"];

export function pathToCredential({ schema }: DeviceInventory, name: string): InstancePath {
  return nodesAlong(schema.root, CREDENTIALS).map((node) =>
    stepTo(node, node.kind === "list" ? name : undefined),
  );
}

export function requireMayDirect(
  inventory: DeviceInventory,
  rights: Rights | undefined,
  device: string,
  credential: string | undefined,
): void {
  if (!rights || credential === undefined) return;
  const path = pathToCredential(inventory, credential);
  const [entry, list] = [rights.along(path), path.at(-1)?.node as ListNode];
  if (SECRETS.every((leaf) => entry.child(childNamed(list, leaf)).isReadable)) return;
  throw new RpcFailure({
    type: "application",
    tag: "access-denied",
    message:
      `access is denied: only a user who may read the secrets of a credential may give it to device ${device}, ` +
      "or change that device's connection, adapter or host key",
  });
}
