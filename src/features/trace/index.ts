/** The action `trace` of module trunkline, and --trace-device. */
import { nameOn } from "../../aggregator/names.js";
import { textAt } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceManager } from "../../fleet/management/manager.js";

export function installTrace(
  { management, fleet }: { management: DeviceManager; fleet: Fleet },
  { traceDevice = [] }: { readonly traceDevice?: readonly string[] },
): void {
  for (const name of traceDevice) fleet.traced.add(name);
  management.operations.add("trunkline:trace", ({ path, parameters }) => {
    const { device, connected } = fleet.agentOf(nameOn(path) ?? "");
    if (textAt(parameters, "enabled") === "false") fleet.traced.delete(device.name);
    else if (connected && !connected.link.attach)
      throw refusal(
        "operation-not-supported",
        `${device.name} does not speak NETCONF, so it cannot be traced`,
      );
    else fleet.traced.add(device.name);
    return undefined;
  });
}
