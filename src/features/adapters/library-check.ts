/** bbf-obbaa-module-library-check: the modules that stored configurations use. */
import { setImmediate as nextTurn } from "node:timers/promises";
import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import { adapterKey, type AdapterId } from "../../adapters/descriptor.js";
import type { Aggregator } from "../../aggregator/aggregator.js";
import type { ManagedDevice } from "../../aggregator/devices.js";
import { DEVICES } from "../../aggregator/names.js";
import { ANY_DEVICE_TYPE } from "../../aggregator/processor.js";
import type { Core } from "../../core/core.js";
import { build, entriesAt, nodeAt, nodesAlong, textAt, withMemberAt, type Plain } from "../../data/plain.js";
import { mayTouch } from "../../data/subtree-filter.js";
import { AnyContent, Branch, Entries, hasEntries, type Instance } from "../../data/tree.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import { wantsState } from "../../fleet/processors.js";
import { remembered } from "../../support/maps.js";
import { paced, type Work } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import { compareText } from "../../yang/compiler/library.js";
import { schemaOf, type DataNode, type ListNode, type Module } from "../../yang/schema.js";
import { formatXmlValue } from "../../yang/types/format.js";
import { adapterLeaves, showOnlyReadableDevices } from "./state.js";

const MODULE = "bbf-obbaa-module-library-check";
const FLEET_WIDE = "in-use-library-modules";
const PER_DEVICE = "device-library-modules";
const ADAPTER = "module/associated-adapters/device-adapter";

/** Awaiting what is already in memory gives other sessions no turn. */
const DEVICES_PER_TURN = 64;

/** The users of one revision of a module, by the key of their adapter. */
interface Usage {
  readonly module: Module;
  readonly adapters: Map<string, { readonly id: AdapterId; readonly devices: string[] }>;
}

interface Services {
  readonly core: Core;
  readonly adapters: AdapterCatalogue;
  readonly management: DeviceManager;
  readonly aggregator: Aggregator;
}

export function addLibraryCheck(services: Services): void {
  const { core, adapters, management, aggregator } = services;
  const { inventory } = management;
  const { schema } = inventory;
  showOnlyReadableDevices(core.access, inventory, `${FLEET_WIDE}/${ADAPTER}`, "devices/device");
  const deviceList = nodeAt(schema.root, `${FLEET_WIDE}/${ADAPTER}/devices/device`) as ListNode;

  management.addState(FLEET_WIDE, async (wants) => {
    const listed = wants(`${ADAPTER}/devices`) ? deviceList : undefined;
    return { module: await paced(describeUsage(await usageInFleet(services), listed)) };
  });

  // It is in no adapter, so it is under `root` only for a filter that names it.
  aggregator.addProcessor(
    ANY_DEVICE_TYPE,
    schema.modules.filter(({ name }) => name === MODULE),
    {
      async processRequest(deviceName, request) {
        const filter = wantsState(request) && "filter" in request ? request.filter : undefined;
        const { running } = inventory;
        const device = inventory.device(deviceName, running);
        if (!device || !filter || !mayTouch(filter, nodesAlong(schema.root, PER_DEVICE))) return [];
        const modules = await modulesUsedBy(services, running, device);
        const content = {
          "related-adapter": {
            ...adapterLeaves(device.adapter),
            "push-pma-configuration-to-device":
              device.kind === "network-function"
                ? undefined
                : textAt(device.management, "push-pma-configuration-to-device"),
            "is-netconf": adapters.find(device.adapter)?.descriptor.isNetconf,
          },
          "in-use-library-modules": { module: modules.map(({ name, revision }) => ({ name, revision })) },
        };
        return [build(schema.root, { [PER_DEVICE]: content })];
      },
    },
  );
}

async function usageInFleet(services: Services): Promise<Usage[]> {
  const { inventory } = services.management;
  const { running } = inventory;
  const usages = new Map<string, Usage>();
  let count = 0;
  for (const name of entriesAt(running, DEVICES)?.keys() ?? []) {
    if (++count % DEVICES_PER_TURN === 0) await nextTurn();
    const device = inventory.device(name, running);
    if (!device) continue;
    const key = adapterKey(device.adapter);
    for (const module of await modulesUsedBy(services, running, device)) {
      const { adapters } = remembered(usages, `${module.name}@${module.revision}`, () => ({
        module,
        adapters: new Map(),
      }));
      remembered(adapters, key, () => ({ id: device.adapter, devices: [] })).devices.push(name);
    }
  }
  return [...usages.values()].sort((a, b) => compareText(a.module.name, b.module.name));
}

/** Without `deviceList`, the devices are only counted. */
function* describeUsage(usages: readonly Usage[], deviceList: ListNode | undefined): Work<Plain[]> {
  const described: Plain[] = [];
  const entries = new Map<string, Branch>();
  function* listOf(list: ListNode, names: readonly string[]): Work<Branch> {
    const draft = Entries.empty<Branch>(list).draft();
    for (const name of names) {
      const entry = remembered(entries, name, () => build(list, { name }));
      draft.set(name, entry);
      yield;
    }
    return withMemberAt(new Branch(list.dataParent), list.name, draft.done());
  }
  for (const { module, adapters } of usages) {
    const associated: Plain[] = [];
    for (const { id, devices } of adapters.values()) {
      associated.push({
        ...adapterLeaves(id),
        "device-count": devices.length,
        devices: deviceList && (yield* listOf(deviceList, devices)),
      });
    }
    const { name, revision } = module;
    described.push({ name, revision, "associated-adapters": { "device-adapter": associated } });
  }
  return described;
}

/** Trees are immutable, so each is searched once. */
const usedModules = new WeakMap<Branch, Promise<Module[]>>();

async function modulesUsedBy(
  { adapters, core, management: { inventory } }: Services,
  running: Branch,
  { name, adapter }: ManagedDevice,
): Promise<Module[]> {
  // What is stored for an adapter that is no longer deployed cannot be read.
  if (!adapters.find(adapter)) return [];
  const tree = await core.backend.mountedUnder?.(running, inventory.mount.pathTo(name));
  return tree ? remembered(usedModules, tree, () => paced(modulesIn(tree))) : [];
}

/** Those whose namespace the tree's XML has: on an element, or declared for a value such as an identity. */
function* modulesIn(tree: Branch): Work<Module[]> {
  const schema = schemaOf(tree.schema);
  const namespaces = new Set<string>();
  const bind = ({ namespace, prefix }: Module): string => {
    namespaces.add(namespace);
    return prefix;
  };
  const visitElement = ({ namespace, children }: XmlElement): void => {
    namespaces.add(namespace);
    children.forEach(visitElement);
  };
  const visitTerminal = (node: DataNode, instance: Exclude<Instance, Branch>): void => {
    if (instance instanceof AnyContent) {
      if ("xml" in instance.content) visitElement(instance.content.xml);
    } else if ("type" in node) {
      formatXmlValue(node.type, instance, schema, bind);
      if (typeof instance !== "string") for (const [, uri] of instance.prefixes ?? []) namespaces.add(uri);
    }
  };
  function* visit(branch: Branch): Work {
    for (const [node, member] of branch.members()) {
      namespaces.add(node.module.namespace);
      for (const instance of hasEntries(node) ? (member as Entries).values() : [member as Instance]) {
        if (instance instanceof Branch) yield* visit(instance);
        else visitTerminal(node, instance);
      }
    }
    yield;
  }
  yield* visit(tree);
  return [...namespaces]
    .flatMap((namespace) => schema.moduleWithNamespace(namespace) ?? [])
    .sort((a, b) => compareText(a.name, b.name));
}
