/** The host keys that dialled devices have been trusted by. */
import { nameOfOwner, ownerOf } from "../../aggregator/names.js";
import type { Staged } from "../../storage/staged.js";
import type { Storage, Write } from "../../storage/storage.js";
import { fingerprint } from "../../transport/ssh/host-key.js";

const TABLE = "host-keys";

export interface HostKey {
  /** Such as "ssh-ed25519". */
  readonly type: string;
  readonly fingerprint: string;
}

/** A key holds for one address and port: what answers elsewhere may rightly be another box. */
export interface SeenKey extends HostKey {
  readonly endpoint: string;
}

/** RFC 4253 §6.6: a key starts with the name of its type. */
export function hostKeyOf(publicKey: Buffer): HostKey {
  return {
    type: publicKey.toString("latin1", 4, 4 + publicKey.readUInt32BE(0)),
    fingerprint: fingerprint(publicKey),
  };
}

export class HostKeys {
  /** By owner. `written` is absent for one that was read from disk. */
  private readonly keys = new Map<string, SeenKey & { readonly written?: Promise<void> }>();

  constructor(private readonly storage: Storage) {}

  /** A restore that was cut short by a crash may have left keys of devices that do not exist. */
  async load(devices: Iterable<{ readonly name: string }>): Promise<void> {
    const owners = new Set(Array.from(devices, ({ name }) => ownerOf(name)));
    const orphans: Write[] = [];
    for (const { owner, value } of await this.storage.read(TABLE)) {
      if (owners.has(owner)) this.keys.set(owner, JSON.parse(value) as SeenKey);
      else orphans.push({ kind: "delete", table: TABLE, owner });
    }
    if (orphans.length > 0) await this.storage.write(orphans);
  }

  of(device: string, endpoint: string): HostKey | undefined {
    const key = this.keys.get(ownerOf(device));
    return key?.endpoint === endpoint ? key : undefined;
  }

  /** Takes the place of the device's last key, and is on disk when it resolves. */
  async keep(device: string, key: SeenKey): Promise<void> {
    const owner = ownerOf(device);
    const former = this.keys.get(owner);
    if (former?.endpoint === key.endpoint && former.fingerprint === key.fingerprint) return former.written;
    const value = JSON.stringify(key);
    const written = this.storage.write([{ kind: "put", table: TABLE, owner, sequence: 0, value }]);
    this.keys.set(owner, { ...key, written });
    try {
      await written;
    } catch (error) {
      if (this.keys.get(owner)?.written === written) {
        if (former) this.keys.set(owner, { ...former, written: undefined });
        else this.keys.delete(owner);
      }
      throw error;
    }
  }

  /** By device. */
  all(): Map<string, SeenKey> {
    return new Map(
      Array.from(this.keys, ([owner, { endpoint, type, fingerprint }]) => [
        nameOfOwner(owner),
        { endpoint, type, fingerprint },
      ]),
    );
  }

  /** Keeps these keys, unless the task fails. One that we have for the same endpoint is the later word, and stays. */
  async keepFor<T>(keys: ReadonlyMap<string, SeenKey>, task: () => Promise<T>): Promise<T> {
    const before = this.all();
    const added = [...keys].filter(([device, { endpoint }]) => !this.of(device, endpoint));
    try {
      await Promise.all(added.map(([device, key]) => this.keep(device, key)));
      return await task();
    } catch (error) {
      const undoing = added.map(([device]) => {
        const former = before.get(device);
        return former ? this.keep(device, former) : this.forget(device);
      });
      await Promise.all(undoing);
      throw error;
    }
  }

  /** For the transaction that deletes the device. */
  erasure(device: string): Staged {
    const owner = ownerOf(device);
    return {
      writes: () => [{ kind: "delete", table: TABLE, owner }],
      publish: () => this.keys.delete(owner),
    };
  }

  /** For the transaction that renames the device. */
  renaming(formerName: string, name: string): Staged {
    const [known, owner] = [this.keys.get(ownerOf(formerName)), ownerOf(name)];
    if (!known) return {};
    const key = { ...known, written: undefined };
    return {
      writes: () => [{ kind: "put", table: TABLE, owner, sequence: 0, value: JSON.stringify(key) }],
      publish: () => this.keys.set(owner, key),
    };
  }

  async forget(device: string): Promise<void> {
    const owner = ownerOf(device);
    if (this.keys.delete(owner)) await this.storage.write([{ kind: "delete", table: TABLE, owner }]);
  }
}
