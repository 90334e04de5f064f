/** Wires the device agents to the aggregator and to the connection models. */
import type { DialSettings } from "../southbound/netconf/direct.js";
import { Fleet } from "../fleet/fleet.js";
import type { Connector } from "../fleet/link.js";
import { PmaProcessor } from "../fleet/pma-processor.js";
import type { AgentScope } from "../fleet/scope.js";
import { nameOn } from "../aggregator/names.js";
import { ANY_DEVICE_TYPE, type ManagedDevice } from "../aggregator/processor.js";
import { storeAdoption } from "../fleet/management/adoption.js";
import type { ManagerContext } from "./context.js";
import { Networks } from "../transport/networks.js";
import type { TrunklineOptions } from "./options.js";

const DEFAULT_DEVICE_TIMEOUT_SECONDS = 20;

/** Gives undefined for a device or network function that it does not reach. */
export type ConnectionModel = (device: ManagedDevice) => Connector | undefined;

export const dialSettings = (options: TrunklineOptions): DialSettings => ({
  networks: options.deviceNetworks && new Networks(options.deviceNetworks),
  timeoutMs: (options.deviceTimeoutSeconds ?? DEFAULT_DEVICE_TIMEOUT_SECONDS) * 1000,
  fence: options.term && (() => options.term?.lease.fault),
});

export async function installFleet(
  context: ManagerContext,
  options: TrunklineOptions,
  services: Pick<AgentScope, "learnAdapter" | "recordRepair">,
  models: readonly ConnectionModel[],
): Promise<Fleet> {
  const { storage, adapters, aggregator, dispatcher, manager, log } = context;
  const connectorFor = (device: ManagedDevice): Connector => {
    if (options.term?.lease.isLapsed) return noLink("this server is out of touch with its database");
    for (const model of models) {
      const connector = model(device);
      if (connector) return connector;
    }
    return noLink("its connection model is not served");
  };

  const fleet = new Fleet({
    storage,
    adapters,
    log,
    connectorFor,
    locks: dispatcher.deviceLocks,
    push: options.push ?? "sync",
    events: context.fleetEvents,
    commitTimeoutMs: options.commitTimeoutSeconds && options.commitTimeoutSeconds * 1000,
    storeAdoption: (device, adoption) => storeAdoption(context, device, adoption),
    ...services,
  });
  manager.operations.add("trunkline:reconnect", ({ path }) => {
    fleet.agentOf(nameOn(path) ?? "").connect({ isRequested: true });
    return undefined;
  });
  const pma = new PmaProcessor(fleet);
  aggregator.addProcessor(ANY_DEVICE_TYPE, [], fleet);
  aggregator.addProcessor(ANY_DEVICE_TYPE, pma.modules, pma);
  await fleet.load(manager.inventory.ofEveryKind());
  return fleet;
}

/** Devices are let go while the lease is lapsed, since another server may need their sessions and locks. */
export function connectFleet({ cleanup }: ManagerContext, fleet: Fleet, { term }: TrunklineOptions): void {
  const connect = (): void => fleet.connect();
  connect();
  term?.lease.on("change", connect);
  cleanup.add(() => term?.lease.off("change", connect));
}

function noLink(reason: string): Connector {
  return (user) => {
    user.unreachable(reason, true);
    return () => undefined;
  };
}
