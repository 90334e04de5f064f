import { sameAdapter } from "../adapters/descriptor.js";
import type { AdapterShelf } from "../adapters/shelf.js";
import type { DeviceChange, Inventory, ManagedDevice } from "../aggregator/processor.js";
import type { Change, Difference } from "../data/diff.js";
import { branchAt, entriesAt, textAt } from "../data/plain.js";
import { RpcFailure, underMount } from "../data/rpc-error.js";
import { stepTo, type Branch, type Instance } from "../data/tree.js";
import type { StoredTree } from "../datastore/stored-tree.js";
import type { InstancePath } from "../yang/instance-path.js";

export const DEVICES = "network-manager/managed-devices/device";

/** Values that no two devices may share, where the published model has no "unique" statement to say so. */
export interface UniqueValues {
  readonly title: string;
  readonly valuesOf: (device: ManagedDevice | undefined) => readonly string[];
  /** The name of the device that has the value now. */
  readonly ownerOf: (value: string) => string | undefined;
}

/** The devices of bbf-obbaa-network-manager, as values. */
export class DeviceInventory implements Inventory {
  /** Entries are immutable, so each is read once. */
  private readonly devices = new WeakMap<Branch, ManagedDevice>();
  private readonly uniques: UniqueValues[] = [];

  constructor(
    readonly datastore: StoredTree,
    private readonly adapters: AdapterShelf,
  ) {}

  *all(): Generator<ManagedDevice> {
    for (const entry of entriesAt(this.datastore.tree, DEVICES)?.values() ?? []) {
      const device = this.deviceOf(entry);
      if (device) yield device;
    }
  }

  deviceIn(configuration: Branch, name: string): ManagedDevice | undefined {
    return this.deviceOf(entriesAt(configuration, DEVICES)?.get(name));
  }

  keepUnique(unique: UniqueValues): void {
    this.uniques.push(unique);
  }

  devicesChangedBy({ differences }: Change): DeviceChange[] {
    const changes = deviceDifferences(differences).map(({ difference, path }) => {
      const [before, after] = [this.deviceOf(difference.before), this.deviceOf(difference.after)];
      if (after && !sameAdapter(before?.adapter, after.adapter)) this.requireAdapter(after, path);
      return { name: difference.key ?? "", before, after, path };
    });
    for (const unique of this.uniques) requireUnique(unique, changes);
    return changes;
  }

  private requireAdapter({ adapter, name }: ManagedDevice, path: InstancePath): void {
    try {
      this.adapters.require(adapter, name);
    } catch (thrown) {
      throw thrown instanceof RpcFailure
        ? new RpcFailure(thrown.errors.map((error) => underMount(error, path)))
        : thrown;
    }
  }

  private deviceOf(instance: Instance | undefined): ManagedDevice | undefined {
    const entry = instance as Branch | undefined;
    const known = entry && this.devices.get(entry);
    const management = known ? undefined : branchAt(entry, "device-management");
    if (!entry || !management) return known;
    const leaf = (name: string): string => textAt(management, name) ?? "";
    const adapter = {
      type: leaf("type"),
      interfaceVersion: leaf("interface-version"),
      model: leaf("model"),
      vendor: leaf("vendor"),
    };
    const device = { name: textAt(entry, "name") ?? "", adapter, management };
    this.devices.set(entry, device);
    return device;
  }
}

/** The error is that of RFC 7950 §15.1. */
function requireUnique(
  { title, valuesOf, ownerOf }: UniqueValues,
  changes: readonly (DeviceChange & { readonly path: InstancePath })[],
): void {
  const changed = new Set(changes.map(({ name }) => name));
  const claims = new Map<string, string>();
  const keeperOf = (value: string): string | undefined => {
    const owner = ownerOf(value);
    return owner === undefined || changed.has(owner) ? claims.get(value) : owner;
  };
  for (const { name, after, path } of changes) {
    for (const value of valuesOf(after)) {
      const other = keeperOf(value) ?? name;
      if (other !== name) {
        const message = `devices ${other} and ${name} cannot have the same ${title}, "${value}"`;
        throw new RpcFailure({
          type: "application",
          tag: "operation-failed",
          appTag: "data-not-unique",
          path,
          message,
        });
      }
      claims.set(value, name);
    }
  }
}

/** The differences that are about one device entry each. */
export function deviceDifferences(
  differences: readonly Difference[],
  names: readonly string[] = DEVICES.split("/"),
  parent: InstancePath = [],
): { difference: Difference; path: InstancePath }[] {
  return differences
    .filter(({ node }) => node.name === names[0])
    .flatMap((difference) => {
      const path = [...parent, stepTo(difference.node, difference.key)];
      return names.length === 1
        ? { difference, path }
        : deviceDifferences(difference.children, names.slice(1), path);
    });
}
