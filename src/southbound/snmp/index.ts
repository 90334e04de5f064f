/** Devices that are configured over SNMP: the "snmp" connection model. */
import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import type { ManagedDevice } from "../../aggregator/devices.js";
import { mentionOf } from "../../aggregator/names.js";
import type { Commit } from "../../core/commit-hooks.js";
import type { Core } from "../../core/core.js";
import { diff, type Change } from "../../data/diff.js";
import { atMount, RpcFailure } from "../../data/rpc-error.js";
import { Branch } from "../../data/tree.js";
import type { Fleet } from "../../fleet/fleet.js";
import { deviceDifferences, type DeviceInventory } from "../../fleet/inventory.js";
import type { DialSettings } from "../../fleet/link.js";
import type { Cleanup } from "../../support/cleanup.js";
import { paced } from "../../support/work.js";
import { assignmentsOf } from "./assignments.js";
import { SnmpDevices } from "./devices.js";
import { cipherFault, snmpEntryOf } from "./settings.js";
import { TrapPort } from "./trap-port.js";

interface Services {
  readonly core: Core;
  readonly adapters: AdapterCatalogue;
  readonly inventory: DeviceInventory;
  readonly fleet: Fleet;
  readonly dial: DialSettings;
  readonly cleanup: Cleanup;
}

/** Gives the port for traps, if it is open. */
export async function installSnmp(
  services: Services,
  { host, snmpTrapPort }: { readonly host?: string; readonly snmpTrapPort?: number },
): Promise<number | undefined> {
  const { core, adapters, fleet, dial, cleanup } = services;
  const traps = snmpTrapPort === undefined ? undefined : await TrapPort.open(host, snmpTrapPort, core.log);
  if (traps) cleanup.add(() => traps.close());
  const devices = new SnmpDevices(adapters, dial, traps);
  fleet.connectionModels.push((device) => devices.connectorFor(device));
  fleet.events.on("entry", (device, { after }) => {
    if (!after) devices.forget(device);
  });
  core.commits.validators.push((commit) => validate(services, commit));
  return traps?.port;
}

/** Refuses what could never reach such a device, before it is stored. */
async function validate(services: Services, { changes, own: management }: Commit): Promise<void> {
  const { inventory, fleet } = services;
  const deviceNamed = (name: string | undefined, tree = management?.after) =>
    name === undefined ? undefined : inventory.device(name, tree);

  /** Devices that were reached in another way so far. All that they have stored will go over SNMP. */
  const converts = new Set<ManagedDevice>();
  for (const { name, path } of deviceDifferences(management?.differences ?? [])) {
    const device = deviceNamed(name);
    const entry = snmpEntryOf(device);
    if (!device || !entry) continue;
    const before = deviceNamed(name, inventory.running);
    const message = cipherFault(entry);
    if (message) throw new RpcFailure({ type: "application", tag: "invalid-value", path, message });
    if (before && !snmpEntryOf(before)) converts.add(device);
  }
  for (const { mountPoint, change, former } of changes) {
    const device = deviceNamed(inventory.mount.deviceAt(mountPoint));
    if (!device || !snmpEntryOf(device)) continue;
    const isWhole =
      converts.delete(device) || former !== undefined || !deviceNamed(device.name, inventory.running);
    await requireMapped(services, device, isWhole ? change.after : change);
  }
  for (const device of converts) await requireMapped(services, device, await fleet.configurationOf(device));
}

async function requireMapped(
  { adapters, inventory }: Services,
  { adapter, name }: ManagedDevice,
  what: Change | Branch,
): Promise<void> {
  await atMount(inventory.mount.pathTo(name), async () => {
    const { snmp } = await adapters.require(adapter, mentionOf(name, "device ")).compiled();
    const differences =
      what instanceof Branch ? await paced(diff(new Branch(what.schema), what)) : what.differences;
    return [...assignmentsOf(snmp, differences)];
  });
}
