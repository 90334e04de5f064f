/** Wires the vOLTMF: network functions, and the "mediated-session" connection model. */
import type { OnuDirectory } from "./directory.js";
import { checkTls, CLIENT_SETTINGS } from "./settings.js";
import { Voltmf } from "./voltmf.js";
import { branchAt } from "../../data/plain.js";
import type { ManagerContext } from "../../app/context.js";
import { kafka, parseBrokers, type OpenBus } from "../../transport/kafka/kafka.js";
import { dialSettings, type ConnectionModel } from "../../app/fleet.js";
import type { TrunklineOptions } from "../../app/options.js";

/** `openBus` stands in for Kafka. */
export async function installVoltmf(
  { storage, adapters, manager: { inventory }, server, fleetEvents, log }: ManagerContext,
  options: TrunklineOptions & { readonly openBus?: OpenBus },
  directory: OnuDirectory,
): Promise<ConnectionModel> {
  const { networks, timeoutMs, fence } = dialSettings(options);
  const voltmf = new Voltmf(
    {
      storage,
      directory,
      log,
      timeoutMs,
      openBus: options.openBus ?? kafka(networks, timeoutMs, fence),
      brokers: options.kafkaBroker === undefined ? undefined : parseBrokers(options.kafkaBroker),
      schemaOf: async ({ adapter, title }) => (await adapters.require(adapter, title).compiled()).schema,
      deviceNamed: (name) => inventory.deviceIn(inventory.datastore.tree, name),
    },
    branchAt(inventory.datastore.tree, CLIENT_SETTINGS),
  );
  await voltmf.roster.load();

  fleetEvents.on("entry", (_, change) => voltmf.followEntry(change));
  server.datastores.addRecorder((changes, caller) => {
    const own = changes.find(({ mountPoint }) => mountPoint.length === 0)?.change;
    const [before, after] = [own?.before, own?.after].map((tree) => branchAt(tree, CLIENT_SETTINGS));
    // The server's own edit takes back an unconfirmed commit, which nothing may prevent.
    if (caller && before !== after) checkTls(after);
    return Promise.resolve({
      writes: [],
      undo: [],
      publish: () => (before === after ? undefined : voltmf.followSettings(after)),
      abandon: () => undefined,
    });
  });
  return (device) => voltmf.connectorFor(device);
}
