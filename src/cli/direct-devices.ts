/** Wires the "direct" connection model. */
import { DirectDevices } from "../agent/direct.js";
import { HostKeys } from "../agent/host-keys.js";
import { textAt } from "../data/plain.js";
import type { ManagerContext } from "../manager/context.js";
import { reasonOf } from "../support/log.js";
import { dialSettings, type ConnectionModel } from "./fleet.js";
import type { TrunklineOptions } from "./trunkline-options.js";

export async function installDirectDevices(
  { storage, manager, fleetEvents, log }: ManagerContext,
  options: TrunklineOptions,
): Promise<ConnectionModel> {
  const hostKeys = HostKeys.in(storage);
  await hostKeys.load(manager.inventory.all());
  const devices = new DirectDevices(hostKeys, dialSettings(options));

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
