/** What waits for a device in maintenance, and whether it has arrived afterwards. */
import { diff, type Difference } from "../../data/diff.js";
import type { Plain } from "../../data/plain.js";
import { Branch } from "../../data/tree.js";
import type { DeviceAgent } from "../../fleet/agent.js";
import type { Fleet } from "../../fleet/fleet.js";
import { NOT_CONTACTED } from "../../fleet/status.js";
import { within } from "../../support/time.js";
import { paced, type Budget } from "../../support/work.js";

const ALIGNMENT_WAIT_MS = 10_000;

/** From what the device last acknowledged, or else from nothing, to what is stored. */
export async function pendingFor(agent: DeviceAgent, budget: Budget | undefined): Promise<Difference[]> {
  const { outbox, scope, device } = agent;
  if (outbox.isAligned) return [];
  const { stored, backlog } = await scope.locks.run(device.name, async () => {
    const stored = await agent.configuration();
    return { stored, backlog: outbox.backlog(stored) };
  });
  const { unacknowledged } = await paced(backlog, budget);
  return paced(diff(unacknowledged?.start ?? new Branch(stored.schema), stored), budget);
}

/** Waits until each device is aligned or has failed to be. Gives those that are not, as the list "waiting". */
export async function stillWaiting(fleet: Fleet, names: readonly string[]): Promise<Plain[]> {
  const isBusy = (name: string): boolean => {
    const { connection, alignment = "", reason } = fleet.statusOf(name) ?? {};
    return connection ? !/^(Aligned|In Error)/.test(alignment) : !!reason?.includes(NOT_CONTACTED);
  };
  const busy = new Set(names.filter(isBusy));
  if (busy.size > 0) {
    let settle = (): void => undefined;
    const listener = (name: string): void => {
      if (busy.has(name) && !isBusy(name) && busy.delete(name) && busy.size === 0) settle();
    };
    fleet.events.on("status", listener);
    await within(ALIGNMENT_WAIT_MS, new Promise<void>((resolve) => (settle = resolve)));
    fleet.events.off("status", listener);
  }
  return names.flatMap((device) => {
    const status = fleet.statusOf(device);
    const hasAll = status?.connection && status.alignment === "Aligned";
    return !status || hasAll ? [] : { device, reason: status.reason ?? status.alignment };
  });
}
