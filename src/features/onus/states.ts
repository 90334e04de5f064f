/** Puts onu-state-info into what the device manager reports. */
import { DEVICES } from "../../aggregator/names.js";
import { entriesAt, withMemberAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { Work } from "../../support/work.js";

const STATE_INFO = "device-management/device-state/onu-state-info";

export interface OnuStates {
  /** Its keys are the devices that have any. */
  readonly present: ReadonlyMap<string, unknown>;
  stateOf(device: string): Branch | undefined;
}

export function installOnuStates(manager: DeviceManager, onus: OnuStates): void {
  manager.addEntryState(STATE_INFO, (tree, names) =>
    withStates(tree, names ?? [...onus.present.keys()], onus),
  );
}

function* withStates(tree: Branch, names: readonly string[], onus: OnuStates): Work<Branch> {
  const devices = entriesAt(tree, DEVICES);
  if (!devices) return tree;
  const draft = devices.draft();
  for (const name of names) {
    const [entry, state] = [devices.get(name), onus.stateOf(name)];
    if (entry && state) draft.set(name, withMemberAt(entry, STATE_INFO, state));
    yield;
  }
  return withMemberAt(tree, DEVICES, draft.done());
}
