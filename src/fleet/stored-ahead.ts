import type { LockScope } from "../aggregator/commit-locks.js";
import { mentionOf, nameOfOwner, ownerOf } from "../aggregator/names.js";
import type { DevicePart } from "../aggregator/reviser.js";
import { refusal } from "../data/rpc-error.js";
import { Branch } from "../data/tree.js";
import type { Storage, Write } from "../storage/storage.js";
import { StoredTree } from "../storage/stored-tree.js";
import { batches } from "../support/arrays.js";
import { reasonOf, type Logger } from "../support/log.js";
import { paced } from "../support/work.js";
import { Outbox } from "./alignment/outbox.js";

const TABLE = "stored-ahead";
const DEVICES_PER_WRITE = 256;

/**
 * The configurations of devices that a commit is yet to create (`Step.storedAhead`). They are in the device's own
 * rows, which nobody reads until it exists. A mark for each tells what to erase if that commit never comes.
 */
export class StoredAhead {
  constructor(
    private readonly storage: Storage,
    private readonly scope: Pick<LockScope, "inventory" | "deviceLocks">,
    private readonly log: Logger,
  ) {}

  async store(parts: readonly DevicePart[]): Promise<void> {
    const { storage, log } = this;
    const rows = new Map<string, Write[]>();
    for (const { device, change, intent } of parts) {
      const owner = ownerOf(device.name);
      const stored = new StoredTree({ storage, owner, log }, new Branch(change.after.schema));
      const snapshot = (await paced(stored.stage(intent.direct ?? change))).writes?.() ?? [];
      const mark = { kind: "put", table: TABLE, owner, sequence: 0, value: "" } as const;
      rows.set(device.name, [mark, StoredTree.erasure(owner), Outbox.erasure(owner), ...snapshot]);
    }
    await this.write([...rows.keys()], (name, exists) => {
      if (exists) throw refusal("in-use", `${mentionOf(name, "Device ")} was created meanwhile; try again`);
      return rows.get(name) ?? [];
    });
  }

  /** Erases the marks, and the configurations whose devices were not created. A failure leaves them for next time. */
  async tidy(): Promise<void> {
    try {
      const names = (await this.storage.read(TABLE)).map(({ owner }) => nameOfOwner(owner));
      for (const some of batches(names, DEVICES_PER_WRITE))
        await this.write(some, (name, exists) => [
          { kind: "delete", table: TABLE, owner: ownerOf(name) },
          ...(exists ? [] : [StoredTree.erasure(ownerOf(name))]),
        ]);
    } catch (error) {
      this.log.warn(`cannot erase what a restore has left: ${reasonOf(error)}`);
    }
  }

  /** With their locks held, none of the devices is about to be created. */
  private async write(names: readonly string[], writesFor: (name: string, exists: boolean) => Write[]) {
    if (names.length === 0) return;
    const { inventory, deviceLocks } = this.scope;
    const release = await deviceLocks.acquire(names);
    try {
      await this.storage.write(
        names.flatMap((name) => writesFor(name, inventory.device(name) !== undefined)),
      );
    } finally {
      release();
    }
  }
}
