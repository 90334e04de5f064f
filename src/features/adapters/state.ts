/** `device-adapters` of bbf-obbaa-network-manager. */
import type { Adapter } from "../../adapters/adapter.js";
import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import { adapterKey, type AdapterId } from "../../adapters/descriptor.js";
import { DEVICES } from "../../aggregator/names.js";
import type { AccessControl } from "../../core/access/control.js";
import { build, entriesAt, nodeAt, textAt, withMemberAt, type Plain } from "../../data/plain.js";
import { Entries, type Branch, type EntriesDraft } from "../../data/tree.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import { remembered } from "../../support/maps.js";
import { Mutex } from "../../support/mutex.js";
import { paced, type Work } from "../../support/work.js";
import type { ContainerNode, ListNode } from "../../yang/schema.js";
import { garmentTag, modulesOf } from "./garment-tag.js";

const ADAPTERS = "network-manager/device-adapters";
const STANDARD = "standard";

export function addAdapterState(
  management: DeviceManager,
  adapters: AdapterCatalogue,
  access: AccessControl,
): void {
  const { inventory } = management;
  const { schema } = inventory;
  const related = nodeAt(schema.root, `${ADAPTERS}/device-adapter/devices-related`) as ContainerNode;
  const usage = new AdapterUsage(inventory, nodeAt(related, "device") as ListNode);

  showOnlyReadableDevices(access, inventory, `${ADAPTERS}/device-adapter/devices-related`, "device");
  management.addState(ADAPTERS, async (wantsBelow) => {
    const wants = (name: string): boolean => wantsBelow(`device-adapter/${name}`);
    const all = adapters.all();
    const users = wants("in-use") || wants("devices-related") ? await usage.current() : undefined;
    const ofFunctions = new Set(
      Array.from(inventory.all("network-function"), ({ adapter }) => adapterKey(adapter)),
    );
    const entries: Plain[] = [];
    for (const adapter of all) {
      const devices = users?.get(adapterKey(adapter.descriptor));
      const isTagged = adapter.descriptor.model !== STANDARD && wants("factory-garment-tag");
      const modules = wants("yang-modules") ? await modulesOf(adapter) : [];
      entries.push({
        ...describe(adapter),
        "in-use": users && (devices !== undefined || ofFunctions.has(adapterKey(adapter.descriptor))),
        "devices-related":
          devices && withMemberAt(build(related, { "device-count": devices.size }), "device", devices),
        "yang-modules": { module: modules.map(({ name, revision }) => ({ name, revision })) },
        "factory-garment-tag": isTagged ? await garmentTag(adapter, standardOf(adapter, all)) : undefined,
      });
    }
    return { "device-adapter-count": all.length, "device-adapter": entries };
  });
}

/** Shows of a list of devices' names only those that a user may read, and their count only to one who may read all. */
export function showOnlyReadableDevices(
  access: AccessControl,
  inventory: DeviceInventory,
  parent: string,
  list: string,
): void {
  const { root } = inventory.schema;
  access.showOnlyIf(nodeAt(root, `${parent}/${list}`), (top, entry) =>
    inventory.isKnownTo(top, textAt(entry as Branch, "name") ?? ""),
  );
  access.showOnlyIf(nodeAt(root, `${parent}/device-count`), (top) => inventory.areAllKnownTo(top));
}

/** The four leaves that name an adapter. */
export function adapterLeaves({ type, interfaceVersion, model, vendor }: AdapterId): Record<string, string> {
  return { type, "interface-version": interfaceVersion, model, vendor };
}

function describe({ descriptor, uploadDate }: Adapter): Plain {
  const { type, model, vendor, developer, revision = "", isNetconf } = descriptor;
  return {
    ...adapterLeaves(descriptor),
    "push-pma-configuration-to-device": true,
    "is-netconf": isNetconf,
    description: `This is an adapter for ${model}.${type} provided by ${vendor}`,
    developer,
    // The descriptor may hold any text, but the leaf only a date.
    revision: /^\d{4}-\d{2}-\d{2}$/.test(revision) ? revision : undefined,
    "upload-date": uploadDate.toISOString(),
  };
}

/** Of several, the Broadband Forum's. */
function standardOf({ descriptor: vendor }: Adapter, all: readonly Adapter[]): Adapter | undefined {
  const fitting = all.filter(
    ({ descriptor: { type, model, interfaceVersion } }) =>
      model === STANDARD && type === vendor.type && interfaceVersion === vendor.standardVersion,
  );
  return fitting.find(({ descriptor }) => descriptor.vendor === "BBF") ?? fitting[0];
}

/** The devices of each adapter in use, by its key. A read costs only as much as the inventory has changed. */
class AdapterUsage {
  private configuration: Branch | undefined;
  private users: ReadonlyMap<string, Entries<Branch>> = new Map();
  private readonly updating = new Mutex();

  constructor(
    private readonly inventory: DeviceInventory,
    private readonly list: ListNode,
  ) {}

  current(): Promise<ReadonlyMap<string, Entries<Branch>>> {
    return this.updating.run(async () => {
      const tree = this.inventory.running;
      this.users = await paced(this.usersIn(tree));
      this.configuration = tree;
      return this.users;
    });
  }

  private *usersIn(tree: Branch): Work<Map<string, Entries<Branch>>> {
    const nothing = Entries.empty<Branch>(nodeAt(tree.schema, DEVICES) as ListNode);
    const devicesIn = (configuration: Branch | undefined) => entriesAt(configuration, DEVICES) ?? nothing;
    const adapterIn = (configuration: Branch | undefined, name: string): string | undefined => {
      const device = configuration && this.inventory.device(name, configuration);
      return device && adapterKey(device.adapter);
    };
    const drafts = new Map<string, EntriesDraft<Branch>>();
    const draftOf = (key: string) =>
      remembered(drafts, key, () => (this.users.get(key) ?? Entries.empty<Branch>(this.list)).draft());

    for (const { key: name } of devicesIn(tree).changesSince(devicesIn(this.configuration))) {
      yield;
      const [was, is] = [adapterIn(this.configuration, name), adapterIn(tree, name)];
      if (was === is) continue;
      if (was !== undefined) draftOf(was).delete(name);
      if (is !== undefined) draftOf(is).set(name, build(this.list, { name }));
    }

    const users = new Map(this.users);
    for (const [key, draft] of drafts) {
      const devices = draft.done();
      if (devices.size > 0) users.set(key, devices);
      else users.delete(key);
    }
    return users;
  }
}
