/** What a commit does to the former logins of devices. */
import { DEVICES, kindOf } from "../../aggregator/names.js";
import { diff, type Change, type Difference } from "../../data/diff.js";
import { branchAt, entriesAt, nodesAlong, textAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import {
  DEVICE_CREDENTIAL,
  distinct,
  loginIn,
  type FormerLogins,
  type SharedLogins,
} from "../../fleet/dialling/shared-logins.js";
import { deviceDifferences } from "../../fleet/inventory.js";
import { finish, type Work } from "../../support/work.js";

/** The names of the devices that have the credential. */
export function* devicesWith(credential: string, management: Branch): Work<string[]> {
  const entries = entriesAt(management, DEVICES);
  if (entries?.schema.kind !== "list") return [];
  const path = nodesAlong(entries.schema, DEVICE_CREDENTIAL);
  yield* entries.index(path);
  return [...entries.keysWhere(path, credential)].sort((a, b) => entries.compare(a, b));
}

export function credentialsChangedBy(change: Change | undefined) {
  const within = change?.differences.find(({ node }) => node.name === "credentials")?.children ?? [];
  return within.map((difference) => ({ name: difference.key ?? "", ...sidesOf(difference) }));
}

export function devicesChangedBy(change: Change | undefined) {
  return deviceDifferences(change?.differences ?? [])
    .filter(({ name }) => kindOf(name) === "device")
    .map(({ name, path, difference }) => ({ name, path, ...sidesOf(difference) }));
}

function sidesOf({ before, after }: Difference) {
  return { before: before as Branch | undefined, after: after as Branch | undefined };
}

/** Whether two entries of devices send the same credential to the same host. */
export function logsInAlike(a: Branch | undefined, b: Branch | undefined): boolean {
  const [first, second] = [a, b].map((entry) => branchAt(entry, "device-management/device-connection"));
  if (!first || !second || textAt(a, DEVICE_CREDENTIAL) !== textAt(b, DEVICE_CREDENTIAL)) return false;
  return finish(diff(first, second)).length === 0;
}

/** By device; undefined where they are to be forgotten. `restored` are those of a backup that is being restored. */
export function* formerLoginsAfter(
  change: Change,
  shared: SharedLogins,
  restored: ReadonlyMap<string, FormerLogins> | undefined,
): Work<Map<string, FormerLogins | undefined>> {
  const changes = new Map<string, FormerLogins | undefined>();
  const devices = devicesChangedBy(change);
  const [deleted, ...others] = devices.filter(({ after }) => !after);
  const moved = new Set<string>();
  for (const { name, before, after } of devices) {
    yield;
    const credential = textAt(after, DEVICE_CREDENTIAL);
    if (credential === textAt(before, DEVICE_CREDENTIAL)) continue;
    moved.add(name);
    const isRenamed = deleted && others.length === 0 && !before && logsInAlike(deleted.before, after);
    const former = isRenamed ? shared.allFormer.get(deleted.name) : restored?.get(name);
    if (former && credential !== undefined) changes.set(name, former);
    else if (shared.allFormer.has(name)) changes.set(name, undefined);
  }
  for (const { name, before, after } of credentialsChangedBy(change)) {
    if (!before || !after) continue;
    const replaced = loginIn(before);
    for (const device of yield* devicesWith(name, change.after)) {
      yield;
      if (moved.has(device)) continue;
      const [own, backedUp] = [shared.allFormer, restored].map((all) => all?.get(device)?.logins ?? []);
      const logins = distinct([...(own ?? []), replaced, ...(backedUp ?? [])]);
      changes.set(device, { logins, method: shared.methodOf(device) });
    }
  }
  return changes;
}
