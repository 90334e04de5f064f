import { setImmediate as nextTurn } from "node:timers/promises";
import { mentionOf, ownerOf } from "../aggregator/names.js";
import { layered } from "../core/layers.js";
import type { Change } from "../data/diff.js";
import { refusal } from "../data/rpc-error.js";
import { sizeAfter, sizeOfTree } from "../data/size.js";
import { Branch } from "../data/tree.js";
import { underlay } from "../data/underlay.js";
import { SchemaMismatch } from "../storage/delta.js";
import type { Staged } from "../storage/staged.js";
import { StoredTree, type StorageArea } from "../storage/stored-tree.js";
import { paced, type Work } from "../support/work.js";
import type { Cached } from "./configuration-cache.js";
import type { DeviceRecord } from "./scope.js";

/**
 * A read of many devices. It evicts nothing from the cache: a "search" fills what room there is, and an "export"
 * leaves the cache as it is.
 */
export type Sweep = "search" | "export";

interface Loaded {
  /** What was written to the device directly. */
  readonly direct: StoredTree;
  /** That over its templates, if it has any. */
  whole: Branch | undefined;
  nodes: number;
}

/**
 * Keeps an evicted configuration for as long as anybody holds its tree. A transaction, a candidate or a compaction
 * therefore never meets a second copy of the version that it works on.
 */
const inUse = new WeakMap<Branch, Loaded>();

/** One device's configuration. It is read from disk when it is needed, so a restart does not wait for the fleet. */
export class StoredConfiguration implements Cached {
  wasUsed = false;
  private cached: Loaded | undefined;
  private uncached: WeakRef<Loaded> | undefined;
  private loading: Promise<Loaded> | undefined;
  private isEnded = false;

  /** A device that is being created has nothing on disk, and gives the root of its schema. */
  constructor(
    private readonly owner: Pick<DeviceRecord, "scope" | "device">,
    rootOfNew?: Branch["schema"],
  ) {
    if (rootOfNew)
      this.cached = { direct: new StoredTree(this.area, new Branch(rootOfNew)), whole: undefined, nodes: 0 };
  }

  get nodes(): number {
    return this.cached?.nodes ?? 0;
  }

  async read(sweep?: Sweep): Promise<Branch> {
    const { cache } = this.owner.scope;
    const loaded = this.inMemory ?? (await (sweep ? cache.sweepLoads.run(() => this.sweep()) : this.load()));
    if (!sweep) this.wasUsed = true;
    if (!this.cached && (!sweep || (sweep === "search" && cache.hasRoomFor(loaded.nodes)))) this.keep(loaded);
    return loaded.whole ?? loaded.direct.tree;
  }

  /** `direct` is as in `TreeChange`. Call it with the device's lock held. */
  async stage(change: Change, direct: Change | undefined): Promise<Staged> {
    return paced(this.staged(this.inMemory ?? (await this.load()), change, direct));
  }

  /** After these writes nothing more is written, unless the transaction fails. */
  erasure(): Staged {
    return {
      writes: () => {
        this.inMemory?.direct.retire();
        return [StoredTree.erasure(this.area.owner)];
      },
      abandon: () => this.inMemory?.direct.resume(),
    };
  }

  /** Stops all writes, and leaves the cache. */
  end(): void {
    this.isEnded = true;
    this.inMemory?.direct.retire();
    this.owner.scope.cache.forget(this);
  }

  evicted(): void {
    if (this.cached) this.keepWhileInUse(this.cached);
  }

  private get inMemory(): Loaded | undefined {
    return this.cached ?? this.uncached?.deref();
  }

  private keep(loaded: Loaded): void {
    [this.cached, this.uncached] = [loaded, undefined];
    if (!this.isEnded) this.owner.scope.cache.keep(this);
  }

  private keepWhileInUse(loaded: Loaded): Loaded {
    inUse.set(loaded.direct.tree, loaded);
    [this.cached, this.uncached] = [undefined, new WeakRef(loaded)];
    return loaded;
  }

  private *staged(loaded: Loaded, change: Change, direct: Change | undefined): Work<Staged> {
    const { tree } = loaded.direct;
    const staged: Staged =
      direct?.before === tree && direct.after === tree ? {} : yield* loaded.direct.stage(direct ?? change);
    const nodes = yield* sizeAfter(change);
    const publish = (): void => {
      staged.publish?.();
      loaded.whole = !direct || change.after === direct.after ? undefined : change.after;
      loaded.nodes = nodes;
      this.keep(loaded);
    };
    return { ...staged, publish };
  }

  /** Node may deliver a thousand answers of the storage in one turn, so other sessions are given theirs. */
  private async sweep(): Promise<Loaded> {
    await nextTurn();
    return this.inMemory ?? this.load();
  }

  private load(): Promise<Loaded> {
    return (this.loading ??= this.fromDisk()
      .then((loaded) => this.keepWhileInUse(loaded))
      .catch((error: unknown) => {
        if (!(error instanceof SchemaMismatch)) throw error;
        throw refusal(
          "operation-failed",
          `the stored configuration of ${mentionOf(this.owner.device.name)} does not fit its adapter: ${error.message}`,
        );
      })
      .finally(() => (this.loading = undefined)));
  }

  private async fromDisk(): Promise<Loaded> {
    const { inventory } = this.owner.scope;
    const schema = await inventory.schemaOf(this.owner.device);
    const direct = await StoredTree.load(this.area, schema);
    // An adapter may have changed under a template. The device must then still be readable, for that to be put right.
    const given =
      inventory.templates &&
      (await paced(inventory.templates.givenTo(this.owner.device, inventory.running, schema, true)));
    const whole = given && layered(await paced(underlay(direct.tree, given.tree)), direct.tree);
    return { direct, whole, nodes: await paced(sizeOfTree(whole ?? direct.tree)) };
  }

  private get area(): StorageArea {
    const { scope, device } = this.owner;
    return { storage: scope.storage, owner: ownerOf(device.name), log: scope.log };
  }
}
