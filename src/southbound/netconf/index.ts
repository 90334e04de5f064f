/** Wires the "direct" connection model, and refuses a key or TLS settings that could never work. */
import { DirectDevices } from "./direct.js";
import { HostKeys } from "./host-keys.js";
import { sshSettingsOf } from "./ssh-settings.js";
import { tlsSettingsOf } from "./tls-settings.js";
import { kindOf } from "../../aggregator/names.js";
import { branchAt, nodesAlong, textAt } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import type { Certificates } from "../../features/certificates/index.js";
import type { ManagerContext } from "../../app/context.js";
import { deviceDifferences } from "../../fleet/inventory.js";
import type { TreeChange } from "../../core/backend.js";
import { reasonOf } from "../../support/log.js";
import { readPrivateKey } from "../../transport/ssh/private-key.js";
import { certificatesIn } from "../../transport/tls/tls.js";
import type { DataNode } from "../../yang/schema.js";
import { dialSettings, type ConnectionModel } from "../../app/fleet.js";
import type { TrunklineOptions } from "../../app/options.js";

export async function installDirectDevices(
  { storage, manager, dispatcher, fleetEvents, log }: ManagerContext,
  options: TrunklineOptions,
  certificates: Certificates,
): Promise<ConnectionModel> {
  const hostKeys = HostKeys.in(storage);
  await hostKeys.load(manager.inventory.all());
  const devices = new DirectDevices(hostKeys, certificates, dialSettings(options));

  // A backup or a commit that holds a bad key must still come back whole.
  dispatcher.addCheck(async (changes, restores) => (restores ? undefined : review(changes, certificates)));
  fleetEvents.on("entry", (device, { before, after }) => {
    if (after || before?.kind !== "device") return;
    devices.forget(device).catch((error: unknown) => {
      log.warn({ device }, `cannot erase its host key: ${reasonOf(error)}`);
    });
  });
  manager.operations.add("trunkline:accept-host-key", async ({ path, parameters }) => {
    const device = path.at(-1)?.keys?.[0] ?? "";
    const fingerprint = textAt(parameters, "fingerprint") ?? "";
    await devices.acceptHostKey(device, fingerprint);
    log.info({ device }, `accepted the host key ${fingerprint}`);
    return undefined;
  });
  return (device) => devices.connectorFor(device);
}

/** Only what an edit changes is checked, so an entry that was stored with a fault can still be edited. */
async function review(changes: readonly TreeChange[], certificates: Certificates): Promise<void> {
  const management = changes.find(({ mountPoint }) => mountPoint.length === 0)?.change;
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

async function requireUsable(authorities: string | undefined, { credentials }: Certificates): Promise<void> {
  await credentials.current("dialling over TLS");
  try {
    if (authorities === undefined || certificatesIn(authorities).length > 0) return;
  } catch (cause) {
    throw new Error("ca-certificates holds a damaged certificate", { cause });
  }
  throw new Error("ca-certificates holds no certificate in PEM");
}
