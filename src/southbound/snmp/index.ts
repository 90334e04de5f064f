/** Wires the "snmp" connection model, and refuses what could never reach such a device before it is stored. */
import { assignmentsOf } from "./assignments.js";
import { SnmpDevices } from "./devices.js";
import { cipherFault, snmpEntryOf } from "./settings.js";
import { TrapPort } from "./trap-port.js";
import { atMount } from "../../aggregator/mount.js";
import { mentionOf } from "../../aggregator/names.js";
import type { ManagedDevice } from "../../aggregator/processor.js";
import { diff, type Change } from "../../data/diff.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { Branch } from "../../data/tree.js";
import type { ManagerContext } from "../../app/context.js";
import { deviceDifferences } from "../../fleet/inventory.js";
import type { TreeChange } from "../../core/backend.js";
import { paced } from "../../support/work.js";
import { dialSettings, type ConnectionModel } from "../../app/fleet.js";
import type { TrunklineOptions } from "../../app/options.js";

export interface Snmp {
  readonly model: ConnectionModel;
  /** Undefined unless it is open. */
  readonly trapPort: number | undefined;
}

export async function installSnmp(context: ManagerContext, options: TrunklineOptions): Promise<Snmp> {
  const { adapters, dispatcher, fleetEvents, cleanup, log } = context;
  const { host, snmpTrapPort } = options;
  const traps = snmpTrapPort === undefined ? undefined : await TrapPort.open(host, snmpTrapPort, log);
  if (traps) cleanup.add(() => traps.close());
  dispatcher.addCheck((changes) => review(context, changes));
  const devices = new SnmpDevices(adapters, dialSettings(options), traps);
  fleetEvents.on("entry", (device, { after }) => {
    if (!after) devices.forget(device);
  });
  return { model: (device) => devices.connectorFor(device), trapPort: traps?.port };
}

async function review(context: ManagerContext, changes: readonly TreeChange[]): Promise<void> {
  const { dispatcher, manager } = context;
  const management = changes.find(({ mountPoint }) => mountPoint.length === 0)?.change;
  const deviceNamed = (name: string | undefined, tree = management?.after ?? dispatcher.running) =>
    name === undefined ? undefined : manager.inventory.deviceIn(tree, name);

  /** Devices that were reached in another way so far. All that they have stored will go over SNMP. */
  const converts = new Set<ManagedDevice>();
  for (const { name, path } of deviceDifferences(management?.differences ?? [])) {
    const [before, device] = [deviceNamed(name, dispatcher.running), deviceNamed(name)];
    const entry = snmpEntryOf(device);
    if (!device || !entry) continue;
    const message = cipherFault(entry);
    if (message) throw new RpcFailure({ type: "application", tag: "invalid-value", path, message });
    if (before && !snmpEntryOf(before)) converts.add(device);
  }
  for (const { mountPoint, change, former } of changes) {
    const device = deviceNamed(dispatcher.mount.deviceAt(mountPoint));
    if (!device || !snmpEntryOf(device)) continue;
    const isWhole =
      converts.delete(device) || former !== undefined || !deviceNamed(device.name, dispatcher.running);
    await requireMapped(context, device, isWhole ? change.after : change);
  }
  for (const device of converts) {
    const stored = await dispatcher.storeOf(device)?.configurationOf(device);
    if (stored) await requireMapped(context, device, stored);
  }
}

async function requireMapped(
  { adapters, dispatcher }: ManagerContext,
  { adapter, name }: ManagedDevice,
  what: Change | Branch,
): Promise<void> {
  await atMount(dispatcher.mount.pathTo(name), async () => {
    const { snmp } = await adapters.require(adapter, mentionOf(name, "device ")).compiled();
    const differences =
      what instanceof Branch ? await paced(diff(new Branch(what.schema), what)) : what.differences;
    return [...assignmentsOf(snmp, differences)];
  });
}
