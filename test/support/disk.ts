/** A storage that outlasts its server, as a disk does, and that a test can fill, hold up or crash. */
import { EventEmitter } from "node:events";
import { MemoryStorage } from "../../src/storage/memory.js";
import { StorageError } from "../../src/storage/storage.js";

export class Disk {
  rows = new MemoryStorage();
  /** Each batch that was written. */
  batches = [];
  /** Sees each batch first. It may throw, or give a promise for the write to wait for. */
  onWrite = undefined;
  onRead = undefined;
  lease = Object.assign(new EventEmitter(), {
    fault: undefined,
    isLapsed: false,
    ended: new Promise(() => {}),
  });
  current = undefined;

  /** For `startTrunkline`. The server that had the last one writes nothing more, as if it had crashed. */
  term() {
    const storage = (this.current = {
      read: async (table, owner, sequence) => {
        const rows = await this.rows.read(table, owner, sequence);
        await this.onRead?.(table, owner, rows);
        return rows;
      },
      write: async (writes) => {
        if (storage !== this.current) throw new StorageError("the server has crashed");
        await this.onWrite?.(writes);
        this.batches.push(writes);
        await this.rows.write(writes);
      },
      close: async () => undefined,
    });
    return { storage, lease: this.lease };
  }

  fill() {
    this.onWrite = () => Promise.reject(new StorageError("the disk is full"));
  }

  /** Nothing more is written until the next `term`, for which the disk has room again. */
  crash() {
    this.current = this.onWrite = undefined;
  }
}

/** A promise, and the function that settles it. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}
