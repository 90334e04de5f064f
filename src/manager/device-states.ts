import type { EventEmitter } from "node:events";
import type { DeviceStatus, FleetEvents } from "../aggregator/processor.js";
import { Entries } from "../data/entries.js";
import { overlay } from "../data/patch.js";
import { build } from "../data/plain.js";
import type { Branch } from "../data/tree.js";
import type { Work } from "../support/work.js";

/** What OB-BAA reports as the connection time of a device that is offline. */
const NEVER = "1970-01-01T00:00:00+00:00";

/**
 * The device list with each device's state. It is kept between reads and brought up to date entry by entry,
 * so that asking for one device of a large fleet does not describe them all.
 */
export class DeviceStates {
  private configured: Entries<Branch> | undefined;
  private described: Entries<Branch> | undefined;
  private readonly stale = new Set<string>();

  private statusOf: (device: string) => DeviceStatus | undefined = () => undefined;

  follow(events: EventEmitter<FleetEvents>, statusOf: (device: string) => DeviceStatus | undefined): void {
    this.statusOf = statusOf;
    events.on("status", (device) => {
      if (this.described) this.stale.add(device);
    });
  }

  /** Run one at a time. */
  *describe(
    configured: Entries<Branch>,
    isNetconf: (device: string) => boolean | undefined,
  ): Work<Entries<Branch>> {
    const nothing = Entries.empty<Branch>(configured.schema);
    const names = new Set([
      ...this.stale,
      ...Array.from(configured.changesSince(this.configured ?? nothing), ([name]) => name),
    ]);
    this.stale.clear();
    const draft = (this.described ??= nothing).draft();
    for (const name of names) {
      const entry = configured.get(name);
      if (entry) draft.set(name, yield* overlay(entry, stateOf(entry, this.statusOf(name), isNetconf(name))));
      else draft.delete(name);
      yield;
    }
    this.configured = configured;
    return (this.described = draft.done());
  }
}

function stateOf(entry: Branch, status: DeviceStatus | undefined, isNetconf: boolean | undefined): Branch {
  const connection = status?.connection;
  return build(entry.schema, {
    "device-management": {
      "is-netconf": isNetconf,
      "device-state": {
        "configuration-alignment-state": status?.alignment,
        "trunkline:reason": status?.reason,
        "trunkline:drifted": status?.drifted ? "" : undefined,
        "trunkline:known-host-key": status?.hostKeys?.known,
        "trunkline:offered-host-key": status?.hostKeys?.offered,
        "trunkline:not-learned": status?.notLearned,
        "connection-state": {
          connected: connection !== undefined,
          "connection-creation-time": connection?.since.toISOString() ?? NEVER,
          "device-capability": connection?.capabilities,
        },
      },
    },
  });
}
