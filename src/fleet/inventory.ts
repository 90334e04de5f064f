import type { AdapterCatalogue } from "../adapters/catalogue.js";
import { isUnlearned, sameAdapter } from "../adapters/descriptor.js";
import type { DeviceChange, Inventory, ManagedDevice, TemplateSource } from "../aggregator/devices.js";
import { DeviceMount } from "../aggregator/mount.js";
import {
  DEVICES,
  kindOf,
  KINDS,
  LISTS,
  mentionOf,
  nameOf,
  nameOn,
  titleOf,
  type Kind,
} from "../aggregator/names.js";
import { readsEveryEntry } from "../core/access/errors.js";
import type { Rights } from "../core/access/rights.js";
import type { Change, Difference } from "../data/diff.js";
import { editAt, type Edit } from "../data/edit.js";
import {
  branchAt,
  build,
  childNamed,
  entriesAt,
  nodeAt,
  nodesAlong,
  textAt,
  type Plain,
} from "../data/plain.js";
import { refusal, RpcFailure } from "../data/rpc-error.js";
import { stepTo, type Branch, type Instance } from "../data/tree.js";
import type { StoredTree } from "../storage/stored-tree.js";
import { flatMapped } from "../support/arrays.js";
import { memoized } from "../support/maps.js";
import { Mutex } from "../support/mutex.js";
import type { Work } from "../support/work.js";
import type { InstancePath } from "../yang/instance-path.js";
import { schemaOf, type ContainerNode, type ListNode, type Schema } from "../yang/schema.js";
import { adapterOfFunction } from "./function-adapters.js";

/** Values that no two devices may share, where the published model has no "unique" statement to say so. */
export interface UniqueValues {
  readonly title: string;
  readonly valuesOf: (device: ManagedDevice | undefined) => readonly string[];
  /** The name of the device that has the value now. */
  readonly ownerOf: (value: string) => string | undefined;
}

/** The devices and network functions of bbf-obbaa-network-manager, as values. */
export class DeviceInventory implements Inventory {
  readonly mount: DeviceMount;
  readonly lock = new Mutex();
  /** The feature sets it, before any device is read. */
  templates: TemplateSource | undefined;
  /** Entries are immutable, so each is read once. */
  private readonly devices = new WeakMap<Branch, ManagedDevice>();
  private readonly uniques: UniqueValues[] = [];

  constructor(
    readonly datastore: StoredTree,
    private readonly adapters: AdapterCatalogue,
  ) {
    this.mount = new DeviceMount(this.schema);
  }

  /** The management model. */
  get schema(): Schema {
    return schemaOf(this.running.schema);
  }

  get running(): Branch {
    return this.datastore.tree;
  }

  *all(kind: Kind = "device"): Generator<ManagedDevice> {
    for (const entry of entriesAt(this.running, LISTS[kind])?.values() ?? []) {
      const device = this.deviceOf(entry);
      if (device) yield device;
    }
  }

  *ofEveryKind(): Generator<ManagedDevice> {
    for (const kind of KINDS) yield* this.all(kind);
  }

  device(name: string, configuration = this.running): ManagedDevice | undefined {
    return this.deviceOf(entriesAt(configuration, LISTS[kindOf(name)])?.get(titleOf(name)));
  }

  async schemaOf({ name, adapter }: ManagedDevice): Promise<Schema> {
    return (await this.adapters.require(adapter, mentionOf(name, "device ")).compiled()).schema;
  }

  schemaIfCompiled(name: string): Schema | undefined {
    const device = this.device(name);
    return device && this.adapters.find(device.adapter)?.schemaIfCompiled;
  }

  /** The edit that sets leaves of a device's `device-management`. It fails if the device is gone. */
  editOf(name: string, leaves: Plain): Edit {
    const entry = this.mount.pathToEntry(name);
    const node = childNamed(entry.at(-1)?.node as ListNode, "device-management") as ContainerNode;
    return editAt([...entry, { node }], "merge", build(node, leaves));
  }

  /** Whether a user with these rights may know that a device of this name exists. */
  isKnownTo(top: Rights, name: string): boolean {
    return top.along(this.mount.pathToEntry(name)).isReachable;
  }

  areAllKnownTo(top: Rights): boolean {
    const way = nodesAlong(this.schema.root, DEVICES).map((node) => ({ node }));
    return readsEveryEntry(top.along(way.slice(0, -1)), nodeAt(this.schema.root, DEVICES));
  }

