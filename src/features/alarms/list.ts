/** The active alarms of the fleet: in memory, in storage, and as the `alarm-list` that is served. */
import { mentionOf, nameOfOwner, ownerOf } from "../../aggregator/names.js";
import { build, childNamed } from "../../data/plain.js";
import { Entries, joinKey, type Branch } from "../../data/tree.js";
import { foreignIdentity } from "../../data/xml-names.js";
import type { Staged } from "../../storage/staged.js";
import type { Storage, Write } from "../../storage/storage.js";
import { reasonOf, type Logger } from "../../support/log.js";
import { remembered } from "../../support/maps.js";
import { Mutex } from "../../support/mutex.js";
import { paced, type Work } from "../../support/work.js";
import type { ContainerNode, ListNode } from "../../yang/schema.js";
import type { Value } from "../../yang/types/value.js";
import { movedTo, type Alarm } from "./xml.js";

export const MAX_ALARMS_PER_DEVICE = 4096;
const MAX_CHARACTERS_PER_DEVICE = 4 * 1024 * 1024;
const SAVE_DELAY_MS = 1000;

const TABLE = "alarms";
const LIST_OWNER = "server";

class DeviceAlarms {
  /** As JSON, which is compact, is ready to be saved, and keeps no message alive that it was cut from. */
  readonly active = new Map<string, string>();
  characters = 0;
  /** Some alarm did not fit, so one that is unknown here may yet be active. */
  overflowed = false;
}

export class AlarmList {
  private readonly devices = new Map<string, DeviceAlarms>();
  private lastChanged: number | undefined;

  private readonly unsaved = new Set<string>();
  private saveTimer: NodeJS.Timeout | undefined;

  /** The entries are kept between reads, and only those that changed are described again. */
  private entries: Entries<Branch>;
  private readonly described = new Map<string, Map<string, string>>();
  private readonly undescribed = new Set<string>();
  private readonly describing = new Mutex();

  constructor(
    private readonly schema: ContainerNode,
    private readonly storage: Storage,
    private readonly log: Logger,
  ) {
    this.entries = Entries.empty(childNamed(schema, "alarm") as ListNode);
  }

  async load(exists: (device: string) => boolean): Promise<void> {
    for (const { owner, value } of await this.storage.read(TABLE)) {
      const device = nameOfOwner(owner);
      if (owner === LIST_OWNER) this.lastChanged = Date.parse(value);
      else if (exists(device))
        this.restore(device, JSON.parse(value) as { overflowed: boolean; alarms: Alarm[] });
      else this.changed(device);
    }
  }

  alarmsOf(device: string): Alarm[] {
    return Array.from(this.devices.get(device)?.active.values() ?? [], parse);
  }

  /**
   * Records a device's report of an alarm. Returns the alarm to notify subscribers of, or nothing if it has not
   * changed.
   */
  record(device: string, report: Alarm): Alarm | undefined {
    const alarms = remembered(this.devices, device, () => new DeviceAlarms());
    const stored = alarms.active.get(report.key);
    const known = stored === undefined ? undefined : parse(stored);
    const isCleared = report.severity === "cleared";
    if (!known && isCleared) return alarms.overflowed ? report : undefined;
    if (known?.severity === report.severity && known.text === report.text) return undefined;

    // An alarm keeps the spelling that it was raised with, as subscribers match it as text.
    const { severity, text, changed } = report;
    const alarm = known ? { ...known, severity, text, changed } : report;
    alarms.characters -= stored?.length ?? 0;
    if (isCleared) alarms.active.delete(alarm.key);
    else if (!keep(alarms, alarm)) {
      if (alarms.overflowed && !known) return alarm;
      if (!alarms.overflowed)
        this.log.warn(
          { device: mentionOf(device) },
          "too many alarms: further ones are forwarded, but not listed",
        );
      alarms.overflowed = true;
      alarms.active.delete(alarm.key);
    }
    this.changed(device);
    return alarm;
  }

  /** Call before recording all that a device has. */
  forgetOverflow(device: string): void {
    const alarms = this.devices.get(device);
    if (!alarms?.overflowed) return;
    alarms.overflowed = false;
    this.changed(device);
  }

  /** For the transaction that deletes a device. */
  erasure(device: string): Staged {
    return {
      writes: () => [{ kind: "delete", table: TABLE, owner: ownerOf(device) }],
      publish: () => this.devices.delete(device) && this.changed(device),
    };
  }

  /** For the transaction that renames a device. */
  renaming(formerName: string, name: string): Staged {
    const known = this.devices.get(formerName);
    if (!known) return {};
    const alarms = this.alarmsOf(formerName).map((alarm) => movedTo(name, formerName, alarm));
    const stored = { overflowed: known.overflowed, alarms };
    return {
      writes: () => [put(ownerOf(name), JSON.stringify(stored))],
      publish: () => {
        this.restore(name, stored);
        this.changed(name);
      },
    };
  }

