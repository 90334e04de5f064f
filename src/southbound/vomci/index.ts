/** The vOLTMF: network functions, and the "mediated-session" connection model. */
import type { Core } from "../../core/core.js";
import type { Change } from "../../data/diff.js";
import { branchAt } from "../../data/plain.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import type { DialSettings } from "../../fleet/link.js";
import type { Storage } from "../../storage/storage.js";
import { kafka, parseBrokers, type OpenBus } from "../../transport/kafka/kafka.js";
import type { OnuDirectory } from "./directory.js";
import { checkTls, CLIENT_SETTINGS } from "./settings.js";
import { Voltmf } from "./voltmf.js";

export type { OnuDirectory, Reachability } from "./directory.js";

interface Services {
  readonly core: Core;
  readonly storage: Storage;
  readonly inventory: DeviceInventory;
  readonly fleet: Fleet;
  readonly onus: OnuDirectory;
  readonly dial: DialSettings;
}

/** `openBus` stands in for Kafka. */
export async function installVomci(
  {
    core: { commits, log },
    storage,
    inventory,
    fleet,
    onus: directory,
    dial: { networks, timeoutMs, fence },
  }: Services,
  options: { readonly kafkaBroker?: string; readonly openBus?: OpenBus },
): Promise<void> {
  const voltmf = new Voltmf(
    {
      storage,
      directory,
      log,
      timeoutMs,
      openBus: options.openBus ?? kafka(networks, timeoutMs, fence),
      brokers: options.kafkaBroker === undefined ? undefined : parseBrokers(options.kafkaBroker),
      schemaOf: (device) => inventory.schemaOf(device),
      deviceNamed: (name) => inventory.device(name),
    },
    branchAt(inventory.running, CLIENT_SETTINGS),
  );
  await voltmf.registry.load();

  fleet.connectionModels.push((device) => voltmf.connectorFor(device));
  fleet.events.on("entry", (_, change) => voltmf.followEntry(change));
  const changesSettings = (own: Change) =>
    branchAt(own.before, CLIENT_SETTINGS) !== branchAt(own.after, CLIENT_SETTINGS);
  commits.validators.push(({ own }) => {
    if (own && changesSettings(own)) checkTls(branchAt(own.after, CLIENT_SETTINGS));
  });
  commits.listeners.push(({ own }) => {
    if (own && changesSettings(own)) voltmf.followSettings(branchAt(own.after, CLIENT_SETTINGS));
  });
}
