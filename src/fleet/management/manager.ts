import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import { DEVICES, FUNCTIONS } from "../../aggregator/names.js";
import type { BuiltInManager, ProcessorRequest } from "../../aggregator/processor.js";
import type { Principal } from "../../core/principal.js";
import { build, entriesAt, nodesAlong, withMemberAt, type Plain } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import { mayTouch } from "../../data/subtree-filter.js";
import type { Branch, Forest } from "../../data/tree.js";
import { Mutex } from "../../support/mutex.js";
import { paced, type Work } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import type { ContainerNode, ModuleSource } from "../../yang/schema.js";
import type { DeviceInventory } from "../inventory.js";
import { DeviceStates, namesPicked } from "./device-states.js";
import { ManagementOperations } from "./operations.js";

/** Gives the content of a container of state data. `wants` tells whether a path of names below it may be selected. */
export type StateProvider = (wants: (path: string) => boolean) => Promise<Plain | Branch> | Plain | Branch;

/** Adds state to the entries of the devices with these names, or of all. */
export type EntryStateProvider = (tree: Branch, names: readonly string[] | undefined) => Work<Branch>;

/** The device manager: serves the management model from the in-process datastore. */
export class DeviceManager implements BuiltInManager {
  readonly states = new DeviceStates();
  readonly operations = new ManagementOperations();
  private readonly providers = new Map<string, StateProvider>();
  private readonly entryProviders = new Map<string, EntryStateProvider>();
  private readonly describing = new Mutex();

  constructor(
    readonly inventory: DeviceInventory,
    private readonly adapters: AdapterCatalogue,
  ) {}

  /** The provider is asked only by a read that may select something of the container at this path of names. */
  addState(path: string, provider: StateProvider): void {
    this.providers.set(path, provider);
  }

  /** The same for a path below the entry of a device. */
  addEntryState(path: string, provider: EntryStateProvider): void {
    this.entryProviders.set(`${DEVICES}/${path}`, provider);
  }

  getDeviceTypeByDeviceName(deviceName: string): string | undefined {
    return this.inventory.device(deviceName)?.adapter.type;
  }

  deviceModules(name: string): ModuleSource[] {
    return this.adapters.all().flatMap((adapter) => adapter.sourcesNamed(name));
  }

  async processRequest(client: Principal, request: ProcessorRequest): Promise<Forest> {
    if (!("content" in request))
      throw refusal("operation-not-supported", "the aggregator holds the configuration");
    return this.operations.run(request.operation, request.content, this.inventory.running, client);
  }

  async withState(configuration: Branch, filter: readonly XmlElement[] | undefined): Promise<Branch> {
    const root = configuration.schema;
    const wants = (path: string): boolean => mayTouch(filter, nodesAlong(root, path));
    let tree = wants(DEVICES) ? await this.withDeviceStates(configuration, filter) : configuration;
    for (const [path, provide] of this.entryProviders)
      if (wants(path)) tree = await paced(provide(tree, namesPicked(filter, nodesAlong(root, DEVICES))));
    const functions = wants(FUNCTIONS) ? entriesAt(tree, FUNCTIONS) : undefined;
    if (functions)
      tree = withMemberAt(tree, FUNCTIONS, await paced(this.states.describeFunctions(functions)));
    for (const [path, provide] of this.providers) {
      if (!wants(path)) continue;
      const content = await provide((below) => wants(`${path}/${below}`));
      tree = withMemberAt(tree, path, build(nodesAlong(root, path).at(-1) as ContainerNode, content));
    }
    return tree;
  }

  /** Asking for a few devices of a large fleet neither describes them all nor waits for a read that does. */
  private withDeviceStates(tree: Branch, filter: readonly XmlElement[] | undefined): Promise<Branch> {
    const names = namesPicked(filter, nodesAlong(tree.schema, DEVICES));
    return names ? this.describe(tree, names) : this.describing.run(() => this.describe(tree, "all"));
  }

  private async describe(tree: Branch, names: readonly string[] | "all"): Promise<Branch> {
    const devices = entriesAt(tree, DEVICES);
    if (!devices) return tree;
    const isNetconf = (name: string): boolean | undefined => {
      const device = this.inventory.device(name, tree);
      return device && this.adapters.find(device.adapter)?.descriptor.isNetconf;
    };
    const work =
      names === "all"
        ? this.states.describeAll(devices, isNetconf)
        : this.states.describe(names, devices, isNetconf);
    return withMemberAt(tree, DEVICES, await paced(work));
  }
}
