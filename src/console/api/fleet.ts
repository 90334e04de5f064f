/** All devices that the user may see. After the first read, only those that have changed are read again. */
import { readAllDevices, readDevice, type Device } from "./devices.js";
import { Refusal, rpc } from "./restconf.js";
import type { Notification } from "./streams.js";
import { logins } from "./token.js";

/** Beyond this, one read of all is cheaper. */
const MAX_SINGLE_READS = 50;

const byName = new Intl.Collator(undefined, { numeric: true });

let known = new Map<string, Device>();
/** Undefined if any may have changed. */
let changed: Set<string> | undefined;
let updating: Promise<unknown> = Promise.resolve();

export function forgetFleet(): void {
  changed = undefined;
}
logins.addEventListener("change", forgetFleet);

/** Takes the notifications of `openInventoryChanges`. */
export function noteChanges({ content }: Notification): void {
  type Update = {
    "datastore-changes"?: { "yang-patch": { edit?: { target: string }[] } };
    "incomplete-update"?: unknown;
  };
  const { "datastore-changes": changes, "incomplete-update": isIncomplete } = content as Update;
  if (!changes || isIncomplete) forgetFleet();
  for (const { target } of changes?.["yang-patch"].edit ?? []) {
    const name = /\/device=([^/]*)/.exec(target)?.[1];
    if (name === undefined) forgetFleet();
    else changed?.add(decodeURIComponent(name));
  }
}

async function readAgain(name: string): Promise<void> {
  try {
    known.set(name, await readDevice(name));
  } catch (error) {
    if (!(error instanceof Refusal && error.status === 404)) throw error;
    known.delete(name);
  }
}

async function update(): Promise<void> {
  const names = changed;
  changed = new Set();
  if (names && names.size <= MAX_SINGLE_READS) await Promise.all(Array.from(names, readAgain));
  else known = new Map((await readAllDevices()).map((device) => [device.name, device]));
}

export async function readFleet(selector: string): Promise<Device[]> {
  const updated = updating.then(update);
  updating = updated.catch(forgetFleet);
  await updated;
  const names = selector
    ? ((await rpc<{ device?: string[] }>("select-devices", { selector })).device ?? [])
    : [...known.keys()];
  return names.sort(byName.compare).flatMap((name) => known.get(name) ?? []);
}
