/** The commits in which the server takes note of what a device has. */
import type { AdapterId } from "../../adapters/descriptor.js";
import type { Revision } from "../../core/revision.js";
import { MANAGER } from "../../protocol/namespaces.js";
import { SERVER, type Caller, type PlanStep } from "../../core/backend.js";
import { element } from "../../xml/element.js";
import type { ManagerContext } from "../../app/context.js";

interface Adoption {
  readonly revision: Revision;
  readonly caller?: Caller | undefined;
  readonly isImport: boolean;
  readonly endsUpload?: boolean;
}

/** With `endsUpload`, `push-pma-configuration-to-device` returns to true in the same transaction. */
export async function storeAdoption(
  context: ManagerContext,
  device: string,
  adoption: Adoption,
): Promise<void> {
  const { revision, caller = SERVER, isImport, endsUpload } = adoption;
  const flag = endsUpload
    ? [settingInEntry(context, device, { "push-pma-configuration-to-device": "true" })]
    : [];
  const mountPoint = context.dispatcher.mount.pathTo(device);
  await context.server.datastores.write("running", [...flag, { mountPoint, revision, isImport }], caller);
}

/** `guard` comes first, and throws if the entry is no longer the one that the adapter was learned for. */
export async function storeLearnedAdapter(
  context: ManagerContext,
  device: string,
  id: AdapterId,
  guard: Revision,
): Promise<void> {
  const plan = [{ mountPoint: [], revision: guard }, settingInEntry(context, device, adapterLeaves(id))];
  await context.server.datastores.write("running", plan, SERVER);
}

export function adapterLeaves({ type, interfaceVersion, model, vendor }: AdapterId): Record<string, string> {
  return { type, "interface-version": interfaceVersion, model, vendor };
}

function settingInEntry(
  { dispatcher }: ManagerContext,
  device: string,
  leaves: Record<string, string>,
): PlanStep {
  const content = Object.entries(leaves).map(([name, value]) => element(MANAGER, name, value));
  const config = [dispatcher.mount.wrapInEntry(device, element(MANAGER, "device-management", content))];
  return { mountPoint: [], revision: { config, operation: "merge" }, isImport: true };
}
