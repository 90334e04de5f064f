import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { RpcFailure } from "../data/rpc-error.js";
import type { Logger } from "../support/log.js";
import { Adapter, DESCRIPTOR, folderFiles } from "./adapter.js";
import { adapterKey, adapterName, type AdapterId } from "./descriptor.js";

/** The adapters that are deployed. */
export class AdapterShelf {
  private readonly adapters = new Map<string, Adapter>();

  constructor(private readonly log: Logger) {}

  /** Adds the adapter that a folder is, or those that it holds. */
  addFolder(folder: string): void {
    if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
      throw new Error(`there is no folder ${folder}`);
    const inside = () =>
      readdirSync(folder)
        .sort()
        .map((name) => join(folder, name));
    const found = isAdapter(folder) ? [folder] : inside().filter(isAdapter);
    if (found.length === 0) this.log.warn(`${folder} holds no adapter: nothing in it has a ${DESCRIPTOR}`);
    for (const each of found) this.add(new Adapter(folderFiles(each), this.log));
  }

  add(adapter: Adapter): void {
    const twin = this.find(adapter.descriptor);
    if (twin)
      throw new Error(`${adapter.files.origin} and ${twin.files.origin} are both adapter ${adapter.name}`);
    this.adapters.set(adapterKey(adapter.descriptor), adapter);
  }

  all(): Adapter[] {
    return [...this.adapters.values()];
  }

  find(id: AdapterId): Adapter | undefined {
    return this.adapters.get(adapterKey(id));
  }

  /** Throws OB-BAA's error if the device's adapter is not deployed. */
  require(id: AdapterId, device: string): Adapter {
    const adapter = this.find(id);
    if (adapter) return adapter;
    const deployed =
      this.all()
        .map(({ name }) => name)
        .join(", ") || "none";
    throw new RpcFailure({
      type: "application",
      tag: "invalid-value",
      message: `Invalid adapter details for device ${device}: ${adapterName(id)} (vendor-type-model-version) is not deployed; deployed: ${deployed}`,
    });
  }
}

export function isAdapter(folder: string): boolean {
  return existsSync(join(folder, DESCRIPTOR));
}