  keepUnique(unique: UniqueValues): void {
    this.uniques.push(unique);
  }

  *devicesChangedBy({ differences }: Change): Work<DeviceChange[]> {
    const changes: (DeviceChange & { path: InstancePath })[] = [];
    for (const { name, difference, path } of deviceDifferences(differences)) {
      const [before, after] = [this.deviceOf(difference.before), this.deviceOf(difference.after)];
      if (after && !sameAdapter(before?.adapter, after.adapter)) this.requireAdapter(after, path);
      changes.push({ name, before, after, path });
      yield;
    }
    for (const unique of this.uniques) yield* requireUnique(unique, changes);
    return changes;
  }

  private requireAdapter({ kind, adapter, name, management }: ManagedDevice, path: InstancePath): void {
    try {
      if (kind === "network-function" && textAt(management, "type") === undefined)
        throw refusal("invalid-value", `${mentionOf(name)} needs a type, which selects its adapter`);
      const model = isUnlearned(adapter) && textAt(management, "device-connection/connection-model");
      if (model === "snmp" || model === "mediated-session")
        throw refusal(
          "invalid-value",
          `Invalid adapter details for device ${name}: only a NETCONF device can do without`,
        );
      this.adapters.require(adapter, mentionOf(name, "device "));
    } catch (thrown) {
      throw thrown instanceof RpcFailure ? thrown.under(path) : thrown;
    }
  }

  private deviceOf(instance: Instance | undefined): ManagedDevice | undefined {
    const entry = instance as Branch | undefined;
    const known = entry && this.devices.get(entry);
    if (!entry || known) return known;
    const device = (entry.schema as ListNode).name === "device" ? readDevice(entry) : readFunction(entry);
    if (device) this.devices.set(entry, device);
    return device;
  }
}

function readDevice(entry: Branch): ManagedDevice | undefined {
  const management = branchAt(entry, "device-management");
  if (!management) return undefined;
  const leaf = (name: string): string => textAt(management, name) ?? "";
  const adapter = {
    type: leaf("type"),
    interfaceVersion: leaf("interface-version"),
    model: leaf("model"),
    vendor: leaf("vendor"),
  };
  const name = textAt(entry, "name") ?? "";
  const isInMaintenance = textAt(entry, "trunkline:admin-state") === "maintenance";
  return {
    kind: "device",
    name,
    title: name,
    adapter,
    entry,
    management,
    onDrift: onDriftOf(entry),
    isInMaintenance,
  };
}

function readFunction(entry: Branch): ManagedDevice {
  const kind = "network-function";
  const title = textAt(entry, "name") ?? "";
  const adapter = adapterOfFunction(textAt(entry, "type") ?? "");
  return {
    kind,
    name: nameOf(kind, title),
    title,
    adapter,
    entry,
    management: entry,
    onDrift: onDriftOf(entry),
    isInMaintenance: false,
  };
}

function onDriftOf(entry: Branch): ManagedDevice["onDrift"] {
  return textAt(entry, "trunkline:on-drift") as ManagedDevice["onDrift"];
}

/** The error is that of RFC 7950 §15.1. */
function* requireUnique(
  { title, valuesOf, ownerOf }: UniqueValues,
  changes: readonly (DeviceChange & { readonly path: InstancePath })[],
): Work {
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
    yield;
  }
}

interface EntryDifference {
  readonly name: string;
  readonly difference: Difference;
  readonly path: InstancePath;
}

/** The differences that are about one entry each, of a device or a function. */
export function deviceDifferences(differences: readonly Difference[]): readonly EntryDifference[] {
  return differences.length === 0 ? [] : entryDifferences(differences);
}

/** Many features ask for those of the same commit. */
const entryDifferences = memoized((differences: readonly Difference[]) =>
  flatMapped(KINDS, (kind) => differencesAlong(differences, LISTS[kind].split("/"), [])),
);

function differencesAlong(
  differences: readonly Difference[],
  names: readonly string[],
  parent: InstancePath,
): EntryDifference[] {
  return flatMapped(differences, (difference) => {
    if (difference.node.name !== names[0]) return [];
    const path = [...parent, stepTo(difference.node, difference.key)];
    return names.length === 1
      ? [{ name: nameOn(path) ?? "", difference, path }]
      : differencesAlong(difference.children, names.slice(1), path);
  });
}