  /** The content of `alarm-list`. */
  async describe(withEntries: boolean): Promise<Branch> {
    const entries = withEntries ? await this.describing.run(() => paced(this.updateEntries())) : undefined;
    const count =
      entries?.size ?? [...this.devices.values()].reduce((sum, { active }) => sum + active.size, 0);
    return build(this.schema, {
      "number-of-alarms": count,
      "last-changed": this.lastChanged && new Date(this.lastChanged).toISOString(),
    }).with(this.entries.schema, entries);
  }

  /** A failure is logged, and the next save tries again. */
  async save(): Promise<void> {
    clearTimeout(this.saveTimer);
    this.saveTimer = undefined;
    const devices = [...this.unsaved];
    if (devices.length === 0) return;
    this.unsaved.clear();
    const writes = devices.map((device): Write => {
      const alarms = this.devices.get(device);
      const owner = ownerOf(device);
      if (!alarms) return { kind: "delete", table: TABLE, owner };
      return put(
        owner,
        `{"overflowed":${alarms.overflowed},"alarms":[${[...alarms.active.values()].join()}]}`,
      );
    });
    try {
      await this.storage.write([...writes, put(LIST_OWNER, new Date(this.lastChanged ?? 0).toISOString())]);
    } catch (error) {
      this.log.warn(`cannot store the alarm list: ${reasonOf(error)}`);
      for (const device of devices) this.unsaved.add(device);
    }
  }

  private restore(device: string, stored: { overflowed: boolean; alarms: Alarm[] }): void {
    const alarms = new DeviceAlarms();
    alarms.overflowed = stored.overflowed;
    for (const alarm of stored.alarms) keep(alarms, alarm);
    this.devices.set(device, alarms);
    this.undescribed.add(device);
  }

  private changed(device: string): void {
    this.lastChanged = Date.now();
    this.undescribed.add(device);
    this.unsaved.add(device);
    this.saveTimer ??= setTimeout(() => void this.save(), SAVE_DELAY_MS).unref();
  }

  private *updateEntries(): Work<Entries<Branch>> {
    const draft = this.entries.draft();
    for (const device of [...this.undescribed]) {
      this.undescribed.delete(device);
      const before = this.described.get(device);
      const after = new Map(this.devices.get(device)?.active);
      for (const [key, stored] of before ?? []) {
        if (!after.has(key)) draft.delete(joinKey(keysOf(parse(stored))));
        yield;
      }
      for (const [key, stored] of after) {
        if (before?.get(key) === stored) continue;
        const alarm = parse(stored);
        // Cleared and raised again since the last read, it may be spelt in another way.
        const former = before?.get(key);
        if (former !== undefined) draft.delete(joinKey(keysOf(parse(former))));
        draft.set(joinKey(keysOf(alarm)), entryOf(this.entries.schema as ListNode, alarm));
        yield;
      }
      if (after.size > 0) this.described.set(device, after);
      else this.described.delete(device);
    }
    return (this.entries = draft.done());
  }
}

function parse(stored: string): Alarm {
  return JSON.parse(stored) as Alarm;
}

function put(owner: string, value: string): Write {
  return { kind: "put", table: TABLE, owner, sequence: 0, value };
}

/** False if there is no room. */
function keep(alarms: DeviceAlarms, alarm: Alarm): boolean {
  if (alarms.active.size >= MAX_ALARMS_PER_DEVICE && !alarms.active.has(alarm.key)) return false;
  const stored = JSON.stringify(alarm);
  if (alarms.characters + stored.length > MAX_CHARACTERS_PER_DEVICE) return false;
  alarms.active.set(alarm.key, stored);
  alarms.characters += stored.length;
  return true;
}

/** The management schema lacks the modules of devices, so these values bind their own prefixes. */
function keysOf({ resource, type, qualifier }: Alarm): Value[] {
  // A device may use one prefix for several modules, which would make the texts of two keys alike.
  return [resource, foreignIdentity(type.namespace, type.name), qualifier];
}

function entryOf(list: ListNode, alarm: Alarm): Branch {
  const entry = build(list, {
    "time-created": alarm.created,
    "is-cleared": false,
    "last-raised": alarm.raised,
    "last-changed": alarm.changed,
    "perceived-severity": alarm.severity,
    "alarm-text": alarm.text,
  });
  const keys = keysOf(alarm);
  return list.keys.reduce((keyed, leaf, index) => keyed.with(leaf, keys[index]), entry);
}
