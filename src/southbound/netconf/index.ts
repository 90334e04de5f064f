/** NETCONF devices that trunkline dials: the "direct" connection model. */
import { kindOf } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import type { Change } from "../../data/diff.js";
import { branchAt, nodesAlong, textAt } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import type { SharedLogins } from "../../fleet/dialling/shared-logins.js";
import type { Fleet } from "../../fleet/fleet.js";
import { deviceDifferences } from "../../fleet/inventory.js";
import type { DialSettings, OwnCertificates } from "../../fleet/link.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { Storage } from "../../storage/storage.js";
import { reasonOf } from "../../support/log.js";
import { readPrivateKey } from "../../transport/ssh/private-key.js";
import { certificatesIn } from "../../transport/tls/tls.js";
import type { DataNode } from "../../yang/schema.js";
import { DirectDevices } from "./direct.js";
import { HostKeys } from "./host-keys.js";
import { sshSettingsOf } from "./ssh-settings.js";
import { tlsSettingsOf } from "./tls-settings.js";

export { HostKeys } from "./host-keys.js";
export { NetconfLink } from "./link.js";
export { credentialsIn, fingerprintOf, pinnedFingerprintsOf, sshSettingsOf } from "./ssh-settings.js";
export { dialTrusted } from "./trusted-dial.js";

interface Services {
  readonly core: Core;
  readonly storage: Storage;
  readonly management: DeviceManager;
  readonly fleet: Fleet;
  readonly certificates: OwnCertificates;
  readonly dial: DialSettings;
  readonly sharedLogins: SharedLogins;
}

export interface DialledDevices {
  readonly hostKeys: HostKeys;
  readonly checkLogin: DirectDevices["checkLogin"];
  /** Each throws if the user may not accept a new host key of the device. */
  readonly trustChecks: ((device: string, principal: Principal) => void)[];
}

export async function installNetconf({
  core,
  storage,
  management,
  fleet,
  certificates,
  dial,
  sharedLogins,
}: Services): Promise<DialledDevices> {
  const hostKeys = new HostKeys(storage);
  await hostKeys.load(management.inventory.all());
  const devices = new DirectDevices(hostKeys, certificates, dial, sharedLogins);
  const trustChecks: DialledDevices["trustChecks"] = [];
  fleet.connectionModels.push((device) => devices.connectorFor(device));
  fleet.erasers.push((device) => hostKeys.erasure(device));
  fleet.renamers.push((formerName, name) => hostKeys.renaming(formerName, name));
  fleet.events.on("entry", (device, { after }) => {
    if (after) return;
    devices.forget(device);
    // Its agent may have outlived the commit that erased its key, and learned it again.
    if (!management.inventory.device(device))
      hostKeys
        .forget(device)
        .catch((error: unknown) =>
          core.log.warn({ device }, `cannot erase its host key: ${reasonOf(error)}`),
        );
  });

  // A backup or a commit that holds a bad key must still come back whole.
  core.commits.validators.push(async ({ own, restores }) =>
    restores ? undefined : validateSettings(own, certificates),
  );
  management.operations.add("trunkline:accept-host-key", async ({ path, parameters }, principal) => {
    const device = path.at(-1)?.keys?.[0] ?? "";
    const fingerprint = textAt(parameters, "fingerprint") ?? "";
    for (const check of trustChecks) check(device, principal);
    await devices.acceptHostKey(device, fingerprint);
    core.log.info({ device }, `accepted the host key ${fingerprint}`);
    return undefined;
  });
  return { hostKeys, trustChecks, checkLogin: (device, signal) => devices.checkLogin(device, signal) };
}

/** Only what an edit changes is checked, so an entry that was stored with a fault can still be edited. */
async function validateSettings(
  management: Change | undefined,
  certificates: OwnCertificates,
): Promise<void> {
  for (const { name, difference, path } of deviceDifferences(management?.differences ?? [])) {
    if (kindOf(name) !== "device") continue;
    const [before, after] = [difference.before, difference.after].map((entry) =>
      branchAt(entry as Branch | undefined, "device-management"),
    );
    if (!after) continue;
    const refuseAt = (place: string) => (error: unknown) => {
      const below = nodesAlong(after.schema, `device-connection/${place}`);
      throw new RpcFailure({
        type: "application",
        tag: "invalid-value",
        path: [...path, ...[after.schema as DataNode, ...below].map((node) => ({ node }))],
        message: `device ${name}: ${reasonOf(error)}`,
      });
    };
    const [oldSsh, { privateKey, passphrase }] = [before && sshSettingsOf(before), sshSettingsOf(after)];
    if (privateKey !== undefined && (privateKey !== oldSsh?.privateKey || passphrase !== oldSsh.passphrase))
      await readPrivateKey(privateKey, passphrase).catch(refuseAt("trunkline:ssh/private-key"));
    const [oldTls, tls] = [tlsSettingsOf(before), tlsSettingsOf(after)];
    if (tls && (!oldTls || tls.authorities !== oldTls.authorities))
      await requireUsable(tls.authorities, certificates).catch(refuseAt("trunkline:tls"));
  }
}

async function requireUsable(
  authorities: string | undefined,
  { credentials }: OwnCertificates,
): Promise<void> {
  await credentials.current("dialling over TLS");
  try {
    if (authorities === undefined || certificatesIn(authorities).length > 0) return;
  } catch (cause) {
    throw new Error("ca-certificates holds a damaged certificate", { cause });
  }
  throw new Error("ca-certificates holds no certificate in PEM");
}
