/** Adapters that are deployed, learned from devices, and reported in the management model. */
import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import type { Aggregator } from "../../aggregator/aggregator.js";
import type { Core } from "../../core/core.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { Storage } from "../../storage/storage.js";
import { AutoLearning } from "./auto-learning.js";
import { addDeployOperations, Deployment } from "./deployment.js";
import { addLearningOperations } from "./learning.js";
import { addLibraryCheck } from "./library-check.js";
import { addAdapterState } from "./state.js";

export { adapterLeaves } from "./state.js";

export type { Deployment } from "./deployment.js";

interface Services {
  readonly core: Core;
  readonly storage: Storage;
  readonly adapters: AdapterCatalogue;
  readonly management: DeviceManager;
  readonly aggregator: Aggregator;
  readonly fleet: Fleet;
}

/** Call it before any device needs its adapter. */
export async function installAdapters(
  { core, storage, adapters, management, aggregator, fleet }: Services,
  { dataDir }: { readonly dataDir?: string },
): Promise<Deployment> {
  const { inventory } = management;
  const deployment = new Deployment({ core, storage, adapters, inventory, fleet });
  await deployment.load();
  addDeployOperations(management, deployment, dataDir);
  addAdapterState(management, adapters, core.access);
  addLibraryCheck({ core, adapters, management, aggregator });
  addLearningOperations({ core, adapters, management, fleet, deployment });

  const learning = new AutoLearning({ core, adapters, inventory, deployment });
  fleet.hooks.learnAdapter = (device, link) => learning.learn(device, link);
  core.commits.normalisers.push((edited, before) => learning.keepingLearnedAdapters(edited, before));
  return deployment;
}
