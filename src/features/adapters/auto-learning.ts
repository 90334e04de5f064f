/** Gives an adapter to each device that names none. Devices with the same modules share one. */
import { createHash } from "node:crypto";
import { DESCRIPTOR, LIBRARY } from "../../adapters/adapter.js";
import { writeArchive } from "../../adapters/archive.js";
import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import { archiveName, isUnlearned, LEARNED, type AdapterId } from "../../adapters/descriptor.js";
import { learnAdapter } from "../../adapters/learn.js";
import { readModuleSet, type LiveDevice, type ModuleSet } from "../../adapters/module-set.js";
import { DEVICES } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import { SERVER } from "../../core/principal.js";
import { diff } from "../../data/diff.js";
import { entriesAt, withMemberAt } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import { deviceDifferences, type DeviceInventory } from "../../fleet/inventory.js";
import type { DeviceLink } from "../../fleet/link.js";
import { NamedMutexes } from "../../support/mutex.js";
import type { Work } from "../../support/work.js";
import type { Deployment } from "./deployment.js";
import { adapterLeaves } from "./state.js";

interface Learned {
  readonly id: AdapterId;
  readonly notLearned: readonly string[];
}

interface Services {
  readonly core: Core;
  readonly adapters: AdapterCatalogue;
  readonly inventory: DeviceInventory;
  readonly deployment: Deployment;
}

export class AutoLearning {
  /** By the digest of a module set. */
  private readonly known = new Map<string, Learned>();
  private readonly turns = new NamedMutexes();

  constructor(private readonly services: Services) {}

  /** Puts the adapter into the device's entry, and tells what it lacks. */
  async learn(name: string, link: DeviceLink): Promise<readonly string[]> {
    const { core, adapters, inventory } = this.services;
    const device: LiveDevice = {
      capabilities: link.capabilities,
      request: (rpc) => link.invoke(rpc, inventory.schema),
    };
    const management = inventory.device(name)?.management;
    const modules = await readModuleSet(device);
    const key = digestOfModuleSet(modules);
    const { id, notLearned } = await this.turns.run(key, async () => {
      const known = this.known.get(key);
      if (known && adapters.find(known.id)) return known;
      const learned = await this.download(device, link.profile?.name ?? "default", key);
      // Only a revision says that two modules are the same, and another device may give what this one withholds.
      const isSure =
        modules.implemented.every(({ revision }) => revision) &&
        !learned.notLearned.some((each) => each.includes("get-schema"));
      if (isSure) this.known.set(key, learned);
      return learned;
    });
    await core.edit(SERVER, "running", () => {
      if (inventory.device(name)?.management !== management)
        throw refusal("in-use", "its entry was edited meanwhile");
      return [{ mountPoint: [], revision: inventory.editOf(name, adapterLeaves(id)), isImport: true }];
    });
    return notLearned;
  }

  private async download(device: LiveDevice, vendor: string, moduleSet: string): Promise<Learned> {
    const unnamed = { vendor, type: LEARNED, model: moduleSet, interfaceVersion: "1.0" };
    const { contents, notLearned } = await learnAdapter(device, unnamed);
    const modules = [...contents].filter(([path]) => path !== DESCRIPTOR && path !== LIBRARY);
    const id = { ...unnamed, model: digest([moduleSet, ...modules.map(digest).sort()]) };
    const { writeDescriptor } = await import("../../adapters/descriptor-writer.js");
    if (!this.services.adapters.find(id)) {
      const named = new Map(contents).set(DESCRIPTOR, writeDescriptor(id, []));
      await this.services.deployment.deploy(archiveName(id), await writeArchive(named));
    }
    return { id, notLearned };
  }

  /** A controller that replaces an entry with the one it first sent does not know of the adapter, and keeps it. */
  *keepingLearnedAdapters(tree: Branch, before: Branch): Work<Branch> {
    const { inventory } = this.services;
    if (!this.services.adapters.all().some(({ descriptor }) => descriptor.type === LEARNED)) return tree;
    const entries = entriesAt(tree, DEVICES)?.draft();
    for (const { name } of deviceDifferences(yield* diff(before, tree))) {
      const [was, is] = [before, tree].map((each) => inventory.device(name, each)?.adapter);
      const entry = was?.type === LEARNED && is && isUnlearned(is) && entries?.get(name);
      if (!entry) continue;
      const withLeaf = (each: Branch, [leaf, value]: [string, string]) =>
        withMemberAt(each, `device-management/${leaf}`, value);
      entries?.set(name, Object.entries(adapterLeaves(was)).reduce(withLeaf, entry));
    }
    return entries ? withMemberAt(tree, DEVICES, entries.done()) : tree;
  }
}

function digestOfModuleSet({ implemented, imported }: ModuleSet): string {
  const described = (modules: ModuleSet["implemented"]) =>
    modules
      .map(({ name, revision, features, deviations, submodules }) =>
        JSON.stringify([
          name,
          revision,
          features?.toSorted(),
          deviations.toSorted(),
          submodules.map(digest).sort(),
        ]),
      )
      .sort();
  return digest([described(implemented), described(imported)]);
}

function digest(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 12);
}
