/** bbf-obbaa-device-adapters: adapters that come and go while serving. */
import { existsSync, mkdirSync } from "node:fs";
import { extname, join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { Adapter, errorsAmong, located } from "../../adapters/adapter.js";
import { isArchiveName, openArchive, readArchiveFile, writeArchive } from "../../adapters/archive.js";
import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import { sameAdapter } from "../../adapters/descriptor.js";
import { mentionOf } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import type { Operation } from "../../data/operation.js";
import { textAt } from "../../data/plain.js";
import { refusal, type RpcFailure } from "../../data/rpc-error.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { Storage, Write } from "../../storage/storage.js";
import { reasonOf } from "../../support/log.js";
import { Mutex } from "../../support/mutex.js";
import { paced } from "../../support/work.js";

const TABLE = "adapters";
const MODULE = "bbf-obbaa-device-adapters";
const KAR_NAME = /^.+-.+-.+-\d+\.\d+\.kar$/i;
const MAX_LISTED = 10;

interface StoredArchive {
  readonly date: string;
  /** In base64. */
  readonly zip: string;
}

interface Services {
  readonly core: Core;
  readonly storage: Storage;
  readonly adapters: AdapterCatalogue;
  readonly inventory: DeviceInventory;
  readonly fleet: Fleet;
}

export function addDeployOperations(
  { operations }: DeviceManager,
  deployment: Deployment,
  dataDir: string | undefined,
): void {
  const staging = dataDir === undefined ? undefined : join(dataDir, "staging");
  if (staging !== undefined) mkdirSync(staging, { recursive: true, mode: 0o700 });
  // Deployments run one at a time, which bounds the memory for reading archives.
  const turn = new Mutex();
  operations.add(`${MODULE}:deploy`, async (operation, principal) => {
    const name = archiveNameIn(operation);
    await turn.run(async () => deployment.deploy(name, await readStaged(staging, name), principal));
    return undefined;
  });
  operations.add(`${MODULE}:undeploy`, async (operation, principal) => {
    await deployment.undeploy(archiveNameIn(operation), principal);
    return undefined;
  });
}

export class Deployment {
  /** By the name of their archive. */
  private readonly deployed = new Map<string, Adapter>();
  /** The adapters given at start-up. A deployed adapter of the same name takes precedence. */
  private readonly given: readonly Adapter[];

  constructor(private readonly services: Services) {
    this.given = services.adapters.all();
  }

  async load(): Promise<void> {
    const {
      storage,
      adapters,
      core: { log },
    } = this.services;
    for (const { owner: name, value } of await storage.read(TABLE)) {
      const { date, zip } = JSON.parse(value) as StoredArchive;
      const files = await openArchive(Buffer.from(zip, "base64"), name, new Date(date));
      const adapter = new Adapter(files, log, adapters.cache);
      const hidden = adapters.find(adapter.descriptor);
      if (hidden && hidden.digest !== adapter.digest)
        log.warn(`${hidden.files.origin} is not used: ${name} was deployed as adapter ${adapter.name}`);
      this.deployed.set(name, adapter);
      adapters.put(adapter);
    }
    await adapters.cache?.keepOnly(adapters.all().map(({ cacheName }) => cacheName));
    this.announce();
  }

  /** All or nothing. `name` is what undeploys it; `writeArchive` makes an archive of files in memory. */
  async deploy(name: string, archive: Buffer, principal?: Principal): Promise<void> {
    const { adapters, inventory, storage, core } = this.services;
    const adapter = await this.compile(name, archive);
    const digest = await paced(adapter.digesting());
    const zip = (await writeArchive(adapter.contents())).toString("base64");
    // The end of packing and the start of storing are each a slice of work.
    await nextTurn();
    // While the inventory is locked, no device is added or changes its adapter.
    await inventory.lock.run(async () => {
      const namesake = this.deployed.get(name);
      if (namesake && !sameAdapter(namesake.descriptor, adapter.descriptor))
        throw failure(
          `${name} is deployed as adapter ${namesake.name}; undeploy that, or rename the archive`,
        );
      const current = adapters.find(adapter.descriptor);
      const isSame = current !== undefined && (await paced(current.digesting())) === digest;
      if (current && !isSame) this.assertUnused(current, "be replaced by one with other content");
      // The trees of its devices belong to the schema that is already compiled.
      const kept = isSame ? current : adapter;
      const stored: StoredArchive = { date: kept.uploadDate.toISOString(), zip };
      const formerName = this.archiveOf(current);
      await storage.write([
        erasure(formerName ?? name),
        { kind: "put", table: TABLE, owner: name, sequence: 0, value: JSON.stringify(stored) },
      ]);
      this.deployed.delete(formerName ?? name);
      this.deployed.set(name, kept);
      adapters.put(kept);
      this.announce(principal);
      // Devices whose adapter was missing could not be aligned.
      if (!current) for (const device of this.usersOf(kept)) this.services.fleet.agentOf(device).connect();
    });
    core.log.info(`deployed ${name} as adapter ${adapter.name}`);
  }

  async undeploy(name: string, principal?: Principal): Promise<void> {
    const { adapters, inventory, storage, core } = this.services;
    await inventory.lock.run(async () => {
      const stem = name.slice(0, -extname(name).length);
      const adapter = this.deployed.get(name) ?? adapters.all().find((each) => each.name === stem);
      if (!adapter) throw failure(`${name} is not deployed; deployed: ${listed([...this.deployed.keys()])}`);
      this.assertUnused(adapter, "be undeployed");
      const archive = this.archiveOf(adapter);
      if (archive === undefined)
        throw failure(
          `adapter ${adapter.name} is built in or comes from --adapters, so it cannot be undeployed`,
        );
      await storage.write([erasure(archive)]);
      this.deployed.delete(archive);
      const hidden = this.given.find(({ descriptor }) => sameAdapter(descriptor, adapter.descriptor));
      if (hidden) adapters.put(hidden);
      else adapters.remove(adapter);
      this.announce(principal);
      core.log.info(`undeployed adapter ${adapter.name}`);
    });
  }

  /** Those that are deployed, in base64 and by name. */
  async archives(): Promise<Map<string, string>> {
    const rows = await this.services.storage.read(TABLE);
    return new Map(rows.map(({ owner, value }) => [owner, (JSON.parse(value) as StoredArchive).zip]));
  }

  /** The names of those that `deployFor` would deploy. It throws if one of them does not compile. */
  async newAmong(archives: ReadonlyMap<string, string>): Promise<string[]> {
    const deployed = await this.archives();
    const fresh = [...archives].filter(([name, zip]) => zip !== deployed.get(name));
    for (const [name, zip] of fresh) await this.compile(name, Buffer.from(zip, "base64"));
    return fresh.map(([name]) => name);
  }

  /** Deploys archives like those of `archives`, and takes them back if one of them or the task fails. */
  async deployFor<T>(
    archives: ReadonlyMap<string, string>,
    principal: Principal,
    task: () => Promise<T>,
  ): Promise<T> {
    const before = await this.archives();
    try {
      for (const [name, zip] of archives) {
        if (zip !== before.get(name)) await this.deploy(name, Buffer.from(zip, "base64"), principal);
      }
      return await task();
    } catch (error) {
      await this.returnTo(before, archives, principal);
      throw error;
    }
  }

  private async returnTo(
    before: ReadonlyMap<string, string>,
    tried: ReadonlyMap<string, string>,
    principal: Principal,
  ): Promise<void> {
    const warn = (error: unknown) =>
      this.services.core.log.warn(`an adapter was not taken back: ${reasonOf(error)}`);
    const now = await this.archives();
    // One that was deployed under another name goes back to it, and need not be undeployed.
    for (const [name, zip] of before)
      if (now.get(name) !== zip && (tried.has(name) || !now.has(name)))
        await this.deploy(name, Buffer.from(zip, "base64"), principal).catch(warn);
    for (const name of tried.keys())
      if (!before.has(name) && this.deployed.has(name)) await this.undeploy(name, principal).catch(warn);
  }

  private async compile(name: string, archive: Buffer): Promise<Adapter> {
    try {
      const { core, adapters } = this.services;
      const adapter = new Adapter(await openArchive(archive, name, new Date()), core.log, adapters.cache);
      const errors = errorsAmong((await adapter.inspect()).diagnostics);
      // A module that is left out for its import's sake only follows from the cause.
      const causes = errors.filter(({ message }) => !message.includes("is left out, because"));
      if (errors.length > 0)
        throw new Error(listed((causes.length > 0 ? causes : errors).map(located), "; "));
      return adapter;
    } catch (error) {
      throw failure(`cannot deploy ${reasonOf(error)}`);
    }
  }

  private archiveOf(adapter: Adapter | undefined): string | undefined {
    return [...this.deployed].find(([, each]) => each === adapter)?.[0];
  }

  private usersOf(adapter: Adapter): string[] {
    return [...this.services.inventory.ofEveryKind()]
      .filter((device) => sameAdapter(device.adapter, adapter.descriptor))
      .map(({ name }) => name);
  }

  private assertUnused(adapter: Adapter, change: string): void {
    const users = this.usersOf(adapter);
    if (users.length > 0)
      throw failure(
        `Adapter in Use: ${adapter.name} cannot ${change} while it serves ${listed(users.map((user) => mentionOf(user)))}`,
      );
    // Rolling back the confirmed commit may restore a device of this adapter (RFC 6241 §8.4).
    if (this.services.core.datastores.hasConfirmedCommit)
      throw failure(`${adapter.name} cannot ${change} while a confirmed commit is pending`);
  }

  /** The top-level library lists no adapter's modules, but its id follows them. */
  private announce(principal?: Principal): void {
    const { adapters, core } = this.services;
    const marks = adapters.all().map((each) => (this.given.includes(each) ? each.name : each.digest));
    core.changeLibrary({ mountable: marks.sort().join() }, principal);
  }
}

function archiveNameIn({ parameters }: Operation): string {
  const name = textAt(parameters, "adapter-archive")?.trim() ?? "";
  const mismatch = (pattern: string) => failure(`"${name}" does not match the expected pattern: ${pattern}`);
  if (name === "" || /^\.|[/\\\p{Cc}]/u.test(name))
    throw mismatch("adapter-archive is the name of a file in the staging folder, never a path");
  if (!isArchiveName(name))
    throw failure(`File format '${extname(name).slice(1)}' not supported; use .kar or .zip`);
  if (/\.kar$/i.test(name) && !KAR_NAME.test(name)) throw mismatch("vendor-type-model-N.N.kar");
  return name;
}

async function readStaged(staging: string | undefined, name: string): Promise<Buffer> {
  if (staging === undefined) throw failure("there is no staging folder without a data directory");
  const path = join(staging, name);
  if (!existsSync(path)) throw failure(`there is no ${name} in the staging folder ${staging}`);
  try {
    return (await readArchiveFile(path)).bytes;
  } catch (error) {
    throw failure(`cannot deploy ${name}: ${reasonOf(error)}`);
  }
}

function erasure(name: string): Write {
  return { kind: "delete", table: TABLE, owner: name };
}

function listed(items: readonly string[], separator = ", "): string {
  const more = items.length > MAX_LISTED ? [`and ${items.length - MAX_LISTED} more`] : [];
  return [...items.slice(0, MAX_LISTED), ...more].join(separator) || "none";
}

/** OB-BAA's controllers know these errors by their first words. */
function failure(reason: string): RpcFailure {
  return refusal("operation-failed", `Error while executing netconf message - Aggregator error: ${reason}`);
}
