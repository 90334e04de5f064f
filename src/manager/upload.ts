import { overlay } from "../data/patch.js";
import type { Branch } from "../data/tree.js";
import { SERVER } from "../server/backend.js";
import { element } from "../xml/element.js";
import type { ManagerContext } from "./context.js";

/**
 * `push-pma-configuration-to-device` = false: stores a device's own configuration beneath what was already
 * edited for it, and sets the leaf back, in one transaction.
 */
export async function storeUpload(
  { dispatcher, server }: ManagerContext,
  device: string,
  uploaded: Branch,
): Promise<void> {
  const mountPoint = dispatcher.mount.pathTo(device);
  const namespace = mountPoint[0]?.node.module.namespace ?? "";
  const flag = element(namespace, "device-management", [
    element(namespace, "push-pma-configuration-to-device", "true"),
  ]);
  const plan = [
    {
      mountPoint: [],
      revision: { config: [dispatcher.mount.wrapInEntry(device, flag)], operation: "merge" as const },
    },
    { mountPoint, revision: (stored: Branch) => overlay(uploaded, stored) },
  ];
  await server.datastores.write("running", plan, SERVER);
}
