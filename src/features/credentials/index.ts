/** Credentials that devices share, and their rotation. */
import { nameOn } from "../../aggregator/names.js";
import type { Principal } from "../../core/principal.js";
import { childNamed, entriesAt, nodeAt, textAt, textsAt, type Plain } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import {
  CREDENTIALS,
  DEVICE_CREDENTIAL,
  loginIn,
  type FormerLogins,
} from "../../fleet/dialling/shared-logins.js";
import { reasonOf } from "../../support/log.js";
import { append } from "../../support/maps.js";
import { paced, type Work } from "../../support/work.js";
import { readPrivateKey } from "../../transport/ssh/private-key.js";
import { pathToCredential, requireMayDirect } from "./access.js";
import { addOperations, type Services } from "./operations.js";
import {
  credentialsChangedBy,
  devicesChangedBy,
  devicesWith,
  formerLoginsAfter,
  logsInAlike,
} from "./rotation.js";

export interface Credentials {
  /** Throws if the device has a credential that the user may not read. */
  readonly requireMayTrust: (device: string, principal: Principal) => void;
  /** The entries of a backup's list `former-logins`. */
  backUp(): Plain[];
  /** Runs the commit that restores the backup, whose former logins are stored with it. */
  restore<T>(backup: Branch, commit: () => Promise<T>): Promise<T>;
}

export function installCredentials(services: Services): Credentials {
  const { core, management, fleet, sharedLogins } = services;
  const { inventory } = management;
  let restored: ReadonlyMap<string, FormerLogins> | undefined;
  addOperations(services);

  core.commits.validators.push(async ({ own, changes, principal, restores }) => {
    const rights = core.access.rightsOf(principal);
    for (const { name, before, after } of rights ? devicesChangedBy(own) : [])
      if (!logsInAlike(before, after))
        requireMayDirect(inventory, rights, name, textAt(after, DEVICE_CREDENTIAL));
    // A device that is deleted and created in one edit loses its learned host key, though its entry is the same.
    for (const { mountPoint, former } of rights ? changes : []) {
      const device = former && inventory.device(nameOn(mountPoint) ?? "", own?.after);
      if (device?.kind === "device")
        requireMayDirect(inventory, rights, device.name, textAt(device.entry, DEVICE_CREDENTIAL));
    }
    for (const { name, after } of restores ? [] : credentialsChangedBy(own)) {
      const login = after && loginIn(after);
      if (!after || login?.privateKey === undefined) continue;
      await readPrivateKey(login.privateKey, login.passphrase).catch((error: unknown) => {
        const path = [
          ...pathToCredential(inventory, name),
          { node: childNamed(after.schema, "private-key") },
        ];
        const message = `credential ${name}: ${reasonOf(error)}`;
        throw new RpcFailure({ type: "application", tag: "invalid-value", path, message });
      });
    }
  });

  core.commits.participants.push(async ({ own, datastore, restores }) => {
    if (!own || datastore !== "running") return undefined;
    const changes = await paced(formerLoginsAfter(own, sharedLogins, restores ? restored : undefined));
    if (changes.size === 0) return undefined;
    const staged = sharedLogins.stage(changes);
    const publish = (): void => {
      staged.publish?.();
      for (const [device, former] of changes)
        if (former && sharedLogins.wasRefused(device) && !fleet.statusOf(device)?.connection)
          fleet.agentOf(device).connect();
    };
    return { ...staged, publish };
  });

  fleet.events.on("entry", (device, { before, after }) => {
    if (before?.kind === "device" && !logsInAlike(before.entry, after?.entry))
      sharedLogins.forgetAttempts(device);
  });

  function* usage(running: Branch): Work<Plain> {
    const credential: Plain[] = [];
    for (const name of entriesAt(running, CREDENTIALS)?.keys() ?? []) {
      const devices = yield* devicesWith(name, running);
      const unconfirmed = devices.filter((device) => sharedLogins.allFormer.has(device));
      credential.push({ name, "device-count": devices.length, "unconfirmed-device": unconfirmed });
    }
    return { credential };
  }
  management.addState("credentials/usage", () => paced(usage(inventory.running)));
  const shown = (path: string) => nodeAt(inventory.schema.root, `credentials/usage/${path}`);
  core.access.showOnlyIf(shown("credential"), (top, entry) => {
    return top.along(pathToCredential(inventory, textAt(entry as Branch, "name") ?? "")).isReachable;
  });
  core.access.showOnlyIf(shown("credential/unconfirmed-device"), (top, name) =>
    inventory.isKnownTo(top, name as string),
  );

  return {
    requireMayTrust: (device, principal) =>
      requireMayDirect(inventory, core.access.rightsOf(principal), device, sharedLogins.credentialOf(device)),
    backUp: () => asBackup(sharedLogins.allFormer),
    async restore(backup, commit) {
      restored = formerLoginsIn(backup);
      try {
        return await commit();
      } finally {
        restored = undefined;
      }
    },
  };
}

function asBackup(all: ReadonlyMap<string, FormerLogins>): Plain[] {
  const alike = new Map<string, string[]>();
  for (const [device, former] of all) append(alike, JSON.stringify(former), device);
  return Array.from(alike, ([text, device], index) => {
    const { logins, method } = JSON.parse(text) as FormerLogins;
    const login = logins.map(({ username, password, privateKey, passphrase }, number) => {
      return { number, "user-name": username, password, "private-key": privateKey, passphrase };
    });
    return { number: index, device, method, login };
  });
}

function formerLoginsIn(backup: Branch): Map<string, FormerLogins> {
  const all = new Map<string, FormerLogins>();
  for (const entry of entriesAt(backup, "former-logins")?.values() ?? []) {
    const logins = [...(entriesAt(entry, "login") ?? [])].sort(([a], [b]) => Number(a) - Number(b));
    const former = { logins: logins.map(([, login]) => loginIn(login)), method: textAt(entry, "method") };
    for (const device of textsAt(entry, "device")) all.set(device, former);
  }
  return all;
}
