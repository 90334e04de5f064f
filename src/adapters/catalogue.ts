import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { RpcFailure } from "../data/rpc-error.js";
import { isFolder, namesIn, pathIn } from "../support/file-names.js";
import { silentLogger, type Logger } from "../support/log.js";
import { Adapter, DESCRIPTOR, folderFiles } from "./adapter.js";
import { isArchiveName, openArchive, readArchiveFile } from "./archive.js";
import { adapterKey, adapterName, isUnlearned, type AdapterId } from "./descriptor.js";
import type { SchemaCache } from "./schema-cache.js";

/** The adapters that are deployed. */
export class AdapterCatalogue {
  private readonly adapters = new Map<string, Adapter>();

  /** An adapter without modules, used for a device until its own adapter is learned. */
  private readonly empty: Adapter;

  constructor(
    private readonly log: Logger,
    readonly cache?: SchemaCache,
  ) {
    const descriptor = Buffer.from(
      '<Adapter type="none" interfaceVersion="none" model="none" vendor="none"/>',
    );
    const read = (path: string) => (path === DESCRIPTOR ? descriptor : undefined);
    this.empty = new Adapter({ origin: "", date: new Date(), read, modules: () => [] }, silentLogger);
  }

  /** Adds the adapter that a folder or an archive is, or those that a folder holds. */
  async addFrom(path: string): Promise<void> {
    const isCollection = isFolder(path) && !isAdapter(path);
    const found = isCollection ? packagesIn(path) : [path];
    if (found.length === 0) this.log.warn(`${path} holds no adapter: nothing in it has a ${DESCRIPTOR}`);
    for (const each of isCollection ? namesIn(path).map((name) => join(path, name)) : [])
      if (!found.includes(each) && resemblesAdapter(each))
        this.log.warn(`${each} is not read: it has no ${DESCRIPTOR}`);
    for (const each of found) this.add(await openAdapter(each, this.log, this.cache));
  }

  /**
   * Accepts a duplicate with the same content, since a folder may lie beside the archive that was packed from
   * it.
   */
  add(adapter: Adapter): void {
    const existing = this.find(adapter.descriptor);
    if (!existing) this.put(adapter);
    else if (existing.digest !== adapter.digest)
      throw new Error(
        `${adapter.files.origin} and ${existing.files.origin} are both adapter ${adapter.name}`,
      );
  }

  /** Adds the adapter, replacing any with the same name. */
  put(adapter: Adapter): void {
    this.adapters.set(adapterKey(adapter.descriptor), adapter);
  }

  remove(adapter: Adapter): void {
    this.adapters.delete(adapterKey(adapter.descriptor));
  }

  all(): Adapter[] {
    return [...this.adapters.values()];
  }

  find(id: AdapterId): Adapter | undefined {
    return this.adapters.get(adapterKey(id));
  }

  /** Throws OB-BAA's error if the adapter is not deployed. `user` is such as "device alpha". */
  require(id: AdapterId, user: string): Adapter {
    const adapter = isUnlearned(id) ? this.empty : this.find(id);
    if (adapter) return adapter;
    const deployed =
      this.all()
        .map(({ name }) => name)
        .join(", ") || "none";
    throw new RpcFailure({
      type: "application",
      tag: "invalid-value",
      message: `Invalid adapter details for ${user}: ${adapterName(id)} (vendor-type-model-version) is not deployed; deployed: ${deployed}`,
    });
  }
}

export function isAdapter(folder: string): boolean {
  try {
    return existsSync(pathIn(folder, DESCRIPTOR));
  } catch (error) {
    // Such as lost+found, in a volume of adapters.
    if ((error as NodeJS.ErrnoException).code === "EACCES") return false;
    throw error;
  }
}

function resemblesAdapter(folder: string): boolean {
  return ["model", "yang"].some((name) => isFolder(join(folder, name)));
}

/** From a folder or an archive. */
export async function openAdapter(path: string, log: Logger, cache?: SchemaCache): Promise<Adapter> {
  const found = statSync(path, { throwIfNoEntry: false });
  if (!found) throw new Error(`there is no ${isArchiveName(path) ? "archive" : "folder"} ${path}`);
  if (isAdapter(path)) return new Adapter(folderFiles(path), log, cache);
  if (found.isDirectory()) throw new Error(`${path} is no adapter: it has no ${DESCRIPTOR}`);
  const { bytes, date } = await readArchiveFile(path);
  return new Adapter(await openArchive(bytes, path, date), log, cache);
}

function packagesIn(folder: string): string[] {
  return namesIn(folder)
    .map((name) => join(folder, name))
    .filter((path) => isAdapter(path) || isArchiveName(path));
}
