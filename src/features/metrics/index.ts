/** Wires the metrics, the audit log and the tracing of devices. */
import type { Fleet } from "../../fleet/fleet.js";
import { nameOn } from "../../aggregator/names.js";
import { textAt } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import { installAudit } from "../audit/index.js";
import type { ManagerContext } from "../../app/context.js";
import { Metrics } from "./metrics.js";
import type { TrunklineOptions } from "../../app/options.js";

export interface Observability {
  /** In Prometheus' text format. */
  metrics(): Promise<string>;
}

export function installObservability(
  context: ManagerContext,
  fleet: Fleet,
  options: TrunklineOptions,
): Promise<Observability> {
  installAudit(context);
  installTrace(context, fleet, options.traceDevice ?? []);
  const metrics = new Metrics(context.server, () => fleet.all(), context.log);
  context.cleanup.add(() => metrics.stop());
  return Promise.resolve({ metrics: () => metrics.scrape() });
}

function installTrace({ manager }: ManagerContext, fleet: Fleet, fromStart: readonly string[]): void {
  for (const name of fromStart) fleet.traced.add(name);
  manager.operations.add("trunkline:trace", ({ path, parameters }) => {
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
