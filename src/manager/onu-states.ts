/** Puts onu-state-info into what the device manager reports. */
import { entriesAt, nodesAlong, withMemberAt } from "../data/plain.js";
import { mayTouch } from "../data/subtree-filter.js";
import { Branch } from "../data/tree.js";
import { paced, type Work } from "../support/work.js";
import { namesPicked } from "./device-states.js";
import { DEVICES } from "./inventory.js";
import type { DeviceManager } from "./manager.js";

const STATE_INFO = "device-management/device-state/onu-state-info";

export interface OnuStates {
  /** Its keys are the devices that have any. */
  readonly present: ReadonlyMap<string, unknown>;
  stateOf(device: string): Branch | undefined;
}

export function installOnuStates(manager: DeviceManager, onus: OnuStates): void {
  const { schema } = manager.inventory.datastore.tree;
  const answer = manager.processRequest.bind(manager);
  manager.processRequest = async (client, request) => {
    const forest = await answer(client, request);
    const [tree, ...rest] = forest;
    if (onus.present.size === 0 || request.operation !== "get" || !(tree instanceof Branch)) return forest;
    if (!mayTouch(request.filter, nodesAlong(schema, `${DEVICES}/${STATE_INFO}`))) return forest;
    const names = namesPicked(request.filter, nodesAlong(schema, DEVICES)) ?? [...onus.present.keys()];
    return [await paced(withStates(tree, names, onus)), ...rest];
  };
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
